"""Random fields of mean 1 on bins. Times an intensity, they make a Cox process of it."""

from __future__ import annotations

import numpy as np

from pyvare import limits
from pyvare.errors import InputError
from pyvare.integration.smoothing import Smoother

_REACH = 4.5


def log_gaussian(
    smoother: Smoother, var: float, scale: float, random: np.random.Generator
) -> np.ndarray:
    """With the exponential covariance."""
    gaussian = smoother.gaussian_field(lambda distance: var * np.exp(-distance / scale), random)
    return np.exp(gaussian - var / 2)


def shot_noise(
    smoother: Smoother, kappa: float, scale: float, random: np.random.Generator
) -> np.ndarray:
    """A Gaussian heap about each of the parents of a Thomas process."""
    from scipy.spatial import cKDTree

    positions = smoother.positions
    if positions.shape[1] != 2:
        raise InputError(
            "A Thomas process needs a region that is nearly flat. Use clusters='LGCP'."
        )
    lower, upper = positions.min(axis=0) - _REACH * scale, positions.max(axis=0) + _REACH * scale
    expected = kappa * (upper - lower).prod()
    limits.check(
        "The number of parents", expected, limits.SIMULATED_POINTS // 10, "Use clusters='LGCP'."
    )
    parents = random.uniform(lower, upper, (random.poisson(expected), 2))
    pairs = cKDTree(positions, balanced_tree=False).sparse_distance_matrix(
        cKDTree(parents), _REACH * scale, output_type="ndarray"
    )
    heaps = np.bincount(pairs["i"], np.exp(-0.5 * (pairs["v"] / scale) ** 2), len(positions))
    return heaps / (2 * np.pi * scale**2 * kappa)
