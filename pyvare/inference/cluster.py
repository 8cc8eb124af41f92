"""Covariances that allow for clustering: kernel-weighted products of residuals."""

from __future__ import annotations

import numpy as np

from pyvare.compute.linear import matrix_power
from pyvare.datasets.standard import StandardTerms
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.integration.domain import Domain
from pyvare.integration.smoothing import Smoother
from pyvare.integration.survey import area_of, areas_in
from pyvare.likelihood.residuals import Residuals

# Shares of the side of a square with the window's area.
_WIDEST = 0.15
# The share of all pairs of places that the widest kernel holds in a square.
_WIDEST_SHARE = 0.11
_TRIED = np.geomspace(0.008, _WIDEST, 9)
# At this many times a Gaussian cluster's scale, the kernel holds 93% of its covariance.
_SCALES = 3.6
# A fit of the clusters' scale must lower the weighted squared error by this much to count.
_EVIDENCE = 6.0
_LEAST_UNFITTED_SHARE = 0.25
FEW_PATCHES = 4


_DENSE_FROM = 48


def covariance(
    basis: StandardTerms, residuals: Residuals, poisson: np.ndarray, bandwidth: float
) -> Covariance:
    """`poisson` is the Poisson covariance of the standard coefficients."""
    scale = np.sqrt(np.maximum(poisson.diagonal(), 1e-300))
    correlation = poisson / scale / scale[:, None]
    colour = scale[:, None] * matrix_power(correlation, 0.5, 1e-12)
    whiten = matrix_power(correlation, -0.5, 1e-12) / scale
    regressors = colour.T @ residuals.terms / np.maximum(residuals.mass[:, None], 1e-300)
    taken = _taken_up(residuals.smoother, whiten @ residuals.expected, regressors, bandwidth)
    restore = colour @ matrix_power(np.eye(len(taken)) - taken, -0.5, _LEAST_UNFITTED_SHARE)
    standard = (
        restore @ residuals.smoother.products(whiten @ residuals.influence, bandwidth) @ restore.T
    )
    matrix, df = of_coefficients(basis, standard), _freedom(basis, residuals, bandwidth)
    # A coefficient that rests on a few patches fits them, and leaves no residuals to go by.
    shortfall = np.maximum((of_coefficients(basis, poisson) - matrix).diagonal(), 0)
    return Covariance(matrix + np.diag(shortfall * (df < FEW_PATCHES)), df, bandwidth, standard)


def _taken_up(
    smoother: Smoother, expected: np.ndarray, regressors: np.ndarray, bandwidth: float
) -> np.ndarray:
    """Fitting takes up part of the residuals, the more so the wider the kernel."""
    size = expected.shape[1]
    taken = np.zeros((size, size))
    if size < _DENSE_FROM and smoother.is_separable:
        for term in range(size):
            rows = np.einsum("kjb,kb->jb", expected, regressors[:, term])
            taken += smoother.products(rows, bandwidth)
        return taken
    # With many terms the pairs of bins are fewer than the pairs of terms. Types are taken apart.
    kernel = smoother.kernel(bandwidth)
    for own, terms in zip(expected.astype(np.float32), regressors.astype(np.float32), strict=True):
        taken += own @ (kernel * (terms.T @ terms)) @ own.T
    return taken


def _freedom(basis: StandardTerms, residuals: Residuals, bandwidth: float) -> np.ndarray:
    """Satterthwaite's degrees of freedom: about how many patches a coefficient rests on."""
    influence = basis.transform @ residuals.expected
    squares = (influence**2 / np.maximum(residuals.mass[:, None], 1e-300)).sum(axis=0) + 1e-300
    shares = squares / squares.sum(axis=1, keepdims=True)
    overlap = (shares * residuals.smoother(shares, bandwidth / np.sqrt(2))).sum(axis=1)
    return np.maximum(1 / overlap, 2)


def choose_bandwidth(domain: Domain, residuals: Residuals) -> float:
    """A few times the scale at which the variance of the residual count stops growing.

    For Gaussian clusters of scale s it grows with the bandwidth b as 1 + c (b² / (b² + s²))^(d/2).
    """
    size, products = residuals.points.sum(), residuals.smoother.products
    # On a strip, or on separate plots, the side of a square of the same area would be too short.
    lengths = np.geomspace(0.01, 1, 40) * np.linalg.norm(
        np.ptp(residuals.smoother.positions, axis=0) + 1e-300
    )
    pairs = residuals.smoother.pair_sums(areas_in(domain, residuals.smoother.bins), lengths)
    widest = np.interp(_WIDEST_SHARE, pairs / area_of(domain) ** 2, lengths)
    side = max(area_of(domain) ** (1 / domain.dimension), widest / _WIDEST)
    tried, share = side * _TRIED, residuals.mass.sum(axis=0, keepdims=True) / size
    count = residuals.points.sum(axis=0) / size - share
    growth = np.array([size * products(count, b).item() for b in tried])
    growth /= [max(1 - products(share, b).item(), _LEAST_UNFITTED_SHARE) for b in tried]
    noise = np.sqrt([2 * products(share, b / np.sqrt(2)).item() + 1 / size for b in tried])
    scales = side * np.geomspace(_TRIED[0] / _SCALES, _WIDEST / _SCALES, 24)
    curves = (tried**2 / (tried**2 + scales[:, None] ** 2)) ** (domain.dimension / 2) / noise
    excess = (growth - 1) / noise
    gain = np.maximum(curves @ excess, 0) ** 2 / (curves**2).sum(axis=1)
    if gain.max() < _EVIDENCE:
        return float(tried[2])
    return float(_SCALES * scales[np.argmax(gain)])
