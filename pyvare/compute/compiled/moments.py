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
def _add_products(weighted: np.ndarray, lanes: np.ndarray, count: int, sums: np.ndarray) -> None:
    """Four sums at once, so that each weighted value is loaded a quarter as often."""
    for k in range(0, count, 4):
        first = second = third = fourth = 0.0
        a, b, c, d = lanes[k], lanes[k + 1], lanes[k + 2], lanes[k + 3]
        for i in range(_LANES):
            first += weighted[i] * a[i]
            second += weighted[i] * b[i]
            third += weighted[i] * c[i]
            fourth += weighted[i] * d[i]
        sums[k] += first
        sums[k + 1] += second
        sums[k + 2] += third
        sums[k + 3] += fourth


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
def _add_by_group(group: np.ndarray, weighted: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(group)):
        sums[group[i]] += weighted[i]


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
    lanes, sums = np.zeros((padded, _LANES)), np.zeros((size, padded))
    logs, mass, weighted = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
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
        elementary.exp(logs[: stop - start], weighted)
        _copy(weights[start:stop], mass)
        _multiply(weighted[: stop - start], mass, logs)
        _copy(logs[: stop - start], mass)
        for j in range(size):
            _multiply(mass, lanes[j], weighted)
            _add_products(weighted, lanes, j + 1, sums[j])
            _add_by_group(group[start:stop], weighted, by_group[j])
    for j in range(size):
        for k in range(j + 1):
            out[j, k] = out[k, j] = sums[j, k]
    return scale
