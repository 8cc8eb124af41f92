"""Compiled twins of the fields in `grids`. Each row of `axes` is an Axis."""

import numpy as np
from numba import njit

from pyvare.compute import stencils
from pyvare.compute.compiled.caching import cached

_kernel = cached(error_model="numpy")
_inlined = njit(inline="always", error_model="numpy")
_cubic_basis = _inlined(stencils.cubic_basis)
_central_differences = _inlined(stencils.central_differences)

# Finding many pixels before reading any lets the processor overlap the cache misses.
_BATCH = 512


@_kernel
def _pixels(axis: np.ndarray, position: np.ndarray, rim: int, index: np.ndarray) -> None:
    origin, step, size, start = axis[0], axis[1], axis[2], axis[3]
    for i in range(len(position)):
        pixel = np.rint((position[i] - origin) / step) - start
        index[i] = np.int32(min(max(pixel, rim), size - 1 - rim))


@_kernel
def stencil(values: np.ndarray, axes: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    columns, rows = np.empty(len(points), np.int32), np.empty(len(points), np.int32)
    _pixels(axes[0], points[:, 0], 1, columns)
    _pixels(axes[1], points[:, 1], 1, rows)
    patch = np.empty((3, 3))
    for i in range(len(points)):
        for j in range(3):
            for k in range(3):
                patch[j, k] = values[rows[i] + j - 1, columns[i] + k - 1]
        differences = _central_differences(patch)
        for k in range(6):
            out[k, i] = differences[k]


@_inlined
def _knot(axis: np.ndarray, position: float) -> tuple[np.uint64, float]:
    scaled = (position - axis[0]) / axis[1] - axis[3]
    whole = min(max(np.floor(scaled), 1.0), axis[2] - 3)
    return np.uint64(np.int64(whole) - 1), scaled - whole


@cached(error_model="numpy", fastmath={"contract"})
def spline(values: np.ndarray, axes: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Fill the rows of `out` with the spline's value, dx, dy, dxx, dxy and dyy, per pixel.

    value = Σⱼ Σₖ patch[j, k] wy[j] wx[k], over the 4×4 coefficients around a point. A derivative
    takes dwx or ddwx in the place of wx, and likewise along y.
    """
    x_axis, y_axis = axes[0], axes[1]
    columns, rows = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint64)
    along_x, along_y, patches = np.empty(_BATCH), np.empty(_BATCH), np.empty((_BATCH, 4, 4))
    for start in range(0, len(points), _BATCH):
        size = min(_BATCH, len(points) - start)
        for i in range(size):
            columns[i], along_x[i] = _knot(x_axis, points[start + i, 0])
            rows[i], along_y[i] = _knot(y_axis, points[start + i, 1])
        for i in range(size):
            for j in range(4):
                for k in range(4):
                    patches[i, j, k] = values[rows[i] + np.uint64(j), columns[i] + np.uint64(k)]
        for i in range(size):
            wx, dwx, ddwx = _cubic_basis(along_x[i])
            wy, dwy, ddwy = _cubic_basis(along_y[i])
            value = dx = dy = dxx = dxy = dyy = 0.0
            for j in range(4):
                line = slope = bend = 0.0
                for k in range(4):
                    line += patches[i, j, k] * wx[k]
                    slope += patches[i, j, k] * dwx[k]
                    bend += patches[i, j, k] * ddwx[k]
                value += line * wy[j]
                dx += slope * wy[j]
                dy += line * dwy[j]
                dxx += bend * wy[j]
                dxy += slope * dwy[j]
                dyy += line * ddwy[j]
            at = np.uint64(start + i)
            out[0, at], out[1, at], out[2, at] = value, dx, dy
            out[3, at], out[4, at], out[5, at] = dxx, dxy, dyy
