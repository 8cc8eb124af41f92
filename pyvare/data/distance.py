"""The distance to the nearest of some points, lines or polygons, as a covariate."""

from __future__ import annotations

import functools
import threading
from typing import Any

import numpy as np
import shapely

from pyvare.data import globe, storage
from pyvare.data.hooks import features_of
from pyvare.data.reference import is_geographic
from pyvare.data.segments import Feet, Segments
from pyvare.errors import InputError, require

# A chord of this many degrees lies within 2 cm of the surface.
_LONGEST_ARC = 0.01


def distance_to(layer: object) -> Distance:
    """The exact distance to the nearest feature of a layer, as a covariate.

    Parameters
    ----------
    layer : GeoDataFrame, path, shapely geometry, PointPattern, window or (m, 2) array
        Points, lines or polygons. Inside a polygon the distance is 0.

    Returns
    -------
    callable
        A function of x and y. It gives the coordinates' unit, or metres where they are degrees.

    Examples
    --------
    >>> import shapely
    >>> road = distance_to(shapely.LineString([(0, 0), (10, 0)]))
    >>> road([5, 13], [2, 4])
    array([2., 5.])
    """
    shapes, _, crs = features_of(layer)
    shapes = shapes[~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]
    if not len(shapes) or not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("distance_to needs at least one feature, and finite coordinates.")
    return Distance(shapely.force_2d(shapes), crs)


class Distance:
    def __init__(self, shapes: np.ndarray, crs: str | None) -> None:
        self.shapes, self.crs = shapes, crs
        self._on_globe = crs is not None and is_geographic(crs)
        self._lock = threading.Lock()

    def __call__(self, x: object, y: object) -> np.ndarray:
        x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        points = np.column_stack([x.ravel(), y.ravel()])
        if self.crs is not None:
            globe.refuse_other_globes(self.crs)
        return self.feet(points).distance.reshape(x.shape)

    @property
    def segments(self) -> Segments:
        with self._lock:
            return self._segments

    def feet(self, points: np.ndarray) -> Feet:
        """The nearest place to each of (m, 2) points. In a polygon, `along` is NaN."""
        if self._on_globe:
            feet = self.segments.feet(globe.in_space(points))
            nearest = globe.on_surface(self.segments.at(feet.segment, feet.along))
            ellipsoid = require("pyproj", "A distance in degrees", "geo").Geod(ellps="WGS84")
            feet.distance[:] = ellipsoid.inv(*points.T, *nearest.T)[2]
        else:
            feet = self.segments.feet(points)
        with self._lock:
            inside = self._inside(points)
        feet.distance[inside], feet.along[inside] = 0, np.nan
        return feet

    @functools.cached_property
    def _parts(self) -> np.ndarray:
        parts = shapely.get_parts(self.shapes)
        # A collection's parts may have parts of their own.
        has_parts = (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any()
        return shapely.get_parts(parts) if has_parts else parts

    @functools.cached_property
    def _polygons(self) -> shapely.STRtree:
        polygons = self._parts[shapely.get_dimensions(self._parts) == 2]
        shapely.prepare(polygons)
        return shapely.STRtree(polygons)

    def _inside(self, points: np.ndarray) -> np.ndarray:
        if not len(self._polygons):
            return np.empty(0, np.intp)
        if self._on_globe:
            left, _, right, _ = shapely.total_bounds(self._polygons.geometries)
            points = np.column_stack([globe.wrapped(points[:, 0], left, right), points[:, 1]])
        point, polygon = self._polygons.query(shapely.points(points))
        return point[shapely.intersects_xy(self._polygons.geometries[polygon], *points[point].T)]

    @functools.cached_property
    def _segments(self) -> Segments:
        dimensions = shapely.get_dimensions(self._parts)
        rings = shapely.get_rings(self._parts[dimensions == 2])
        lines = np.concatenate([self._parts[dimensions == 1], rings])
        if self._on_globe:
            lines = shapely.segmentize(lines, max(_LONGEST_ARC, shapely.length(lines).sum() / 2e6))
        vertices, line = shapely.get_coordinates(lines, return_index=True)
        joined = np.flatnonzero(line[1:] == line[:-1])
        sites = shapely.get_coordinates(self._parts[dimensions == 0])
        ends = [np.concatenate([vertices[joined + k], sites]) for k in (0, 1)]
        return Segments(*(map(globe.in_space, ends) if self._on_globe else ends))

    def __repr__(self) -> str:
        return f"distance_to({len(self.shapes)} features)"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Distance", 2, wkb=shapely.to_wkb(self.shapes).tolist(), crs=self.crs)


def restored(wkb: np.ndarray, crs: str | None) -> Distance:
    return Distance(shapely.from_wkb(wkb), crs)
