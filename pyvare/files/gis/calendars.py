"""Real dates from the time coordinates of the CF conventions, such as "days since 1950-1-1".

A time is held as microseconds from the day 0 of its own calendar, until it is given a real date.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from pyvare.errors import InputError, listing

REMEDY = "Read the layers one by one, and put them in a dict by date."

_SECOND, _DAY = 10**6, 86_400 * 10**6
_UNITS = {
    name + plural: length
    for names, length in {
        "microsecond": 1,
        "millisecond msec": 1000,
        "second sec s": _SECOND,
        "minute min": 60 * _SECOND,
        "hour hr h": 3600 * _SECOND,
        "day d": _DAY,
        "week": 7 * _DAY,
    }.items()
    for name in names.split()
    for plural in ("", "s")
}
_MONTHS = {"month": 1, "months": 1, "year": 12, "years": 12, "yr": 12}
_SINCE = re.compile(
    r"""(?P<unit>\w+) \s+ since \s+ (?P<year>\d{1,4}) (-(?P<month>\d\d?) (-(?P<day>\d\d?))?)?
    ((t|\s+) (?P<hour>\d\d?) (:(?P<minute>\d\d?) (:(?P<second>\d\d?(\.\d*)?))?)?)?
    \s* (z|utc|gmt)?
    (\s* (?P<sign>[-+\s]) (?P<zone_hours>\d\d?) (:?(?P<zone_minutes>\d\d))?)?""",
    re.VERBOSE,
)

_REAL = ("standard", "proleptic_gregorian", "julian")
_YEAR_LENGTHS = {"noleap": 365, "all_leap": 366, "360_day": 360}
_SYNONYMS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap", "360": "360_day"}
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)


def from_numbers(values: Iterable[float], units: str, calendar: str | None) -> list[pd.Timestamp]:
    """The times that lie `values` after the reference date in `units`, in UTC."""
    calendar = _known(calendar)
    parts = _SINCE.fullmatch(units.strip().lower())
    if parts is None or parts["unit"] not in _UNITS | _MONTHS:
        raise InputError(
            f"The time axis has the units {units!r:.80}, but they must be like "
            f"'days since 1950-01-01'. {REMEDY}"
        )
    year, month, day = (int(parts[name] or 1) for name in ("year", "month", "day"))
    if not (1 <= month <= 12 and 1 <= day <= _month_length(year, month, calendar)) or (
        year == 0 and calendar in ("standard", "julian")
    ):
        raise InputError(
            f"The time axis counts {units!r}, but the calendar {calendar!r} has no such day. "
            f"{REMEDY}"
        )
    hour, minute, second, zone_hours, zone_minutes = (
        float(parts[name] or 0)
        for name in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    zone = (60 * zone_hours + zone_minutes) * (-1 if parts["sign"] == "-" else 1)
    clock = round((3600 * hour + 60 * (minute - zone) + second) * _SECOND)
    values = [float(value) for value in values]
    if not all(abs(value) < 1e30 for value in values):
        raise InputError(f"The time axis has missing values. {REMEDY}")
    if parts["unit"] in _MONTHS:
        months = [value * _MONTHS[parts["unit"]] for value in values]
        times = [_months_after(year, month, day, count, calendar) for count in months]
    else:
        origin, unit = _day_number(year, month, day, calendar) * _DAY, _UNITS[parts["unit"]]
        # An hour, as a fraction of a day, is stored inexactly.
        grain = _SECOND if unit > _SECOND else 1
        times = [origin + round(value * (unit // grain)) * grain for value in values]
    return _real_dates([time + clock for time in times], calendar)


def from_objects(dates: list[Any]) -> list[pd.Timestamp]:
    """From cftime's dates, each of which knows its calendar."""
    calendar = _known(dates[0].calendar)
    times = [
        _day_number(date.year, date.month, date.day, calendar) * _DAY
        + (3600 * date.hour + 60 * date.minute + date.second) * _SECOND
        + date.microsecond
        for date in dates
    ]
    return _real_dates(times, calendar)


def _known(calendar: str | None) -> str:
    name = (calendar or "standard").strip().lower()
    name = _SYNONYMS.get(name, name)
    if name not in (known := (*_REAL, *_YEAR_LENGTHS)):
        raise InputError(
            f"The time axis has the calendar {calendar!r}, but needs one of {listing(known)}. "
            f"{REMEDY}"
        )
    return name


def _day_number(year: int, month: int, day: int, calendar: str) -> int:
    """Days from a fixed day. The real calendars share theirs: 1 January 1, Gregorian."""
    if calendar == "360_day":
        return 360 * year + 30 * (month - 1) + day - 1
    in_year = _DAYS_BEFORE_MONTH[month - 1] + day - 1
    if calendar in _YEAR_LENGTHS:
        return _YEAR_LENGTHS[calendar] * year + in_year + (calendar == "all_leap" and month > 2)
    februaries = year if month > 2 else year - 1
    days = 365 * (year - 1) + in_year + februaries // 4
    if calendar == "julian" or (calendar == "standard" and (year, month, day) < (1582, 10, 15)):
        return days - 2  # The Julian year 1 began two days before the Gregorian.
    return days - februaries // 100 + februaries // 400


def _month_length(year: int, month: int, calendar: str) -> int:
    """The number of the month's last day."""
    if (calendar, year, month) == ("standard", 1582, 10):
        return 31  # It skipped ten days.
    following = _day_number(year + month // 12, month % 12 + 1, 1, calendar)
    return following - _day_number(year, month, 1, calendar)


def _months_after(year: int, month: int, day: int, count: float, calendar: str) -> int:
    """The same day `count` months later, or the last of a shorter month. A half lies midway."""
    if abs(2 * count - round(2 * count)) > 1e-3:
        raise InputError(
            f"The time axis has a step {count:g} months after its reference date, but months "
            f"differ in length, so only whole and half ones give a date. {REMEDY}"
        )
    count = round(2 * count) / 2
    days = 0
    for whole in (math.floor(count), math.ceil(count)):
        new_year, before = divmod(12 * year + month - 1 + whole, 12)
        new_day = min(day, _month_length(new_year, before + 1, calendar))
        days += _day_number(new_year, before + 1, new_day, calendar)
    return days * _DAY // 2


def _real_dates(times: list[int], calendar: str) -> list[pd.Timestamp]:
    """A model's date becomes the real one of the same year, month and day."""
    if calendar not in _REAL:
        dates = [_model_date(time // _DAY, calendar) for time in times]
        is_monthly = len({date[:2] for date in dates}) == len(dates)
        days = [_real_day(*date, calendar, is_monthly) for date in dates]
        times = [day * _DAY + time % _DAY for day, time in zip(days, times, strict=True)]
    try:
        return [pd.Timestamp(datetime.min + timedelta(microseconds=time)) for time in times]
    except OverflowError:
        raise InputError(f"The time axis reaches beyond the years 1 to 9999. {REMEDY}") from None


def _model_date(number: int, calendar: str) -> tuple[int, int, int]:
    """The year, month and day of a day number, where all years are equally long."""
    year = number // _YEAR_LENGTHS[calendar]
    month = sum(_day_number(year, k, 1, calendar) <= number for k in range(1, 13))
    return year, month, number - _day_number(year, month, 1, calendar) + 1


def _real_day(year: int, month: int, day: int, calendar: str, is_monthly: bool) -> int:
    """In monthly data, 30 February stands for the end of February."""
    last = _month_length(year, month, "proleptic_gregorian")
    if day > last and not is_monthly:
        raise InputError(
            f"The time axis has the day {year:04}-{month:02}-{day:02} of the calendar "
            f"{calendar!r}, which is no real date. Drop such days, or take monthly means."
        )
    return _day_number(year, month, min(day, last), "proleptic_gregorian")
