"""Covariates that change with time: a value or a raster for each of some spans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data import dates, storage
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.period import as_microseconds, as_text, ends_of
from pyvare.data.raster import Raster, with_same_levels
from pyvare.data.reference import common_crs
from pyvare.data.zones import encoded
from pyvare.errors import InputError, warn

_DAY = np.timedelta64(1, "D")
# If this share of the steps is alike, one of so many times their length is a gap in the record.
_REGULAR, _LONG_GAP = 0.8, 4


@dataclass(frozen=True, eq=False, repr=False)
class Changing:
    """Epoch k runs from `starts[k]` up to `ends[k]`, and has `rasters[k]` or else `values[k]`."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray | None
    rasters: tuple[Raster, ...]
    levels: tuple[str, ...] | None
    kind: str

    def with_rasters(self, rasters: Sequence[Raster]) -> Changing:
        return self if tuple(rasters) == self.rasters else replace(self, rasters=tuple(rasters))

    def __repr__(self) -> str:
        span = f"{as_text(self.starts[0])} up to {as_text(self.ends[-1])}"
        return f"{len(self.starts)} {'rasters' if self.rasters else 'values'}, from {span}"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Changing", 6, **vars(self))


def in_space(item: object) -> object:
    """A raster that stands for the grid and the CRS of changing ones; anything else as it is."""
    return item.rasters[0] if isinstance(item, Changing) and item.rasters else item


def is_by_date(given: object) -> bool:
    """Whether something has the form of a covariate that changes."""
    is_table = isinstance(given, pd.DataFrame) and given.shape[1] in (1, 2)
    is_keyed = is_table or isinstance(given, Mapping | pd.Series)
    return is_keyed and not comes_from(given, "geopandas")


def as_changing(name: str, given: Any) -> Changing:
    """From a Series or a dict by date, or a table of dates and values."""
    if isinstance(given, pd.DataFrame):
        if given.shape[1] == 2:
            is_second = len(given) > 0 and dates.is_date_like(given.iloc[0, 1])
            given = given.set_index(given.columns[int(is_second)])
        given = given.iloc[:, 0]
    if isinstance(given, Mapping):
        cells = np.fromiter(map(adapt, given.values()), object, len(given))
        given = pd.Series(cells, pd.Index(list(given), tupleize_cols=False))
    starts, ends = _epochs(name, given.index)
    order = np.argsort(starts, kind="stable")
    starts, cells = starts[order], given.iloc[order]
    if (is_repeated := starts[1:] == starts[:-1]).any():
        twice = as_text(starts[1:][is_repeated][0])
        raise InputError(f"{name!r} has the date {twice} twice. Give each date one value.")
    starts, ends = _held_until(name, starts) if ends is None else (starts, ends[order])
    if (ends[:-1] > starts[1:]).any():
        raise InputError(f"The spans of {name!r} overlap. Give each time one value.")
    if cells.dtype != object or all(map(pd.api.types.is_scalar, cells)):
        values, levels, kind = encoded(cells)
        return Changing(starts, ends, values, (), levels, kind)
    rasters = _on_one_grid(name, cells.tolist())
    return Changing(starts, ends, None, rasters, rasters[0].levels, rasters[0].kind)


def _epochs(name: str, index: pd.Index) -> tuple[np.ndarray, np.ndarray | None]:
    """The starts, and the ends if the index says what they are."""
    if isinstance(index, pd.PeriodIndex) and len(index) and not index.hasnans:
        return as_microseconds(index.start_time), as_microseconds((index + 1).start_time)
    if isinstance(index, pd.IntervalIndex):
        last = _dates(name, index.right)
        ends = ends_of(last) if index.closed == "both" else last.values
        return _dates(name, index.left).values, ends
    read = _dates(name, index)
    return read.values, ends_of(read) if (read.units > dates.DAY).all() else None


def _dates(name: str, index: pd.Index) -> dates.Dates:
    rule = "must be indexed by dates such as '2019-07-01', as a covariate that changes with time is"
    if not len(index) or isinstance(index, pd.MultiIndex):
        raise InputError(f"{name!r} in data {rule}.")
    try:
        read = dates.parse_dates(name, index)
    except InputError:
        raise InputError(f"{name!r} in data {rule}; it begins with {index[0]!r:.40}.") from None
    if (is_bad := np.isnat(read.values)).any():
        raise InputError(f"{name!r} in data {rule}; it has {index[is_bad.argmax()]!r:.40}.")
    return read


def _held_until(name: str, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Monthly stamps stand for their months. Others hold until the next, and the last one step."""
    if len(stamps) < 2:
        raise InputError(
            f"{name!r} has one date, so how long it holds is unknown. Give the value itself."
        )
    months, steps = stamps.astype("M8[M]"), np.diff(stamps) / _DAY
    if steps.min() >= 27 and np.median(steps) <= 32 and (months[1:] > months[:-1]).all():
        return as_microseconds(months), as_microseconds(months + np.timedelta64(1, "M"))
    if steps.min() >= 27 and ((stamps + _DAY).astype("M8[M]") > months).all():
        warn(
            f"The dates of {name!r} are the ends of months, and each value was taken to hold from "
            "its date on. If it is of the span before, index it by periods or by their starts."
        )
    usual = np.median(steps)
    if (steps == usual).mean() > _REGULAR and steps.max() > _LONG_GAP * usual:
        warn(
            f"{name!r} skips {steps.max():,.6g} days after {as_text(stamps[steps.argmax()])}, over "
            "which that value was held. To leave such times out, give them NaN."
        )
    last = stamps[-1] + (stamps[-1] - stamps[-2])
    if len(np.unique(stamps - months)) == 1:
        # Quarters and years differ in length, so their step is counted in months.
        last = months[-1] + (months[-1] - months[-2]) + (stamps[-1] - months[-1])
    return stamps, np.append(stamps[1:], last)


def _on_one_grid(name: str, items: list[object]) -> tuple[Raster, ...]:
    rasters = [item for item in with_same_levels(items) if isinstance(item, Raster)]
    if len(rasters) < len(items):
        raise InputError(
            f"{name!r} changes with time, so it must hold only rasters, or only numbers or labels. "
            "Put zones on a grid first."
        )
    if len({(own.axes, own.levels) for own in rasters}) > 1:
        raise InputError(
            f"The rasters of {name!r} differ in their grids or kinds. Resample them to one grid."
        )
    common_crs((f"layer {k} of {name!r}", own.crs) for k, own in enumerate(rasters, 1))
    return tuple(rasters)
