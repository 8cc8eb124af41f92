"""Windows made of pixels."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyvare.data import storage
from pyvare.data.clipping import clip_lattice
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.data.window import Box, Pieces, Window
from pyvare.errors import InputError


class Mask(Window):
    """The union of the true pixels of a boolean raster. Missing pixels are outside.

    `frame` is spatstat's enclosing rectangle, kept for the way back to R.

    >>> Mask(Raster([[True, False], [True, True]], x=[0, 2], y=[0, 1])).volume
    6.0
    """

    def __init__(self, raster: Raster, *, frame: Box | None = None) -> None:
        raster = adapt(raster)
        if not isinstance(raster, Raster):
            raise InputError(f"raster must be a Raster of booleans, not {type(raster).__name__}.")
        values = raster.read()
        self._inside = values == 1
        if raster.levels or not (self._inside | (values == 0) | (values != values)).all():
            raise InputError(
                "raster must hold only true and false. Compare its values first, as in "
                "Mask(Raster(r.values > 0, r.x, r.y))."
            )
        if not self._inside.any():
            raise InputError("raster has no true pixel, so the window would be empty.")
        self.raster, self.frame = raster, frame
        x, y = raster.axes
        columns, rows = (np.flatnonzero(self._inside.any(axis=axis)) for axis in (0, 1))
        lower = x.edges[columns[0]], y.edges[rows[0]]
        upper = x.edges[columns[-1] + 1], y.edges[rows[-1] + 1]
        super().__init__(lower, upper, raster.units, raster.crs)

    @functools.cached_property
    def volume(self) -> float:
        return int(np.count_nonzero(self._inside)) * self.raster.step[0] * self.raster.step[1]

    @functools.cached_property
    def shape(self) -> Any:
        """The window as a shapely (multi)polygon."""
        x, y = self.raster.axes
        return shapely.union_all(pixel_runs(self._inside, x.edges, y.edges)).simplify(0)

    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        x, y = self.raster.axes
        doubtful = np.flatnonzero(in_bounds)
        # A point on the line between pixels is inside if any of them is.
        for signs in itertools.product((-1, 1), repeat=2):
            nudged = points[doubtful] + self._slack * signs
            doubtful = doubtful[~self._inside[y.nearest(nudged[:, 1]), x.nearest(nudged[:, 0])]]
        in_bounds[doubtful] = False
        return in_bounds

    @functools.cached_property
    def _segments(self) -> np.ndarray:
        """The upright parts of the edge, which are all that clipping needs."""
        x, y = self.raster.axes
        row, first, last = _runs(self._inside)
        bottom, top, left, right = y.edges[row], y.edges[row + 1], x.edges[first], x.edges[last]
        sides = np.hstack([[left, top, left, bottom], [right, bottom, right, top]])
        return sides.T.reshape(-1, 2, 2)

    def pieces(self, edges: Sequence[np.ndarray]) -> Pieces:
        return clip_lattice(self._segments, edges)

    def __repr__(self) -> str:
        return f"Mask({np.count_nonzero(self._inside)} pixels in {self._bounds_text()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Mask", raster=self.raster, frame=self.frame)


storage.register("Mask", Mask)


def _runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, first column and end column of each run of true pixels."""
    row, column = np.nonzero(np.diff(marked, axis=1, prepend=False, append=False))
    return row[::2], column[::2], column[1::2]


def pixel_runs(marked: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """Shapely boxes that together cover the true pixels."""
    row, first, last = _runs(marked)
    return shapely.box(x_edges[first], y_edges[row], x_edges[last], y_edges[row + 1])
