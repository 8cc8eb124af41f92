"""The strengths of the smooths' penalties, for a log-likelihood that is taken as quadratic.

With ℓ(t) = u·t − tᵀA t / 2 and the diagonal penalty S, the marginal log-likelihood is

    uᵀ(A + S)⁻¹u / 2 − log|A + S| / 2 + Σ log S / 2,

where the sum is over the penalised coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare.datasets.standard import StandardTerms
from pyvare.likelihood.integrals import Integrals
from pyvare.model.smooths import Block

# A penalty of so many times a block's largest information leaves nothing of it.
_FLAT = 1e5
_COARSE_GRID, _FINE_GRID = np.linspace(-55, 0, 111), np.linspace(-0.5, 0.5, 41)
_MOST_SWEEPS, _LEAST_GAIN = 30, 1e-4


class Quadratic(NamedTuple):
    """The `information` A, and the score u at t = 0."""

    information: np.ndarray
    score: np.ndarray

    @classmethod
    def about(cls, at: Integrals, terms: StandardTerms, dispersion: float = 1.0) -> Quadratic:
        """The expansion of ℓ / `dispersion` about the coefficients of some integrals."""
        score = terms.sums - at.sums + at.information @ at.standard
        return cls(at.information / dispersion, score / dispersion)

    def covariance(self, strengths: np.ndarray) -> np.ndarray:
        """(A + S)⁻¹."""
        return _inverse(self.information + np.diag(strengths))

    def marginal(self, strengths: np.ndarray) -> float:
        covariance = self.covariance(strengths)
        logs = np.linalg.slogdet(covariance)[1] + np.log(strengths[strengths > 0]).sum()
        return float(self.score @ covariance @ self.score + logs) / 2

    def part(self, chosen: np.ndarray, strengths: np.ndarray) -> Quadratic:
        """That of some coefficients, without their penalty, when the others are integrated out."""
        covariance = self.covariance(strengths)
        precision = _inverse(covariance[np.ix_(chosen, chosen)])
        mode = covariance[chosen] @ self.score
        return Quadratic(precision - np.diag(strengths[chosen]), precision @ mode)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    scale = np.abs(matrix.diagonal()) ** -0.5
    return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]


def positions(block: Block, free: int) -> np.ndarray:
    """The numbers of a block's standard coefficients, after the `free` ones."""
    return np.arange(block.span.start, block.span.stop) + free


def sought(blocks: Sequence[Block], free: int) -> list[np.ndarray]:
    """The groups of coefficients whose strength the data choose."""
    return [positions(block, free) for block in blocks if block.strength is None]


def first_strengths(blocks: Sequence[Block], free: int) -> np.ndarray:
    """For each standard coefficient. 1 allows effects of about 1 on the log scale."""
    own = [np.full(len(positions(block, 0)), block.strength or 1.0) for block in blocks]
    return np.concatenate([np.zeros(free), *own])


def chosen(
    quadratic: Quadratic, groups: Sequence[np.ndarray], strengths: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best strength for each group of coefficients, found in turn, and what that gains."""
    strengths, total = strengths.copy(), 0.0
    for _ in range(_MOST_SWEEPS):
        covariance, gain = quadratic.covariance(strengths), 0.0
        mode = covariance @ quadratic.score
        for group in groups:
            block, old = np.ix_(group, group), strengths[group[0]]
            precision, identity = _inverse(covariance[block]), np.eye(len(group))
            own = Quadratic(precision - old * identity, precision @ mode[group])
            flat = _FLAT * max(quadratic.information.diagonal()[group].max(), 1)
            strengths[group], rise = _best(own, old, flat)
            # The other coefficients follow by their regression on these.
            regression, new = covariance[:, group] @ precision, own.covariance(strengths[group])
            mode = mode + regression @ (new @ own.score - mode[group])
            covariance = covariance + regression @ (new - covariance[block]) @ regression.T
            gain += rise
        total += gain
        if gain < _LEAST_GAIN:
            break
    return strengths, total


def _best(own: Quadratic, old: float, flat: float) -> tuple[float, float]:
    """The λ up to `flat` that maximises Σ [q / (a + λ) − log(1 + a / λ)] / 2, and its gain.

    a are the eigenvalues of A, and q the squares of u along their vectors. There can be two
    maxima, so a grid is searched.
    """
    a, vectors = np.linalg.eigh(own.information)
    is_seen = a > 1e-14 * max(old, a[-1], flat / _FLAT)
    a, q = a[is_seen], (own.score @ vectors)[is_seen] ** 2

    def marginal(strength: np.ndarray) -> np.ndarray:
        return (q / (a + strength[:, None]) - np.log1p(a / strength[:, None])).sum(axis=1) / 2

    grid = flat * np.exp(_COARSE_GRID[::-1])
    grid = np.minimum(grid[marginal(grid).argmax()] * np.exp(_FINE_GRID[::-1]), flat)
    heights = marginal(np.append(grid, old))
    best = int(heights[:-1].argmax())
    return float(grid[best]), max(float(heights[best] - heights[-1]), 0.0)
