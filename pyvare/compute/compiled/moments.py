"""The compiled twin of `weighted.exponential_moments`."""

import numpy as np
from numba import njit, types

from pyvare.compute.compiled import elementary
from pyvare.compute.compiled.caching import cached

_LANES = 256
_VECTOR = types.Array(types.float64, 1, "C", readonly=True)
_MATRIX = types.Array(types.float64, 2, "C", readonly=True)
INDICES = types.Array(types.intp, 1, "C", readonly=True)
_summing = njit(nogil=True, fastmath={"reassoc", "contract"})


@_summing
def _add_multiple(target: np.ndarray, factor: float, row: np.ndarray) -> None:
    for i in range(len(row)):
        target[i] += factor * row[i]


@_summing
def _add_products(weighted: np.ndarray, lanes: np.ndarray, row: int, sums: np.ndarray) -> None:
    """Add to two rows of the lower triangle. With eight sums at once, few values are loaded."""
    u, v, upper, lower = weighted[0], weighted[1], sums[row], sums[row + 1]
    for k in range(0, row + 2, 4):
        ua = ub = uc = ud = va = vb = vc = vd = 0.0
        a, b, c, d = lanes[k], lanes[k + 1], lanes[k + 2], lanes[k + 3]
        for i in range(_LANES):
            ua, ub, uc, ud = ua + u[i] * a[i], ub + u[i] * b[i], uc + u[i] * c[i], ud + u[i] * d[i]
            va, vb, vc, vd = va + v[i] * a[i], vb + v[i] * b[i], vc + v[i] * c[i], vd + v[i] * d[i]
        for column, (first, second) in enumerate(((ua, va), (ub, vb), (uc, vc), (ud, vd))):
            upper[k + column] += first
            lower[k + column] += second


@njit(nogil=True)
def _aligned(rows: int) -> np.ndarray:
    """Rows of zeros. A vector that straddles two cache lines takes twice as long to load."""
    memory = np.zeros(rows * _LANES + 8)
    skip = 8 - np.int64(memory.ctypes.data) % 64 // 8
    return memory[skip : skip + rows * _LANES].reshape(rows, _LANES)


@njit(nogil=True)
def _multiply(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(first)):
        out[i] = first[i] * second[i]


@njit(nogil=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
    for i in range(len(source), _LANES):
        target[i] = 0.0


@njit(nogil=True)
def _add_by_group(group: np.ndarray, mass: np.ndarray, lanes: np.ndarray, sums: np.ndarray) -> None:
    # Neighbours share a group. With the terms innermost, no addition waits for the one before.
    for i in range(len(group)):
        own, share = np.uintp(group[i]), mass[i]
        for j in range(len(sums)):
            sums[j, own] += share * lanes[j, i]


_OUT = types.float64[:, ::1]


@cached(types.float64(_MATRIX, _VECTOR, _VECTOR, _VECTOR, INDICES, _OUT, _OUT))
def exponential_moments(
    rows: np.ndarray,
    slopes: np.ndarray,
    offset: np.ndarray,
    weights: np.ndarray,
    group: np.ndarray,
    out: np.ndarray,
    by_group: np.ndarray,
) -> float:
    """Fill `out` with Σ mass z zᵀ, add Σ mass z to `by_group`, and return `scale`.

    The z are the columns of `rows`, and mass = weights exp(slopes·z + offset − scale). An empty
    `offset` or `group` stands for none.
    """
    size, padded = len(rows), (len(rows) + 3) // 4 * 4
    lanes, sums, weighted = _aligned(padded), np.zeros((padded, padded)), _aligned(2)
    logs, mass = np.empty(_LANES), np.empty(_LANES)
    scale = -1e300
    for start in range(0, len(weights), _LANES):
        stop = min(start + _LANES, len(weights))
        _copy(offset[start:stop], logs)
        for j in range(size):
            _copy(rows[j, start:stop], lanes[j])
            _add_multiple(logs, slopes[j], lanes[j])
        # The scale need only keep the sums finite, so it seldom has to move.
        above = 0
        for i in range(stop - start):
            above += logs[i] > scale + 100
        if above:
            largest = scale
            for i in range(stop - start):
                largest = max(largest, logs[i])
            shrink = np.exp(scale - largest)
            for j in range(size):
                for k in range(padded):
                    sums[j, k] *= shrink
                for k in range(by_group.shape[1]):
                    by_group[j, k] *= shrink
            scale = largest
        for i in range(_LANES):
            logs[i] -= scale
        elementary.exp(logs[: stop - start], weighted[0])
        _copy(weights[start:stop], mass)
        _multiply(weighted[0, : stop - start], mass, logs)
        _copy(logs[: stop - start], mass)
        for j in range(0, size, 2):
            _multiply(mass, lanes[j], weighted[0])
            _multiply(mass, lanes[j + 1], weighted[1])
            _add_products(weighted, lanes, j, sums)
        _add_by_group(group[start:stop], mass, lanes, by_group)
    for j in range(size):
        for k in range(j + 1):
            out[j, k] = out[k, j] = sums[j, k]
    return scale
