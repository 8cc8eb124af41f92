"""The places at which an expression is evaluated, and what is already known about them."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping

import numpy as np

Labels = Mapping[Hashable, np.ndarray]


class Places:
    """Points, with `labels` that give a value for each, such as its type or its zone."""

    def __init__(self, points: np.ndarray, labels: Labels | None = None) -> None:
        self._points, self.labels = points, labels or {}
        # Rasters on one grid share each place's pixel.
        self.pixels: dict[Hashable, np.ndarray] = {}

    @property
    def points(self) -> np.ndarray:
        """The (m, d) coordinates."""
        return self._points

    def __len__(self) -> int:
        return len(self._points)

    def along(self, axis: int, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of one coordinate, at each place."""
        return function(self.points[:, axis])

    def take(self, chosen: np.ndarray) -> Places:
        """The places with these indices."""
        return Places(self.points.take(chosen, axis=0), taken(self.labels, chosen))

    def labelled(self, labels: Labels) -> Places:
        """The same points with further labels."""
        return Places(self.points, {**self.labels, **labels})

    def is_complete(self) -> np.ndarray:
        """Which places have a value for every label."""
        return np.isfinite(sum(self.labels.values(), np.zeros(len(self))))

    def afresh(self) -> Places:
        """The same places without their pixels, which would pile up in places that are kept."""
        return self.labelled({})


class LatticePlaces(Places):
    """Centres of a planar lattice's cells. Most uses never need their coordinates."""

    def __init__(
        self,
        centres: tuple[np.ndarray, np.ndarray],
        indices: tuple[np.ndarray, np.ndarray],
        labels: Labels | None = None,
    ) -> None:
        self._centres, self._indices, self.labels, self.pixels = centres, indices, labels or {}, {}

    @property
    def points(self) -> np.ndarray:
        (x, y), (columns, rows) = self._centres, self._indices
        return np.column_stack([x.take(columns, mode="clip"), y.take(rows, mode="clip")])

    def __len__(self) -> int:
        return len(self._indices[0])

    def along(self, axis: int, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        used, index = self._used[axis]
        return function(used).take(index, mode="clip")

    @functools.cached_property
    def _used(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The centres and indices by axis. A block of cells spans few of the rows."""
        (x, y), (columns, rows) = self._centres, self._indices
        if len(rows) and len(y) > len(rows) // 8:
            first = rows.min()
            y, rows = y[first : rows.max() + 1], rows - first
        return [(x, columns), (y, rows)]

    def take(self, chosen: np.ndarray) -> Places:
        columns, rows = (index.take(chosen, mode="clip") for index in self._indices)
        return LatticePlaces(self._centres, (columns, rows), taken(self.labels, chosen))

    def labelled(self, labels: Labels) -> Places:
        return LatticePlaces(self._centres, self._indices, {**self.labels, **labels})


def taken(labels: Labels, chosen: np.ndarray) -> Labels:
    return {key: values.take(chosen) for key, values in labels.items()}


def joined(parts: list[Places]) -> Places:
    """Several sets of places with the same labels, as one."""
    labels = {key: np.concatenate([part.labels[key] for part in parts]) for key in parts[0].labels}
    return Places(np.concatenate([part.points for part in parts]), labels)


class LookUp(ABC):
    """A field that is read from a table, and so has no derivative."""

    @abstractmethod
    def look_up(self, places: Places) -> np.ndarray:
        """The value at each place, in the type in which it is stored."""

    def read_into(self, out: np.ndarray, places: Places, less: float) -> None:
        """Fill `out` with each place's value less a constant. This may load the compiled loops."""
        np.subtract(self.look_up(places), less, out, dtype=np.float64)


class Label(LookUp):
    """A field that the places carry with them."""

    def __init__(self, key: Hashable) -> None:
        self.key = key

    def look_up(self, places: Places) -> np.ndarray:
        return places.labels[self.key]
