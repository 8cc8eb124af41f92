"""Sums over pairs of bins, weighted by the Gaussian kernel exp(−r² / 2 bandwidth²)."""

from __future__ import annotations

import functools

import numpy as np

from pyvare.data import globe
from pyvare.integration.bins import Bins, scales
from pyvare.integration.domain import Domain

_FFT_FROM = 300
# Degrees count as planar while a degree of longitude varies by less than this.
_MOST_STRETCH = 1.25


class Smoother:
    """On the globe, distances are chords in metres. The kernel is positive definite either way."""

    def __init__(self, domain: Domain, bins: Bins) -> None:
        self.bins, self.scales = bins, scales(domain)
        self.is_separable = bins.axes is not None
        if domain.on_globe:
            east = globe.metres_per_degree(bins.edges[1])[0]
            is_local = east.max() < _MOST_STRETCH * east.min() and np.ptp(bins.edges[0]) < 180
            self.is_separable &= bool(is_local)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """The bins' centres, in coordinates whose distances are true."""
        centres = self.bins.centres
        if self.bins.on_globe and not self.is_separable:
            return globe.in_space(centres)
        return centres * self.scales

    @functools.cached_property
    def squared_distances(self) -> np.ndarray:
        squares = np.zeros((self.bins.size,) * 2, np.float32)
        for position in self.positions.T:
            differences = np.subtract.outer(
                position, position, out=np.empty_like(squares), casting="same_kind"
            )
            squares += np.square(differences, out=differences)
        return squares

    def kernel(self, bandwidth: float) -> np.ndarray:
        """For all pairs of bins, in single precision."""
        exponent = self.squared_distances * np.float32(-0.5 / bandwidth**2)
        # Smaller numbers than these would only slow the arithmetic.
        return np.exp(np.maximum(exponent, -40, out=exponent), out=exponent)

    def __call__(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """Each row convolved with the kernel."""
        from scipy.linalg import matmul_toeplitz, toeplitz

        if not self.is_separable or self.bins.axes is None:
            size = np.abs(rows).max(axis=1, keepdims=True) + 1e-300
            return ((rows / size).astype(np.float32) @ self.kernel(bandwidth)) * size
        rows = self.bins.on_lattice(rows)
        for axis, scale in zip(self.bins.axes, self.scales, strict=True):
            kernel = np.exp(-0.5 * (np.arange(axis.size) * (axis.step * scale / bandwidth)) ** 2)
            kernel[kernel < 1e-30] = 0
            lines = rows.reshape(-1, axis.size)
            if axis.size < _FFT_FROM:
                lines = lines @ toeplitz(kernel)
            else:
                lines = matmul_toeplitz(kernel, lines.T).T
            # The fastest axis moves to the slowest place, so all come round in turn.
            rows = lines.reshape(len(rows), -1, axis.size).transpose(0, 2, 1)
        rows = rows.reshape(len(rows), -1)
        return rows if self.bins.is_full else rows[:, self.bins.cells]

    def products(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """Σ k(u − v) r(u) r(v)ᵀ over all pairs of bins."""
        return rows @ self(rows, bandwidth).T
