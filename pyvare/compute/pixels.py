"""Rasters read at the nearest pixel, as they lie in memory."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pyvare.compute import engine
from pyvare.compute.axis import Axis
from pyvare.compute.places import LookUp, Places

REACH = 2
"""How many pixels away a missing pixel may find its value, as in spatstat."""

# As (column, row), nearest first. A point on a pixel's edge may be read one pixel further off.
_NEIGHBOURS = sorted(
    itertools.product(range(-REACH - 1, REACH + 2), repeat=2),
    key=lambda move: move[0] ** 2 + move[1] ** 2,
)[1:]
# The eight that touch a pixel nearly always serve, so they are tried first.
_RINGS = [ring.T for ring in np.split(np.array(_NEIGHBOURS), [8, 24])]

IsKnown = Callable[[np.ndarray], np.ndarray]


class PixelField(LookUp):
    """`values[row, column]` on two axes. A pixel that fails `is_known` reads as its neighbour."""

    def __init__(
        self, values: np.ndarray, x: Axis, y: Axis, is_known: IsKnown | None = None
    ) -> None:
        self.values, self.x, self.y, self.is_known = values, x, y, is_known
        if any(stride % values.itemsize for stride in values.strides):
            self.values = values = np.ascontiguousarray(values)
        # One flat index is several times faster than a row and a column, also on a cropped or
        # flipped view. So the memory that the view spans is taken as a vector.
        steps = [stride // values.itemsize for stride in values.strides]
        extents = [step * (size - 1) for step, size in zip(steps, values.shape, strict=True)]
        rising = values[tuple(slice(None, None, -1 if step < 0 else 1) for step in steps)]
        length = sum(map(abs, extents)) + 1
        self._memory = as_strided(rising, (length,), (values.itemsize,), writeable=False)
        self._layout = steps[1], steps[0], -sum(extent for extent in extents if extent < 0)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return PixelField, (self.values, self.x, self.y, self.is_known)

    def _index(self, places: Places) -> np.ndarray:
        """Where each place's pixel lies in memory. Rasters on one grid share this."""
        grid = self.x, self.y, self._layout
        if grid not in places.pixels:
            column_step, row_step, first = self._layout
            index = places.along(0, functools.partial(_offsets, self.x, column_step, first))
            index += places.along(1, functools.partial(_offsets, self.y, row_step, 0))
            places.pixels[grid] = index
        return places.pixels[grid]

    def look_up(self, places: Places) -> np.ndarray:
        values = self._memory.take(self._index(places), mode="clip")
        self._fill_gaps(values, places)
        return values

    def read_into(self, out: np.ndarray, places: Places, less: float) -> None:
        memory = self._memory
        if memory.dtype not in (np.float32, np.float64) or not memory.flags.aligned:
            super().read_into(out, places, less)
            return
        is_finite = engine.kernel().pixel_kernel.read_into(memory, self._index(places), less, out)
        if not is_finite:
            self._fill_gaps(out, places, less)

    def _fill_gaps(self, values: np.ndarray, places: Places, less: float = 0.0) -> None:
        if self.is_known is not None and not (known := self.is_known(values)).all():
            missing = np.flatnonzero(~known)
            points = places.take(missing).points
            values[missing] = self._from_neighbours(points, self.is_known) - less

    def _from_neighbours(self, points: np.ndarray, is_known: IsKnown) -> np.ndarray:
        columns, rows = self.x.nearest(points[:, 0]), self.y.nearest(points[:, 1])
        borrowed, waiting = np.full(len(points), np.nan), np.arange(len(points))
        for across, up in _RINGS:
            index = self._starts[0].take(columns[waiting, None] + across, mode="clip")
            index += self._starts[1].take(rows[waiting, None] + up, mode="clip")
            around = self._memory.take(index)
            borrowed[waiting] = around[np.arange(len(waiting)), is_known(around).argmax(axis=1)]
            waiting = waiting[~is_known(borrowed[waiting])]
            if not len(waiting):
                break
        return borrowed

    @functools.cached_property
    def _starts(self) -> tuple[np.ndarray, np.ndarray]:
        """What each column and each row adds to a pixel's place in memory."""
        column_step, row_step, first = self._layout
        return first + column_step * np.arange(self.x.size), row_step * np.arange(self.y.size)


def _offsets(axis: Axis, step: int, first: int, position: np.ndarray) -> np.ndarray:
    index = axis.nearest(position)
    if step != 1:
        index *= step
    if first:
        index += first
    return index
