"""Covariances that allow for clustering: kernel-weighted products of residuals."""

from __future__ import annotations

import numpy as np

from pyvare.compute.linear import matrix_power
from pyvare.datasets.standard import StandardTerms
from pyvare.inference.bandwidth import LEAST_UNFITTED_SHARE
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.integration.smoothing import Smoother
from pyvare.likelihood.residuals import Residuals

FEW_PATCHES = 4
_DENSE_FROM = 48


def covariance(
    terms: StandardTerms, residuals: Residuals, poisson: np.ndarray, bandwidth: float
) -> Covariance:
    """L (I − H)^−½ L⁻¹ R K Rᵀ L⁻ᵀ (I − H)^−½ Lᵀ, for the standard coefficients.

    R = Σψ − ∫ψρ is shaped (terms, bins), and K is the kernel. L, the `colour`, is a root of the
    coefficients' `poisson` covariance. H is the share of R K Rᵀ that fitting has `taken` up.
    """
    scale = np.sqrt(np.maximum(poisson.diagonal(), 1e-300))
    correlation = poisson / scale / scale[:, None]
    colour = scale[:, None] * matrix_power(correlation, 0.5, 1e-12)
    whiten = matrix_power(correlation, -0.5, 1e-12) / scale
    regressors = colour.T @ residuals.term_sums / np.maximum(residuals.mass[:, None], 1e-300)
    taken = _taken_up(residuals.smoother, whiten @ residuals.expected, regressors, bandwidth)
    restore = colour @ matrix_power(np.eye(len(taken)) - taken, -0.5, LEAST_UNFITTED_SHARE)
    standard = (
        restore @ residuals.smoother.products(whiten @ residuals.influence, bandwidth) @ restore.T
    )
    matrix, df = of_coefficients(terms, standard), _degrees_of_freedom(terms, residuals, bandwidth)
    # A coefficient that rests on a few patches fits them, and leaves no residuals to go by.
    shortfall = np.maximum((of_coefficients(terms, poisson) - matrix).diagonal(), 0)
    return Covariance(matrix + np.diag(shortfall * (df < FEW_PATCHES)), df, bandwidth, standard)


def _taken_up(
    smoother: Smoother, expected: np.ndarray, regressors: np.ndarray, bandwidth: float
) -> np.ndarray:
    """H = Σ_uv K[u, v] (z_u · z_v) a_u a_vᵀ over pairs of bins, which grows with the bandwidth.

    a = L⁻¹ ∫ψρ is `expected`, and the `regressors` z are Lᵀ times the terms' means in each bin.
    Both are shaped (types, terms, bins).
    """
    size = expected.shape[1]
    taken = np.zeros((size, size))
    if size < _DENSE_FROM and smoother.is_separable:
        for term in range(size):
            rows = np.einsum("kjb,kb->jb", expected, regressors[:, term])
            taken += smoother.products(rows, bandwidth)
        return taken
    # With many terms the pairs of bins are fewer than the pairs of terms. Types are taken apart.
    kernel = smoother.kernel(bandwidth)
    for own, z in zip(expected.astype(np.float32), regressors.astype(np.float32), strict=True):
        taken += own @ (kernel * (z.T @ z)) @ own.T
    return taken


def _degrees_of_freedom(terms: StandardTerms, residuals: Residuals, bandwidth: float) -> np.ndarray:
    """Satterthwaite's 1 / (s (K ∘ K) sᵀ): about how many patches a coefficient rests on.

    s holds the `shares` of its Poisson variance in the bins, in proportion to (∫ψρ)² / ∫ρ.
    """
    influence = terms.transform @ residuals.expected
    squares = (influence**2 / np.maximum(residuals.mass[:, None], 1e-300)).sum(axis=0) + 1e-300
    shares = squares / squares.sum(axis=1, keepdims=True)
    overlap = (shares * residuals.smoother(shares, bandwidth / np.sqrt(2))).sum(axis=1)
    return np.maximum(1 / overlap, 2)
