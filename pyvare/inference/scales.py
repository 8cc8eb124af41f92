"""Whether the coefficients change with the scale within which places are compared."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.compute import linear
from pyvare.errors import silenced
from pyvare.inference.fitted import Fitted
from pyvare.likelihood.estimate import Estimate
from pyvare.variational.local import ladder
from pyvare.variational.local.equation import Rung

_DRAWS = 2000
# A difference that rests on fewer points than this is far from normal, and is not tested.
_FEWEST_POINTS = 10
# The integrals alone can set two estimators apart by this share of a standard error.
_LEAST_ERROR = 0.1


class Ladder:
    """A model fitted at rising scales, the last of which is infinite: the likelihood.

    A local fit's own scale is among them.
    """

    def __init__(self, fitted: Fitted) -> None:
        self.dataset = dataset = fitted.ready("The check of scales")
        scales, own = ladder.usual_scales(dataset), fitted.estimate.options.get("scale", math.inf)
        if own < math.inf:
            scales = sorted([own, *(s for s in scales if not 0.9 < s / own < 1.1)])
        with silenced():
            self.rungs: list[Rung] = ladder.ladder_of(dataset, scales)
        self.fits = [Fitted(dataset, _as_estimate(rung)) for rung in self.rungs]

    def changes(self, kind: str, reference: int = -1) -> Changes:
        """Each coefficient at the finer scales, against its value at the rung `reference`."""
        rungs = self.rungs[: reference + 1 or None]
        values = np.array([rung.solution.coefficients.values for rung in rungs])
        is_tested = np.isfinite(values[-1]) & (
            rungs[0].solution.coefficients.columns.labels != "(Intercept)"
        )
        transform = rungs[0].solution.terms.transform[is_tested]
        scores, p_values = (
            np.zeros((len(is_tested), len(rungs) - 1)),
            np.full(len(is_tested), np.nan),
        )
        if len(rungs) == 1 or not is_tested.any():
            return Changes(p_values, scores)

        covariances, fourths = ladder.over_points(self.dataset, rungs, transform, _of_differences)
        variances = covariances.diagonal(axis1=1, axis2=2)
        # (Σd²)² / Σd⁴ is about the number of points on which a difference rests.
        is_used = variances**2 > _FEWEST_POINTS * fourths
        df = np.full(len(transform), np.inf)
        if kind == "cluster":
            covariances = self._under_clustering(covariances, transform, len(rungs))
            if (own := self.fits[-1].covariance(kind).df) is not None:
                df = own[is_tested]
        floor = _LEAST_ERROR**2 * self.fits[-1].covariance("poisson").matrix.diagonal()[is_tested]
        covariances = covariances + floor[:, None, None] * np.eye(len(rungs) - 1)
        errors = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        scores[is_tested] = (values[:-1, is_tested] - values[-1, is_tested]).T / errors * is_used
        largest = np.abs(scores[is_tested]).max(axis=1)
        p_values[is_tested] = list(map(_p_value, largest, covariances, is_used, df))
        return Changes(np.minimum(p_values * is_tested.sum(), 1), scores)

    def _under_clustering(
        self, poisson: np.ndarray, transform: np.ndarray, count: int
    ) -> np.ndarray:
        """The differences' covariances, shaped (coefficients, rungs, rungs), as in `modelled`.

        With A = ∫ψρ and R = Σψ − A in bins, for the difference ψ of two influences, clusters add
        A (g − 1) Aᵀ, and whatever R Rᵀ shows within single bins beyond that.
        """
        top, fits = self.fits[-1], self.fits[:count]
        a = np.array([transform @ own.residuals.expected.sum(axis=0) for own in fits])
        r = np.array([transform @ own.residuals.influence for own in fits])
        smoother, correlation = top.residuals.smoother, top.correlation
        covariances = poisson.copy()
        for j, covariance in enumerate(covariances):
            a_j, r_j = a[:-1, j] - a[-1, j], r[:-1, j] - r[-1, j]
            if self.dataset.model.type_count > 1:
                # One pair correlation cannot say how several types cluster with one another.
                covariance += _positive_part(smoother.products(r_j, top.bandwidth) - covariance)
            if correlation.is_clustered:
                covariance += smoother.mixture(correlation.weights, correlation.scales)(a_j) @ a_j.T
                within_bins = poisson[j] + correlation.weights.sum() * a_j @ a_j.T
                covariance += _positive_part(r_j @ r_j.T - within_bins)
        return covariances


class Changes(NamedTuple):
    """For each coefficient a p-value, which allows for the number of checks, and the `scores`
    (θ_k − θ) / se(θ_k − θ) of the finer rungs. The intercept is not tested."""

    p_values: np.ndarray
    scores: np.ndarray


def _as_estimate(rung: Rung) -> Estimate:
    return Estimate("vare", {"test": "local", "scale": rung.scale}, lambda: rung.solution)


def _of_differences(psi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Σ d dᵀ over the rungs and Σ d⁴, for each coefficient, with d = ψ less the last rung's."""
    d = (psi[:-1] - psi[-1]).transpose(1, 0, 2)
    squares = d * d
    return d @ d.transpose(0, 2, 1), (squares * squares).sum(axis=2)


def _positive_part(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _p_value(largest: float, covariance: np.ndarray, is_used: np.ndarray, df: float) -> float:
    """The chance that the largest of these correlated scores, Student's on `df`, is so large.

    It is 1 − (1 − p)^m for a single score's p, where m is how many independent scores would have
    the same 95% point. That carries the simulation on into the far tail.
    """
    if not is_used.any():
        return 1.0
    covariance = covariance[np.ix_(is_used, is_used)]
    errors = np.sqrt(covariance.diagonal())
    root = linear.matrix_power(covariance / errors / errors[:, None], 0.5)
    draws = np.abs(root @ np.random.default_rng(0).normal(size=(len(root), _DRAWS))).max(axis=0)
    m = math.log(0.95) / math.log1p(-2 * special.ndtr(-np.quantile(draws, 0.95)))
    single = 2 * (special.ndtr(-largest) if df == np.inf else special.stdtr(df, -largest))
    return -math.expm1(max(m, 1) * math.log1p(-min(single, 1 - 1e-16)))
