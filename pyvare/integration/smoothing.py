"""Sums over pairs of bins, weighted by the Gaussian kernel exp(−r² / 2 bandwidth²)."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy import fft

from pyvare.data import globe
from pyvare.integration.bins import Bins, scales
from pyvare.integration.domain import Domain

_FFT_FROM = 300
_CLASSES_PER_DOUBLING = 12
# Degrees count as planar while a degree of longitude varies by less than this.
_MOST_STRETCH = 1.25


def is_even(domain: Domain) -> bool:
    """Whether the domain's bins lie on an even lattice, on which distances are planar."""
    if not domain.on_globe:
        return not domain.is_sparse
    east = globe.metres_per_degree(np.linspace(domain.lower[1], domain.upper[1], 9))[0]
    is_local = east.max() < _MOST_STRETCH * east.min() and domain.upper[0] - domain.lower[0] < 180
    return bool(is_local) and not domain.is_sparse


@functools.lru_cache(8)
def _lags(size: int) -> np.ndarray:
    return np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


class Smoother:
    """On the globe, distances are chords in metres. The kernel is positive definite either way."""

    def __init__(self, domain: Domain, bins: Bins) -> None:
        self.bins, self.scales = bins, scales(domain)
        self.is_separable = is_even(domain)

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
        from scipy.linalg import matmul_toeplitz

        if not self.is_separable or self.bins.axes is None:
            size = np.abs(rows).max(axis=1, keepdims=True) + 1e-300
            return ((rows / size).astype(np.float32) @ self.kernel(bandwidth)) * size
        rows = self.bins.on_lattice(rows)
        for axis, scale in zip(self.bins.axes, self.scales, strict=True):
            kernel = np.exp(-0.5 * (np.arange(axis.size) * (axis.step * scale / bandwidth)) ** 2)
            kernel[kernel < 1e-30] = 0
            lines = rows.reshape(-1, axis.size)
            if axis.size < _FFT_FROM:
                lines = lines @ kernel.take(_lags(axis.size))
            else:
                lines = matmul_toeplitz(kernel, lines.T).T
            # The fastest axis moves to the slowest place, so all come round in turn.
            rows = lines.reshape(len(rows), -1, axis.size).transpose(0, 2, 1)
        rows = rows.reshape(len(rows), -1)
        return rows if self.bins.is_full else rows[:, self.bins.cells]

    def products(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """Σ k(u − v) r(u) r(v)ᵀ over all pairs of bins."""
        return rows @ self(rows, bandwidth).T

    def pair_sums(self, row: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
        """`products` of one row, for many bandwidths at once."""
        squares, sums = self._pairs_by_distance(row)
        return np.exp(-0.5 * squares / bandwidths[..., None] ** 2) @ sums

    def _pairs_by_distance(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean squared distances in narrow classes, and Σ r(u) r(v) in each."""
        if self.is_separable:
            spectrum = self._transformed(row[None])[0]
            squares, sums = self._squared_lags, fft.irfftn(abs(spectrum) ** 2, self._padded)
        else:
            squares, sums = self.squared_distances, np.outer(row, row)
        squares, sums = squares.ravel(), np.maximum(sums.ravel(), 0)
        classes = (_CLASSES_PER_DOUBLING * np.log2(1 + squares * (16 / self.step**2))).astype(
            np.intp
        )
        total = np.bincount(classes, sums)
        return np.bincount(classes, sums * squares)[total > 0] / total[total > 0], total[total > 0]

    @functools.cached_property
    def step(self) -> float:
        """The longest side of a typical bin."""
        lower, upper = self.bins.corners
        return float(np.median((upper - lower) * self.scales, axis=0).max())

    @functools.cached_property
    def _padded(self) -> tuple[int, ...]:
        return tuple(fft.next_fast_len(2 * size - 1, True) for size in self.bins.shape[::-1])

    @functools.cached_property
    def _squared_lags(self) -> np.ndarray:
        assert self.bins.axes is not None
        steps = [axis.step * scale for axis, scale in zip(self.bins.axes, self.scales, strict=True)]
        lags = [
            fft.fftfreq(size, 1 / (size * step))
            for size, step in zip(self._padded, steps[::-1], strict=True)
        ]
        return np.asarray(sum(lag**2 for lag in np.meshgrid(*lags, indexing="ij", sparse=True)))

    def _images(self, rows: np.ndarray) -> np.ndarray:
        return self.bins.on_lattice(rows).reshape(len(rows), *self.bins.shape[::-1])

    def _rows(self, padded_images: np.ndarray) -> np.ndarray:
        flat = padded_images[:, *map(slice, self.bins.shape[::-1])].reshape(len(padded_images), -1)
        return flat if self.bins.is_full else flat[:, self.bins.cells]

    def _transformed(self, rows: np.ndarray) -> np.ndarray:
        return fft.rfftn(self._images(rows), self._padded, range(1, len(self._padded) + 1))

    def mixture(
        self, weights: np.ndarray, bandwidths: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Convolution with a weighted sum of kernels."""
        parts = [(w, b) for w, b in zip(weights.tolist(), bandwidths.tolist(), strict=True) if w]
        if not self.is_separable:
            matrix = np.asarray(sum(w * self.kernel(b) for w, b in parts), np.float64)
            return lambda rows: rows @ matrix
        spectrum = fft.rfftn(
            sum(w * np.exp(-0.5 * self._squared_lags / b**2) for w, b in parts)
        ).real

        def convolved(rows: np.ndarray) -> np.ndarray:
            waves = self._transformed(rows) * spectrum
            return self._rows(fft.irfftn(waves, self._padded, range(1, waves.ndim)))

        return convolved

    def damping(
        self, weights: np.ndarray, bandwidths: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Roughly the inverse of 1 + `mixture`, by cosine transforms. It is positive definite.

        Without an even lattice it changes nothing.
        """
        if not self.is_separable or self.bins.axes is None:
            return np.array
        sizes = [fft.next_fast_len(size, True) for size in self.bins.shape]
        spectrum = np.zeros(sizes[::-1])
        for weight, bandwidth in zip(weights, bandwidths, strict=True):
            by_axis = []
            for axis, size, scale in zip(self.bins.axes, sizes, self.scales, strict=True):
                lags = np.arange(size + 1) * axis.step * scale
                by_axis.append(np.abs(fft.dct(np.exp(-0.5 * (lags / bandwidth) ** 2), 1)[:-1]))
            spectrum += weight * functools.reduce(np.multiply.outer, by_axis[::-1])
        axes = range(1, spectrum.ndim + 1)

        def damped(rows: np.ndarray) -> np.ndarray:
            waves = fft.dctn(self._images(rows), s=spectrum.shape, axes=axes)
            return self._rows(fft.idctn(waves / (1 + spectrum), axes=axes))

        return damped

    def gaussian_field(
        self, covariance: Callable[[np.ndarray], np.ndarray], random: np.random.Generator
    ) -> np.ndarray:
        """At the bins' centres: on an even lattice by circulant embedding."""
        if not self.is_separable:
            matrix = covariance(np.sqrt(self.squared_distances, dtype=np.float64))
            root = np.linalg.cholesky(matrix + 1e-5 * matrix[0, 0] * np.eye(len(matrix)))
            return root @ random.normal(size=len(root))
        wanted = covariance(np.sqrt(self._squared_lags))
        spectrum = np.maximum(fft.rfftn(wanted).real, 0)
        # Negative parts of the spectrum are cut off, and the variance is then put right.
        spectrum *= wanted.flat[0] / fft.irfftn(spectrum, self._padded).flat[0]
        image = fft.irfftn(
            fft.rfftn(random.normal(size=self._padded)) * np.sqrt(spectrum), self._padded
        )
        return image[*map(slice, self.bins.shape[::-1])].ravel()[self.bins.cells]
