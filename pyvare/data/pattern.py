"""Point patterns."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.compute.blocks import LocalBlocks
from pyvare.data import screening, storage, times
from pyvare.data.coordinates import open_coordinates
from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import Drawable, adapt, comes_from
from pyvare.data.locations import as_coordinates
from pyvare.data.period import Period
from pyvare.data.reference import Units, is_geographic
from pyvare.data.window import Window
from pyvare.errors import (
    DuplicatePointsWarning,
    InputError,
    MissingDataWarning,
    collected,
    listing,
    silenced,
    warn,
)
from pyvare.text import spelled

_SEARCHED_AT_ONCE = 250_000
# Pixels that are centred on a pole reach a little beyond it.
_LAST_LATITUDE = 92


class PointPattern(Drawable):
    """Points in a window, in any dimension, with optional marks.

    Parameters
    ----------
    coords : (n, d) array or DataFrame
        For large data also a memory-mapped array, the path of a Parquet file, or a Dask array or
        data frame. Arrays above 32 MB are not copied: leave them unchanged while in use.
    window : Window
        The region in which points were looked for.
    marks : vector or DataFrame, optional
        A vector becomes the one column "marks".
    outside : {"raise", "drop"}
        What to do with points beyond the window or the period. A fit's summary counts those that
        were dropped.
    time : str or vector, optional
        The events' dates or times, or the name of the mark that has them. They stay a mark, and
        formulas call them `t`.
    period : (start, end) or "range"
        With `time`, when events could be recorded: from `start` up to, but without, `end`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 03/04/2019.
    resolution : {"time", "day", "month", "year"}, optional
        What each date stands for. By default, what its text pins down.

    Examples
    --------
    >>> from pyvare import Box
    >>> PointPattern([[0.2, 0.3], [0.5, 0.9]], Box([0, 0], [1, 1]))
    PointPattern(2 points in Box([0, 1] × [0, 1]))
    """

    def __init__(
        self,
        coords: object,
        window: Window,
        marks: object = None,
        *,
        outside: str = "raise",
        time: object = None,
        period: object = None,
        date_order: str | None = None,
        resolution: str | None = None,
    ) -> None:
        """Open the coordinates as blocks, and check them against the window and the marks."""
        self._window = window = as_window(window)
        self.period: Period | None = None
        self.time_mark: str | None = None
        if time is None:
            options.refuse_unused(
                "without time", period=period, date_order=date_order, resolution=resolution
            )
        else:
            self.time_mark, marks = _with_time(coords, marks, time)
        if comes_from(coords, "geopandas") or (window.crs and isinstance(coords, pd.DataFrame)):
            coords = as_coordinates("coords", coords, window.dimension, window.crs)
        self.blocks, self._array = open_coordinates(coords, window.dimension)
        self._duplicates: list[str] | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        if window.crs and is_geographic(window.crs):
            self._match_longitudes()
        options.choice("outside", outside, ("raise", "drop"))
        if time is not None:
            marks = self._in_period(marks, period, date_order, resolution, outside)
        if outside != "raise":
            marks = self._drop_outside(marks)
        self._size = screening.count_inside(self.blocks, window)
        self.marks = _marks_table(marks, self._size)
        # On many points the search costs more than reading them, so it waits for the first fit.
        if self._size < _SEARCHED_AT_ONCE:
            self.duplicate_warnings()

    def _transform(self, task: Callable[[np.ndarray], np.ndarray]) -> None:
        self.blocks = self.blocks.map(task)
        if self._array is not None:
            self.blocks, self._array = open_coordinates(
                np.vstack(self.blocks.collect()), self.dimension
            )

    def _match_longitudes(self) -> None:
        window = self._window
        if (
            self.dimension != 2
            or max(-window.lower[1], window.upper[1]) > _LAST_LATITUDE
            or window.upper[0] - window.lower[0] > 4 * _LAST_LATITUDE
        ):
            raise InputError(
                f"The window {window!r} is not in longitude and latitude, though its CRS says so. "
                "Check the order of x and y, or for local coordinates give "
                f"{spelled('crs', 'planar')}."
            )
        self._transform(
            functools.partial(
                within_longitudes, crs=window.crs, lower=window.lower, upper=window.upper
            )
        )

    def _in_period(
        self, marks: Any, period: object, order: str | None, resolution: str | None, outside: str
    ) -> pd.DataFrame:
        """Read the dates and the period. Give the marks of the events that are kept."""
        name, coords = str(self.time_mark), self.coords
        _marks_table(marks.iloc[:, :0], len(coords))
        with collected() as heard:
            read = times.read_times(name, marks[name], order, resolution)
            if (is_undated := np.isnat(read.moments)).any():
                raise InputError(
                    f"{times.undated_text(name, marks[name], is_undated, np.arange(len(marks)))} "
                    f"Correct them, or use read_points with {spelled('incomplete', 'drop')}."
                )
            self.period, marks = times.period_of(period, read), marks.assign(**{name: read.moments})
            if (is_beyond := times.is_beyond(self.period, read.moments)).any():
                fact = times.beyond_text(self.period, read.moments)
                if outside == "raise" or is_beyond.all():
                    leave = f", or leave them out with {spelled('outside', 'drop')}"
                    raise InputError(f"{fact}. Lengthen it{leave * (not is_beyond.all())}.")
                warn(f"{fact}, and were dropped.", MissingDataWarning)
                self.blocks, self._array = open_coordinates(coords[~is_beyond], self.dimension)
                marks = marks[~is_beyond]
        self.warnings += heard
        return marks

    def _drop_outside(self, marks: object) -> pd.DataFrame | None:
        beyond = functools.partial(_is_beyond, self._window)
        outside = screening.flag(self.blocks, beyond)
        marks = _marks_table(marks, outside.size)
        # If none is left the data are at fault, and the usual error says how.
        if 0 < outside.total < outside.size:
            if marks is not None:
                marks = marks[~np.concatenate(self.blocks.map(beyond).collect())]
            self._transform(functools.partial(_not_beyond, self._window))
            self.warnings.append(
                f"{outside.total} of {outside.size} points lie outside the window and were "
                f"dropped: {outside.examples()}."
            )
            warn(self.warnings[-1], MissingDataWarning)
        return marks

    @property
    def coords(self) -> np.ndarray:
        """The (n, d) coordinates. This reads a Parquet or Dask pattern into memory."""
        return np.concatenate(self.blocks.collect()) if self._array is None else self._array

    @property
    def window(self) -> Window:
        return self._window

    @property
    def time(self) -> pd.Series | None:
        """When each event happened; or the start of its day, month or year."""
        return None if self.marks is None or self.time_mark is None else self.marks[self.time_mark]

    @property
    def t(self) -> np.ndarray | None:
        """The days from the start of the period to each event, as formulas see them."""
        if self.period is None or self.time is None:
            return None
        return self.period.middles(self.time.to_numpy())

    @property
    def dimension(self) -> int:
        return self._window.dimension

    @property
    def units(self) -> Units | None:
        return self._window.units

    @property
    def crs(self) -> str | None:
        return self._window.crs

    def duplicate_warnings(self) -> list[str]:
        """What a fit's summary should say of the points. The first call also warns of it."""
        if self._duplicates is None:
            self._duplicates = self._describe_duplicates()
            for message in self._duplicates:
                warn(message, DuplicatePointsWarning)
        return list(self._duplicates)

    def _describe_duplicates(self) -> list[str]:
        """Events with dates are duplicates only if they share those too."""
        if self._size <= screening.SEARCHED_IN_FULL:
            searched, among = np.asarray(self.coords, np.float64), ""
            if self.period is not None and screening.count_duplicates(searched):
                searched = np.c_[searched, self.t]
            elif self.period is not None:
                return []
        else:
            t = self.t
            blocks = (
                self.blocks if t is None else LocalBlocks.of_rows(np.column_stack([self.coords, t]))
            )
            searched, among = screening.duplicate_sample(blocks, self._size), "a sample of "
        count = screening.count_duplicates(searched)
        if not count:
            return []
        return [
            f"{count} of {among}{len(searched)} points duplicate an earlier point. They are kept; "
            "remove them if they are recording errors."
        ]

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        marks = "" if self.marks is None else f", marks {list(self.marks.columns)}"
        during = "" if self.period is None else f", from {self.period}"
        return f"PointPattern({self._size} points in {self._window!r}{during}{marks})"

    def __reduce__(self) -> tuple[Any, ...]:
        coords = np.asarray(self.coords)
        parts = {"coords": coords, "window": self.window, "marks": self.marks}
        if self.period is not None:
            return storage.stored("PointPattern", 6, doubts=self.warnings, **parts, **timing(self))
        if self.warnings:
            return storage.stored("PointPattern", 2, doubts=self.warnings, **parts)
        return storage.stored("PointPattern", **parts)


def timing(pattern: PointPattern) -> dict[str, Any]:
    """The arguments that give another pattern with these marks the same dates and period."""
    if (period := pattern.period) is None:
        return {}
    ends = period.start.isoformat(), period.end.isoformat()
    return {"time": pattern.time_mark, "period": ends, "resolution": period.resolution}


def _with_time(coords: object, marks: Any, time: Any) -> tuple[str, pd.DataFrame]:
    """The name of the mark that has the dates, and the marks with that among them."""
    table = None if marks is None else _marks_table(marks, None)
    if isinstance(time, str):
        if table is not None and time in table:
            return time, table
        if not isinstance(coords, pd.DataFrame) or time not in coords:
            known = "none" if table is None else listing(table)
            raise InputError(f"time={time!r:.60} is no mark. The marks are {known}.")
        time = coords[time]
    name = getattr(time, "name", None)
    name = name if isinstance(name, str) else "time"
    if np.ndim(time) != 1 or (table is not None and len(time) != len(table)):
        raise InputError("time must name a mark, or have one date for each point.")
    dates = pd.Series(time).array
    return name, pd.DataFrame({name: dates}) if table is None else table.assign(**{name: dates})


def _is_beyond(window: Window, points: np.ndarray) -> np.ndarray:
    return ~window.contains(points) & np.isfinite(points).all(axis=1)


def _not_beyond(window: Window, points: np.ndarray) -> np.ndarray:
    return points[~_is_beyond(window, points)]


def restored(doubts: Sequence[str] = (), **arguments: Any) -> PointPattern:
    """A pattern that does not warn again. `doubts` is the key under which pickles hold warnings."""
    with silenced(DuplicatePointsWarning):
        pattern = PointPattern(**arguments)
    pattern.warnings = list(doubts)
    return pattern


def rebuilt(pattern: PointPattern, coords: np.ndarray, window: Window) -> PointPattern:
    """The same points in other coordinates."""
    moved = restored(
        pattern.warnings, coords=coords, window=window, marks=pattern.marks, **timing(pattern)
    )
    moved.notes, moved._duplicates = pattern.notes, pattern.duplicate_warnings()
    return moved


def repeated(pattern: PointPattern, counts: np.ndarray) -> PointPattern:
    """Each point so many times. These duplicates are meant."""
    rows = np.repeat(np.arange(len(pattern)), counts)
    marks = None if pattern.marks is None else pattern.marks.iloc[rows].reset_index(drop=True)
    many = restored(
        pattern.warnings,
        coords=pattern.coords[rows],
        window=pattern.window,
        marks=marks,
        **timing(pattern),
    )
    many.notes, many._duplicates = pattern.notes, []
    return many


def as_window(given: object) -> Window:
    window = adapt(given)
    if not isinstance(window, Window):
        raise InputError(
            f"window must be a Box, a Polygon or a Mask, not {given!r:.60}. It is the region that "
            "was surveyed; pyvare.window_from builds one from the rasters' valid area, "
            "a bounding box or a hull."
        )
    return window


def as_pattern(given: object) -> PointPattern:
    pattern = adapt(given)
    if not isinstance(pattern, PointPattern):
        raise InputError(
            f"pattern must be a PointPattern, not {type(given).__name__}. Points need a window: "
            "use PointPattern(coords, window) or pyvare.read_points(source, window)."
        )
    return pattern


def _marks_table(marks: Any, size: int | None) -> pd.DataFrame | None:
    if marks is None:
        return None
    try:
        is_table = isinstance(marks, pd.DataFrame | dict) or np.ndim(marks) == 2
        table = pd.DataFrame(marks if is_table else {"marks": marks}, copy=True)
    except ValueError as error:
        raise InputError(f"marks must be a vector or a table ({error}).") from error
    if size not in (None, len(table)):
        raise InputError(f"marks has {len(table)} rows for {size} points. Give one for each point.")
    return table
