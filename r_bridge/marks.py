"""pandas columns and tables as R's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz
from pandas.api import types

from pyvare import InputError
from r_bridge import vectors
from r_bridge.session import call


def r_table(table: pd.DataFrame) -> Any:
    columns = [r_column(column) for _, column in table.items()]
    index = table.index
    if index.is_unique and types.is_string_dtype(index) and not index.hasnans:
        rows = vectors.texts(index)
    else:
        is_numbered = index.is_unique and types.is_integer_dtype(index) and _fits_integer(index + 1)
        rows = vectors.integers((index if is_numbered else np.arange(len(index))) + 1)
    return call("make_table", vectors.listed(columns), vectors.texts(map(str, table.columns)), rows)


def r_column(column: pd.Series) -> Any:
    if column.dtype == object:
        is_date = types.infer_dtype(column) in ("date", "datetime")
        column = pd.to_datetime(column) if is_date else column.convert_dtypes()
    kind, values, extra = _parts(column, column.isna().to_numpy())
    return call("make_column", kind, values, vectors.texts(extra))


def _fits_integer(values: Any) -> bool:
    return not len(values) or (values.min() > vectors.NA_INTEGER and values.max() < 2**31)


def _parts(column: pd.Series, missing: np.ndarray) -> tuple[str, Any, list[str]]:
    """The column's class in R, its values as an R vector, and its levels or time zone."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = vectors.integers(column.cat.codes.to_numpy(np.int32) + 1, missing)
        return "ordered" if dtype.ordered else "factor", codes, list(map(str, dtype.categories))
    if types.is_bool_dtype(dtype):
        return "logical", vectors.integers(column.to_numpy(np.int32, na_value=0), missing), []
    if types.is_integer_dtype(dtype):
        whole = column.fillna(0)
        if _fits_integer(whole):
            return "integer", vectors.integers(whole.to_numpy(np.int32), missing), []
        if max(int(whole.max()), -int(whole.min())) > 2**53:
            raise InputError(f"R cannot hold the whole numbers in {column.name!r}. Make them text.")
    if types.is_integer_dtype(dtype) or types.is_float_dtype(dtype):
        return "double", vectors.doubles(column.to_numpy(np.float64, na_value=np.nan)), []
    if types.is_timedelta64_dtype(dtype):
        return "difftime", vectors.doubles(column.dt.total_seconds()), []
    if types.is_datetime64_any_dtype(dtype):
        return _time_parts(column, missing)
    if missing.all() or types.infer_dtype(column) == "string":
        pairs = zip(column, missing, strict=True)
        return "character", vectors.texts(None if gone else text for text, gone in pairs), []
    raise InputError(
        f"The column {column.name!r} holds {types.infer_dtype(column)} values, which R has no "
        "vector for. Make them numbers, text, categories or dates."
    )


def _time_parts(column: pd.Series, missing: np.ndarray) -> tuple[str, Any, list[str]]:
    zone = column.dt.tz
    utc = column if zone is None else column.dt.tz_convert(None)
    seconds = (utc.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if zone is None and not (seconds[~missing] % 86400).any():
        return "Date", vectors.doubles(seconds / 86400), []
    name = (
        "" if isinstance(zone, tz.tzlocal) else getattr(zone, "key", getattr(zone, "zone", "UTC"))
    )
    return "POSIXct", vectors.doubles(seconds), [name]
