"""Point patterns."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data import screening, storage
from pyvare.data.coordinates import open_coordinates
from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import Drawable, adapt, comes_from
from pyvare.data.locations import as_coordinates
from pyvare.data.reference import Units, is_geographic
from pyvare.data.window import Window
from pyvare.errors import DuplicatePointsWarning, InputError, MissingDataWarning, silenced, warn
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
        What to do with points beyond the window. A fit's summary counts those that were dropped.

    Examples
    --------
    >>> from pyvare import Box
    >>> PointPattern([[0.2, 0.3], [0.5, 0.9]], Box([0, 0], [1, 1]))
    PointPattern(2 points in Box([0, 1] × [0, 1]))
    """

    def __init__(
        self, coords: object, window: Window, marks: object = None, *, outside: str = "raise"
    ) -> None:
        """Open the coordinates as blocks, and check them against the window and the marks."""
        self._window = window = as_window(window)
        if comes_from(coords, "geopandas") or (window.crs and isinstance(coords, pd.DataFrame)):
            coords = as_coordinates("coords", coords, window.dimension, window.crs)
        self.blocks, self._array = open_coordinates(coords, window.dimension)
        self._duplicates: list[str] | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        if window.crs and is_geographic(window.crs):
            self._match_longitudes()
        if outside != "raise":
            options.choice("outside", outside, ("raise", "drop"))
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
        if self._size <= screening.SEARCHED_IN_FULL:
            searched, among = np.asarray(self.coords, np.float64), ""
        else:
            searched, among = screening.duplicate_sample(self.blocks, self._size), "a sample of "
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
        return f"PointPattern({self._size} points in {self._window!r}{marks})"

    def __reduce__(self) -> tuple[Any, ...]:
        coords = np.asarray(self.coords)
        parts = {"coords": coords, "window": self.window, "marks": self.marks}
        if self.warnings:
            return storage.stored("PointPattern", 2, doubts=self.warnings, **parts)
        return storage.stored("PointPattern", **parts)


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
    moved = restored(pattern.warnings, coords=coords, window=window, marks=pattern.marks)
    moved.notes, moved._duplicates = pattern.notes, pattern.duplicate_warnings()
    return moved


def repeated(pattern: PointPattern, counts: np.ndarray) -> PointPattern:
    """Each point so many times. These duplicates are meant."""
    rows = np.repeat(np.arange(len(pattern)), counts)
    marks = None if pattern.marks is None else pattern.marks.iloc[rows].reset_index(drop=True)
    many = restored(
        pattern.warnings, coords=pattern.coords[rows], window=pattern.window, marks=marks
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


def _marks_table(marks: Any, size: int) -> pd.DataFrame | None:
    if marks is None:
        return None
    try:
        is_table = isinstance(marks, pd.DataFrame | dict) or np.ndim(marks) == 2
        table = pd.DataFrame(marks if is_table else {"marks": marks}, copy=True)
    except ValueError as error:
        raise InputError(f"marks must be a vector or a table ({error}).") from error
    if len(table) != size:
        raise InputError(f"marks has {len(table)} rows for {size} points. Give one for each point.")
    return table
