"""The posterior's mode under a given prior, and the marginal likelihood by Laplace's method."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute.banded import Cholesky
from pyvare.likelihood import newton
from pyvare.smoothing.likelihood import Likelihood
from pyvare.smoothing.matern import Matern, Prior

# In standard errors: the last step, and the longest after which a curvature is used again.
_LAST_STEP, _REUSED_WITHIN = 0.06, 8.0


class Factors(NamedTuple):
    """For the matrix [[A, B], [Bᵀ, D + S]], where A is the field's part, with its prior.

    A = L Lᵀ, `whitened` is L⁻¹B, and `profile` is D − BᵀA⁻¹B. `pairs` is the cells' share of A.
    """

    cholesky: Cholesky
    whitened: np.ndarray
    profile: np.ndarray
    pairs: np.ndarray


@dataclass(eq=False)
class Curvature:
    """The penalised information, which is factored only if it is used."""

    posterior: Posterior
    growth: np.ndarray

    @functools.cached_property
    def factors(self) -> Factors:
        likelihood, matern, prior, _ = self.posterior
        pairs, cross, dense = likelihood.information(self.growth)
        cholesky = matern.sparsity.cholesky(np.append(prior.precision.data, pairs))
        whitened = cholesky.forward(cross)
        return Factors(cholesky, whitened, dense - whitened.T @ whitened, pairs)

    @functools.cached_property
    def _of_terms(self) -> np.ndarray:
        return self.factors.profile + np.diag(self.posterior.strengths)

    def solve(self, score: np.ndarray) -> np.ndarray:
        cholesky, whitened = self.factors[:2]
        forward = cholesky.forward(score[: len(whitened)])
        t = np.linalg.solve(self._of_terms, score[len(whitened) :] - forward @ whitened)
        return np.append(cholesky.backward(forward - whitened @ t), t)

    def length(self, step: np.ndarray) -> float:
        """√(stepᵀ × this × step): a step's length in standard errors."""
        cholesky, whitened = self.factors[:2]
        t = step[len(whitened) :]
        f = cholesky.transposed_times(step[: len(whitened)]) + whitened @ t
        return float(abs(f @ f + t @ self._of_terms @ t)) ** 0.5

    @property
    def log_determinant(self) -> float:
        return self.factors.cholesky.log_determinant + float(np.linalg.slogdet(self._of_terms)[1])


class Mode(NamedTuple):
    """The mode x, with the posterior's `value` and `curvature` there.

    `nearby` is a curvature that has been factored already.
    """

    x: np.ndarray
    value: float
    curvature: Curvature
    nearby: Curvature

    @property
    def marginal(self) -> float:
        """The marginal log-likelihood: value + (log|Q| + Σ log S − log|curvature|) / 2."""
        _, _, prior, strengths = self.curvature.posterior
        logs = prior.log_determinant + np.log(strengths[strengths > 0]).sum()
        return self.value + float(logs - self.curvature.log_determinant) / 2

    @property
    def distance(self) -> float:
        """From where the likelihood was expanded, in standard errors."""
        return self.nearby.length(self.x - self.curvature.posterior.likelihood.centre)


class Posterior(NamedTuple):
    """ℓ(f, t) − fᵀQ f / 2 − tᵀS t / 2, for the `prior` Q and the diagonal `strengths` S."""

    likelihood: Likelihood
    matern: Matern
    prior: Prior
    strengths: np.ndarray

    def pull(self, x: np.ndarray) -> np.ndarray:
        """(Q f, S t)."""
        size = self.likelihood.size
        return np.append(self.prior.precision @ x[:size], self.strengths * x[size:])

    def expand(self, x: np.ndarray) -> newton.Expansion[Curvature, None]:
        (value, score, growth), pull = self.likelihood.at(x), self.pull(x)
        return newton.Expansion(value - x @ pull / 2, score - pull, Curvature(self, growth), None)

    def mode(
        self, start: np.ndarray, culprit: Callable[[np.ndarray], str], near: Curvature | None = None
    ) -> Mode:
        """Factoring is the main cost, so a curvature is kept for as long as the steps halve.

        The first may be that of a `near` mode. A long way is gone only roughly, since the
        likelihood is then expanded again.
        """
        kept, lengths = near, [math.inf]

        def expand(x: np.ndarray) -> newton.Expansion[Curvature, None]:
            return self.expand(x) if kept is None else self.expand(x)._replace(information=kept)

        def is_last(step: np.ndarray, curvature: Curvature) -> bool:
            nonlocal kept
            length = curvature.length(step)
            kept = curvature if length < min(_REUSED_WITHIN, lengths[-1] / 2) else None
            lengths.append(length)
            return length < _LAST_STEP or (kept is not None and length < lengths[1] / 8)

        at, step, last = newton.maximise(expand, start, is_last, culprit)
        value, _, curvature, _ = self.expand(at + step)
        return Mode(at + step, value, curvature, last.information)
