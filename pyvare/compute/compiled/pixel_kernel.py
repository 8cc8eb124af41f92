"""The compiled twin of `PixelField.read_into`."""

import numpy as np
from numba import types

from pyvare.compute.compiled.caching import cached
from pyvare.compute.compiled.moments import INDICES

_SIGNATURES = [
    types.boolean(types.Array(kind, 1, "C", True), INDICES, types.float64, types.float64[::1])
    for kind in (types.float32, types.float64)
]


@cached(_SIGNATURES)
def read_into(memory: np.ndarray, index: np.ndarray, less: float, out: np.ndarray) -> bool:
    """Whether all the values were finite."""
    last, unknown = len(memory) - 1, 0
    for i in range(len(index)):
        out[i] = memory[np.uintp(min(max(index[i], 0), last))] - less
    for i in range(len(index)):
        unknown += not abs(out[i]) < np.inf
    return unknown == 0
