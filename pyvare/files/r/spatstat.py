"""spatstat's objects as pyvare's."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import Units
from pyvare.data.window import Box, Window
from pyvare.data.zones import Zones, zones_of
from pyvare.errors import InputError
from pyvare.files.r import sf, terra
from pyvare.files.r.r_values import NA_INTEGER, RValue, as_column, as_table

_WAYS_FORWARD = {
    "lpp": "Points on a network have no area to integrate over; as.ppp(X) gives planar points.",
    "linim": "as.im(X) gives a planar image.",
    "quad": "Give its points, X$data. pyvare finds the integral by itself.",
    "logiquad": "Give its points, X$data. pyvare finds the integral by itself.",
    "interact": "pyvare fits no interaction between points. Use ppm(), or for attraction quasi.",
    "NAobject": "It stands for a missing entry. Leave it out.",
    "linnet": "as.psp(X) gives its segments, for distance_to.",
    "function": "as.im(X, W) gives its values as an image.",
}
_LISTS = {"list", "listof", "solist", "anylist"}


def from_r(value: RValue) -> Any:
    """A pattern, window, raster, table or vector, or a dict or list of these.

    Examples
    --------
    >>> from_r(RValue("double", np.array([1.5, 2.5]), {}))
    array([1.5, 2.5])
    """
    classes = value.classes
    if refused := next((name for name in classes if name in _WAYS_FORWARD), None):
        raise _unsupported(refused)
    for name in classes:
        if name in _DECODERS:
            try:
                return _DECODERS[name](value)
            except (KeyError, IndexError, TypeError) as error:
                raise InputError(f"The R object is no valid {name!r}: {error!r}.") from error
    if value.type == "NULL":
        return None
    if value.type == "list" and (not classes or _LISTS & set(classes)):
        items, names = [from_r(item) for item in value.values], value.attribute("names")
        is_named = len(names) and all(names) and len(set(names)) == len(names)
        return dict(zip(names, items, strict=True)) if is_named else items
    if value.type not in ("double", "integer", "logical", "character"):
        raise _unsupported((classes or [value.type.replace("closure", "function")])[0])
    shape = tuple(value.attribute("dim"))
    column = as_column(
        value._replace(attributes={k: v for k, v in value.attributes.items() if k != "dim"})
    )
    if len(shape) > 1:
        return np.asarray(column).reshape(shape, order="F")
    return pd.Series(column).tolist()[0] if len(column) == 1 else column


def _unsupported(name: str) -> InputError:
    way = _WAYS_FORWARD.get(name, "Convert it in R to a ppp, an owin or an im.")
    return InputError(f"An R object of class {name!r} is not supported. {way}")


def _units(fields: dict[str, RValue]) -> Units | None:
    if "units" not in fields:
        return None
    parts = fields["units"].fields
    multiplier = float(parts["multiplier"].values[0]) if "multiplier" in parts else 1.0
    units = Units(parts["singular"].values[0], parts["plural"].values[0], multiplier)
    return None if units == ("unit", "units", 1) else units


def _box(ranges: list[RValue], fields: dict[str, RValue]) -> Box:
    lower, upper = np.array([side.values for side in ranges], np.float64).T
    return Box(lower, upper, units=_units(fields))


def _coordinates(columns: list[RValue]) -> np.ndarray:
    coords = np.empty((len(columns[0].values), len(columns)))
    for axis, column in enumerate(columns):
        coords[:, axis] = column.values
    return coords


def _window(value: RValue) -> Window:
    fields = value.fields
    frame = _box([fields["xrange"], fields["yrange"]], fields)
    window_type = fields["type"].values[0]
    if window_type == "rectangle":
        return frame
    if window_type == "mask":
        return Mask(_grid(fields["m"], fields), frame=frame)
    rings = [_coordinates([ring.fields["x"], ring.fields["y"]]) for ring in fields["bdry"].values]
    return Polygon.from_rings(rings, frame=frame, units=frame.units)


def _grid(pixels: RValue, fields: dict[str, RValue]) -> Raster:
    """The pixels of an image or a mask. R stores them by column, and counts levels from 1."""
    x, y = fields["xcol"].values, fields["yrow"].values
    if pixels.type == "character":
        values, kind = np.array(pixels.values, object), None
    elif pixels.type in ("double", "integer", "logical"):
        values, kind = pixels.values, pixels.type.replace("double", "real")
    else:
        raise InputError(f"An image of type {pixels.type!r} is not supported. Make it real in R.")
    levels = pixels.attribute("levels") or None
    if kind in ("integer", "logical"):
        missing = values == NA_INTEGER
        values = values - (levels is not None)
        if missing.any():
            values = np.where(missing, np.nan, values)
        elif kind == "logical":
            values = values != 0
    return Raster(
        values.reshape(len(x), len(y)).T,
        x,
        y,
        levels=levels,
        kind=None if levels else kind,
        step=(fields["xstep"].values[0], fields["ystep"].values[0]),
        units=_units(fields),
    )


def _planar_pattern(value: RValue) -> PointPattern:
    fields, marks = value.fields, None
    if "marks" in fields:
        given = fields["marks"]
        if given.type == "list" and "data.frame" not in given.classes:
            raise InputError(
                "Marks in a list or a hyperframe are not supported. Use unmark(X) in R."
            )
        marks = as_table(given) if given.type == "list" else as_column(given)
    return PointPattern(_coordinates([fields["x"], fields["y"]]), _window(fields["window"]), marks)


def _general_pattern(value: RValue) -> PointPattern:
    fields = value.fields
    if "domain" not in fields:
        raise InputError("This ppx has no domain. Give it one in R, with boxx().")
    data = fields["data"].fields
    if len(data["df"].values) != len(data["vname"].values):
        raise InputError("Marks in a hyperframe are not supported. Use unmark(X) in R.")
    table, is_mark = as_table(data["df"]), np.asarray(as_column(fields["ctype"]) == "mark")
    coords = table.loc[:, ~is_mark].to_numpy(np.float64)
    return PointPattern(
        coords, from_r(fields["domain"]), table.loc[:, is_mark] if is_mark.any() else None
    )


def _segments(value: RValue) -> shapely.Geometry:
    ends = value.fields["ends"].fields
    starts, stops = (_coordinates([ends[f"x{k}"], ends[f"y{k}"]]) for k in (0, 1))
    return shapely.multilinestrings(np.stack([starts, stops], axis=1))


def _tessellation(value: RValue) -> Zones | Raster:
    """A factor whose levels are the tiles' names."""
    fields = value.fields
    if "image" in fields:
        return from_r(fields["image"])
    if "tiles" in fields:
        shapes = [_window(tile).shape for tile in fields["tiles"].values]
        names = fields["tiles"].attribute("names") or [f"Tile {k + 1}" for k in range(len(shapes))]
    else:
        x, y = fields["xgrid"].values, fields["ygrid"].values[::-1]
        cells = list(itertools.product(range(len(y) - 1), range(len(x) - 1)))
        shapes = [shapely.box(x[j], y[i + 1], x[j + 1], y[i]) for i, j in cells]
        names = [f"Tile row {i + 1}, col {j + 1}" for i, j in cells]
    return zones_of(
        np.array(shapes), np.arange(len(names), dtype=float), tuple(names), "factor", None
    )


def _hyperframe(value: RValue) -> pd.DataFrame:
    """A table whose cells can be patterns and rasters. R keeps its three kinds of column apart."""
    fields, count = value.fields, int(value.fields["ncases"].values[0])
    frame, table = fields["df"], as_table(fields["df"])
    columns: dict[str, Any] = {str(name): column.array for name, column in table.items()}
    cells = {name: [from_r(atom)] * count for name, atom in fields["hyperatoms"].fields.items()}
    cells |= {k: list(map(from_r, own.values)) for k, own in fields["hypercolumns"].fields.items()}
    columns |= {name: np.fromiter(own, object, count) for name, own in cells.items()}
    names = frame.attribute("row.names")
    index = (
        names
        if isinstance(names, list) and len(names) == count
        else [str(k + 1) for k in range(count)]
    )
    return pd.DataFrame({name: columns[name] for name in fields["vname"].values}, index)


def _layers(value: RValue) -> Raster | dict[str, Raster]:
    """A terra raster of one layer, or its layers by name."""
    layers = (value if value.type == "list" else terra.as_list(value)).fields
    rasters = {name: terra.as_raster(layer) for name, layer in layers.items()}
    return rasters if len(rasters) > 1 else next(iter(rasters.values()))


_DECODERS = {
    terra.PACKED: _layers,
    terra.LAYER: terra.as_raster,
    "hyperframe": _hyperframe,
    "ppp": _planar_pattern,
    "ppx": _general_pattern,
    "owin": _window,
    "im": lambda value: _grid(value.fields["v"], value.fields),
    "box3": lambda value: _box([value.fields[f"{axis}range"] for axis in "xyz"], value.fields),
    "boxx": lambda value: _box(value.fields["ranges"].values, value.fields),
    "data.frame": as_table,
    "psp": _segments,
    "tess": _tessellation,
    "sf": sf.as_layer,
    "sfc": sf.as_series,
}
