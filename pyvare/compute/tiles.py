"""Working through a raster tile by tile, so that its size does not set the memory used."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute.blocks import spans

_SIDE = 1024
_HEAP_BYTES = 128 * 2**20

Area = tuple[slice, slice]


class Tile(NamedTuple):
    """`outer` is `inner` with its halo, and `core` is where `inner` lies within `outer`."""

    inner: Area
    outer: Area
    core: Area


def tiles(shape: tuple[int, ...], halo: int = 0) -> Iterator[Tile]:
    def along(size: int) -> Iterator[tuple[slice, slice, slice]]:
        for inner in spans(size, _SIDE):
            outer = slice(max(inner.start - halo, 0), min(inner.stop + halo, size))
            yield inner, outer, slice(inner.start - outer.start, inner.stop - outer.start)

    for rows in along(shape[0]):
        for columns in along(shape[1]):
            yield Tile(*zip(rows, columns, strict=True))


def scratch(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array of zeros; a large one lives in a temporary file that goes away with it."""
    if math.prod(shape) * np.dtype(dtype).itemsize <= _HEAP_BYTES:
        return np.zeros(shape, dtype)
    with tempfile.TemporaryFile(prefix="pyvare") as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
