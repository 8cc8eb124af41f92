"""What coordinates mean: their unit of length and their coordinate reference system."""

import functools
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pyvare.errors import InputError, require


class Units(NamedTuple):
    """A unit of length as spatstat keeps it: one coordinate unit is `multiplier` of these.

    Examples
    --------
    >>> pyvare.Box([0, 0], [1, 1], units=Units("foot", "feet", 924)).units.multiplier
    924
    """

    singular: str
    plural: str
    multiplier: float = 1.0

    def __str__(self) -> str:
        return self.plural if self.multiplier == 1 else f"{self.multiplier:g} {self.plural}"


UnitsLike = Units | str | tuple[str, str] | tuple[str, str, float] | None


def as_units(units: UnitsLike) -> Units | None:
    if units is None:
        return None
    if isinstance(units, str):
        return Units(units, units)
    if isinstance(units, tuple | list) and len(units) in (2, 3):
        return Units(*units)
    raise InputError(f"units={units!r} must be a name, or (singular, plural[, multiplier]).")


_METRES = {
    "mm": 1e-3,
    "cm": 0.01,
    "m": 1.0,
    "km": 1e3,
    "ft": 0.3048,
    "foot": 0.3048,
    "feet": 0.3048,
}
_METRES |= {"mile": 1609.344, "yard": 0.9144, "micron": 1e-6}
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "": ""}


def in_metres(units: Units) -> float | None:
    """The length of a unit, if its name is known."""
    name = units.singular.casefold()
    if metric := re.fullmatch(r"(kilo|centi|milli|)met(?:er|re)s?", name):
        name = _PREFIXES[metric[1]] + "m"
    length = _METRES.get(name) or _METRES.get(name.removesuffix("s"))
    return length and length * units.multiplier


def refuse_differing_units(layers: Iterable[tuple[str, Units | None]]) -> None:
    known = [(name, units, size) for name, units in layers if units and (size := in_metres(units))]
    for name, units, size in known[1:]:
        if not math.isclose(size, known[0][2], rel_tol=1e-3):
            raise InputError(
                f"The coordinates of {known[0][0]} are in {known[0][1]}, but those of {name} are "
                f"in {units}. Rescale one of them."
            )


# What GeoPackage and GDAL write where no CRS was set.
_UNDEFINED = re.compile(
    r'\w+\["(Undefined (Cartesian|geographic)|unnamed",UNIT|Unknown engineering)', re.IGNORECASE
)


def as_crs(crs: object) -> str | None:
    """A CRS as text, from text, an EPSG code, or a pyproj or rasterio object."""
    if crs is None:
        return None
    if isinstance(crs, int):
        return f"EPSG:{crs}"
    text = crs.to_string() if hasattr(crs, "to_string") else str(crs)
    return None if not text or _UNDEFINED.match(text) else text


@functools.lru_cache(maxsize=64)
def _parsed(crs: str) -> Any:
    """The pyproj form of a CRS, or None where pyproj is not installed."""
    try:
        import pyproj
    except ImportError:
        return None
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"crs={crs!r} is not a CRS. Give one such as 'EPSG:32617'.") from error


_GEOGRAPHIC = re.compile(r"EPSG:4[0-9]{3}$|GEOG|.*(longlat|CRS84)|WGS ?84$", re.IGNORECASE)


def is_geographic(crs: str) -> bool:
    parsed = _parsed(crs)
    return bool(_GEOGRAPHIC.match(crs) if parsed is None else parsed.is_geographic)


@functools.lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    """Whether two systems give every place the same coordinates, however they are worded."""
    if first.casefold() == second.casefold():
        return True
    if _parsed(first) is None or is_geographic(first) != is_geographic(second):
        return False
    one, other = (_horizontal(crs) for crs in (first, second))
    if one.equals(other, True):
        return True
    # Other wording of the same system leaves every place where it is.
    area = one.area_of_use or other.area_of_use
    try:
        if is_geographic(first):
            probes = np.array([[-100.0, 40], [0, 52], [10, 45], [135, -25], [139, 36], [-60, -15]])
        elif area is not None:
            probes = project(np.reshape(area.bounds, (2, 2)), "EPSG:4326", first)
        else:
            probes = np.array([[0.0, 0], [1e5, 2e5]])
        moved = np.abs(project(probes, first, second) - probes).max()
    except InputError:
        return False
    return bool(moved < (1e-8 if is_geographic(first) else 1e-3)) and not _is_shifted(first, second)


# WGS 84 is itself known to 2 m, and NAD83 differs from it by up to 4.5 m on islands.
_NEGLIGIBLE_METRES = 5


def _is_shifted(first: str, second: str) -> bool:
    """Whether the datums differ anywhere. PROJ shifts a local one only within its own country."""
    if _horizontal(first).datum == _horizontal(second).datum and not any(
        _horizontal(crs).is_bound for crs in (first, second)
    ):
        return False
    try:
        there, back = transformer("EPSG:4326", first), transformer(first, "EPSG:4326")
    except InputError:
        return False
    degrees = np.hstack([_places_in_use(crs) for crs in (first, second)])
    with np.errstate(all="ignore"):
        probes = np.array(there.transform(*degrees))
        # Far from its centre, a projection is too inexact to judge by.
        is_sound = np.abs(back.transform(*probes) - degrees).max(axis=0) < 1e-6
        moves = transformer(first, second).transform(*probes) - probes
        if is_geographic(first):
            moves[0] = ((moves[0] + 180) % 360 - 180) * np.cos(np.radians(degrees[1]))
        metres = np.hypot(*moves) * (111_000 if is_geographic(first) else unit_of(first) or 1)
    return bool((metres[is_sound & np.isfinite(metres)] > _NEGLIGIBLE_METRES).any())


def _places_in_use(crs: str) -> np.ndarray:
    """A lattice of longitudes and latitudes, (2, m), over a system's area, or else the world."""
    parsed = _horizontal(crs)
    area = parsed.area_of_use
    # A .prj file states no area, but its datum's name leads to one.
    if area is None and parsed.geodetic_crs and (code := parsed.geodetic_crs.to_epsg(25)):
        area = _parsed(f"EPSG:{code}").area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    shares = (np.arange(24) + 0.5) / 24
    longitudes = (west + shares * (east - west + 360 * (east < west)) + 180) % 360 - 180
    return np.reshape(np.meshgrid(longitudes, south + shares * (north - south)), (2, -1))


def angle_and_radius(crs: str) -> tuple[str, float, float] | None:
    """A geographic system's unit, by name and in radians, and its equator's radius in metres."""
    if _parsed(crs) is None:
        return None
    parsed = _horizontal(crs)
    axis = parsed.axis_info[0]
    return axis.unit_name, axis.unit_conversion_factor, parsed.ellipsoid.semi_major_metre


def _horizontal(crs: str) -> Any:
    parsed = _parsed(crs)
    return parsed.sub_crs_list[0] if parsed.is_compound else parsed


def needs_projecting(source: str | None, target: str | None) -> bool:
    """A layer that states no CRS is taken to be in the target already."""
    return source is not None and target is not None and not same_crs(source, target)


@functools.lru_cache(maxsize=16)
def transformer(source: str, target: str) -> Any:
    pyproj = require("pyproj", "Projecting", "geo")
    try:
        return pyproj.Transformer.from_crs(_horizontal(source), _horizontal(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"There is no way from {crs_name(source)} to {crs_name(target)}."
        ) from error


def project(coords: np.ndarray, source: str, target: str) -> np.ndarray:
    projected = np.column_stack(
        transformer(source, target).transform(*coords.T.tolist() if len(coords) == 1 else coords.T)
    )
    if (np.isfinite(coords).all(axis=1) & ~np.isfinite(projected).all(axis=1)).any():
        raise InputError(
            f"Some coordinates have no place in {target:.60} when read as {source:.60}. "
            "Check the order of the columns, and give the right crs= or --crs."
        )
    return projected


def crs_name(crs: str) -> str:
    parsed = _parsed(crs)
    return crs if len(crs) < 60 or parsed is None else repr(parsed.name)


def unit_of(crs: str | None) -> float | None:
    """The length in metres of a projected system's unit."""
    parsed = None if crs is None else _parsed(crs)
    if parsed is None or not _horizontal(crs or "").is_projected:
        return None
    return float(parsed.axis_info[0].unit_conversion_factor)


def common_crs(layers: Iterable[tuple[str, str | None]]) -> str | None:
    """The one CRS of named layers. Those that state none are taken to share it."""
    known = [(name, crs) for name, crs in layers if crs is not None]
    for name, crs in known:
        if not same_crs(known[0][1], crs):
            raise InputError(
                f"The CRS of {known[0][0]} is {known[0][1]:.60}, but that of {name} is {crs:.60}. "
                "Bring the layers to one CRS: to_crs= when reading, or --to-crs."
            )
    return known[0][1] if known else None
