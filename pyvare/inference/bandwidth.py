"""The bandwidth of the kernel in cluster errors, where the user gives none."""

from __future__ import annotations

import numpy as np

from pyvare.integration.domain import Domain
from pyvare.integration.smoothing import Smoother
from pyvare.integration.survey import areas_in
from pyvare.likelihood.residuals import Residuals

# Shares of the side of a square with the window's area.
_WIDEST = 0.15
_TRIED = np.geomspace(0.008, _WIDEST, 9)
# The share of all pairs of places that the widest kernel holds in a square.
_WIDEST_SHARE = 0.11
# At this many times a Gaussian cluster's scale, the kernel holds 93% of its covariance.
_SCALES = 3.6
# A fit of the clusters' scale must lower the weighted squared error by this much to count.
_EVIDENCE = 6.0
LEAST_UNFITTED_SHARE = 0.25


def choose_bandwidth(domain: Domain, residuals: Residuals) -> float:
    """A few times the scale at which the variance of the residual count stops growing.

    For n points, let p be the fitted share of each bin and r the observed share less p. Then

        growth(b) = n r K_b rᵀ / (1 − p K_b pᵀ)

    is 1 for Poisson points, with noise² = 2 p (K_b ∘ K_b) pᵀ + 1 / n. For Gaussian clusters of
    scale s it is 1 + c (b² / (b² + s²))^(d/2), where the kernel varies along d axes. c and s are
    fitted by weighted least squares.
    """
    smoother, n = residuals.smoother, residuals.points.sum()
    side, d = _side(domain, smoother), np.count_nonzero(smoother.scales)
    p = residuals.mass.sum(axis=0, keepdims=True) / n
    r = residuals.points.sum(axis=0) / n - p
    tried = side * _TRIED
    growth = np.array([n * smoother.products(r, b).item() for b in tried])
    growth /= [max(1 - smoother.products(p, b).item(), LEAST_UNFITTED_SHARE) for b in tried]
    noise = np.sqrt([2 * smoother.products(p, b / np.sqrt(2)).item() + 1 / n for b in tried])

    s = side * np.geomspace(_TRIED[0] / _SCALES, _WIDEST / _SCALES, 24)
    curves = (tried**2 / (tried**2 + s[:, None] ** 2)) ** (d / 2) / noise
    # In many dimensions a curve can be too small to square.
    curves /= curves.max(axis=1, keepdims=True)
    gain = np.maximum(curves @ ((growth - 1) / noise), 0) ** 2 / (curves**2).sum(axis=1)
    if gain.max() < _EVIDENCE:
        return float(tried[2])
    # Beyond the plane bins are coarse, and binning alone spreads a pair of points by step / √6.
    least = min(smoother.step / np.sqrt(6), s[-1]) if domain.dimension > 2 else 0
    return float(_SCALES * max(s[np.argmax(gain)], least))


def _side(domain: Domain, smoother: Smoother) -> float:
    """The side of a square in which the widest kernel holds the same share of pairs as here.

    That share is a K_b aᵀ, for the bins' shares a of the area. In the plane the side is at least
    √area, which alone would be too short on a strip or on separate plots.
    """
    areas = areas_in(domain, smoother.bins)
    lengths = np.geomspace(0.01, 1, 40) * (smoother.diameter or smoother.step)
    widest = np.interp(_WIDEST_SHARE, smoother.pair_sums(areas / areas.sum(), lengths), lengths)
    least = areas.sum() ** (1 / domain.dimension) if domain.dimension <= 2 else 0
    return float(max(least, widest / _WIDEST))
