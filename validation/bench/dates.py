"""Events with dates, beside the same events without them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyvare
from validation.bench.against_r import terrain
from validation.bench.measure import Row, cost, in_turns, memory, seconds

_PERIOD = "2010-01-01", "2020-01-01"
_IN_TIME = " + t + season(t, 2) + weekday(t)"


def _fit(
    pattern: pyvare.PointPattern, data: dict[str, pyvare.Raster], terms: str, **when: Any
) -> object:
    rasters = {name: pyvare.Raster(own.values, own.x, own.y) for name, own in data.items()}
    events = pyvare.PointPattern(pattern.coords, pattern.window, **when)
    return pyvare.vare(events, " + ".join(data) + terms, rasters).se()


def dates() -> Iterator[Row]:
    pattern, data = terrain(2000, 10**6)
    days = np.datetime64(_PERIOD[0]) + np.random.default_rng(0).integers(0, 3652, len(pattern))
    dated = partial(_fit, pattern, data, _IN_TIME, time=days, period=_PERIOD)
    case = "10⁶ events over ten years, four 2000² rasters, a trend, seasons and weekdays"
    yield memory(case, dated, 1000)
    [ours], theirs = in_turns([dated], partial(seconds, partial(_fit, pattern, data, "")), 5)
    yield cost(case, ours.warm, "the same without time", theirs, 2)
