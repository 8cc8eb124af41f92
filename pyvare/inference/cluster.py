"""Covariances that allow for clustering: kernel-weighted products of residuals."""

from __future__ import annotations

import numpy as np

from pyvare.compute.linear import matrix_power
from pyvare.inference.linearised import Covariance, Linearised
from pyvare.inference.residuals import Bins, Residuals

# Shares of the side of a square with the window's area.
_WIDEST = 0.15
_TRIED = np.geomspace(0.008, _WIDEST, 9)
# At this many times a Gaussian cluster's scale, the kernel holds 93% of its covariance.
_SCALES = 3.6
# A fit of the clusters' scale must lower the weighted squared error by this much to count.
_EVIDENCE = 6.0
_LEAST_UNFITTED_SHARE = 0.25
FEW_PATCHES = 4


def covariance(
    fit: Linearised, residuals: Residuals, poisson: np.ndarray, bandwidth: float | None
) -> Covariance:
    """`poisson` is the Poisson covariance of Σψ."""
    bins = residuals.bins
    if bandwidth is None:
        bandwidth = choose_bandwidth(fit, residuals)
    scale = np.sqrt(np.maximum(poisson.diagonal(), 1e-300))
    correlation = poisson / scale / scale[:, None]
    colour = scale[:, None] * matrix_power(correlation, 0.5, 1e-12)
    whiten = matrix_power(correlation, -0.5, 1e-12) / scale
    white = whiten @ (residuals.observed - residuals.expected)
    # Fitting takes up part of the residuals, the more so the wider the kernel.
    expected, taken = whiten @ residuals.expected, np.zeros(poisson.shape)
    for regressor in colour.T @ residuals.regressors:
        taken += products(bins, expected * regressor, bandwidth)
    restore = colour @ matrix_power(np.eye(len(taken)) - taken, -0.5, _LEAST_UNFITTED_SHARE)
    inner = restore @ products(bins, white, bandwidth) @ restore.T
    matrix, freedom = fit.of_coefficients(inner), _freedom(residuals, bandwidth)
    # A coefficient that rests on a few patches fits them, and leaves no residuals to go by.
    shortfall = np.maximum((fit.of_coefficients(poisson) - matrix).diagonal(), 0)
    return Covariance(matrix + np.diag(shortfall * (freedom < FEW_PATCHES)), freedom, bandwidth)


def products(bins: Bins, rows: np.ndarray, bandwidth: float) -> np.ndarray:
    return rows @ bins.smoothed(rows, bandwidth).T


def _freedom(residuals: Residuals, bandwidth: float) -> np.ndarray:
    """Satterthwaite's degrees of freedom: about how many patches a coefficient rests on."""
    squares = np.nan_to_num(residuals.squares) + 1e-300
    shares = squares / squares.sum(axis=1, keepdims=True)
    overlap = (shares * residuals.bins.smoothed(shares, bandwidth / np.sqrt(2))).sum(axis=1)
    return np.maximum(1 / overlap, 2)


def choose_bandwidth(fit: Linearised, residuals: Residuals) -> float:
    """A few times the scale at which the variance of the residual count stops growing.

    For Gaussian clusters of scale s it grows with the bandwidth b as 1 + c (b² / (b² + s²))^(d/2).
    """
    bins, window, size = residuals.bins, fit.problem.design.window, fit.problem.size
    side = window.volume ** (1 / window.dimension)
    tried, share = side * _TRIED, residuals.expected[:1]
    count = residuals.observed[:1] - share
    growth = np.array([size * products(bins, count, b).item() for b in tried])
    growth /= [max(1 - products(bins, share, b).item(), _LEAST_UNFITTED_SHARE) for b in tried]
    noise = np.sqrt([2 * products(bins, share, b / np.sqrt(2)).item() + 1 / size for b in tried])
    scales = side * np.geomspace(_TRIED[0] / _SCALES, _WIDEST / _SCALES, 24)
    curves = (tried**2 / (tried**2 + scales[:, None] ** 2)) ** (window.dimension / 2) / noise
    excess = (growth - 1) / noise
    gain = np.maximum(curves @ excess, 0) ** 2 / (curves**2).sum(axis=1)
    if gain.max() < _EVIDENCE:
        return float(tried[2])
    return float(_SCALES * scales[np.argmax(gain)])
