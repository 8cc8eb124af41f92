"""Bringing patterns, windows and vector layers to one CRS, and to one range of longitudes."""

from __future__ import annotations

import functools

import numpy as np
import shapely

from pyvare.data import globe
from pyvare.data.distance import Distance
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern, rebuilt
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import crs_name, is_geographic, needs_projecting, project, unit_of
from pyvare.data.shapes import areal_part
from pyvare.data.window import Box, Window, scattered_points
from pyvare.data.zones import Zones, zones_of
from pyvare.errors import InputError

_LARGEST_DISTORTION = 0.02
_PARTS_OF_A_SIDE = 200


def project_shapes(
    shapes: np.ndarray, source: str, target: str, near: float | None = None
) -> np.ndarray:
    """Each on its own, and mended. Longitudes come out within half a turn of `near`."""
    left, bottom, right, top = shapely.total_bounds(shapes)
    # A straight edge bends under projection.
    longest = max(right - left, top - bottom) / _PARTS_OF_A_SIDE
    dense = shapely.segmentize(shapes, longest) if longest else shapes
    if near is None and is_geographic(target):
        near = project(np.array([[left + right, bottom + top]]) / 2, source, target)[0, 0]

    def moved(coords: np.ndarray) -> np.ndarray:
        projected = project(coords, source, target)
        if near is not None and is_geographic(target):
            projected[:, 0] = globe.wrapped(projected[:, 0], near, near)
        return projected

    projected = shapely.transform(dense, moved)
    for row in np.flatnonzero(
        ~shapely.is_valid(projected) & (shapely.get_dimensions(projected) == 2)
    ):
        projected[row] = areal_part(shapely.make_valid(projected[row], method="structure"))
    return projected


def of_shape(shape: shapely.Geometry, crs: str | None = None) -> Window:
    window = Polygon(shape, crs=crs)
    return (
        Box(window.lower, window.upper, crs=crs) if window.shape.equals(shape.envelope) else window
    )


def with_crs(window: Window, crs: str | None) -> Window:
    """The same numbers, under another CRS."""
    if window.crs == crs:
        return window
    if isinstance(window, Polygon):
        return Polygon.from_rings(window.rings, frame=window.frame, units=window.units, crs=crs)
    if isinstance(window, Mask):
        return Mask(window.raster.like(crs=crs), frame=window.frame)
    return Box(window.lower, window.upper, units=window.units, crs=crs)


def window_in(window: Window, target: str | None) -> Window:
    if window.crs is None or target is None or not needs_projecting(window.crs, target):
        return window if window.crs else with_crs(window, target)
    return of_shape(project_shapes(np.array([window.shape]), window.crs, target)[0], target)


def pattern_in(pattern: PointPattern, target: str) -> PointPattern:
    if pattern.crs is None:
        return rebuilt(pattern, pattern.coords, with_crs(pattern.window, target))
    coords, window = project(pattern.coords, pattern.crs, target), window_in(pattern.window, target)
    return rebuilt(pattern, pulled_inside(coords, window), window)


def pulled_inside(coords: np.ndarray, window: Window) -> np.ndarray:
    """For points that lay in a window before both were projected. Its edge moves a little."""
    coords = globe.within_longitudes(coords, window.crs, window.lower, window.upper)
    outside = np.flatnonzero(~window.contains(coords))
    lines = shapely.shortest_line(window.shape, shapely.points(coords[outside]))
    nearest = shapely.get_coordinates(lines)[::2]
    coords[outside] = nearest + 1e-6 * (nearest - coords[outside])
    return coords


def in_one_piece(shape: shapely.Geometry) -> shapely.Geometry:
    """A region in degrees that the antimeridian, or the prime meridian, has cut in two."""
    parts = shapely.get_parts(shape)
    left, _, right, _ = shapely.bounds(parts).T
    order = np.argsort(left)
    gaps = left[order][1:] - np.maximum.accumulate(right[order])[:-1]
    if not len(gaps) or gaps.max() <= 180:
        return shape
    west = order[: gaps.argmax() + 1]
    parts[west] = shapely.transform(parts[west], lambda coords: coords + np.array([360, 0]))
    return shapely.union_all(parts)


def _turned(shapes: np.ndarray, window: Window) -> np.ndarray:
    """Each part of each shape moved by whole turns, to lie over a window in degrees."""
    (west, _), (east, _) = window.lower, window.upper
    left, _, right, _ = shapely.total_bounds(shapes)
    if east - 360 <= left and right <= west + 360:
        return shapes
    copies = [
        shapely.transform(shapes, lambda coords, turn=turn: coords + np.array([turn, 0]))
        for turn in (-360, 0, 360)
    ]  # type: ignore[misc]
    parts = [shapely.clip_by_rect(copy, west - 1, -91, east + 1, 91) for copy in copies]
    return np.array(
        [areal_part(shapely.union_all(shapely.make_valid(own))) for own in zip(*parts, strict=True)]
    )


def _shapes_for(shapes: np.ndarray, crs: str | None, window: Window) -> np.ndarray:
    if crs is None or window.crs is None:
        return shapes
    if needs_projecting(crs, window.crs):
        return project_shapes(shapes, crs, window.crs, (window.lower[0] + window.upper[0]) / 2)
    return _turned(shapes, window) if is_geographic(crs) else shapes


def zones_for(zones: Zones, window: Window) -> Zones:
    shapes = _shapes_for(zones.shapes, zones.crs, window)
    if shapes is zones.shapes or shapely.is_empty(shapes).all():
        return zones
    kept = ~shapely.is_empty(shapes)
    return zones_of(shapes[kept], zones.values[kept], zones.levels, zones.kind, window.crs)


def window_beside(region: Window, window: Window) -> Window:
    """An indicator or a subset, for a pattern's window."""
    if region.crs is None or (
        isinstance(region, Mask) and not needs_projecting(region.crs, window.crs)
    ):
        return region
    shapes = np.array([region.shape])
    moved = _shapes_for(shapes, region.crs, window)
    return region if moved is shapes or moved[0].is_empty else of_shape(moved[0], window.crs)


def distance_in(distance: Distance, crs: str | None) -> Distance:
    if distance.crs and crs and needs_projecting(distance.crs, crs):
        return Distance(project_shapes(distance.shapes, distance.crs, crs), crs)
    return distance if distance.crs or not crs else Distance(distance.shapes, crs)


def raster_for(raster: Raster, window: Window) -> Raster:
    """A raster in degrees, with the window's range of longitudes. Its pixels stay as they are."""
    if window.dimension != 2 or not (window.crs and is_geographic(window.crs)):
        return raster
    (left, right, _, _), west, east = raster.extent, window.lower[0], window.upper[0]
    step, count = raster.step[0], raster.shape[1]
    slack = min(step / 20, 1e-3)
    if left <= west + slack and east - slack <= right:
        return raster
    met = [
        k for k in range(-2, 3) if left + 360 * k < east - slack and west + slack < right + 360 * k
    ]
    around = round(360 / step)
    goes_round = abs(around * step - 360) <= 0.01 * step
    if not goes_round or (len(met) < 2 and count < around):
        turns = round((west + east - left - right) / 720)
        return raster.like(x=raster.x + 360 * turns) if turns else raster
    # A map of the world goes on beyond its seam, where it may repeat a column or lack some.
    first, last = np.floor((np.array([west, east]) - left) / step).astype(int)
    columns, y = np.arange(first - 2, last + 3), raster.axes[1].centres
    stored = columns % around
    values = np.vstack([raster.read(own)[:, stored.clip(max=count - 1)] for own in raster.strips()])
    if count < around:
        values = np.where(stored < count, values, np.nan)
    return raster.like(values=values, x=left + (columns + 0.5) * step, y=y)


def equal_area_crs(longitude: float, latitude: float, degrees_wide: float) -> str:
    """The local UTM zone, or where that would distort, Lambert's azimuthal projection."""
    longitude = (longitude + 180) % 360 - 180
    if degrees_wide <= 6 and abs(latitude) < 80:
        return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6)}"
    return f"+proj=laea +lon_0={longitude:.0f} +lat_0={latitude:.0f} +datum=WGS84"


def advice_for(window: Window) -> str:
    """A planar CRS that keeps the areas of a window in degrees."""
    middle, sides = (window.lower + window.upper) / 2, window.upper - window.lower
    return equal_area_crs(middle[0], middle[1], sides[0])


@functools.lru_cache(maxsize=16)
def distortion(box: Box, crs: str) -> str | None:
    """A warning, if a projection's areas in a box are not those on the ground.

    Angles whose areas would be wrong altogether are refused.
    """
    globe.refuse_other_globes(crs)
    unit = unit_of(crs)
    if unit is None or box.dimension != 2:
        return None
    points = np.vstack([box.lower, box.upper, scattered_points(box, 24)])
    step = 1 / unit
    try:
        here, east, north = (
            project(points + move, crs, "EPSG:4326") for move in step * np.eye(3, 2, -1)
        )
    except InputError:
        return None
    (a, b), (c, d) = (east - here).T, (north - here).T
    ratios = 1 / (np.abs(a * d - b * c) * globe.square_metres(here[:, 1]) + 1e-300)
    ratios = ratios[np.maximum(abs(a), abs(c)) < 1]
    if np.abs(ratios - 1).max(initial=0) <= _LARGEST_DISTORTION:
        return None
    longitude = globe.wrapped(here[:, 0], here[0, 0], here[0, 0])
    better = equal_area_crs(longitude.mean(), here[:, 1].mean(), np.ptp(longitude))
    return (
        f"The projection {crs_name(crs)} distorts areas here: they are {ratios.min():.3g} to "
        f"{ratios.max():.3g} times those on the ground, which biases the intensity. Fit in "
        f"degrees, or in an equal-area system: to_crs={better!r} when reading, or --to-crs."
    )
