"""Geometries from GeoPackage, GeoJSON and shapefiles."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.errors import InputError, listing, require
from pyvare.files import paths
from pyvare.files.gis import projection
from pyvare.files.tables.frames import Points

SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".zip", ".fgb")


def read_layer(path: Path, layer: str | None, kind: str) -> Any:
    """The named layer, or the only one whose geometry is of this `kind`."""
    geopandas = require("geopandas", "Reading a vector file", "geo")
    with paths.reading(path, "a vector file"):
        layers = geopandas.list_layers(path).dropna()
        names = layers["name"].tolist()
        if layer is None and len(names) > 1:
            suited = layers["name"][layers["geometry_type"].str.contains(kind)].tolist()
            if len(suited) != 1:
                raise InputError(
                    f"{path.name!r} has the layers {listing(names)}. Choose with layer= or "
                    "FILE#LAYER."
                )
            layer = suited[0]
        if layer is not None and layer not in names:
            raise InputError(f"{path.name!r} has no layer {layer!r}; it has {listing(names)}.")
        frame = geopandas.read_file(path, layer=layer)
    # GeoJSON without a CRS counts as degrees, even where the numbers cannot be.
    if path.suffix.lower().endswith("json") and frame.crs is not None and frame.crs.is_geographic:
        corners = frame.total_bounds.reshape(2, 2)
        if not projection.in_degree_range(corners):
            frame = frame.set_crs(None, allow_override=True)
    return frame


def _refuse_others(frame: Any, kind: str) -> None:
    others = ~frame.geometry.geom_type.isin([kind, f"Multi{kind}"]) | frame.geometry.is_empty
    if others.any() and others.all():
        held = listing(frame.geometry.geom_type.dropna().unique()) or "nothing"
        raise InputError(f"The layer must hold a {kind}, but holds {held}. Choose another.")
    if others.any():
        found = frame.geometry.geom_type[others].fillna("nothing").unique()
        raise InputError(
            f"{others.sum()} features are not of type {kind}, or are empty: rows "
            f"{listing((np.flatnonzero(others) + 1).tolist(), 5)} hold {listing(found)}. Remove "
            "them."
        )


def points_of(frame: Any) -> Points:
    """Each point of a multipoint gets that feature's attributes as its marks."""
    _refuse_others(frame, "Point")
    coords, feature = shapely.get_coordinates(frame.geometry.to_numpy(), return_index=True)
    marks = None
    if frame.ndim == 2 and frame.shape[1] > 1:
        marks = (
            pd.DataFrame(frame.drop(columns=frame.geometry.name))
            .iloc[feature]
            .reset_index(drop=True)
        )
    return Points(coords, marks, frame.crs)


def shape_of(frame: Any) -> Any:
    _refuse_others(frame, "Polygon")
    shapes = frame.geometry.to_numpy()
    if not len(shapes):
        raise InputError("The layer has no polygon, so the window would be empty.")
    for row in np.flatnonzero(~shapely.is_valid(shapes)):
        raise InputError(
            f"The polygon in row {row + 1} is not valid: {shapely.is_valid_reason(shapes[row])}. "
            "Mend it in a GIS, or with make_valid()."
        )
    return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
