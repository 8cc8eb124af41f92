"""Random fields of mean 1 on bins. Times an intensity, they make a Cox process of it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from pyvare import limits
from pyvare.errors import InputError
from pyvare.integration.smoothing import Smoother

# In units of a cluster's scale.
_CLUSTER_RADIUS = 4.5
# A Gaussian of this many bins' sides sums over the bins to within 3% of its integral.
_FINEST_SCALE = 0.5


def log_gaussian(
    smoother: Smoother, var: float, scale: float, random: np.random.Generator
) -> np.ndarray:
    """exp(Y − var / 2), for a Gaussian field Y with covariance var exp(−r / scale).

    The field is constant on a bin, of area a, which gives ∫(g − 1) at least a (exp(var) − 1).
    Where that exceeds the model's own 2π scale² Σ_{k ≥ 1} varᵏ / (k! k²), var is lowered to match.
    """
    k = np.arange(1, 200)
    excess = 2 * np.pi * scale**2 * (np.cumprod(min(var, 50) / k) / k**2).sum()
    var = min(var, np.log1p(excess / smoother.step**2))
    gaussian = _gaussian(smoother, lambda r: var * np.exp(-r / scale), random)
    return np.exp(gaussian - var / 2)


def _gaussian(
    smoother: Smoother, covariance: Callable[[np.ndarray], np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """C^½ ε at the bins' centres, for white noise ε and C[u, v] = covariance(|u − v|).

    On an even lattice C is embedded in a circulant matrix, whose root comes from its spectrum.
    """
    if not smoother.is_separable:
        matrix = covariance(np.sqrt(smoother.squared_distances, dtype=np.float64))
        root = np.linalg.cholesky(matrix + 1e-5 * matrix[0, 0] * np.eye(len(matrix)))
        return root @ random.normal(size=len(root))
    shape, at_lags = smoother.padded_shape, covariance(np.sqrt(smoother.squared_lags))
    spectrum = np.maximum(fft.rfftn(at_lags).real, 0)
    # Negative parts of the spectrum are cut off, and the variance is then put right.
    spectrum *= at_lags.flat[0] / fft.irfftn(spectrum, shape).flat[0]
    image = fft.irfftn(fft.rfftn(random.normal(size=shape)) * np.sqrt(spectrum), shape)
    return smoother.rows(image[None])[0]


def shot_noise(
    smoother: Smoother, kappa: float, scale: float, random: np.random.Generator
) -> np.ndarray:
    """Σ_p exp(−|u − p|² / 2 scale²) / (2π scale² kappa), over Poisson parents p of rate kappa.

    Clusters that would slip between the bins' centres are widened, and so keep their sizes.
    """
    from scipy.spatial import cKDTree

    positions, scale = smoother.positions, max(scale, _FINEST_SCALE * smoother.step)
    if positions.shape[1] != 2:
        raise InputError(
            "A Thomas process needs a region that is nearly flat. Use clusters='LGCP'."
        )
    radius = _CLUSTER_RADIUS * scale
    lower, upper = positions.min(axis=0) - radius, positions.max(axis=0) + radius
    expected = kappa * (upper - lower).prod()
    limits.check(
        "The number of parents", expected, limits.SIMULATED_POINTS // 10, "Use clusters='LGCP'."
    )
    parents = random.uniform(lower, upper, (random.poisson(expected), 2))
    pairs = cKDTree(positions, balanced_tree=False).sparse_distance_matrix(
        cKDTree(parents), radius, output_type="ndarray"
    )
    heaps = np.bincount(pairs["i"], np.exp(-0.5 * (pairs["v"] / scale) ** 2), len(positions))
    return heaps / (2 * np.pi * scale**2 * kappa)
