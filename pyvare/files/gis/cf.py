"""What the CF conventions say of a variable's axes and CRS, for files and xarray alike."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyvare.data.reference import Units, as_crs, as_units, in_metres, is_geographic, unit_of
from pyvare.errors import InputError, require
from pyvare.files.gis.spacing import EvenAxis, even_axis
from pyvare.files.tables import columns

Attributes = Mapping[Any, Any]

_DEGREES = [re.compile(rf"deg(rees?)?[_ ]?{way}") for way in ("e(ast)?", "n(orth)?")]
_STANDARD_NAMES = [
    (name, f"grid_{name}", f"projection_{axis}_coordinate", f"projection_{axis}_angular_coordinate")
    for axis, name in (("x", "longitude"), ("y", "latitude"))
]
_ROTATED_NAMES = {"rlon": "x", "rlat": "y"}
_WKT = ("crs_wkt", "spatial_ref")


class Coordinate(NamedTuple):
    """A variable along one dimension. `bounds` are the (n, 2) edges of its cells."""

    name: str
    dimension: Hashable
    attributes: Attributes
    values: Any = None
    bounds: np.ndarray | None = None

    def text(self, key: str) -> str:
        return str(self.attributes.get(key, "")).strip().casefold()


class Grid(NamedTuple):
    """Even axes in the unit of the CRS, or in `units` if there is none."""

    x: EvenAxis
    y: EvenAxis
    crs: str | None
    units: Units | None


def map_axes(coordinates: Sequence[Coordinate]) -> tuple[Coordinate, Coordinate] | None:
    """x and y, by their declared roles or else their names, and never by their order."""
    own = [item for item in coordinates if item.name == item.dimension]
    for candidates in (own, coordinates):
        hints = [_role(item) or _ROTATED_NAMES.get(item.name, item.name) for item in candidates]
        # One axis may declare its role and the other not.
        names = [_by_name(hint) for hint in hints]
        if names.count("x") == names.count("y") == 1:
            x, y = (candidates[names.index(axis)] for axis in "xy")
            if x.dimension != y.dimension:
                return x, y
    return None


def _role(coordinate: Coordinate) -> str | None:
    for k, axis in enumerate("xy"):
        if _is_angle(coordinate, k) or coordinate.text("standard_name") in _STANDARD_NAMES[k]:
            return axis
    return coordinate.text("axis") or None


def _by_name(name: str) -> str | None:
    """ "x" or "y" for any name that a table's column of that coordinate may have."""
    for axis, partners in (("x", ("y", "northing", "lat")), ("y", ("x", "easting", "lon"))):
        if any(columns.find([name, partner], None, 2) for partner in partners):
            return axis
    return None


def _is_angle(coordinate: Coordinate, k: int) -> bool:
    """Whether it is declared to be longitude (k = 0) or latitude (k = 1)."""
    is_named = coordinate.text("standard_name") == _STANDARD_NAMES[k][0]
    return is_named or bool(_DEGREES[k].fullmatch(coordinate.text("units")))


def mapping_name(attributes: Attributes, x: Coordinate) -> str | None:
    """The variable that holds the CRS. The long form is "osgb: x y wgs84: lat lon"."""
    text = str(attributes.get("grid_mapping", "")).strip()
    listed = re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", text)
    return next((name for name, axes in listed if x.name in axes.split()), text or None)


def grid_of(x: Coordinate, y: Coordinate, mapping: Attributes, stated: object) -> Grid:
    """`mapping` are the attributes of the grid mapping, and `stated` a CRS found elsewhere."""
    declared = as_units(x.text("units") or None)
    length = declared and in_metres(declared)
    crs = _mapped_crs(mapping, length or 1, as_crs(stated))
    named = columns.find([x.name, y.name], None, 2)
    are_angles = _is_angle(x, 0) and _is_angle(y, 1)
    if crs is None and (are_angles or (named and named.geographic and not length)):
        crs = "EPSG:4326"
    in_degrees = crs is not None and is_geographic(crs)
    axes = []
    for axis in (x, y):
        scale = _scale(axis, crs, mapping)
        bounds = None if axis.bounds is None else axis.bounds * scale
        centres = np.asarray(axis.values, float) * scale
        axes.append(even_axis(axis.name, centres, bounds, wraps=in_degrees and axis is x))
    return Grid(axes[0], axes[1], crs, declared if length and not unit_of(crs) else None)


def refuse_curved(grid: Grid, x: Coordinate, surfaces: Sequence[Coordinate]) -> None:
    """x and y may merely number the cells, whose places are then in two-dimensional `surfaces`."""
    has_degrees = any(_is_angle(own, 0) or own.name in ("lon", "longitude") for own in surfaces)
    if has_degrees and grid.crs is None and grid.units is None and abs(grid.x.step) == 1:
        raise InputError(
            f"The grid is curved: {x.name!r} only counts its cells, and each has its own longitude "
            "and latitude. Resample it to a regular grid, as with gdalwarp -geoloc."
        )


def _scale(axis: Coordinate, crs: str | None, mapping: Attributes) -> float:
    """The CRS may count in metres where the coordinates are kilometres."""
    units = axis.text("units")
    if units in ("rad", "radian", "radians") and crs is not None:
        # A geostationary satellite's angles of view, times its height, are the map's metres.
        height = float(mapping.get("perspective_point_height", 1))
        return 180 / np.pi if is_geographic(crs) else height
    length, unit = in_metres(Units(units, units)), unit_of(crs)
    # "ft" does not say which foot, but the CRS does.
    return length / unit if length and unit and abs(length / unit - 1) > 1e-5 else 1


def _mapped_crs(mapping: Attributes, metres: float, stated: str | None) -> str | None:
    """From WKT, or else from CF's parameters, whose false origin is in the coordinates' unit."""
    if wkt := next((mapping[key] for key in _WKT if mapping.get(key)), None):
        return as_crs(wkt)
    if "grid_mapping_name" not in mapping:
        return stated
    pyproj, parameters = require("pyproj", "Reading a grid mapping", "geo"), dict(mapping)
    for key in parameters.keys() & {"false_easting", "false_northing"}:
        parameters[key] = float(parameters[key]) * metres
    name, parallels = mapping["grid_mapping_name"], np.ravel(mapping.get("standard_parallel", []))
    if name == "lambert_conformal_conic" and len(parallels) == 1:
        # Given one parallel, pyproj would put the origin on it.
        parameters["standard_parallel"] = [parallels[0], parallels[0]]
        parameters.setdefault("latitude_of_projection_origin", parallels[0])
    if name == "latitude_longitude" and len(parameters) == 1:
        return stated or "EPSG:4326"
    try:
        return _from_parameters(tuple((key, _plain(value)) for key, value in parameters.items()))
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError) as error:
        if stated:
            return stated
        raise InputError(
            f"The grid mapping {name!r} is unknown or incomplete ({error!s:.80}). Give the "
            "variable an attribute crs, such as 'EPSG:3035', or read the file with crs=."
        ) from error


def _plain(value: Any) -> Any:
    """A number, text or a tuple, which can be a key."""
    items = np.ravel(value).tolist()
    return items[0] if len(items) == 1 else tuple(items)


@functools.lru_cache(maxsize=16)
def _from_parameters(parameters: tuple[tuple[str, Any], ...]) -> str:
    """Kept, since pyproj searches its database each time, and a file can have many bands."""
    return require("pyproj", "Reading a grid mapping", "geo").CRS.from_cf(dict(parameters)).to_wkt()
