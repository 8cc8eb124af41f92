"""Point patterns."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data import screening, storage
from pyvare.data.coordinates import open_coordinates
from pyvare.data.hooks import Drawable, adapt
from pyvare.data.reference import Units
from pyvare.data.window import Window
from pyvare.errors import DuplicatePointsWarning, InputError, warn

_SEARCHED_AT_ONCE = 250_000


class PointPattern(Drawable):
    """Points in a window, in any dimension, with optional marks.

    `coords` is an (n, d) array, a data frame, or for large data a memory-mapped array, the path of
    a Parquet file, or a Dask array or data frame. Arrays above 32 MB are not copied: leave them
    unchanged while the pattern is in use. A vector of marks becomes the one column "marks".

    >>> from pyvare import Box
    >>> PointPattern([[0.2, 0.3], [0.5, 0.9]], Box([0, 0], [1, 1]))
    PointPattern(2 points in Box([0, 1] × [0, 1]))
    """

    def __init__(self, coords: Any, window: Window, marks: Any = None) -> None:
        self._window = as_window(window)
        self.blocks, self._array = open_coordinates(coords, self._window.dimension)
        self._size = screening.count_inside(self.blocks, self._window)
        self.marks = _marks_table(marks, self._size)
        self._duplicates: list[str] | None = None
        # On many points the search costs more than reading them, so it waits for the first fit.
        if self._size < _SEARCHED_AT_ONCE:
            self.duplicate_warnings()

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
        return storage.stored("PointPattern", coords=coords, window=self.window, marks=self.marks)


def _restored(**arguments: Any) -> PointPattern:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuplicatePointsWarning)
        return PointPattern(**arguments)


storage.register("PointPattern", _restored)


def as_window(given: Any) -> Window:
    window = adapt(given)
    if not isinstance(window, Window):
        raise InputError(
            f"window must be a Box, a Polygon or a Mask, not {given!r:.60}. It is the region that "
            "was surveyed; pyvare.window_from builds one from the rasters' valid area, "
            "a bounding box or a hull."
        )
    return window


def as_pattern(given: Any) -> PointPattern:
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
