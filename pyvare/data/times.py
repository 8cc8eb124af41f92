"""When a pattern's events happened, and in what period they could have been recorded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data import dates
from pyvare.data.period import UNITS, Period, as_microseconds, as_text, following, span_of
from pyvare.errors import InputError, warn
from pyvare.text import spelled

_RESOLUTIONS = dict(zip((dates.INSTANT, dates.DAY, dates.MONTH, dates.YEAR), UNITS, strict=True))
# Fewer events than this may all fall on firsts by chance.
_FEWEST_FIRSTS = 4


class Times(NamedTuple):
    """`moments` is NaT where a row has no date, a bad one, or one coarser than the `resolution`."""

    moments: np.ndarray
    resolution: str


def read_times(name: str, column: Any, date_order: str | None, resolution: str | None) -> Times:
    """Without a `resolution`, it is the finest that the column as a whole has."""
    if date_order is not None:
        options.choice("date_order", date_order, dates.ORDERS)
    if (
        isinstance(dtype := getattr(column, "dtype", None), pd.PeriodDtype)
        and dtype.name[7] in "WQ"
    ):
        raise InputError(
            f"The dates in {name!r} are weeks or quarters, and only days, months and years can "
            "stand for their whole span. Give each event a day within its own."
        )
    read = dates.parse_dates(name, column, date_order)
    is_read = ~np.isnat(read.values)
    if len(is_read) and not is_read.any():
        raise InputError(
            f"The column {name!r} holds no dates that can be read; it begins with "
            f"{str(pd.Series(column).iloc[0])!r:.40}. Write them as 2019-07-01 or 2019-07-01 14:30."
        )
    if resolution is None:
        resolution = _own_resolution(name, read, is_read)
    elif options.choice("resolution", resolution, UNITS) == "time" and _are_moments(column):
        return Times(read.values, resolution)
    moments = read.values
    if resolution != "time":
        moments = as_microseconds(moments.astype(f"M8[{UNITS[resolution]}]"))
    is_coarse = read.units > list(UNITS).index(resolution)
    return Times(np.where(is_coarse, np.datetime64("NaT", "us"), moments), resolution)


def _are_moments(column: Any) -> bool:
    return pd.api.types.is_datetime64_any_dtype(getattr(column, "dtype", None))


def _own_resolution(name: str, read: dates.Dates, is_read: np.ndarray) -> str:
    counts = np.bincount(read.units[is_read], minlength=len(UNITS))
    finest = int(np.argmax(counts > 0)) if counts.any() else dates.DAY
    if finest == dates.INSTANT and counts[dates.DAY]:
        warn(
            f"{counts[dates.DAY]:,} of {counts.sum():,} dates in {name!r} have no time of day, so "
            f"all are taken as whole days. To keep the times, give {spelled('resolution', 'time')} "
            f"and {spelled('incomplete', 'drop')}."
        )
        return "day"
    if finest == dates.DAY and counts.sum() >= _FEWEST_FIRSTS:
        days = read.values[is_read]
        for unit in ("year", "month"):
            if all((own.astype(f"M8[{UNITS[unit]}]") == own).all() for own in (days[:99], days)):
                warn(
                    f"Every date in {name!r} is the first of a {unit}, and was taken as that one "
                    f"day. If they stand for {unit}s, give {spelled('resolution', unit)}."
                )
                break
    return _RESOLUTIONS[finest]


def undated_text(name: str, column: pd.Series, is_undated: np.ndarray, rows: np.ndarray) -> str:
    """Names some of the rows without a usable date, by their numbers in `rows`."""
    first = np.flatnonzero(is_undated)[:3]
    shown = "; ".join(
        f"row {row} " + ("is empty" if pd.isna(cell) else f"holds {str(cell)[:30]!r}")
        for row, cell in zip(rows[first], column.iloc[first], strict=True)
    )
    return (
        f"{is_undated.sum()} of {len(rows)} rows have no full date in {name!r}: "
        f"{shown}{'; …' if is_undated.sum() > 3 else ''}."
    )


def period_of(given: object, times: Times) -> Period:
    """As given, or for "range" the whole days, months or years from the first event to the last."""
    if given is None:
        known = times.moments
        seen = (
            f" They run from {as_text(known.min())} to {as_text(known.max())}."
            if len(known)
            else ""
        )
        raise InputError(
            f"Dates need a period: when events could be recorded.{seen} Give its start and its "
            f"end, or take the days from first to last by {spelled('period', 'range')}."
        )
    if isinstance(given, str) and given == "range":
        if not len(times.moments):
            raise InputError("There are no events, so they have no range. Give a start and an end.")
        unit = UNITS["day" if times.resolution == "time" else times.resolution]
        first, last = (
            own.astype(f"M8[{unit}]") for own in (times.moments.min(), times.moments.max())
        )
        given = as_microseconds([first, following(last)])
    period = Period(*span_of("period", given), times.resolution)
    if period.start == period.end:
        raise InputError(f"period={given!r:.60} is an instant. Give a start and an end.")
    if within := [own for own in period if not period.is_edge(own)]:
        raise InputError(
            f"The dates stand for whole {period.resolution}s, so the period cannot begin or end at "
            f"{as_text(within[0])}. Its end is the start of the first {period.resolution} after it."
        )
    return period


def is_beyond(period: Period, moments: np.ndarray) -> np.ndarray:
    return (moments < as_microseconds(period.start)) | (moments >= as_microseconds(period.end))


def beyond_text(period: Period, moments: np.ndarray) -> str:
    beyond = moments[is_beyond(period, moments)]
    ends = dict.fromkeys(map(as_text, (beyond.min(), beyond.max())))
    return (
        f"{len(beyond)} of {len(moments)} events ({' to '.join(ends)}) lie outside the period, "
        f"{period}"
    )
