"""The distance to the nearest of some points, lines or polygons, as a covariate."""

from __future__ import annotations

import functools
import threading
from typing import Any

import numpy as np
import shapely

from pyvare.compute.blocks import spans
from pyvare.data import globe, storage
from pyvare.data.cover import ranges
from pyvare.data.hooks import features_of
from pyvare.data.reference import is_geographic
from pyvare.errors import InputError, require

_ALL_SEGMENTS_UP_TO = 8
_PAIRS_AT_ONCE = 2**18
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
        with self._lock:
            segments, inside = self._segments, self._inside(points)
        if self._on_globe:
            nearest = globe.on_surface(segments.nearest(globe.in_space(points)))
            ellipsoid = require("pyproj", "A distance in degrees", "geo").Geod(ellps="WGS84")
            distances = np.asarray(ellipsoid.inv(*points.T, *nearest.T)[2])
        else:
            distances = np.hypot(*(points - segments.nearest(points)).T)
        distances[inside] = 0
        return distances.reshape(x.shape)

    @functools.cached_property
    def _parts(self) -> np.ndarray:
        return shapely.get_parts(shapely.get_parts(self.shapes))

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
    def _segments(self) -> _Segments:
        dimensions = shapely.get_dimensions(self._parts)
        rings = shapely.get_rings(self._parts[dimensions == 2])
        lines = np.concatenate([self._parts[dimensions == 1], rings])
        if self._on_globe:
            lines = shapely.segmentize(lines, max(_LONGEST_ARC, shapely.length(lines).sum() / 2e6))
        vertices, line = shapely.get_coordinates(lines, return_index=True)
        joined = np.flatnonzero(line[1:] == line[:-1])
        sites = shapely.get_coordinates(self._parts[dimensions == 0])
        ends = [np.concatenate([vertices[joined + k], sites]) for k in (0, 1)]
        return _Segments(*(map(globe.in_space, ends) if self._on_globe else ends))

    def __repr__(self) -> str:
        return f"distance_to({len(self.shapes)} features)"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Distance", 2, wkb=shapely.to_wkb(self.shapes).tolist(), crs=self.crs)


def restored(wkb: np.ndarray, crs: str | None) -> Distance:
    return Distance(shapely.from_wkb(wkb), crs)


class _Segments:
    """Straight segments in the plane or in space, found through a tree of their middles."""

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        from scipy.spatial import cKDTree

        change = end - start
        lengths = np.linalg.norm(change, axis=1)
        if len(start) > _ALL_SEGMENTS_UP_TO and lengths.any():
            # The search must look as far beyond the nearest middle as the longest segment reaches.
            counts = np.maximum(np.ceil(lengths / lengths[lengths > 0].mean()), 1).astype(np.intp)
            change = np.repeat(change / counts[:, None], counts, axis=0)
            start = np.repeat(start, counts, axis=0) + change * ranges(0 * counts, counts)[:, None]
        self.start, self.change = start.T.copy(), change.T.copy()
        self.squares = np.maximum((change**2).sum(axis=1), 1e-300)
        self.half_longest = float(np.sqrt(self.squares.max())) / 2
        self.tree = cKDTree(start + change / 2)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The nearest place on any segment."""
        closest, waiting = np.empty_like(points), np.arange(len(points))
        total, count = len(self.squares), 4 if self.half_longest > 1e-100 else 1
        while len(waiting):
            count = total if total <= max(count, _ALL_SEGMENTS_UP_TO) else count
            unsettled = []
            for span in spans(len(waiting), max(_PAIRS_AT_ONCE // count, 1)):
                rows = waiting[span]
                closest[rows], is_certain = self._among_nearest(points[rows], count)
                unsettled.append(rows[~is_certain])
            waiting, count = np.concatenate(unsettled), 4 * count
        return closest

    def _among_nearest(self, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The best of the `count` segments with the nearest middles, and if none is better.

        A segment's nearest place is start + t change, where t = (point − start)·change / |change|²,
        held between 0 and 1. No segment that was left out can be nearer than `beyond`.
        """
        if count == len(self.squares):
            beyond, chosen = np.full(len(points), np.inf), np.arange(count)[None]
        else:
            distances, chosen = self.tree.query(points, range(1, count + 1))
            beyond = distances[:, -1] - self.half_longest
        away, change = points.T[:, :, None] - self.start[:, chosen], self.change[:, chosen]
        away -= change * ((away * change).sum(axis=0) / self.squares[chosen]).clip(0, 1)
        squares = (away * away).sum(axis=0)
        best = np.arange(len(points)), squares.argmin(axis=1)
        is_certain = np.sqrt(squares[best]) <= beyond * (1 + 1e-9) + 1e-9
        return points - away[:, *best].T, is_certain
