"""Windows made of pixels."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
import shapely

from pyvare.compute.axis import Axis
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Places
from pyvare.data import storage
from pyvare.data.clipping import Boundary
from pyvare.data.cover import NO_CUT_CELLS, Cover, Edges, Runs, runs_of
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.data.shapes import pixel_boxes
from pyvare.data.window import Box, Window
from pyvare.errors import InputError


class Mask(Window):
    """A window made of the true pixels of a raster.

    Parameters
    ----------
    raster : Raster
        True or false. Missing pixels are outside.
    frame : Box, optional
        spatstat's enclosing rectangle, kept for the way back to R.

    Examples
    --------
    >>> Mask(Raster([[True, False], [True, True]], x=[0, 2], y=[0, 1])).volume
    6.0
    """

    def __init__(self, raster: Raster, *, frame: Box | None = None) -> None:
        """Check the pixels, and take the bounds from those that are true."""
        raster = adapt(raster)
        if not isinstance(raster, Raster):
            raise InputError(f"raster must be a Raster of booleans, not {type(raster).__name__}.")
        values = raster.read()
        is_logical = values.dtype.kind == "b"
        self._inside = values.copy() if is_logical else values == 1
        is_valid = is_logical or (self._inside | (values == 0) | (values != values)).all()
        if raster.levels or not is_valid:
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
    def shape(self) -> shapely.Geometry:
        x, y = self.raster.axes
        return shapely.union_all(pixel_boxes(self._inside, x.edges, y.edges)).simplify(0)

    @functools.cached_property
    def field(self) -> PixelField:
        """Whether the nearest pixel is inside."""
        return PixelField(self._inside, *self.raster.axes)

    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        return on_marked_pixels(self.field, points, self.slack, in_bounds)

    @functools.cached_property
    def _runs(self) -> Runs:
        return runs_of(self._inside)

    @functools.cached_property
    def part_bounds(self) -> np.ndarray:
        (x, y), (_, row, start, stop) = self.raster.axes, self._runs
        corners = [x.edges[start], y.edges[row], x.edges[stop], y.edges[row + 1]]
        is_sparse = self.volume < np.prod(self.upper - self.lower) / 16
        return np.column_stack(corners).reshape(-1, 2, 2) if is_sparse else super().part_bounds

    @functools.cached_property
    def boundary(self) -> Boundary:
        """The upright parts of the edge, which are all that clipping needs."""
        (x, y), (region, row, start, stop) = self.raster.axes, self._runs
        bottom, top, left, right = y.edges[row], y.edges[row + 1], x.edges[start], x.edges[stop]
        sides = np.hstack([[left, top, left, bottom], [right, bottom, right, top]])
        return Boundary(sides.T.reshape(-1, 2, 2), np.tile(region, 2), self.volume)

    def cover(self, edges: Edges) -> Cover:
        first = [_first_pixel(*pair) for pair in zip(self.raster.axes, edges, strict=True)]
        if first[0] is None or first[1] is None:
            return super().cover(edges)
        region, row, start, stop = self._runs
        start, stop = ((end - first[0]).clip(0, len(edges[0]) - 1) for end in (start, stop))
        row = row - first[1]
        within = (stop > start) & (row >= 0) & (row < len(edges[1]) - 1)
        runs = Runs(*(part[within] for part in (region, row, start, stop)))
        return Cover(edges, runs, NO_CUT_CELLS)

    def __repr__(self) -> str:
        return f"Mask({np.count_nonzero(self._inside)} pixels in {self._bounds_text()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Mask", raster=self.raster, frame=self.frame)


def _first_pixel(axis: Axis, edges: np.ndarray) -> int | None:
    """The pixel at which a row of cells begins, if those cells are pixels."""
    position = (edges - axis.lower) / axis.step - np.arange(len(edges))
    first = round(position[0])
    return first if np.abs(position - first).max() < 1e-9 else None


def on_marked_pixels(
    marks: PixelField, points: np.ndarray, slack: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Which `candidates` lie on a true pixel. On the line between pixels, any of them will do."""
    if not candidates.all():
        points = np.where(candidates[:, None], points, 0)
    unmarked = np.flatnonzero(candidates & ~marks.look_up(Places(points)))
    for signs in itertools.product((-1, 1), repeat=2):
        unmarked = unmarked[~marks.look_up(Places(points[unmarked] + slack * signs))]
    candidates[unmarked] = False
    return candidates
