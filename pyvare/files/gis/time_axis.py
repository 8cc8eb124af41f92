"""When each layer of a raster holds: at a time stamp, or over an interval [start, end)."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pyvare.errors import InputError, listing
from pyvare.files.gis import calendars, netcdf
from pyvare.files.gis.calendars import REMEDY
from pyvare.files.gis.opening import opened

When: TypeAlias = "pd.Timestamp | pd.Interval"
Layer = TypeVar("Layer")

_ISO_MONTH = re.compile(r"\d{4}-\d\d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d.*)?")


def is_time(attributes: Mapping[str, Any]) -> bool:
    """Whether a coordinate's attributes declare it to be time, whatever its name."""
    return (
        "since" in str(attributes.get("units", "")).lower().split()
        or str(attributes.get("axis", "")).upper() == "T"
        or attributes.get("standard_name") == "time"
    )


def holds_dates(values: np.ndarray) -> bool:
    """Whether these are numpy's, pandas's or cftime's dates."""
    return values.dtype.kind == "M" or hasattr(values.flat[0], "year")


def times_of(
    values: np.ndarray, attributes: Mapping[str, Any], bounds: np.ndarray | None
) -> list[When]:
    """The intervals of a time coordinate that has (n, 2) `bounds`, and otherwise its stamps."""
    if "climatology" in attributes:
        raise InputError(
            "The time axis is a climatology: each layer sums up a season of many years, and has "
            f"no date. {REMEDY}"
        )
    if bounds is None:
        return _stamps(values, attributes)
    if bounds.shape != (len(values), 2):
        raise InputError(
            f"The bounds of the time axis have the shape {bounds.shape}, but need a start and an "
            f"end for each of its {len(values)} steps. {REMEDY}"
        )
    # A falling axis lists the end first.
    columns = (_stamps(column, attributes) for column in bounds.T)
    pairs = [sorted(pair) for pair in zip(*columns, strict=True)]
    instants = [start for start, end in pairs if start == end]
    if len(instants) == len(pairs):
        return instants
    if instants:
        raise InputError(f"The time step at {instants[0]} ends when it starts. {REMEDY}")
    return [pd.Interval(start, end, closed="left") for start, end in pairs]


def _stamps(values: np.ndarray, attributes: Mapping[str, Any]) -> list[pd.Timestamp]:
    if values.dtype.kind in "iuf":
        units = str(attributes.get("units", ""))
        return calendars.from_numbers(values, units, attributes.get("calendar"))
    if hasattr(values[0], "calendar"):
        return calendars.from_objects(list(values))
    stamps = pd.to_datetime(values, utc=True, errors="coerce").tz_localize(None)
    if stamps.hasnans:
        raise InputError(f"The time axis has missing values. {REMEDY}")
    return list(stamps)


def in_order(times: Sequence[When], layers: Sequence[Layer]) -> dict[When, Layer]:
    """The layers by rising time. No time may have two."""
    pairs = sorted(zip(times, layers, strict=True), key=lambda pair: pair[0])
    for (earlier, _), (later, _) in itertools.pairwise(pairs):
        is_interval = isinstance(later, pd.Interval)
        if earlier.overlaps(later) if is_interval else earlier == later:
            raise InputError(
                f"Two layers hold at {later.left if is_interval else later}, but a time can have "
                f"only one. {REMEDY}"
            )
    return dict(pairs)


def has_time_axis(path: Path, variable: str | None) -> bool:
    """Whether the bands of a file, or of its NetCDF variable, belong to several times."""
    with opened(path, variable) as file:
        names = _long_dimensions(file, netcdf.variable_in(path, variable))
        is_described = file.count > 1 and _described(file.descriptions)
        return bool(_time_dimension(file, names) or is_described)


def times_of_bands(path: Path, variable: str | None) -> list[When]:
    """The time of each band, where there is a time axis."""
    own = netcdf.variable_in(path, variable)
    with opened(path, variable) as file:
        names = _long_dimensions(file, own)
        if (name := _time_dimension(file, names)) is None:
            return _described(file.descriptions)
        if others := [other for other in names if other != name]:
            raise InputError(
                f"{path.name!r} has the dimensions {listing(others)} besides x, y and time. "
                "Choose one band by number, or one level with xarray's .sel() or .isel()."
            )
        attributes, count = _attributes(file, name), file.count
        values = np.array(_listed(file, f"NETCDF_DIM_{name}_VALUES"), float)
    values[values == float(attributes.get("_FillValue", "nan"))] = np.nan
    values = values * float(attributes.get("scale_factor", 1))
    values = values + float(attributes.get("add_offset", 0))
    # GDAL lists no times that it takes for rows or columns.
    if own and name in own.order[-2:] and (stored := netcdf.numbers_of(path, name)) is not None:
        values, count = stored.ravel(), own.count
    if len(values) != count:
        raise InputError(
            f"{path.name!r} has {count} bands that can be read, but {len(values)} times. "
            "Open it with xarray, and give the variable."
        )
    bounds = netcdf.numbers_of(path, attributes["bounds"]) if "bounds" in attributes else None
    return times_of(values, attributes, bounds)


def _listed(file: Any, tag: str) -> list[str]:
    """GDAL writes a list as {a,b,c}."""
    return re.findall(r"[^{},]+", file.tags().get(tag, ""))


def _attributes(file: Any, name: str) -> dict[str, str]:
    """GDAL writes these as name#attribute, after the path of any group."""
    tags = ((*key.rpartition("#")[::2], value) for key, value in file.tags().items())
    return {key: value for owner, key, value in tags if owner.rpartition("/")[2] == name}


def _long_dimensions(file: Any, variable: netcdf.Variable | None) -> list[str]:
    """Those beyond x and y with more than one step."""
    if variable:
        return [name for name in variable.others if variable.sizes[name] > 1]
    names = _listed(file, "NETCDF_DIM_EXTRA")
    return [name for name in names if _listed(file, f"NETCDF_DIM_{name}_DEF")[:1] != ["1"]]


def _time_dimension(file: Any, names: list[str]) -> str | None:
    """Only in NetCDF: a GeoTIFF keeps the tags of its origin, but loses the bounds."""
    if file.driver != "netCDF":
        return None
    return next((name for name in names if is_time(_attributes(file, name))), None)


def _described(descriptions: Sequence[str | None]) -> list[When]:
    """Stamps if all bands are named by ISO dates, whole months if by year-months, else none."""
    texts = [(text or "").strip() for text in descriptions]
    are_months = all(map(_ISO_MONTH.fullmatch, texts))
    if not are_months and not all(map(_ISO_DATE.fullmatch, texts)):
        return []
    # One by one, or pandas 2 lends a text's time zone to the next.
    each = [pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce") for text in texts]
    stamps = pd.DatetimeIndex(each).tz_localize(None)
    if stamps.hasnans:
        return []
    if are_months:
        return [pd.Interval(day, day + pd.DateOffset(months=1), closed="left") for day in stamps]
    return list(stamps)
