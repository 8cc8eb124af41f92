"""Windows from files and geometries, and windows made up where none was recorded."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare import options
from pyvare.data.arrays import numbers
from pyvare.data.changing import as_changing
from pyvare.data.dates import is_date_like
from pyvare.data.hooks import adapt, comes_from, features_of, points_of
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern, as_window
from pyvare.data.polygon import Polygon
from pyvare.data.projection import in_one_piece, of_shape, project_shapes, window_in, with_crs
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, common_crs, is_geographic, needs_projecting
from pyvare.data.shapes import areal_part, valid_polygons
from pyvare.data.window import Box, Window
from pyvare.errors import InputError
from pyvare.files import paths
from pyvare.files.gis import projection, vectors
from pyvare.files.r import r_files

FROM_POINTS = ("bbox", "hull")


def read_window(
    source: object, *, layer: str | None = None, crs: object = None, to_crs: object = None
) -> Window:
    """A window from polygons. Several are joined, and a plain rectangle becomes a Box.

    Parameters
    ----------
    source : path, GeoDataFrame or shapely geometry
        A vector file or an R file.
    layer : str, optional
        The layer or R object, where a file has several.
    crs, to_crs : optional
        A CRS that overrules the source's; and one to project the window to.

    Returns
    -------
    Window

    Examples
    --------
    >>> import shapely
    >>> read_window(shapely.box(0, 0, 400, 200))
    Box([0, 400] × [0, 200])
    """
    if not paths.is_path(source):
        options.refuse_unused("unless the source is a file", layer=layer)
    elif (path := paths.existing(source)).suffix.lower() in r_files.SUFFIXES:
        source = r_files.read_one(path, layer, {"owin", "ppp", "sf", "sfc"})
        source = source.window if isinstance(source, PointPattern) else source
    else:
        source = vectors.read_layer(path, layer, "Polygon")
    if comes_from(source, "geopandas"):
        return _of_layer(source, crs, as_crs(to_crs))
    window = as_window(source)
    return window_in(with_crs(window, projection.stated_crs(window.crs, crs)), as_crs(to_crs))


def _of_layer(frame: object, crs: object = None, target: str | None = None) -> Window:
    shapes, _, layer_crs = features_of(frame)
    shapes, stated = valid_polygons(shapes), projection.stated_crs(layer_crs, crs)
    if stated and target and needs_projecting(stated, target):
        # First, since a thin gap between neighbours could fold over once they are joined.
        shapes = project_shapes(shapes, stated, target)
    shape, stated = shapes[0] if len(shapes) == 1 else shapely.union_all(shapes), target or stated
    return of_shape(in_one_piece(shape) if stated and is_geographic(stated) else shape, stated)


def adapt_geometry(value: Any) -> Any:
    if isinstance(value, shapely.Geometry):
        return of_shape(value) if shapely.get_dimensions(value) == 2 else NotImplemented
    if comes_from(value, "geopandas") and value.geom_type.str.contains("Polygon").any():
        return _of_layer(value)
    return NotImplemented


def window_from(source: object, kind: str = "rasters") -> Window:
    """A window where none was recorded. Use the surveyed region if it is known.

    Parameters
    ----------
    source : Raster, dict of rasters, or (n, d) array
        What to make it from.
    kind : {"rasters", "bbox", "hull"}
        The area in which all rasters have values, or the bounding box or convex hull of points.
        Those two hug the points, and so overstate the intensity near the edge. Rasters that
        change with time count where they have a value at any date.

    Returns
    -------
    Window

    Examples
    --------
    >>> window_from([[0, 0], [4, 1], [2, 3]], "bbox")
    Box([0, 4] × [0, 3])
    """
    if options.choice("kind", kind, ("rasters", *FROM_POINTS)) == "rasters":
        return valid_area(adapt(source))
    points, crs = points_of(source, 2)
    coords = numbers("source", points)
    if coords.ndim != 2 or len(coords) < 2 or not np.isfinite(coords).all():
        raise InputError(f"kind={kind!r} needs an (n, d) array of two or more finite points.")
    if kind == "bbox":
        return Box(coords.min(axis=0), coords.max(axis=0), crs=crs)
    if coords.shape[1] != 2:
        raise InputError("kind='hull' needs two dimensions. Use 'bbox'.")
    return Polygon(shapely.LineString(coords).convex_hull, crs=crs)


def _layers(name: object, given: object) -> Sequence[Raster]:
    """A raster alone, all those of a covariate that changes with time, or none."""
    item = adapt(given)
    if isinstance(item, Mapping | pd.Series) and not comes_from(item, "geopandas"):
        cells = item.values() if isinstance(item, Mapping) else item
        if any(isinstance(adapt(cell), Raster) for cell in cells):
            return as_changing(str(name), item).rasters
    return [item] if isinstance(item, Raster) else []


def _has_values(raster: Raster) -> np.ndarray:
    return np.concatenate([np.isfinite(raster.read(strip)) for strip in raster.strips()])


def valid_area(source: object, as_pixels: bool = False) -> Window:
    """With `as_pixels` it may be a Mask, which is far quicker to make than its outline."""
    named = source if isinstance(source, Mapping) else {"source": source}
    if named and all(isinstance(key, pd.Interval) or is_date_like(key) for key in named):
        named = {"source": source}
    rasters = {name: layers for name, given in named.items() if (layers := _layers(name, given))}
    if not rasters:
        raise InputError(
            "A window of kind 'rasters' needs at least one raster. For points, use 'bbox' or "
            "'hull'."
        )
    crs = common_crs((repr(name), layers[0].crs) for name, layers in rasters.items())
    by_grid: dict[object, Raster] = {}
    for layers in rasters.values():
        raster, valid = layers[0], functools.reduce(np.logical_or, map(_has_values, layers))
        if raster.axes in by_grid:
            valid &= by_grid[raster.axes].values
        if not valid.any():
            raise InputError(
                f"No pixel has values in {raster!r} and the others, so the window is empty."
            )
        x, y = raster.axes
        by_grid[raster.axes] = Raster(valid, x.centres, y.centres, step=raster.step, crs=crs)
    masks = list(by_grid.values())
    if as_pixels and len(masks) == 1 and not masks[0].values.all():
        return Mask(masks[0])
    common = areal_part(shapely.intersection_all([Mask(mask).shape for mask in masks]))
    if common.is_empty:
        raise InputError("The rasters have no area in common. Check their units and CRS.")
    return of_shape(common, crs)
