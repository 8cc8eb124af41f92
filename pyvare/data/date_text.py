"""Dates in text: the digits of all cells of one layout are read at once."""

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.data.date_layouts import Layout, bare, study
from pyvare.errors import InputError
from pyvare.text import spelled

INSTANT, DAY, MONTH, YEAR = 0, 1, 2, 3
DAY_END = -1  # an instant written as 24:00, which is a time of day although it is a midnight
NAT = np.datetime64("NaT", "us")

Fields = dict[str, np.ndarray]

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
# The first day of each month from January 1000 to January 10000, in days since 1970.
_MONTH_STARTS = np.arange("1000-01", "10000-02", dtype="M8[M]").astype("M8[D]").view(np.int64)


class Reading(NamedTuple):
    """What each cell says, before the column as a whole is judged."""

    values: np.ndarray
    units: np.ndarray
    numbers: np.ndarray  # bare numbers, whose meaning depends on the others; NaN elsewhere
    is_missing: np.ndarray

    @classmethod
    def empty(cls, n: int) -> "Reading":
        return cls(np.full(n, NAT), np.full(n, DAY, np.int8), np.full(n, np.nan), np.zeros(n, bool))


def calendar_days(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """The start of each day, or NaT if the calendar has no such day."""
    months = (year - 1000) * 12 + (month - 1)
    days = _MONTH_STARTS.take(months, mode="clip") + (day - 1)
    exists = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1)
    exists &= days < _MONTH_STARTS.take(months + 1, mode="clip")
    return np.where(exists, (days * 86_400_000_000).view("M8[us]"), NAT)


def time_of_day(fields: Fields, half: str = "") -> np.ndarray:
    """The time since midnight, or NaT if no clock shows it."""
    hour = fields["hour"]
    minute, second, fraction = (fields.get(part, 0) for part in ("minute", "second", "fraction"))
    exists = (minute < 60) & (second <= 60) & ((hour <= 12) | (half != "a"))
    if half:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (half == "p"))
    seconds = hour * 3600 + minute * 60 + second - (second == 60)  # a leap second stays in its day
    time = seconds.astype(np.int64) * 1_000_000 + fraction
    return np.where(
        exists & (time <= 86_400_000_000), time.view("m8[us]"), np.timedelta64("NaT", "us")
    )


def enclosing(first: np.ndarray, last: np.ndarray, finest: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and the unit of the least day, month or year that holds each interval."""
    values, units = np.full(len(first), NAT), np.full(len(first), DAY, np.int8)
    for unit, dtype in ((YEAR, "M8[Y]"), (MONTH, "M8[M]"), (DAY, "M8[D]")):
        start = first.astype(dtype)
        holds = (start == last.astype(dtype)) & (first <= last) & (unit >= finest)
        values[holds], units[holds] = start[holds], unit
    return values, units


def read_text(name: str, cells: list[str], order: str | None) -> Reading:
    """Read cells of text, with one order of day and month for all."""
    reading = Reading.empty(len(cells))
    undecided = []
    for layout, rows, fields in _by_layout(cells):
        if layout.kind == "missing":
            reading.is_missing[rows] = True
        elif layout.kind == "number":
            reading.numbers[rows] = [_number(cells[row]) for row in rows.tolist()]
        elif layout.kind == "interval":
            ends = {part: fields.get(f"end_{part}", fields[part]) for part in fields}
            reading.values[rows], reading.units[rows] = enclosing(
                _days(fields, layout), _days(ends, layout), _unit(layout)
            )
        elif layout.kind == "date":
            time = np.zeros(1, "m8[us]")
            reading.units[rows] = _unit(layout)
            if "hour" in fields:
                time = time_of_day(fields, layout.half)
                reading.units[rows[fields["hour"] == 24]] = DAY_END
            if "left" in fields:
                undecided.append((rows, _in_each_order(fields, layout) + time))
            else:
                reading.values[rows] = _days(fields, layout) + time
    if undecided:
        rows = np.concatenate([rows for rows, _ in undecided])
        dmy, mdy, ymd = np.hstack([values for _, values in undecided])
        candidates = {"dmy": dmy, "mdy": mdy, "ymd": ymd}
        reading.values[rows] = candidates[order or _order(name, cells, rows, candidates)]
    return reading


def _by_layout(cells: list[str]) -> Iterator[tuple[Layout, np.ndarray, Fields]]:
    """Each layout, with the rows that have it and the numbers in their fields."""
    if not cells:
        return
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):
        text = "\0".join(cell.replace("\0", "?") for cell in cells)
    encoded = unicodedata.normalize("NFKC", text).encode(errors="replace")
    digits = np.frombuffer(encoded.translate(None, _NOT_DIGITS), np.uint8) - ord("0")
    zeroed = encoded.translate(_ZEROS) + b"\0"

    first = zeroed[: zeroed.index(b"\0") + 1]
    if len(first) * len(cells) == len(zeroed) and first * len(cells) == zeroed:
        codes, layouts = np.zeros(len(cells), np.intp), [first[:-1]]
    else:
        codes, layouts = pd.factorize(np.array(zeroed.split(b"\0")[:-1], dtype=object))
    widths = np.array([layout.count(b"0") for layout in layouts])[codes]
    starts = np.cumsum(widths) - widths
    by_code, stops = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))

    for written, begin, stop in zip(layouts, [0, *stops[:-1]], stops, strict=True):
        layout, rows = study(written.decode()), by_code[begin:stop]
        fields, row_starts = {}, starts[rows]
        for field, places in layout.fields.items():
            value = np.zeros(len(rows), np.int32)
            for place in places[:6]:  # no finer than microseconds
                value *= 10
                value += digits[place:].take(row_starts)
            fields[field] = value * 10 ** max(6 - len(places), 0) if field == "fraction" else value
        yield layout, rows, fields


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return float(bare(unicodedata.normalize("NFKC", cell)).replace(",", "."))


def _unit(layout: Layout) -> int:
    if "hour" in layout.fields:
        return INSTANT
    if "day" in layout.fields or "left" in layout.fields:
        return DAY
    return MONTH if layout.month or "month" in layout.fields else YEAR


def _with_century(year: np.ndarray) -> np.ndarray:
    """Years of two digits, by the rule of POSIX: from 1969 to 2068."""
    return np.where(year < 69, year + 2000, year + 1900)


def _year(fields: Fields, layout: Layout) -> np.ndarray:
    return _with_century(fields["year"]) if len(layout.fields["year"]) == 2 else fields["year"]


def _days(fields: Fields, layout: Layout) -> np.ndarray:
    month = fields.get("month", layout.month or 1)
    return calendar_days(_year(fields, layout), month, fields.get("day", 1))


def _in_each_order(fields: Fields, layout: Layout) -> np.ndarray:
    """The days that cells such as 01/02/03 mean: a row each for dmy, mdy and ymd."""
    left, middle, year = fields["left"], fields["middle"], _year(fields, layout)
    ymd = calendar_days(_with_century(left), middle, fields["year"])
    return np.stack([calendar_days(year, middle, left), calendar_days(year, left, middle), ymd])


def _order(name: str, cells: list[str], rows: np.ndarray, candidates: Fields) -> str:
    """The order of day and month that the cells themselves settle."""

    def example(among: np.ndarray) -> str:
        return repr(str(cells[rows[among].min()]))

    is_dmy, is_mdy, is_ymd = (~np.isnat(values) for values in candidates.values())
    day_first, month_first = spelled("date_order", "dmy"), spelled("date_order", "mdy")
    if _may_start_with_year(candidates):
        raise InputError(
            f"The dates in {name!r}, such as {example(is_ymd)}, may start with the year. Give "
            f"{spelled('date_order', 'ymd')} if they do, or else {day_first} or {month_first}."
        )
    only_dmy, only_mdy = is_dmy & ~is_mdy, is_mdy & ~is_dmy
    if only_dmy.any() and only_mdy.any():
        raise InputError(
            f"The dates in {name!r} are in two orders: {example(only_dmy)} has the day first, and "
            f"{example(only_mdy)} the month. Write them all in one order, such as 2019-01-31."
        )
    differs = is_dmy & is_mdy & (candidates["dmy"] != candidates["mdy"])
    if differs.any() and not (only_dmy.any() or only_mdy.any()):
        raise InputError(
            f"No date in {name!r} shows whether the day or the month comes first, as in "
            f"{example(differs)}. Give {day_first} for the day, or {month_first} for the month."
        )
    return "mdy" if only_mdy.any() else "dmy"


def _may_start_with_year(candidates: Fields) -> bool:
    """Whether cells such as 19/01/31, which pass for day first, make more sense as year first.

    They do if most exist only that way, or if as many exist and they fall in far fewer years.
    """
    dmy, mdy, ymd = (values[~np.isnat(values)] for values in candidates.values())
    n_year_last = max(len(dmy), len(mdy))
    if len(ymd) < n_year_last:
        return False
    return len(ymd) > 2 * n_year_last or _years(dmy) >= 2 * _years(ymd) + 2


def _years(values: np.ndarray) -> int:
    return len(pd.unique(values.astype("M8[Y]").view(np.int64)))
