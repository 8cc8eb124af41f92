"""Polygonal windows."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyvare.compute.axis import Axis
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Places
from pyvare.data import shapes, storage
from pyvare.data.arrays import numbers, read_only
from pyvare.data.reference import UnitsLike
from pyvare.data.window import Box, Window
from pyvare.errors import InputError

_SCREEN_SIZE = 512
_SCREEN_FROM_POINTS = 30_000
_COMPASS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])


class Polygon(Window):
    """A window with any outline, holes and islands.

    `shape` is the shapely geometry. `rings` lists its boundaries as spatstat does: outer ones
    anticlockwise, holes clockwise, none closed.

    Parameters
    ----------
    shape : shapely geometry or (m, 2) array
        A polygon, several, or vertices wound either way. Small defects are mended, with a warning.
    frame : Box, optional
        spatstat's enclosing rectangle, kept for the way back to R.
    units : str or Units, optional
        The unit of length.
    crs : optional
        Anything that pyproj takes, such as "EPSG:27700". It is kept as text.

    Examples
    --------
    >>> Polygon([(0, 0), (4, 0), (0, 3)]).volume
    6.0
    """

    def __init__(
        self, shape: Any, *, frame: Box | None = None, units: UnitsLike = None, crs: Any = None
    ) -> None:
        if not isinstance(shape, shapely.Geometry):
            shape = shapely.Polygon(_vertices(shape))
        if shape.geom_type == "GeometryCollection":
            shape = shapes.areal_part(shape)
        if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
            description = "empty" if shape.is_empty else f"a {shape.geom_type}"
            raise InputError(
                f"shape is {description}, but a window must be a polygon with some area. For the "
                "distance to points or lines, use distance_to."
            )
        shape = shapes.mended(shape, "shape")
        self._shape, self.frame = shapely.orient_polygons(shapely.force_2d(shape)), frame
        self._lock = threading.Lock()
        super().__init__(self.shape.bounds[:2], self.shape.bounds[2:], units, crs)

    @classmethod
    def from_rings(
        cls,
        rings: Sequence[Any],
        *,
        frame: Box | None = None,
        units: UnitsLike = None,
        crs: object = None,
    ) -> Polygon:
        """A window from vertex arrays: anticlockwise ones add area, clockwise ones are holes."""
        rings = [read_only(_vertices(ring)) for ring in rings]
        window = cls(shapes.from_rings(rings), frame=frame, units=units, crs=crs)
        window.rings = tuple(rings)
        return window

    @property
    def shape(self) -> shapely.Geometry:
        return self._shape

    @functools.cached_property
    def rings(self) -> tuple[np.ndarray, ...]:
        return shapes.rings_of(self._shape)

    @functools.cached_property
    def volume(self) -> float:
        return float(self.shape.area)

    @functools.cached_property
    def part_bounds(self) -> np.ndarray:
        return shapely.bounds(shapely.get_parts(self._shape)).reshape(-1, 2, 2)

    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        undecided = np.flatnonzero(in_bounds)
        if len(undecided) >= _SCREEN_FROM_POINTS:
            undecided = undecided[~self._interior.look_up(Places(points))[undecided]]
        # A prepared geometry builds its index on first use, which is not safe across threads.
        with self._lock:
            shapely.prepare(self._shape)
            outside = undecided[~shapely.intersects_xy(self._shape, *points[undecided].T)]
            # Rounding can move a point just off the edge.
            for direction in _COMPASS if len(outside) else ():
                nudged = points[outside] + 1000 * self.slack.max() * direction
                outside = outside[~shapely.intersects_xy(self._shape, *nudged.T)]
        in_bounds[outside] = False
        return in_bounds

    @functools.cached_property
    def _interior(self) -> PixelField:
        """A grid that marks the cells wholly inside, where points need no exact test."""
        x, y = (Axis.spanning(self.lower[k], self.upper[k], _SCREEN_SIZE) for k in (0, 1))
        return PixelField(self.cover([x.edges, y.edges]).masks()[1], x, y)

    def __repr__(self) -> str:
        return f"Polygon({sum(map(len, self.rings))} vertices in {self._bounds_text()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Polygon", rings=self.rings, frame=self.frame, **self._reference())


def _vertices(given: object) -> np.ndarray:
    vertices = numbers("shape", given)
    if vertices.shape[1:] != (2,) or len(vertices) < 3 or not np.isfinite(vertices).all():
        raise InputError(
            f"shape must be a shapely polygon or an (m, 2) array of at least 3 finite vertices, "
            f"not {given!r:.80}."
        )
    return vertices
