"""R's vectors and data frames as pandas objects, whether they come from a file or a live R."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil import tz

from pyvare.errors import InputError

NA_INTEGER = -(2**31)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


class RValue(NamedTuple):
    """An R object. `type` is R's typeof(), and `values` is laid out as in R's memory.

    That is a flat array for "double", "integer" and "logical" (the last two int32, with R's NA), a
    list of text or None for "character", and a list of RValue for "list".

    Examples
    --------
    >>> RValue("character", ["oak", None], {}).classes
    []
    """

    type: str
    values: Any
    attributes: Mapping[str, RValue]

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else []

    @property
    def classes(self) -> list[str]:
        return self.attribute("class")

    @property
    def fields(self) -> dict[str, RValue]:
        """The elements of a list that have names and are not NULL."""
        pairs = zip(self.attribute("names"), self.values, strict=False)
        return {name: item for name, item in pairs if item.type != "NULL"}


def as_column(vector: RValue) -> Any:
    """An array of the pandas type that keeps an R vector's values and NAs."""
    values, classes = vector.values, vector.classes
    if vector.type == "character":
        return pd.array(values, dtype="string")
    if vector.type not in ("double", "integer", "logical") or len(vector.attribute("dim")) > 1:
        raise InputError(
            f"A column of type {(classes or [vector.type])[0]!r} cannot be converted. "
            "In R, keep only columns of numbers, text, factors and dates."
        )
    missing = np.isnan(values) if vector.type == "double" else values == NA_INTEGER
    if "factor" in classes:
        levels = ["NA" if level is None else level for level in vector.attribute("levels")]
        return pd.Categorical.from_codes(
            np.where(missing, 0, values) - 1, levels, "ordered" in classes
        )
    if {"Date", "POSIXct", "difftime"} & set(classes):
        return _times(vector, missing)
    if vector.type == "double":
        return np.array(values)
    plain = values.astype(bool if vector.type == "logical" else np.int32)
    if not missing.any():
        return plain
    return (pd.arrays.BooleanArray if vector.type == "logical" else pd.arrays.IntegerArray)(
        plain, missing
    )


def _times(vector: RValue, missing: np.ndarray) -> Any:
    unit = "days" if "Date" in vector.classes else (vector.attribute("units") or ["secs"])[0]
    seconds = np.where(missing, 0.0, vector.values) * _SECONDS[unit]
    spans = np.rint(seconds * 1e6).astype("m8[us]")
    spans[missing] = np.timedelta64("NaT", "us")
    if "difftime" in vector.classes:
        return spans
    times = pd.DatetimeIndex(np.datetime64(0, "us") + spans)
    if "Date" in vector.classes:
        return times.array
    zone = (vector.attribute("tzone") or [""])[0]
    try:
        return times.tz_localize("UTC").tz_convert(zone or tz.tzlocal()).array
    except (KeyError, ValueError):  # R, too, reads a zone that it does not know as UTC.
        return times.tz_localize("UTC").array


def as_table(frame: RValue) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(map(as_column, frame.values))))
    table.columns = pd.Index(frame.attribute("names"), dtype=str)
    names = frame.attribute("row.names")
    if len(names) == len(table) and len(table):
        if isinstance(names, list):
            table.index = pd.Index(names)
        # R's row numbers count from 1, and a file holds 1:n as (NA, ±n).
        elif names[0] != NA_INTEGER and not np.array_equal(names, np.arange(1, len(table) + 1)):
            table.index = pd.Index(np.asarray(names, np.int64) - 1)
    return table
