"""The pair correlation that a fit leaves, as g − 1 = Σ w exp(−r² / 2s²) with weights w ≥ 0.

The residual counts are smoothed at each scale s. The difference between the squares at two
neighbouring scales is a band of their spectrum. Its mean is linear in the weights, and is worked
out here with what fitting takes from the residuals. The bands are about independent χ² variables,
so the weights follow by a gamma regression.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.likelihood.residuals import Residuals

# As shares of a bin's side and of the domain's diameter.
_FINEST, _WIDEST = 0.35, 0.2
# Points are far from Gaussian, so no band counts for more than this.
_MOST_FREEDOM = 200
# The mixture must lower the deviance by this much. Poisson points do so about once in twenty.
_EVIDENCE, _EVIDENCE_OF_A_SCALE = 6.0, 0.7


class Correlation(NamedTuple):
    """`design` has each band's mean for a unit of each weight, over its standard deviation."""

    scales: np.ndarray
    weights: np.ndarray
    design: np.ndarray

    @property
    def is_clustered(self) -> bool:
        return bool(self.weights.any())


def correlation_of(residuals: Residuals, poisson: np.ndarray) -> Correlation:
    """`poisson` is the Poisson covariance of the standard coefficients."""
    smoother = residuals.smoother
    diameter = float(np.linalg.norm(np.ptp(smoother.positions, axis=0))) + smoother.step
    doublings = max(np.log2(_WIDEST * diameter / (_FINEST * smoother.step)), 1)
    scales = _FINEST * smoother.step * 2 ** np.linspace(0, doublings, round(doublings) + 1)
    bands = _bands(residuals, poisson, scales)
    weights = _fitted(bands, len(scales))
    if bands.deviance(0 * weights) < bands.deviance(weights) + _EVIDENCE:
        weights[:] = 0
    # Weights cannot be negative, so at wide scales noise alone would inflate the errors.
    while weights.any():
        fewer = _fitted(bands, np.flatnonzero(weights)[-1])
        if bands.deviance(fewer) > bands.deviance(weights) + _EVIDENCE_OF_A_SCALE:
            break
        weights = fewer
    precision = np.sqrt(bands.df / 2) / (bands.floor + bands.design @ weights)
    return Correlation(scales, weights, bands.design * precision[:, None])


def _fitted(bands: _Bands, count: int) -> np.ndarray:
    """The best weights if only the first `count` scales have any."""
    from scipy.optimize import nnls

    found, floor, design, df = bands
    weights, mean = np.zeros(design.shape[1]), np.maximum(found, floor)
    size = np.linalg.norm(design[:, :count] / floor[:, None], axis=0) + 1e-300
    for _ in range(12 if count and len(found) else 0):
        precision = np.sqrt(df / 2) / mean
        scaled = design[:, :count] / size * precision[:, None]
        weights[:count] = nnls(scaled, (found - floor) * precision, maxiter=999)[0] / size
        mean = np.sqrt(mean * (floor + design @ weights))
    return weights


class _Bands(NamedTuple):
    """What was `found`, its mean for Poisson points, and what a unit of each weight adds."""

    found: np.ndarray
    floor: np.ndarray
    design: np.ndarray
    df: np.ndarray

    def deviance(self, weights: np.ndarray) -> float:
        mean = self.floor + self.design @ weights
        return float(self.df @ (self.found / mean + np.log(mean)))


def _bands(residuals: Residuals, poisson: np.ndarray, scales: np.ndarray) -> _Bands:
    smoother, count = residuals.smoother, len(scales)
    mass, terms, influence = (
        part.sum(axis=0) for part in (residuals.mass, residuals.terms, residuals.expected)
    )
    excess = residuals.points.sum(axis=0) - mass
    squares = np.empty(count)
    smooth_terms, smooth_influence = np.empty((2, count, *terms.shape))
    for k, scale in enumerate(scales):
        smooth = smoother(np.vstack([excess, terms, influence]), scale)
        squares[k] = excess @ smooth[0]
        smooth_terms[k], smooth_influence[k] = np.split(smooth[1:], 2)

    # The product of two Gaussian kernels is another.
    overlap = smoother.pair_sums(mass, (scales[:, None] ** -2 + scales**-2) ** -0.5)
    of_terms, flat = (smooth_terms @ terms.T).reshape(count, -1), smooth_terms.reshape(count, -1)
    floor = mass.sum() - 2 * flat @ influence.ravel() + of_terms @ poisson.ravel()
    design = overlap - 2 * flat @ (smooth_influence * mass).reshape(count, -1).T
    design += of_terms @ (smooth_influence @ influence.T).reshape(count, -1).T

    reach = smoother.pair_sums(mass, scales)
    passing = (np.eye(count) - np.eye(count, k=1)) / reach
    unfitted = passing.sum(axis=1) * mass.sum()
    spread = np.einsum("jk,kl,jl->j", passing, overlap, passing)
    floor = passing @ floor
    # Beside the χ² variance, single points add some where they are few.
    df = np.maximum(floor, 0) * unfitted / (spread + unfitted**2 / (2 * mass.sum()) + 1e-300)
    used = (df > 0.3) & (floor > 1e-3 * unfitted) & (unfitted > 1e-3 * mass.sum() / reach)
    found, design = np.maximum(passing @ squares, 0), np.maximum(passing @ design, 0)
    return _Bands(found[used], floor[used], design[used], np.minimum(df[used], _MOST_FREEDOM))
