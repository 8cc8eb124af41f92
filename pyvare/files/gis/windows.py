"""Windows from files and geometries, and windows made up where none was recorded."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from pyvare import options
from pyvare.data.arrays import numbers
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern, as_window
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs
from pyvare.data.shapes import areal_part
from pyvare.data.window import Box, Window
from pyvare.errors import InputError
from pyvare.files import paths
from pyvare.files.gis import projection, vectors
from pyvare.files.r import r_files

FROM_POINTS = ("bbox", "hull")


def read_window(
    source: Any, *, layer: str | None = None, crs: Any = None, to_crs: Any = None
) -> Window:
    """A window from a vector file, an R file, a GeoDataFrame or a shapely geometry.

    Several polygons are joined, and a plain rectangle becomes a Box. `layer` names a layer or an R
    object, `crs` overrules what the source says, and `to_crs` projects the window.
    """
    if not paths.is_path(source):
        options.refuse_unused("unless the source is a file", layer=layer)
    elif (path := paths.existing(source)).suffix.lower() in r_files.SUFFIXES:
        source = r_files.read_one(path, layer, {"owin", "ppp"})
        source = source.window if isinstance(source, PointPattern) else source
    else:
        source = vectors.read_layer(path, layer, "Polygon")
    if comes_from(source, "geopandas"):
        source = _of_layer(source)
    window, target = as_window(source), projection.target_crs(to_crs)
    stated = projection.stated_crs(window.crs, crs)
    if projection.needs_projecting(stated, target):
        return of_shape(projection.project_shape(window.shape, stated, target), target)  # type: ignore[attr-defined]
    projection.refuse_geographic("The window is", stated, np.array([window.lower, window.upper]))
    return with_crs(window, target or stated)


def with_crs(window: Window, crs: str | None) -> Window:
    if window.crs == crs:
        return window
    if isinstance(window, Polygon):
        return Polygon.from_rings(window.rings, frame=window.frame, units=window.units, crs=crs)
    if isinstance(window, Mask):
        return Mask(_like(window.raster, window.raster.values, crs), frame=window.frame)
    return Box(window.lower, window.upper, units=window.units, crs=crs)


def _like(raster: Raster, values: Any, crs: str | None) -> Raster:
    return Raster(values, raster.x, raster.y, step=raster.step, units=raster.units, crs=crs)


def of_shape(shape: Any, crs: Any = None) -> Window:
    window = Polygon(shape, crs=crs)
    return Box(window.lower, window.upper, crs=crs) if shape.equals(shape.envelope) else window


def _of_layer(frame: Any) -> Window:
    return of_shape(vectors.shape_of(frame), frame.crs)


def adapt_geometry(value: Any) -> Any:
    if isinstance(value, shapely.Geometry):
        return of_shape(value)
    if comes_from(value, "geopandas") and value.geom_type.str.contains("Polygon").any():
        return _of_layer(value)
    return NotImplemented


def window_from(source: Any, kind: str = "rasters") -> Window:
    """A window where none was recorded.

    "rasters" is the area in which a raster, or all in a dict, have values. "bbox" and "hull" are
    the bounding box and the convex hull of (n, d) coordinates. Those two hug the points, and so
    overstate the intensity near the edge: use the surveyed region if it is known.

    >>> window_from([[0, 0], [4, 1], [2, 3]], "bbox")
    Box([0, 4] × [0, 3])
    """
    if options.choice("kind", kind, ("rasters", *FROM_POINTS)) == "rasters":
        return _valid_area(adapt(source))
    coords = source.coords if isinstance(source, PointPattern) else numbers("source", source)
    if coords.ndim != 2 or len(coords) < 2 or not np.isfinite(coords).all():
        raise InputError(f"kind={kind!r} needs an (n, d) array of two or more finite points.")
    if kind == "bbox":
        return Box(coords.min(axis=0), coords.max(axis=0))
    if coords.shape[1] != 2:
        raise InputError("kind='hull' needs two dimensions. Use 'bbox'.")
    return Polygon(shapely.LineString(coords).convex_hull)


def _valid_area(source: Any) -> Window:
    named = source if isinstance(source, Mapping) else {"source": source}
    rasters = {
        name: item for name, given in named.items() if isinstance(item := adapt(given), Raster)
    }
    if not rasters:
        raise InputError(
            "A window of kind 'rasters' needs at least one raster. For points, use 'bbox' or "
            "'hull'."
        )
    crs = common_crs((repr(name), raster.crs) for name, raster in rasters.items())
    shapes = []
    for raster in rasters.values():
        valid = np.concatenate([np.isfinite(raster.values[strip, :]) for strip in raster.strips()])
        if not valid.any():
            raise InputError(f"{raster!r} has no values, so the window would be empty.")
        xmin, xmax, ymin, ymax = raster.extent
        shapes.append(
            shapely.box(xmin, ymin, xmax, ymax)
            if valid.all()
            else Mask(_like(raster, valid, crs)).shape
        )
    common = areal_part(shapely.intersection_all(shapes))
    if common.is_empty:
        raise InputError("The rasters have no area in common. Check their units and CRS.")
    return of_shape(common, crs)
