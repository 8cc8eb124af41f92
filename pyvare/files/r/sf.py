"""The simple features of R's sf package, as geopandas' classes."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from pyvare.errors import InputError, require
from pyvare.files.r.r_values import RValue, as_table


def _vertices(matrix: RValue) -> np.ndarray:
    return np.reshape(matrix.values, tuple(matrix.attribute("dim")), order="F")[:, :2]


def _polygon(rings: RValue) -> shapely.Geometry:
    outlines = [_vertices(ring) for ring in rings.values]
    return shapely.Polygon(outlines[0], outlines[1:]) if outlines else shapely.Polygon()


def _geometry(value: RValue) -> shapely.Geometry | None:
    match value.classes[1]:
        case "POINT":
            return None if np.isnan(value.values[:2]).any() else shapely.Point(value.values[:2])
        case "MULTIPOINT":
            return shapely.MultiPoint(_vertices(value))
        case "LINESTRING":
            return shapely.LineString(_vertices(value))
        case "MULTILINESTRING":
            return shapely.MultiLineString([_vertices(line) for line in value.values])
        case "POLYGON":
            return _polygon(value)
        case "MULTIPOLYGON":
            return shapely.MultiPolygon([_polygon(part) for part in value.values])
        case "GEOMETRYCOLLECTION":
            return shapely.GeometryCollection([_geometry(part) for part in value.values])
    raise InputError(f"A {value.classes[1]} is not supported. Use st_cast() in R.")


def as_series(column: RValue) -> Any:
    stated = column.attributes["crs"].fields if "crs" in column.attributes else {}
    names = ("input", "wkt", "proj4string")
    texts = [stated[name].values[0] for name in names if name in stated]
    # The input is short where it is a code, but may be a mere name.
    crs = next((text for text in texts if text and any(mark in text for mark in ":[+")), None)
    geopandas = require("geopandas", "Reading sf objects", "geo")
    return geopandas.GeoSeries([_geometry(item) for item in column.values], crs=crs)


def as_layer(frame: RValue) -> Any:
    """Further columns of geometries, and columns of lists, are left out."""
    fields = frame.fields
    geometry = as_series(fields[frame.attribute("sf_column")[0]])
    plain = {name: column for name, column in fields.items() if column.type != "list"}
    names = RValue("character", list(plain), {})
    table = as_table(RValue("list", list(plain.values()), {"names": names}))
    return require("geopandas", "Reading sf objects", "geo").GeoDataFrame(table, geometry=geometry)
