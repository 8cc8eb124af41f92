"""Straight segments in the plane or in space, and the nearest place on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.compute import settings
from pyvare.compute.blocks import spans
from pyvare.data.cover import ranges

_ALL_UP_TO = 24
_FIRST_ENDS = 5
_PAIRS_AT_ONCE, _SHARED_FROM = 2**16, 1000


class Feet(NamedTuple):
    """For each point the nearest `segment`, how far `along` it from 0 to 1, and the `distance`."""

    segment: np.ndarray
    along: np.ndarray
    distance: np.ndarray


class Segments:
    """From `start` to `start` + `change`, which hold a row for each axis. A site has no length."""

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        from scipy.spatial import cKDTree

        change = end - start
        lengths = np.linalg.norm(change, axis=1)
        if len(start) > _ALL_UP_TO and lengths.any():
            # The longest segment sets how far a search must look.
            counts = np.maximum(np.ceil(lengths / lengths[lengths > 0].mean()), 1).astype(np.intp)
            change = np.repeat(change / counts[:, None], counts, axis=0)
            start = np.repeat(start, counts, axis=0) + change * ranges(0 * counts, counts)[:, None]
        self.start, self.change = start.T.copy(), change.T.copy()
        self.lengths = np.linalg.norm(change, axis=1)
        self._squares = np.maximum(self.lengths**2, 1e-300)
        self._ends = cKDTree(np.vstack([start, start + change]) if lengths.any() else start)

    def at(self, segment: np.ndarray, along: np.ndarray) -> np.ndarray:
        return (self.start[:, segment] + along * self.change[:, segment]).T

    def feet(self, points: np.ndarray) -> Feet:
        feet = Feet(np.empty(len(points), np.intp), *np.empty((2, len(points))))
        waiting, count = np.arange(len(points)), _FIRST_ENDS if self.lengths.any() else 1
        while len(waiting):
            count = len(self.lengths) if len(self.lengths) <= max(count, _ALL_UP_TO) else count
            unsettled = []
            for span in spans(len(waiting), max(_PAIRS_AT_ONCE // count, 1)):
                rows = waiting[span]
                found, is_certain = self._among_nearest(points[rows], count)
                feet.segment[rows], feet.along[rows], feet.distance[rows] = found
                unsettled.append(rows[~is_certain])
            waiting, count = np.concatenate(unsettled), 4 * count
        return feet

    def _among_nearest(self, points: np.ndarray, count: int) -> tuple[Feet, np.ndarray]:
        """The best of the segments that have the `count` nearest ends, and whether none is better.

        A segment's nearest place is start + t change, where t = (point − start)·change / |change|²,
        held between 0 and 1. One of length l whose ends are at least m away comes no nearer than
        √(m² − l²/4).
        """
        if count == len(self.lengths):
            beyond, chosen = np.full(len(points), np.inf), np.arange(count)[:, None]
        else:
            workers = settings.thread_count() if len(points) > _SHARED_FROM else 1
            distances, ends = self._ends.query(points, range(1, count + 1), workers=workers)
            beyond = distances[:, -1] ** 2 - self._squares.max() / 4
            chosen = np.ascontiguousarray(ends.T) % len(self.lengths)
        away = points.T[:, None] - self.start.take(chosen, axis=1)
        change = self.change.take(chosen, axis=1)
        along = ((away * change).sum(axis=0) / self._squares[chosen]).clip(0, 1)
        away -= change * along
        squares = (away * away).sum(axis=0)
        best = squares.argmin(axis=0), np.arange(len(points))
        segment = np.broadcast_to(chosen, squares.shape)[best]
        feet = Feet(segment, along[best], np.sqrt(squares[best]))
        return feet, squares[best] <= beyond * (1 + 1e-9) + 1e-18
