"""Compiled short cuts for the checks on a pattern's points."""

import numpy as np
from numba import types

from pyvare.compute.compiled.caching import cached

POINTS = types.Array(types.float64, 2, "C", readonly=True)
_VECTOR = types.Array(types.float64, 1, "C", readonly=True)
_ROWS_AT_ONCE = 64


@cached(types.boolean(POINTS, _VECTOR, _VECTOR))
def within(points: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether all points lie in a box. Its bounds are repeated, to make the loop long."""
    size, flat = _ROWS_AT_ONCE * len(lower), points.reshape(-1)
    low, high, inside = np.empty(size), np.empty(size), 0
    for i in range(size):
        low[i], high[i] = lower[i % len(lower)], upper[i % len(lower)]
    for start in range(0, len(flat), size):
        part = flat[start : start + size]
        for i in range(len(part)):
            inside += (part[i] >= low[i]) & (part[i] <= high[i])
    return inside == len(flat)


@cached(types.boolean(POINTS))
def may_repeat(points: np.ndarray) -> bool:
    """Whether two points may share their first coordinate, by a hash table of fingerprints."""
    size = 16
    while size < 3 * len(points):
        size *= 2
    table, mask = np.zeros(size, np.uint32), np.uint64(size - 1)
    for i in range(len(points)):
        key = np.float64(points[i, 0] + 0.0).view(np.uint64)
        key = (key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        slot, mark = (key >> np.uint64(40)) & mask, np.uint32(np.uint32(key >> np.uint64(8)) | 1)
        while table[slot]:
            if table[slot] == mark:
                return True
            slot = (slot + np.uint64(1)) & mask
        table[slot] = mark
    return False
