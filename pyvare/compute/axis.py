"""Evenly spaced pixels along one coordinate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Axis(NamedTuple):
    """Pixels `start` to `start + size - 1` of a rising row whose pixel 0 is centred at `origin`.

    A crop keeps the origin, so a point on the line between two pixels goes to the same one, the
    even one, in the crop, in the whole raster and in spatstat.
    """

    origin: float
    step: float
    size: int
    start: int = 0

    @classmethod
    def spanning(cls, lower: float, upper: float, size: int) -> Axis:
        step = float(upper - lower) / size
        return cls(float(lower) + step / 2, step, size)

    @property
    def centres(self) -> np.ndarray:
        return self.origin + self.step * np.arange(self.start, self.start + self.size)

    @property
    def edges(self) -> np.ndarray:
        return self.origin + self.step * (np.arange(self.start, self.start + self.size + 1) - 0.5)

    @property
    def lower(self) -> float:
        return self.origin + self.step * (self.start - 0.5)

    @property
    def upper(self) -> float:
        return self.origin + self.step * (self.start + self.size - 0.5)

    def nearest(self, position: np.ndarray) -> np.ndarray:
        """The index of the nearest pixel, counted from `start`."""
        index = position - self.origin
        index /= self.step
        np.rint(index, out=index)
        if self.start:
            index -= self.start
        np.maximum(index, 0.0, out=index)
        return np.minimum(index, self.size - 1.0, out=index).astype(np.intp)

    def cropped(self, lower: float, upper: float, margin: int = 0) -> Axis:
        """The pixels that overlap an interval, and `margin` more on each side."""
        slack = 1e-9 * self.step
        ends = ((end - self.origin) / self.step for end in (lower + slack, upper - slack))
        first, last = (min(max(round(end) - self.start, 0), self.size - 1) for end in ends)
        first, last = max(first - margin, 0), min(max(first, last) + margin, self.size - 1)
        return self._replace(size=last - first + 1, start=self.start + first)
