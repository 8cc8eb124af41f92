"""The functions of a formula that read the calendar and the clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pyvare.compute.graph import Node, along_curve, apply
from pyvare.data.period import Period, span_of
from pyvare.errors import InputError
from pyvare.formula.arguments import match_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Tree
from pyvare.model import options
from pyvare.model.values import Context, Matrix, Value

YEAR = 365.25
_MOST_HARMONICS = 26
_LEVELS = {
    "month": ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"),
    "weekday": ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"),
}
RESOLUTIONS = {"year": "year", "month": "month", "yday": "day", "weekday": "day", "hour": "time"}
"""The parts of the calendar, each with the coarsest dates that tell it."""

# Where a cycle closes: hour 23 is next to hour 0, and not the same.
_CYCLES: dict[str, list[float]] = {
    "month": [1, 13],
    "yday": [1, 1 + YEAR],
    "weekday": [1, 8],
    "hour": [0, 24],
}


@dataclass(frozen=True)
class Calendar:
    """One `part` of the date at t. Months, days of the year and weekdays count from 1."""

    part: str
    period: Period
    roughness = "jump"

    def __call__(self, t: np.ndarray) -> np.ndarray:
        if not np.isfinite(t).all():
            return self(np.nan_to_num(t, posinf=0, neginf=0)) + t * 0
        hours = self.period.moments(t).view(np.int64) // 3_600_000_000
        days = hours // 24
        if self.part == "hour" or not len(t):
            return (hours - 24 * days).astype(np.float64)
        # The calendar is slow, so it is read once for each day.
        first = days.min()
        return self._of_days(np.arange(first, days.max() + 1)).astype(np.float64)[days - first]

    def _of_days(self, since_1970: np.ndarray) -> np.ndarray:
        days = since_1970.astype("M8[D]")
        match self.part:
            case "year":
                return days.astype("M8[Y]").view(np.int64) + 1970
            case "month":
                return days.astype("M8[M]").view(np.int64) % 12 + 1
            case "yday":
                return (days - days.astype("M8[Y]")).view(np.int64) + 1
        return (since_1970 + 3) % 7 + 1  # 1970 began on a Thursday.

    def derivative(self) -> None:
        return None


@dataclass(frozen=True)
class Season:
    """The angle 2π t / 365.25. As a curve of its own, it is known to turn slowly."""

    roughness = None

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return t * (2 * math.pi / YEAR)

    def derivative(self) -> NoReturn:
        raise InputError("season() cannot be differentiated. Use the default test.")


def _time(context: Context, call: Call, tree: Tree, resolution: str) -> tuple[Node, Period]:
    value = context.value(tree)
    if value.period is None:
        raise InputError(
            f"{label(call):.80} needs the events' time, which is t unless data has that name."
        )
    if not value.period.resolves(resolution):
        raise InputError(
            f"{label(call):.80} cannot be told from dates that stand for whole "
            f"{value.period.resolution}s. Leave it out, or give finer dates."
        )
    return value.node, value.period


def _part(context: Context, call: Call) -> Value:
    part = call.function
    t, period = _time(context, call, match_arguments(call, ["t"])["t"], RESOLUTIONS[part])
    number = along_curve(Calendar(part, period), t)
    return (
        Value(number - 1, "factor", _LEVELS[part], number=number)
        if part in _LEVELS
        else Value(number)
    )


CALENDAR_FUNCTIONS = dict.fromkeys(RESOLUTIONS, _part)


def season(context: Context, call: Call) -> Matrix:
    """sin(2π j t / 365.25) and cos(2π j t / 365.25), for j = 1, …, k."""
    given = match_arguments(call, ["t", "k"])
    t, period = _time(context, call, given["t"], "month")
    # Twelve months can tell no more than five harmonics apart.
    most = _MOST_HARMONICS if period.resolves("day") else 5
    count = options.whole(context, call, "k", given.get("k", 1.0), 1, most)
    sin, cos = (apply(wave, along_curve(Season(), t)) for wave in ("sin", "cos"))
    columns = {"sin1": sin, "cos1": cos}
    for j in range(1, count):
        # The sums of angles are quicker than further sines.
        last_sin, last_cos = columns[f"sin{j}"], columns[f"cos{j}"]
        columns[f"sin{j + 1}"] = last_sin * cos + last_cos * sin
        columns[f"cos{j + 1}"] = last_cos * cos - last_sin * sin
    return columns


def cycle_of(node: Node) -> list[float] | None:
    """The two values at which a part of the calendar comes round, if this is one."""
    is_calendar = node.op == "curve" and isinstance(node.value, Calendar)
    return _CYCLES.get(node.value.part) if is_calendar else None


def compared_with_date(test: Call, t: Node, period: Period, date: str, operator: str) -> Node:
    """t `operator` date. A date stands for its whole day, so t > "2019-07-01" begins on the 2nd."""
    start, end = span_of(f"In {label(test):.80}, the date", date)
    used = {">=": [start], "<": [start], ">": [end], "<=": [end]}.get(operator, [start, end])
    if not all(map(period.is_edge, used)):
        raise InputError(
            f"{label(test):.80} cuts a {period.resolution} in two, and the dates stand for whole "
            f"{period.resolution}s. Compare with the start of one."
        )
    has_begun = apply("greater_equal", t, float(period.t(start)))
    is_over = apply("greater" if start == end else "greater_equal", t, float(period.t(end)))
    truths = {">=": has_begun, ">": is_over, "==": has_begun - is_over}
    opposites = {"<": ">=", "<=": ">", "!=": "=="}
    return truths[operator] if operator in truths else 1 - truths[opposites[operator]]
