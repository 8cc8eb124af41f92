"""The period in which events were recorded, and the days `t` that count from its start."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data import dates
from pyvare.errors import InputError

UNITS = {"time": "us", "day": "D", "month": "M", "year": "Y"}
"""NumPy's unit for each resolution, which is what an event's date pins down; the finest first."""

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Period:
    """From `start` up to, but without, `end`, by the clock as recorded.

    An event that is known only to the day, month or year has the t of that unit's middle.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    resolution: str = "time"

    def __iter__(self) -> Iterator[pd.Timestamp]:
        return iter((self.start, self.end))

    def __str__(self) -> str:
        return f"{as_text(self.start)} up to {as_text(self.end)}"

    @property
    def days(self) -> float:
        return float(self.t(self.end))

    def t(self, moments: Any) -> Any:
        """The days since the start."""
        return (as_microseconds(moments) - as_microseconds(self.start)) / _DAY

    def moments(self, t: Any) -> Any:
        """The inverse of `t`. Rounding keeps one o'clock from becoming a moment before it."""
        since = np.rint(np.multiply(t, 86_400_000)).astype("m8[ms]")
        return as_microseconds(self.start) + since

    def middles(self, moments: np.ndarray) -> np.ndarray:
        """The t of events at these moments, or in the units that hold them."""
        if self.resolution == "time":
            return self.t(moments)
        if self.resolution == "day":
            return np.floor(self.t(moments)) + 0.5
        units = moments.astype(f"M8[{UNITS[self.resolution]}]")
        return (self.t(units) + self.t(following(units))) / 2

    def edges(self, unit: str, first: float, last: float) -> np.ndarray:
        """The t of each start of an hour "h", day "D", month "M" or year "Y" about a span."""
        low, high = self.moments([first, last]).astype(f"M8[{unit}]")
        return self.t(np.arange(low, following(following(high)), following(low) - low))

    def resolves(self, resolution: str) -> bool:
        """Whether the events' dates are at least so fine."""
        return list(UNITS).index(self.resolution) <= list(UNITS).index(resolution)

    def is_edge(self, moment: pd.Timestamp) -> bool:
        """Whether every event is known to lie before this moment or from it on."""
        exact = as_microseconds(moment)
        return bool(exact.astype(f"M8[{UNITS[self.resolution]}]") == exact)


def as_microseconds(moments: Any) -> Any:
    plain = moments.to_datetime64() if isinstance(moments, pd.Timestamp) else moments
    return np.asarray(plain).astype("M8[us]", copy=False)


def as_text(moment: Any) -> str:
    return pd.Timestamp(moment).isoformat(" ", "seconds").removesuffix(" 00:00:00")


def following(units: Any) -> Any:
    """The next day, month or other unit in which these dates are held."""
    return units + np.array(1, f"m8[{np.datetime_data(units.dtype)[0]}]")


def ends_of(read: dates.Dates) -> np.ndarray:
    """Where each day, month or year ends. An instant ends where it starts."""
    ends = read.values.copy()
    for code, unit in ((dates.DAY, "D"), (dates.MONTH, "M"), (dates.YEAR, "Y")):
        is_own = read.units == code
        ends[is_own] = following(read.values[is_own].astype(f"M8[{unit}]"))
    return ends


def span_of(name: str, given: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A pair of dates from the first up to the second, or all of one day, month or year."""
    if isinstance(given, pd.Interval):
        given = given.left, given.right
    if isinstance(given, pd.Period):
        given = given.start_time, (given + 1).start_time
    is_pair = isinstance(given, Period) or np.ndim(given) > 0
    items = list(given) if is_pair else [given]
    # Each alone, since a date and a time are both meant as they stand.
    read = [_one_date(name, item) for item in items if np.ndim(item) == 0]
    if len(read) != 1 + is_pair or any(np.isnat(own.values[0]) for own in read):
        raise InputError(
            f"{name}={given!r:.80} must be a date such as '2019-07-01', or a start and an end."
        )
    start, end = read[0].values[0], read[1].values[0] if is_pair else ends_of(read[0])[0]
    if is_pair and end <= start:
        raise InputError(
            f"{name} runs from {as_text(start)} up to, but without, {as_text(end)}, and so is "
            "empty. Give a later end."
        )
    return pd.Timestamp(start), pd.Timestamp(end)


def _one_date(name: str, item: object) -> dates.Dates:
    if isinstance(item, str) and re.search(r"-\d\d(T.*)?/", item):
        raise InputError(f"{name} has the interval {item!r:.60}. Give its start and its end apart.")
    item = item.start_time if isinstance(item, pd.Period) else item
    try:
        read = dates.parse_dates(name, pd.Series([item], dtype=object))
    except InputError:
        raise InputError(
            f"{name} has {item!r:.40}, which is no plain date. Write the year first: '2019-07-01'."
        ) from None
    # A column of midnights holds days, but one midnight that is spelt out is an instant.
    if isinstance(item, str) and ":" in item and read.units[0] == dates.DAY:
        return read._replace(units=np.full(1, dates.INSTANT))
    return read
