"""Geometries and their attributes, from files and from other packages' objects."""

from __future__ import annotations

import contextlib
import inspect
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.data.arrays import numbers
from pyvare.data.hooks import Features, adapt, comes_from
from pyvare.data.pattern import PointPattern
from pyvare.data.reference import as_crs
from pyvare.data.shapes import refuse_other_types
from pyvare.data.window import Window
from pyvare.errors import InputError, listing, require
from pyvare.files import archives, paths
from pyvare.files.gis import projection
from pyvare.files.r import r_files
from pyvare.files.tables.frames import Points

UNPACKED = (".gpkg", ".geojson", ".json", ".shp", ".fgb", ".kml", ".gpx")
SUFFIXES = (*UNPACKED, ".geoparquet", *archives.SUFFIXES)


@contextlib.contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """GDAL's readers take ! in a path for the end of an archive's name."""
    if "!" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="pyvare") as folder:
        for own in path.parent.iterdir():
            if own.stem == path.stem:
                shutil.copy(own, Path(folder) / own.name.replace("!", "_"))
        yield Path(folder) / path.name.replace("!", "_")


def _chosen_layer(path: Path, name: str, layer: str | None, geometry_type: str) -> str | None:
    pyogrio = require("pyogrio", "Reading a vector file", "geo")
    layers = {own: geometry for own, geometry in pyogrio.list_layers(path) if geometry}
    if layer is not None and layer not in layers:
        raise InputError(f"{name!r} has no layer {layer!r}; it has {listing(layers)}.")
    if layer is not None or len(layers) < 2:
        return layer
    suited = [
        own
        for own, geometry in layers.items()
        if (geometry_type in geometry or geometry == "Unknown")
        and pyogrio.read_info(path, own, force_feature_count=True)["features"]
    ]
    if len(suited) != 1:
        raise InputError(
            f"{name!r} has the layers {listing(layers)}. Choose with layer= or FILE#LAYER."
        )
    return suited[0]


def _clock_as_recorded() -> dict[str, bool]:
    """pyogrio would move times to UTC where their offsets differ, as in summer and winter."""
    known = inspect.signature(require("pyogrio", "Reading a vector file", "geo").read_dataframe)
    return {"mixed_offsets_as_utc": False} if "mixed_offsets_as_utc" in known.parameters else {}


def layer_names(path: Path) -> list[str]:
    """What FILE#PART could name, other than a column."""
    if path.suffix.lower() not in UNPACKED:
        return []
    with paths.reading(path, "a vector file"), _plainly_named(path) as plain:
        return require("pyogrio", "Reading a vector file", "geo").list_layers(plain)[:, 0].tolist()


def read_layer(path: Path, layer: str | None, geometry_type: str) -> Any:
    """As a GeoDataFrame: the named layer, or the only one whose geometry is of this type."""
    geopandas = require("geopandas", "Reading a vector file", "geo")
    with (
        archives.unpacked(path, layer, [UNPACKED]) as (file, layer),
        paths.reading(path, "a vector file"),
    ):
        if file.suffix.lower().endswith("parquet"):
            return geopandas.read_parquet(file)
        with _plainly_named(file) as plain:
            chosen = _chosen_layer(plain, path.name, layer, geometry_type)
            frame = geopandas.read_file(plain, layer=chosen, **_clock_as_recorded())
    # GeoJSON without a CRS counts as degrees, even where the numbers cannot be.
    if file.suffix.lower().endswith("json") and frame.crs is not None and frame.crs.is_geographic:
        corners = frame.total_bounds.reshape(2, 2)
        if not projection.in_degree_range(corners):
            frame = frame.set_crs(None, allow_override=True)
    return frame


def features_of(source: object) -> Features:
    if isinstance(source, str | os.PathLike):
        name, layer = paths.file_and_part(os.fspath(source))
        path = paths.existing(name)
        if path.suffix.lower() in r_files.SUFFIXES:
            source = r_files.read_one(path, layer, {"sf", "sfc", "psp", "ppp", "owin"})
        else:
            source = read_layer(path, layer, "")
    if not comes_from(source, "geopandas") and not isinstance(source, shapely.Geometry):
        source = adapt(source)
    return _of_object(source)


def _of_object(source: Any) -> Features:
    if isinstance(source, Features):
        return source
    if comes_from(source, "geopandas"):
        table = pd.DataFrame(source.drop(columns=source.geometry.name) if source.ndim == 2 else {})
        return Features(np.array(source.geometry.to_numpy(), object), table, as_crs(source.crs))
    if isinstance(source, PointPattern):
        return Features(shapely.points(source.coords), pd.DataFrame(), source.crs)
    if isinstance(source, Window):
        return Features(np.array([source.shape]), pd.DataFrame(), source.crs)
    shapes = np.atleast_1d(np.array(source, object))
    if not shapes.size or not shapely.is_geometry(shapes).all():
        points = numbers("layer", source)
        if points.shape[-1:] != (2,):
            raise InputError(
                f"layer must be a vector layer, geometries or (m, 2) points, not {source!r:.60}."
            )
        shapes = shapely.points(points.reshape(-1, 2))
    return Features(shapes, pd.DataFrame(), None)


def points_in(layer: Features) -> Points:
    """Each point of a multipoint gets that feature's attributes. No geometry gives NaN."""
    shapes, attributes, crs = layer
    is_blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    shapes = np.where(is_blank, shapely.Point(0, 0), shapes)
    refuse_other_types(shapes, "Point")
    coords, feature = shapely.get_coordinates(shapes, return_index=True)
    coords[is_blank[feature]] = np.nan
    marks = attributes.iloc[feature].reset_index(drop=True) if attributes.shape[1] else None
    return Points(coords, marks, crs, feature + 1)
