"""Polygonal windows."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyvare.compute.axis import Axis
from pyvare.data import storage
from pyvare.data.arrays import numbers, read_only
from pyvare.data.clipping import clip_lattice
from pyvare.data.reference import UnitsLike
from pyvare.data.window import Box, Pieces, Window
from pyvare.errors import InputError

_SCREEN_SIZE = 512
_SCREEN_FROM_POINTS = 30_000


class Polygon(Window):
    """A window from a shapely (multi)polygon or an (m, 2) array of vertices, wound either way.

    `.shape` is the shapely geometry. `.rings` lists its boundaries as spatstat does: outer ones
    anticlockwise, holes clockwise, none closed. `frame` is spatstat's enclosing rectangle, kept
    for the way back to R.

    >>> Polygon([(0, 0), (4, 0), (0, 3)]).volume
    6.0
    """

    def __init__(
        self, shape: Any, *, frame: Box | None = None, units: UnitsLike = None, crs: Any = None
    ) -> None:
        if not isinstance(shape, shapely.Geometry):
            shape = shapely.Polygon(_vertices(shape))
        if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
            found = "empty" if shape.is_empty else f"a {shape.geom_type}"
            raise InputError(f"shape is {found}, but a window must be a polygon with some area.")
        if not shape.is_valid:
            raise InputError(
                f"shape is not a valid polygon: {shapely.is_valid_reason(shape)}. "
                "Check the order of its vertices, or mend it with shapely.make_valid."
            )
        self.shape = shapely.orient_polygons(shapely.force_2d(shape))
        self.rings, self.frame = rings_of(self.shape), frame
        self._lock = threading.Lock()
        super().__init__(self.shape.bounds[:2], self.shape.bounds[2:], units, crs)

    @classmethod
    def from_rings(
        cls,
        rings: Sequence[Any],
        *,
        frame: Box | None = None,
        units: UnitsLike = None,
        crs: Any = None,
    ) -> Polygon:
        """A window from vertex arrays: anticlockwise ones add area, clockwise ones are holes."""
        rings = [read_only(_vertices(ring)) for ring in rings]
        outlines = [shapely.Polygon(ring) for ring in rings]
        shape = shapely.Polygon()
        # Largest first, so that an island in a lake is added after the lake is cut out.
        for outline in sorted(outlines, key=lambda outline: -outline.area):
            region = shapely.make_valid(outline, method="structure", keep_collapsed=False)
            shape = shape.union(region) if outline.exterior.is_ccw else shape.difference(region)
        window = cls(areal_part(shape), frame=frame, units=units, crs=crs)
        window.rings = tuple(rings)
        return window

    @property
    def volume(self) -> float:
        return float(self.shape.area)

    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        doubtful = np.flatnonzero(in_bounds)
        if len(doubtful) >= _SCREEN_FROM_POINTS:
            x, y, interior = self._screen
            cell = y.nearest(points[doubtful, 1]) * x.size + x.nearest(points[doubtful, 0])
            doubtful = doubtful[~interior[cell]]
        # A prepared geometry builds its index on first use, which is not safe across threads.
        with self._lock:
            shapely.prepare(self.shape)
            outside = doubtful[~shapely.intersects_xy(self.shape, *points[doubtful].T)]
            nearby = outside[self._near_edge(points[outside])]
            in_bounds[outside] = False
            in_bounds[nearby] = True
        return in_bounds

    def _near_edge(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.zeros(0, bool)
        if "_halo" not in self.__dict__:
            self._halo = self.shape.buffer(1000 * self._slack.max(), join_style="mitre")
            shapely.prepare(self._halo)
        return shapely.intersects_xy(self._halo, *points.T)

    @functools.cached_property
    def _screen(self) -> tuple[Axis, Axis, np.ndarray]:
        """A grid that marks the cells wholly inside, where points need no exact test."""
        x, y = (Axis.spanning(self.lower[k], self.upper[k], _SCREEN_SIZE) for k in (0, 1))
        pieces = self.pieces([x.edges, y.edges])
        interior = np.zeros(x.size * y.size, bool)
        interior[pieces.cell[pieces.whole]] = True
        return x, y, interior

    @functools.cached_property
    def _segments(self) -> np.ndarray:
        return segments_of(self.shape)

    def pieces(self, edges: Sequence[np.ndarray]) -> Pieces:
        return clip_lattice(self._segments, edges)

    def __repr__(self) -> str:
        return f"Polygon({sum(map(len, self.rings))} vertices in {self._bounds_text()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Polygon", rings=self.rings, frame=self.frame, **self._reference())


storage.register("Polygon", Polygon.from_rings)


def _vertices(given: Any) -> np.ndarray:
    vertices = numbers("shape", given)
    if vertices.shape[1:] != (2,) or len(vertices) < 3 or not np.isfinite(vertices).all():
        raise InputError(
            f"shape must be a shapely polygon or an (m, 2) array of at least 3 finite vertices, "
            f"not {given!r:.80}."
        )
    return vertices


def areal_part(shape: Any) -> Any:
    """A geometry without the stray points and lines that an overlay can leave."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def rings_of(shape: Any) -> tuple[np.ndarray, ...]:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return tuple(read_only(shapely.get_coordinates(ring)[:-1]) for ring in rings)


def segments_of(shape: Any) -> np.ndarray:
    """The edge of a polygon as (k, 2 ends, 2 axes), with the inside to the left."""
    return np.concatenate(
        [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings_of(shape)]
    )
