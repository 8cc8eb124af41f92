"""Covariates that are constant on polygons."""

from __future__ import annotations

import functools
import threading
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.compute.axis import Axis
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Places
from pyvare.data import globe, storage
from pyvare.data.arrays import read_only
from pyvare.data.clipping import clip_lattice
from pyvare.data.cover import ranges
from pyvare.data.hooks import Drawable, features_of
from pyvare.data.locations import as_coordinates
from pyvare.data.reference import is_geographic
from pyvare.data.shapes import boundary_of, valid_polygons
from pyvare.data.window import even_fractions
from pyvare.errors import InputError, listing

_SCREEN_SIZE, _SCREEN_FROM_POINTS, _UNDECIDED = 1024, 10_000, -2
_PROBES, _LARGEST_OVERLAP = 4096, 0.005


class Zones(Drawable):
    """An attribute of a polygon layer, as a covariate. The zones' areas are used exactly.

    Parameters
    ----------
    layer : GeoDataFrame or path
        Polygons that do not overlap. Where there is none, the covariate is missing.
    column : str
        The attribute. Numbers stay numbers, and text or categories make a factor.
    per_area : bool
        Divide by each zone's area. An offset wants people per area, not people.

    Examples
    --------
    >>> import geopandas, shapely
    >>> shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 5, 1)]
    >>> wards = geopandas.GeoDataFrame({"people": [100, 200]}, geometry=shapes)
    >>> Zones(wards, "people", per_area=True).at([[0.5, 0.5], [3, 0.5], [9, 9]])
    array([100.,  50.,  nan])
    """

    column: str | None = None

    def __init__(self, layer: object, column: str, *, per_area: bool = False) -> None:
        shapes, attributes, crs = features_of(layer)
        if column not in attributes:
            raise InputError(
                f"The layer has no column {column!r}; it has {listing(attributes) or 'none'}."
            )
        shapes = valid_polygons(shapes)
        values, levels, kind = encoded(attributes[column])
        given = values
        if per_area:
            if kind != "real":
                raise InputError(f"per_area needs numbers, and {column!r} is {kind}.")
            values = values / areas_of(shapes, crs)
        self._set(shapes, values, levels, kind, crs)
        self.as_given = read_only(np.array(given)) if per_area else self.values
        self.column = column
        self._refuse_overlaps()

    def _set(
        self,
        shapes: np.ndarray,
        values: np.ndarray,
        levels: tuple[str, ...] | None,
        kind: str,
        crs: str | None,
    ) -> None:
        self.shapes, self.values = read_only(np.array(shapes)), read_only(np.array(values))
        self.levels, self.kind, self.crs = levels, kind, crs
        # The values before any division by area, as far as that is known.
        self.as_given = self.values
        self._lock, self._asked = threading.Lock(), 0

    @property
    def names(self) -> pd.Index:
        """Each zone's value, as a label for its row."""
        if self.levels is not None:
            codes = np.nan_to_num(self.values, nan=-1).astype(np.intp)
            return pd.Index(np.array([*self.levels, None], object)[codes], name=self.column)
        is_whole = bool((self.values % 1 == 0).all())
        return pd.Index(self.values.astype(np.int64) if is_whole else self.values, name=self.column)

    def at(self, points: object) -> np.ndarray:
        """The value at each of (m, 2) points; NaN outside all zones."""
        zone = self.zone_of(as_coordinates("points", points, 2, self.crs))
        return np.append(self.values, np.nan)[zone]

    def zone_of(self, points: np.ndarray) -> np.ndarray:
        """The number of each point's zone, or −1."""
        zone = np.full(len(points), _UNDECIDED, np.intp)
        with self._lock:
            self._asked += len(points)
            if self._asked >= _SCREEN_FROM_POINTS and np.isfinite(points).all():
                zone[:] = self._screen.look_up(Places(points))
            waiting = np.flatnonzero(zone == _UNDECIDED)
            point, near, holds = self._pairs(points[waiting])
            point, zone[waiting] = waiting[point], -1
            # On a border, the first zone counts.
            order = np.flatnonzero(holds)[np.argsort(-near[holds], kind="stable")]
            zone[point[order]] = near[order]
            # Rounding can move a point just off the edge.
            point, near = point[zone[point] < 0], near[zone[point] < 0]
            is_near = shapely.dwithin(self.shapes[near], shapely.points(points[point]), self._slack)
            zone[point[is_near]] = near[is_near]
        return zone

    def _pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point with each zone whose box it lies in, and whether that zone holds it."""
        point, zone = self._boxes.query(shapely.points(points))
        return point, zone, shapely.intersects_xy(self.shapes[zone], *points[point].T)

    @functools.cached_property
    def _slack(self) -> float:
        return float(1e-9 * np.ptp(shapely.total_bounds(self.shapes).reshape(2, 2), axis=0).max())

    @functools.cached_property
    def _boxes(self) -> shapely.STRtree:
        shapely.prepare(self.shapes)
        bounds = shapely.bounds(self.shapes) + self._slack * np.array([-1, -1, 1, 1])
        return shapely.STRtree(shapely.box(*bounds.T))

    @functools.cached_property
    def _screen(self) -> PixelField:
        """The zone of each cell of a grid, or −1 for none, unless a border is near."""
        corners = shapely.total_bounds(self.shapes).reshape(2, 2)
        x, y = (
            Axis.spanning(ends[0], ends[1], _SCREEN_SIZE)._replace(start=-2, size=_SCREEN_SIZE + 4)
            for ends in corners.T
        )
        boundary = boundary_of(self.shapes)
        _, runs, cut = clip_lattice(boundary, [x.edges, y.edges])
        lengths = runs.stop - runs.start
        whole = ranges(runs.row * x.size + runs.start, lengths)
        zone, vertices = np.full((y.size, x.size), -1, np.int32), boundary.segments[:, 0]
        zone.ravel()[whole[::-1]] = np.repeat(runs.region, lengths)[::-1]
        zone[cut.row, cut.column] = _UNDECIDED
        # A zone may be too small to count in any cell.
        zone[y.nearest(vertices[:, 1]), x.nearest(vertices[:, 0])] = _UNDECIDED
        # A border may run along the line between two cells.
        for lines in zone, zone.T:
            lines[1:-1][(lines[1:-1] != lines[:-2]) | (lines[1:-1] != lines[2:])] = _UNDECIDED
        return PixelField(zone, x, y)

    def _refuse_overlaps(self) -> None:
        bounds = np.resize(shapely.bounds(self.shapes), (_PROBES, 4))
        probes = bounds[:, :2] + (bounds[:, 2:] - bounds[:, :2]) * even_fractions(_PROBES, 2)
        point, zone, holds = self._pairs(probes)
        point, zone = point[holds], zone[holds]
        counts = np.bincount(point, minlength=_PROBES)
        if (counts > 1).sum() > _LARGEST_OVERLAP * (counts > 0).sum():
            rows = np.sort(zone[point == counts.argmax()]) + 1
            raise InputError(
                f"The zones overlap, as in rows {listing(rows.tolist())}, so a place would have "
                "two values. Keep one set of polygons, such as one year or one level."
            )

    def __repr__(self) -> str:
        return f"Zones({self.kind}, {len(self.shapes)} polygons)"

    def __reduce__(self) -> tuple[Any, ...]:
        parts = {"values": self.values, "levels": self.levels, "kind": self.kind, "crs": self.crs}
        return storage.stored("Zones", 2, wkb=shapely.to_wkb(self.shapes).tolist(), **parts)


def zones_of(
    shapes: np.ndarray,
    values: np.ndarray,
    levels: tuple[str, ...] | None,
    kind: str,
    crs: str | None,
) -> Zones:
    """Zones from parts that are known to be valid."""
    zones = Zones.__new__(Zones)
    zones._set(shapes, values, levels, kind, crs)
    return zones


def restored(wkb: np.ndarray, **parts: Any) -> Zones:
    return zones_of(shapely.from_wkb(wkb), **parts)


def encoded(column: pd.Series) -> tuple[np.ndarray, tuple[str, ...] | None, str]:
    """The values as numbers, the names of the levels, and the kind."""
    if column.dtype == object:
        column = column.convert_dtypes()
    if column.dtype.kind in "biuf":
        kind = "logical" if column.dtype.kind == "b" else "real"
        return column.to_numpy(np.float64, na_value=np.nan), None, kind
    categories = pd.Categorical(column)
    codes = np.where(categories.codes < 0, np.nan, categories.codes)
    return codes, tuple(map(str, categories.categories)), "factor"


def areas_of(shapes: np.ndarray, crs: str | None) -> np.ndarray:
    """In the map's units, or in m² where those are degrees."""
    if crs is None or not is_geographic(crs):
        return shapely.area(shapes)
    globe.refuse_other_globes(crs)
    segments, region, _ = boundary_of(shapes)
    return globe.areas_within(segments, region, len(shapes))
