"""Sums over pairs of bins, weighted by a Gaussian kernel.

For bins with centres u and v, the kernel of bandwidth b is K_b[u, v] = exp(−r² / 2b²), where
r² = Σ_k (a_k (u_k − v_k))². The scale a_k turns a unit of axis k into a length in the plane.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from pyvare.data import globe
from pyvare.integration.bins import Bins, scales
from pyvare.integration.domain import Domain

_FFT_FROM = 300
# Padding about doubles an image for each of its axes.
_MOST_PADDED_AXES = 3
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
    """On the globe, distances are chords in metres. The kernel is positive definite either way.

    `stretch` multiplies each axis' usual scale. At 0 the kernel is constant along that axis.
    """

    def __init__(self, domain: Domain, bins: Bins, stretch: np.ndarray | float = 1.0) -> None:
        self.bins, self._usual_scales = bins, scales(domain)
        self.scales = self._usual_scales * stretch
        self.is_separable = is_even(domain)
        # An image of an even lattice has x as its last axis. It leaves out the axes with a single
        # bin, along which no two bins differ, since an array can have no more than 64.
        self._split = [k for k, size in enumerate(bins.shape) if size > 1][::-1] or [0]
        self.image_shape = tuple(bins.shape[k] for k in self._split)

    @functools.cached_property
    def image_steps(self) -> np.ndarray:
        """The distance between neighbours along each axis of an image."""
        assert self.bins.axes is not None
        return np.array([self.bins.axes[k].step * self.scales[k] for k in self._split])

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """The bins' centres, in coordinates whose distances are true."""
        centres = self.bins.centres
        if self.bins.on_globe and not self.is_separable:
            return globe.in_space(centres)
        return centres * self.scales

    @functools.cached_property
    def squared_distances(self) -> np.ndarray:
        """r², shaped (bins, bins)."""
        squares = np.zeros((self.bins.size,) * 2, np.float32)
        for position in self.positions.T:
            differences = np.subtract.outer(
                position, position, out=np.empty_like(squares), casting="same_kind"
            )
            squares += np.square(differences, out=differences)
        return squares

    def kernel(self, bandwidth: float) -> np.ndarray:
        """K_b, shaped (bins, bins), in single precision."""
        exponent = self.squared_distances * np.float32(-0.5 / bandwidth**2)
        # Smaller numbers than these would only slow the arithmetic.
        return np.exp(np.maximum(exponent, -40, out=exponent), out=exponent)

    def __call__(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """R K_b, for `rows` R shaped (rows, bins). On an even lattice it goes axis by axis."""
        from scipy.linalg import matmul_toeplitz

        if not self.is_separable:
            largest = np.abs(rows).max(axis=1, keepdims=True) + 1e-300
            return ((rows / largest).astype(np.float32) @ self.kernel(bandwidth)) * largest
        rows = self.bins.on_lattice(rows)
        for size, step in zip(self.image_shape[::-1], self.image_steps[::-1], strict=True):
            kernel = np.exp(-0.5 * (np.arange(size) * (step / bandwidth)) ** 2)
            kernel[kernel < 1e-30] = 0
            lines = rows.reshape(-1, size)
            if size < _FFT_FROM:
                lines = lines @ kernel.take(_lags(size))
            else:
                lines = matmul_toeplitz(kernel, lines.T).T
            # The fastest axis moves to the slowest place, so all come round in turn.
            rows = lines.reshape(len(rows), -1, size).transpose(0, 2, 1)
        rows = rows.reshape(len(rows), -1)
        return rows if self.bins.is_full else rows[:, self.bins.cells]

    def products(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """R K_b Rᵀ, shaped (rows, rows)."""
        return rows @ self(rows, bandwidth).T

    def pair_sums(self, row: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
        """m K_b mᵀ for a `row` m ≥ 0, shaped as `bandwidths`."""
        squares, sums = self._pairs_by_distance(row)
        return np.exp(-0.5 * squares / bandwidths[..., None] ** 2) @ sums

    def _pairs_by_distance(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean squared distances in narrow classes, and Σ m(u) m(v) in each."""
        if self.is_separable:
            spectrum = self._transformed(row[None])[0]
            squares, sums = self.squared_lags, fft.irfftn(abs(spectrum) ** 2, self.padded_shape)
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
        """The longest side of a typical bin, before any stretch."""
        lower, upper = self.bins.corners
        return float(np.median((upper - lower) * self._usual_scales, axis=0)[self._split].max())

    @functools.cached_property
    def diameter(self) -> float:
        """The diagonal of the box about the bins' centres."""
        return float(np.linalg.norm(np.ptp(self.positions, axis=0)))

    @functools.cached_property
    def padded_shape(self) -> tuple[int, ...]:
        """That of an image with so much margin that a circular convolution does not wrap."""
        return tuple(fft.next_fast_len(2 * size - 1, True) for size in self.image_shape)

    @functools.cached_property
    def squared_lags(self) -> np.ndarray:
        """r² from the first cell of a padded image to each, the short way round."""
        lags = [
            fft.fftfreq(size) * size * step
            for size, step in zip(self.padded_shape, self.image_steps, strict=True)
        ]
        return functools.reduce(np.add.outer, [lag**2 for lag in lags])

    def images(self, rows: np.ndarray) -> np.ndarray:
        """Rows over the bins as images, with 0 in the cells that are no bins."""
        return self.bins.on_lattice(rows).reshape(len(rows), *self.image_shape)

    def rows(self, padded_images: np.ndarray) -> np.ndarray:
        """The inverse of `images`."""
        flat = padded_images[:, *map(slice, self.image_shape)].reshape(len(padded_images), -1)
        return flat if self.bins.is_full else flat[:, self.bins.cells]

    def _transformed(self, rows: np.ndarray) -> np.ndarray:
        return fft.rfftn(self.images(rows), self.padded_shape, range(1, len(self.image_shape) + 1))

    def mixture(
        self, weights: np.ndarray, bandwidths: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The map R ↦ R C, where C = Σ w K_b over the `weights` w and `bandwidths` b."""
        parts = [(w, b) for w, b in zip(weights.tolist(), bandwidths.tolist(), strict=True) if w]
        if not self.is_separable:
            matrix = np.asarray(sum(w * self.kernel(b) for w, b in parts), np.float64)
            return lambda rows: rows @ matrix
        if len(self.image_shape) > _MOST_PADDED_AXES:
            return lambda rows: sum((w * self(rows, b) for w, b in parts), np.zeros_like(rows))
        spectrum = fft.rfftn(
            sum(w * np.exp(-0.5 * self.squared_lags / b**2) for w, b in parts)
        ).real

        def convolved(rows: np.ndarray) -> np.ndarray:
            waves = self._transformed(rows) * spectrum
            return self.rows(fft.irfftn(waves, self.padded_shape, range(1, waves.ndim)))

        return convolved

    def cosine_spectrum(self, bandwidth: float, shape: Sequence[int]) -> np.ndarray:
        """The eigenvalues of K_b on an image of this `shape`, mirrored at its edges.

        Its eigenvectors are those of the cosine transform. At frequency j along an axis with n
        cells the eigenvalue has the factor Σ_{−n < l ≤ n} exp(−(l step)² / 2b²) cos(π j l / n).
        """
        factors = [
            np.abs(fft.dct(np.exp(-0.5 * (np.arange(size + 1) * step / bandwidth) ** 2), 1)[:-1])
            for size, step in zip(shape, self.image_steps, strict=True)
        ]
        return functools.reduce(np.multiply.outer, factors)

    def damping(
        self, weights: np.ndarray, bandwidths: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Roughly R ↦ R (I + C)⁻¹, with C as in `mixture`. It is positive definite.

        Without an even lattice it changes nothing.
        """
        if not self.is_separable:
            return np.array
        shape = [fft.next_fast_len(size, True) for size in self.image_shape]
        spectrum = sum(
            w * self.cosine_spectrum(b, shape) for w, b in zip(weights, bandwidths, strict=True)
        )
        axes = range(1, len(shape) + 1)

        def damped(rows: np.ndarray) -> np.ndarray:
            waves = fft.dctn(self.images(rows), s=shape, axes=axes)
            return self.rows(fft.idctn(waves / (1 + spectrum), axes=axes))

        return damped
