"""Patterns, windows and rasters between Python and R."""

from __future__ import annotations

import functools
import warnings
import weakref
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare import (
    Box,
    InputError,
    Mask,
    PointPattern,
    Polygon,
    PyvareWarning,
    Raster,
    Window,
    interop,
)
from r_bridge import functions, marks, vectors
from r_bridge.session import call, handed_out, in_r
from r_bridge.vectors import doubles, listed, null, texts

# The coordinates' names and types of each ppx, which Python's pattern has no place for.
_PPX_DETAILS: weakref.WeakKeyDictionary[PointPattern, Any] = weakref.WeakKeyDictionary()
_PLAIN_LISTS = {"list", "listof", "solist", "anylist", "ppplist", "imlist"}


def is_r_object(value: object) -> bool:
    return hasattr(type(value), "__sexp__")


@in_r
def to_python(obj: object) -> Any:
    """A ppp, pp3 or ppx as a PointPattern, an owin as a window, an im as a Raster.

    Named lists become dicts, other lists stay lists, and data frames and hyperframes become
    pandas tables. Dates stay a mark: a ppp has no period, so give `time` and `period` to
    `pyvare.read_points` to fit with them.

    Parameters
    ----------
    obj : R object
        From rpy2.

    Returns
    -------
    object

    Examples
    --------
    >>> to_python(to_r(trees.window))
    Box([0, 1] × [0, 1])
    """
    if not is_r_object(obj):
        raise InputError(f"to_python needs an R object from rpy2, not {type(obj).__name__}.")
    if vectors.is_function(obj):
        return functions.as_function(obj)
    value = vectors.as_value(obj)
    result = interop.from_r(value)
    if "ppx" in value.classes:
        _PPX_DETAILS[result] = handed_out(call("describe_general_pattern", obj))
    return result


@in_r
def adapted(obj: Any) -> Any:
    """As `to_python`, but a named list keeps its R objects, of which a formula may use few."""
    names = list(obj.do_slot("names")) if "names" in obj.list_attrs() else []
    is_list = _PLAIN_LISTS.issuperset(obj.rclass) and not vectors.is_function(obj)
    if is_list and names:
        return {name: handed_out(part) for name, part in zip(names, obj, strict=True) if name}
    return to_python(obj)


@in_r
def to_r(obj: object) -> Any:
    """The spatstat form of a pattern, window or raster, or of a dict or list of these.

    The dates of events become a mark, of class Date or POSIXct. A ppp does not keep the period.

    Parameters
    ----------
    obj : object
        It may also be a vector or a table. A table with such cells becomes a hyperframe.

    Returns
    -------
    R object

    Examples
    --------
    >>> list(to_r(trees).rclass)
    ['ppp']
    """
    return handed_out(encode(obj))


@in_r
def dataset(name: str) -> Any:
    """A data set of spatstat.data.

    Parameters
    ----------
    name : str
        Such as "bei" or "bei.extra".

    Returns
    -------
    PointPattern, window or dict
        In a list, line segments stay R objects. So do parts that cannot be converted, with a
        warning.

    Examples
    --------
    >>> len(dataset("bei")), list(dataset("bei.extra"))
    (3604, ['elev', 'grad'])
    """
    if not isinstance(name, str):
        raise InputError(f"name must be text such as 'bei', not {name!r:.60}.")
    r_object = call("dataset", name)
    value = vectors.as_value(r_object)
    is_plain_list = value.type == "list" and _PLAIN_LISTS.issuperset(value.classes)
    if not is_plain_list or not len(value.attribute("names")):
        return to_python(r_object)
    parts = zip(value.attribute("names"), r_object, strict=True)
    return {key: _converted_if_possible(f"{name}${key}", part) for key, part in parts}


def _converted_if_possible(name: str, part: Any) -> Any:
    if "psp" in part.rclass:
        return handed_out(part)  # distance_to takes it as it is.
    try:
        return to_python(part)
    except InputError as error:
        warnings.warn(f"{name} stays an R object. {error}", PyvareWarning, stacklevel=5)
        return handed_out(part)


@functools.singledispatch
def encode(obj: object) -> Any:
    if is_r_object(obj):
        return obj
    if obj is None:
        return null()
    if isinstance(obj, Real | str | np.bool_):
        return marks.r_column(pd.Series([obj]))
    if isinstance(obj, np.ndarray | pd.Series | pd.api.extensions.ExtensionArray) and obj.ndim == 1:
        column = pd.Series(obj)
        return encode(column.tolist()) if _holds_objects(column) else marks.r_column(column)
    if isinstance(obj, pd.DataFrame):
        if not any(_holds_objects(column) for _, column in obj.items()):
            return marks.r_table(obj)
        columns = listed(encode(column) for _, column in obj.items())
        rows = obj.index + 1 if isinstance(obj.index, pd.RangeIndex) else obj.index
        return call("make_hyperframe", columns, texts(map(str, obj)), texts(map(str, rows)))
    if isinstance(obj, Mapping):
        return call("make_list", listed(map(encode, obj.values())), texts(map(str, obj)))
    if isinstance(obj, list | tuple):
        return call("make_list", listed(map(encode, obj)), null())
    raise InputError(
        f"to_r cannot convert {type(obj).__name__}. It takes patterns, windows, rasters, vectors, "
        "tables, and dicts and lists of these."
    )


def _holds_objects(column: pd.Series) -> bool:
    """Whether a table with this column is a hyperframe."""
    spatial = PointPattern | Window | Raster
    return column.dtype == object and any(isinstance(cell, spatial) for cell in column)


def _units(obj: Window | Raster) -> Any:
    return listed(() if obj.units is None else (*obj.units[:2], float(obj.units.multiplier)))


@encode.register
def _box(box: Box) -> Any:
    return call("make_box", doubles(box.lower), doubles(box.upper), _units(box), box.dimension == 2)


@encode.register
def _polygon(polygon: Polygon) -> Any:
    xs, ys = (listed(doubles(ring[:, axis]) for ring in polygon.rings) for axis in (0, 1))
    frame = polygon.frame or polygon
    return call("make_polygon", xs, ys, doubles(frame.lower), doubles(frame.upper), _units(polygon))


def _pixels(raster: Raster) -> tuple[np.ndarray, Any, Any]:
    """The values in R's order, with x and y rising."""
    flips = [slice(None, None, -1 if line[0] > line[-1] else 1) for line in (raster.y, raster.x)]
    values = np.asarray(raster.values[:, :])[tuple(flips)].ravel("F")
    return values, doubles(raster.x[flips[1]]), doubles(raster.y[flips[0]])


@encode.register
def _mask(mask: Mask) -> Any:
    values, x, y = _pixels(mask.raster)
    frame = mask.frame
    extent = mask.raster.extent if frame is None else np.column_stack([frame.lower, frame.upper])
    inside = call("make_column", "logical", vectors.integers(values == 1), null())
    return call("make_mask", inside, x, y, doubles(extent), _units(mask))


@encode.register
def _raster(raster: Raster) -> Any:
    values, x, y = _pixels(raster)
    if (
        raster.kind == "real"
        or max(np.fmax.reduce(values) * 1.0, np.fmin.reduce(values) * -1.0) >= 2**31
    ):
        column = doubles(values)
    else:
        missing = values != values
        codes = np.where(missing, 0, values).astype(np.int32) + (raster.kind == "factor")
        column = call(
            "make_column", raster.kind, vectors.integers(codes, missing), texts(raster.levels or ())
        )
    return call("make_image", column, x, y, doubles(raster.extent), _units(raster))


@encode.register
def _lines(lines: shapely.MultiLineString) -> Any:
    vertices, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    starts = np.flatnonzero(line[1:] == line[:-1])
    return call(
        "make_segments", *map(doubles, np.hstack([vertices[starts], vertices[starts + 1]]).T)
    )


@encode.register
def _pattern(pattern: PointPattern) -> Any:
    table, like = pattern.marks, _PPX_DETAILS.get(pattern)
    if pattern.dimension != 2 or like is not None:
        coordinates = listed(map(doubles, pattern.coords.T))
        parts = encode(pattern.window), encode(table), encode(like)
        return call("make_general_pattern", coordinates, *parts)
    is_vector = table is not None and list(table.columns) == ["marks"]
    return planar_pattern(pattern, table["marks"] if table is not None and is_vector else table)


def planar_pattern(pattern: PointPattern, given_marks: object = None) -> Any:
    x, y = map(doubles, pattern.coords.T)
    return call("make_planar_pattern", x, y, encode(pattern.window), encode(given_marks))


@functools.cache
@in_r
def scoped_converter() -> Any:
    """rpy2's default converter, and spatstat's classes both ways."""
    from rpy2 import rinterface, robjects

    converter = robjects.conversion.Converter("pyvare", template=robjects.default_converter)
    plain_list = robjects.default_converter.rpy2py.dispatch(rinterface.ListSexpVector)
    for kind in (PointPattern, Window, Raster, dict):
        converter.py2rpy.register(kind, to_r)

    @converter.rpy2py.register(rinterface.ListSexpVector)
    def from_list(obj: Any) -> Any:
        known = {"ppp", "ppx", "owin", "box3", "boxx", "im", "solist", "listof"}
        return to_python(obj) if known.intersection(obj.rclass) else plain_list(obj)

    return converter
