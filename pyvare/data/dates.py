"""The dates of events, as people and spreadsheets save them."""

import datetime
import decimal
import numbers
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyvare.data.date_layouts import bare
from pyvare.data.date_text import (
    DAY,
    DAY_END,
    INSTANT,
    MONTH,
    NAT,
    YEAR,
    Reading,
    calendar_days,
    enclosing,
    read_text,
    time_of_day,
)
from pyvare.errors import InputError, listing

__all__ = ["DAY", "INSTANT", "MONTH", "ORDERS", "YEAR", "Dates", "is_date_like", "parse_dates"]

ORDERS = ("dmy", "mdy", "ymd")

_NUMPY_UNITS = {"Y": YEAR, "M": MONTH, "D": DAY}
_YEARS = (1000, 2100)
# Excel's numbers for 1970 to 2100. Lower ones are also R's dates up to 2039, and Stata's to 2029.
_SERIALS = (25_569, 73_416)
_EXCEL_ORIGIN, _UNIX_ORIGIN = np.datetime64("1899-12-30", "us"), np.datetime64("1970-01-01", "us")
_UNIX_SECONDS = (1e8, 4.1e9)  # 1973 to 2099
# By chance, so many of each kind would lie on their own side of the 12th in 3 columns of 1,000.
_FEWEST_SWAPPED = 4
_CODES_FOR_UNKNOWN = (0, -1, -9, -99, -999, -9999, 99, 999, 9999, 99_999, 99_999_999)


class Dates(NamedTuple):
    """A column of dates, each with what its cell pins down."""

    values: np.ndarray  # datetime64[us]: the instant, or the start of the day, month or year
    units: np.ndarray  # INSTANT, DAY, MONTH or YEAR; DAY where there is no date
    is_bad: np.ndarray  # the cell holds something, but no date; its value is NaT, as a blank's is


def parse_dates(name: str, column: object, order: str | None = None) -> Dates:
    """Read a column of dates. Time zones are dropped, so that the clock stays as recorded.

    `order` is that of cells such as 01/02/03. Without it, the cells must settle it themselves.
    Only faults of the whole column raise an error, which calls the column `name`.
    """
    if order is not None and order not in ORDERS:
        raise InputError(f"The order of dates must be one of {listing(ORDERS)}, not {order!r}.")
    cells = _as_array(name, column)
    if cells.dtype.kind == "M":
        values = cells.astype("M8[us]")
        units = np.full(len(cells), _numpy_unit(cells.dtype), np.int8)
        is_bad = np.zeros(len(cells), bool)
    else:
        reading = _read_cells(name, cells, order)
        _read_numbers(name, reading)
        values, units = reading.values, reading.units
        is_bad = np.isnat(values) & ~reading.is_missing

    units[np.isnat(values)] = DAY
    # Spreadsheets and R store a plain day as its midnight.
    is_timed = units <= INSTANT
    has_times = DAY_END in units or _has_time_of_day(values if is_timed.all() else values[is_timed])
    units[is_timed] = INSTANT if has_times else DAY
    return Dates(values, units, is_bad)


def is_date_like(value: object) -> bool:
    """Whether one value is a date, or text that reads as one in some order. No number is."""
    if not isinstance(value, str):
        return isinstance(value, datetime.date | np.datetime64 | pd.Period) and not pd.isna(value)
    if bare(value).replace(".", "", 1).isdigit():
        return False
    return any(not np.isnat(read_text("", [value], order).values[0]) for order in ORDERS)


def _as_array(name: str, column: Any) -> np.ndarray:
    """Any vector as one of datetime64 on its own clock, of floats or of objects."""
    if hasattr(column, "to_pandas"):
        column = column.to_pandas()
    if isinstance(column, list | tuple):
        return np.fromiter(column, object, len(column))
    if np.ndim(column) != 1:
        raise InputError(f"{name!r} must be one column of dates, but has shape {np.shape(column)}.")
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        return np.ma.filled(column, np.array(["NaT"], column.dtype)[0])
    is_plain = isinstance(column, np.ndarray) and column.dtype.kind in "OUST"
    series = pd.Series(column, dtype=object if is_plain else None, copy=False)

    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = series.cat.categories.array.take(series.cat.codes.to_numpy(), allow_fill=True)
        return _as_array(
            name, pd.Series(labels, dtype=object if labels.dtype.kind == "O" else None)
        )
    if series.dtype.kind == "m":
        raise InputError(
            f"{name!r} holds durations, not dates. Add the date from which they count."
        )
    if series.dtype.kind == "M":
        if isinstance(series.dtype, pd.ArrowDtype):
            series = series.array.__arrow_array__().to_pandas(date_as_object=False)
        return (series if series.dt.tz is None else series.dt.tz_localize(None)).to_numpy()
    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    return np.asarray(series, dtype=object)


def _numpy_unit(dtype: np.dtype) -> int:
    return _NUMPY_UNITS.get(np.datetime_data(dtype)[0], INSTANT)


def _has_time_of_day(values: np.ndarray) -> bool:
    ticks, day = values.view(np.int64), 86_400_000_000
    return any((part // day * day != part).any() for part in (ticks[:100], ticks))


def _read_cells(name: str, cells: np.ndarray, order: str | None) -> Reading:
    """Read each cell by its type, of which a spreadsheet's column may have several."""
    if cells.dtype.kind == "f":
        return Reading.empty(len(cells))._replace(numbers=cells, is_missing=np.isnan(cells))
    if pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return read_text(name, cells.tolist(), order)

    reading = Reading.empty(len(cells))
    reading.is_missing[:] = pd.isna(cells)
    codes, types = pd.factorize(np.fromiter(map(type, cells), object, len(cells)))
    is_text = np.zeros(len(cells), bool)
    for code, cell_type in enumerate(types):
        rows = (codes == code) & ~reading.is_missing
        alike = cells[rows]
        if issubclass(cell_type, str | bytes):
            is_text |= rows
        elif issubclass(cell_type, datetime.date):
            reading.values[rows] = np.array([_ticks(cell) for cell in alike]).astype("M8[us]")
            reading.units[rows] = INSTANT if issubclass(cell_type, datetime.datetime) else DAY
        elif cell_type is np.datetime64:
            reading.values[rows] = [cell.astype("M8[us]") for cell in alike]
            reading.units[rows] = [_numpy_unit(cell.dtype) for cell in alike]
        elif cell_type is pd.Period:
            reading.values[rows], reading.units[rows] = _read_periods(alike)
        elif issubclass(cell_type, bool | np.timedelta64):
            continue  # these pass for numbers, but are no dates
        elif issubclass(cell_type, numbers.Real | decimal.Decimal):
            reading.numbers[rows] = alike.astype(float)

    texts = [c if isinstance(c, str) else c.decode(errors="replace") for c in cells[is_text]]
    for whole, part in zip(reading, read_text(name, texts, order), strict=True):
        whole[is_text] = part
    _refuse_if_swapped(name, reading.values[~is_text], reading.values[is_text], texts)
    return reading


def _refuse_if_swapped(name: str, cells: np.ndarray, read: np.ndarray, texts: list[str]) -> None:
    """A spreadsheet that expects the other order turns 03/04 round, and leaves 13/04 as text."""
    if not any(re.match(r"\s*\d\d?[-/.]\d\d?[-/.]\d", text) for text in texts[:_FEWEST_SWAPPED]):
        return
    dated, spelt = (pd.DatetimeIndex(own).dropna().normalize().unique() for own in (cells, read))
    is_telling = min(len(spelt), (dated.day != dated.month).sum()) >= _FEWEST_SWAPPED
    if is_telling and dated.day.max() <= 12 < spelt.day.min():
        raise InputError(
            f"In {name!r} every date with a day above 12 is text, such as {texts[0]!r:.30}, and no "
            "other is: a spreadsheet has swapped day and month in the rest. Read the file that it "
            "was made from, or import that again with the right order of dates."
        )


def _ticks(cell: datetime.date) -> int:
    """Microseconds since 1970 on the cell's own clock."""
    seconds = (cell.toordinal() - 719_163) * 86_400
    if not isinstance(cell, datetime.datetime):
        return seconds * 10**6
    return (seconds + cell.hour * 3600 + cell.minute * 60 + cell.second) * 10**6 + cell.microsecond


def _read_periods(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Periods under a day count as instants, and the others as intervals."""
    codes, periods = pd.factorize(cells)
    first, last = (
        np.array([period.asfreq("s", end).ordinal for period in periods], "M8[s]") for end in "SE"
    )
    values, units = enclosing(first, last, DAY)
    is_short = last - first < np.timedelta64(86_399, "s")
    values[is_short], units[is_short] = first[is_short], INSTANT
    return values[codes], units[codes]


def _read_numbers(name: str, reading: Reading) -> None:
    """Fill in the dates of bare numbers, where their size leaves no doubt about their meaning."""
    rows = np.flatnonzero(np.isfinite(reading.numbers))
    rows = rows[~np.isin(reading.numbers[rows], _CODES_FOR_UNKNOWN)]
    if not len(rows):
        return
    number = reading.numbers[rows]
    values, units = np.full(len(rows), NAT), np.full(len(rows), INSTANT, np.int8)

    def between(low: float, high: float) -> np.ndarray:
        return (low <= number) & (number < high)

    def starts_with_year(n_digits: int, earliest: int = _YEARS[0]) -> np.ndarray:
        scale = 10 ** (n_digits - 4)
        return between(earliest * scale, (_YEARS[1] + 1) * scale) & (number == np.floor(number))

    is_year = starts_with_year(4)
    values[is_year], units[is_year] = calendar_days(number[is_year].astype(np.int64), 1, 1), YEAR
    is_day = starts_with_year(8)
    values[is_day], units[is_day] = _compact(number[is_day] * 10**6), DAY
    is_second = starts_with_year(14)
    values[is_second] = _compact(number[is_second])

    # Early serials count as such only beside a majority that can be nothing else.
    is_serial, is_early = between(*_SERIALS), between(_YEARS[1] + 1, _SERIALS[0])
    if is_serial.sum() >= is_early.sum():
        is_serial |= is_early
    values[is_serial] = _EXCEL_ORIGIN + np.rint(number[is_serial] * 86_400).astype("m8[s]")

    for n_digits, per_second in ((10, 1), (12, 1000)):
        is_unix = between(_UNIX_SECONDS[0] * per_second, _UNIX_SECONDS[1] * per_second)
        # 2019013112 is an hour in 2019, but also a Unix time in 2033.
        is_compact = starts_with_year(n_digits, earliest=1800)
        compact = _compact(number[is_compact] * 10 ** (14 - n_digits))
        if 2 * np.count_nonzero(~np.isnat(compact)) <= is_unix.sum():
            ticks = np.rint(number[is_unix] * (10**6 // per_second))
            values[is_unix] = _UNIX_ORIGIN + ticks.astype("m8[us]")
        elif n_digits == 12:  # as milliseconds, these would all lie in 1975 and 1976
            values[is_compact] = compact

    # A few stray numbers among dates are bad rows. Years say little, since counts look like them.
    is_doubtful = np.isnat(values) & ~is_day & ~is_second
    reading.values[rows], reading.units[rows] = values, units
    n_dates = np.count_nonzero(~np.isnat(reading.values)) - 0.9 * is_year.sum()
    if is_doubtful.sum() > n_dates:
        raise InputError(_doubt(name, number[is_doubtful][0]))


def _compact(number: np.ndarray) -> np.ndarray:
    """The instants of numbers written as yyyymmddHHMMSS."""
    digits = number.astype(np.int64)
    month, day, hour, minute, second = (digits // 10**power % 100 for power in (8, 6, 4, 2, 0))
    time = time_of_day({"hour": hour, "minute": minute, "second": second})
    return calendar_days(digits // 10**10, month, day) + time


def _doubt(name: str, number: float) -> str:
    """Why a number is not read as a date, and what to do."""
    remedy = "Write them as dates, such as 2019-01-31 or 2019-01-31 12:00."
    if _YEARS[0] <= number < _YEARS[1] + 1:
        cause = "decimal years, years with months, or counts of days"
    elif _YEARS[1] < number < _SERIALS[0]:
        cause = "days since 1970 (R), since 1960 (Stata, SAS) or since 1900 (Excel)"
        remedy = "Format them as dates, such as 2019-01-31, in the program that saved them."
    elif number < _YEARS[0]:
        cause = "counts from an unknown start, such as days of the year"
    else:
        cause = "counts from an unknown start, or dates without their separators"
    return f"{name!r} holds numbers such as {number:.15g}, which may be {cause}. {remedy}"
