"""What coordinates mean: their unit of length and their coordinate reference system."""

import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from pyvare.errors import InputError


class Units(NamedTuple):
    """A unit of length as spatstat keeps it: one coordinate unit is `multiplier` of these."""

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


def as_crs(crs: Any) -> str | None:
    """A CRS as text, from text, an EPSG code, or a pyproj or rasterio object."""
    if crs is None:
        return None
    if isinstance(crs, int):
        return f"EPSG:{crs}"
    return (crs.to_string() if hasattr(crs, "to_string") else str(crs)) or None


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
    if first.casefold() == second.casefold():
        return True
    return _parsed(first) is not None and _parsed(first).equals(_parsed(second), True)


def common_crs(layers: Iterable[tuple[str, str | None]]) -> str | None:
    """The one planar CRS of named layers. Those that state none are taken to share it."""
    known = [(name, crs) for name, crs in layers if crs is not None]
    for name, crs in known:
        if is_geographic(crs):
            raise InputError(
                f"The CRS of {name}, {crs:.60}, is geographic, and degrees of longitude and "
                "latitude are not planar. Project it: to_crs= when reading, or --to-crs."
            )
        if not same_crs(known[0][1], crs):
            raise InputError(
                f"The CRS of {known[0][0]} is {known[0][1]:.60}, but that of {name} is {crs:.60}. "
                "Bring the layers to one CRS: to_crs= when reading, or --to-crs."
            )
    return known[0][1] if known else None
