"""Straight segments in the plane or in space, and the nearest place on them."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyvare.compute import engine, settings
from pyvare.compute.blocks import spans
from pyvare.data.cover import ranges

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_ALL_UP_TO, _FEWEST_PIECES = 24, 2000
_FIRST_ENDS = 5
_PAIRS_AT_ONCE, _SHARED_FROM = 2**16, 1000
_IN_A_BOX = 8
# What the compiled search saves on a point, as so many values of a formula.
_VALUES_FOR_A_SEARCH = 150


class Feet(NamedTuple):
    """For each point the nearest `segment`, how far `along` it from 0 to 1, and the `distance`."""

    segment: np.ndarray
    along: np.ndarray
    distance: np.ndarray


class Segments:
    """From `start` to `start` + `change`, which hold a row for each axis. A site has no length."""

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        change = end - start
        lengths = np.linalg.norm(change, axis=1)
        if len(start) > _ALL_UP_TO and lengths.any():
            # The longest segment sets how far a search must look.
            longest = lengths.sum() / max(np.count_nonzero(lengths), _FEWEST_PIECES)
            counts = np.maximum(np.ceil(lengths / longest), 1).astype(np.intp)
            change = np.repeat(change / counts[:, None], counts, axis=0)
            start = np.repeat(start, counts, axis=0) + change * ranges(0 * counts, counts)[:, None]
        self.start, self.change = start.T.copy(), change.T.copy()
        self.lengths = np.linalg.norm(change, axis=1)
        self._has_lines = bool(lengths.any())
        self._squares = np.maximum(self.lengths**2, 1e-300)

    @functools.cached_property
    def _ends(self) -> KDTree:
        from scipy.spatial import KDTree

        ends = np.hstack([self.start, self.start + self.change]) if self._has_lines else self.start
        # So it is quicker to build, and to search from far away.
        return KDTree(ends.T, 16, compact_nodes=False, balanced_tree=False)

    def at(self, segment: np.ndarray, along: np.ndarray) -> np.ndarray:
        return (self.start[:, segment] + along * self.change[:, segment]).T

    def feet(self, points: np.ndarray) -> Feet:
        feet = Feet(np.empty(len(points), np.intp), *np.empty((2, len(points))))
        is_planar = len(self.start) == 2 and np.isfinite(points).all()
        if is_planar and engine.use_compiled(len(points) * _VALUES_FOR_A_SEARCH):
            order, table, boxes = self._nested_boxes
            engine.kernel().segment_kernel.feet(table, boxes, np.ascontiguousarray(points), *feet)
            return feet._replace(segment=order[feet.segment])
        waiting, count = np.arange(len(points)), _FIRST_ENDS if self._has_lines else 1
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

    @functools.cached_property
    def _nested_boxes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For `segment_kernel`: an order of the segments, their table, and the boxes about them."""
        count = len(self.lengths)
        depth = ((count - 1) // _IN_A_BOX).bit_length()
        # Some segments come twice, so that all boxes hold equally many.
        size = -(-count >> depth) << depth
        order: np.ndarray = np.arange(size) * count // size
        middles = self.start + self.change / 2
        for level in range(depth):
            # Each box is halved across its longer side.
            order = order.reshape(2**level, -1)
            x, y = middles.take(order, axis=1)
            position = np.where((np.ptp(x, axis=1) > np.ptp(y, axis=1))[:, None], x, y)
            order = np.take_along_axis(order, position.argpartition(x.shape[1] // 2), axis=1)
        order = order.ravel()
        start, change = self.start[:, order], self.change[:, order]
        ends = np.array([start, start + change]).reshape(2, 2, 2**depth, -1)
        boxes = np.empty((2 ** (depth + 1), 4))
        boxes[2**depth :] = np.vstack([ends.min(axis=(0, 3)), ends.max(axis=(0, 3))]).T
        for first in 2 ** np.arange(depth)[::-1]:
            pairs = boxes[2 * first : 4 * first].reshape(first, 2, 4)
            boxes[first : 2 * first] = np.hstack([pairs[..., :2].min(1), pairs[..., 2:].max(1)])
        return order, np.vstack([start, change, 1 / self._squares[order]]).T.copy(), boxes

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
