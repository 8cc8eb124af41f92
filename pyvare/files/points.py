"""Point patterns from files and tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyvare import options
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.pattern import PointPattern
from pyvare.data.reference import common_crs
from pyvare.data.window import Window
from pyvare.errors import InputError, require
from pyvare.files import paths
from pyvare.files.gis import projection, vectors, windows
from pyvare.files.r import r_files
from pyvare.files.tables import columns as column_names
from pyvare.files.tables import delimited, frames
from pyvare.files.tables.frames import Points, Request

_WORKBOOKS = (".xlsx", ".xlsm")


def read_points(
    source: Any,
    window: Any = None,
    *,
    columns: Sequence[str | int] | None = None,
    layer: str | None = None,
    crs: Any = None,
    to_crs: Any = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **unknown: object,
) -> PointPattern:
    """A pattern from a text table, xlsx, Parquet, vector or R file, or a (Geo)DataFrame.

    Other columns become marks. A ppp brings its own window; otherwise `window` is a Window,
    anything that `read_window` takes, "bbox" or "hull". The rest is found out where it can be:

    columns: the coordinates' names, or their numbers counting from 1.
    layer: the sheet, layer or R object, where a file has several.
    crs: the points' CRS, or "planar" for local coordinates. `to_crs` projects them and the window.
    sep, decimal, encoding: the dialect of a text table.
    """
    known = ("columns", "layer", "crs", "to_crs", "sep", "decimal", "encoding")
    options.refuse_unknown("read_points", unknown, known)
    target = projection.target_crs(to_crs)
    if window is not None and not (isinstance(window, str) and window in windows.FROM_POINTS):
        window = windows.read_window(
            window, crs=crs if crs == projection.PLANAR else None, to_crs=target
        )
    dimension = window.dimension if isinstance(window, Window) else len(columns or "xy")
    decimal = None if decimal is None else options.choice("decimal", decimal, (".", ","))
    request = Request(dimension, column_names.as_wanted(columns, dimension), decimal)
    found = _read(source, request, layer, sep, encoding)
    if isinstance(found, PointPattern):
        if window is None and crs is None and target is None:
            return found
        window = window or windows.read_window(found.window, crs=crs, to_crs=target)
        found = Points(found.coords, found.marks, found.crs)
    coords, stated = found.coords, projection.stated_crs(found.crs, crs)
    if target is not None and stated is None:
        raise InputError(
            "to_crs needs the points' own CRS, and they state none. Give crs= or --crs."
        )
    if projection.needs_projecting(stated, target):
        coords, stated = projection.project(coords, stated, target), target
    projection.refuse_geographic("The points are", stated, coords)
    if window is None:
        raise InputError(
            "A window is needed: the region that was surveyed. Give its boundary as a file or as "
            "limits, or choose the rasters' valid area (window_from(rasters), --window rasters), "
            "the points' bounding box (window='bbox') or their convex hull (window='hull')."
        )
    if isinstance(window, str):
        window = windows.window_from(coords, window)
    shared = common_crs([("the window", window.crs), ("the points", stated)])
    if shared is None and crs is None:
        projection.doubt_degrees(coords)
    return PointPattern(coords, windows.with_crs(window, shared), found.marks)


def _read(
    source: Any, request: Request, layer: Any, sep: Any, encoding: Any
) -> Points | PointPattern:
    if not paths.is_path(source):
        options.refuse_unused(
            "unless the source is a file", layer=layer, sep=sep, encoding=encoding
        )
        return _from_object(source, request)
    path = paths.existing(source)
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.name!r} is in a format that is not read. Save it as .xlsx or CSV.")
    if suffix not in (*_WORKBOOKS, *vectors.SUFFIXES, *r_files.SUFFIXES):
        options.refuse_unused(f"on {path.name!r}", layer=layer)
    if suffix in (*_WORKBOOKS, *vectors.SUFFIXES, *r_files.SUFFIXES, ".parquet"):
        options.refuse_unused(f"on {path.name!r}", sep=sep, encoding=encoding)
    if suffix in r_files.SUFFIXES:
        return _from_object(r_files.read_one(path, layer, {"ppp", "ppx", "data.frame"}), request)
    if suffix in vectors.SUFFIXES:
        return _from_object(vectors.read_layer(path, layer, "Point"), request)
    with paths.reading(path, "a table"):
        if suffix == ".parquet":
            return _from_object(_parquet(path), request)
        try:
            if suffix in _WORKBOOKS:
                return frames.from_workbook(path, request, layer)
            return delimited.from_text(path, request, sep, encoding)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None


def _parquet(path: Any) -> pd.DataFrame:
    schema = require("pyarrow.dataset", "Reading Parquet", "files").dataset(path).schema
    if b"geo" in (schema.metadata or {}):
        return require("geopandas", "Reading GeoParquet", "geo").read_parquet(path)
    return pd.read_parquet(path)


def _from_object(source: Any, request: Request) -> Points | PointPattern:
    is_geometry = comes_from(source, "geopandas")
    source = source if is_geometry else adapt(source)
    if is_geometry or isinstance(source, PointPattern):
        options.refuse_unused("on geometries", columns=request.wanted, decimal=request.decimal)
        return vectors.points_of(source) if is_geometry else source
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"source must be a file's path or a data frame, not {type(source).__name__}. "
            "For an array use PointPattern(coords, window)."
        )
    return frames.from_frame(source, request)
