"""The cells of a lattice that a region touches. Its size follows the region's edge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Edges = Sequence[np.ndarray]
"""A lattice, as the rising edges of its cells along each axis."""


class Runs(NamedTuple):
    """Stretches of whole cells along the first axis. A `row` numbers all the other axes."""

    region: np.ndarray
    row: np.ndarray
    start: np.ndarray
    stop: np.ndarray


class CutCells(NamedTuple):
    """The part of each planar cell that lies in a region whose edge cuts it.

    `spread` holds that part's variance along x, its covariance, and its variance along y.
    """

    region: np.ndarray
    row: np.ndarray
    column: np.ndarray
    volume: np.ndarray
    centroid: np.ndarray
    spread: np.ndarray


_NONE = np.empty(0, np.intp)
NO_CUT_CELLS = CutCells(_NONE, _NONE, _NONE, np.empty(0), np.empty((0, 2)), np.empty((0, 3)))


class Cover(NamedTuple):
    """Runs and cut cells are sorted by region, then by row, then by column."""

    edges: Edges
    runs: Runs
    cut: CutCells

    @classmethod
    def whole(cls, edges: Edges) -> Cover:
        """All cells of the lattice."""
        rows = np.arange(np.prod([len(line) - 1 for line in edges[1:]], dtype=np.intp))
        zeros = np.zeros_like(rows)
        return cls(edges, Runs(zeros, rows, zeros, zeros + (len(edges[0]) - 1)), NO_CUT_CELLS)

    @property
    def size(self) -> int:
        return int((self.runs.stop - self.runs.start).sum()) + len(self.cut.row)

    def cropped(self, edges: Edges) -> Cover | None:
        """The same region on a lattice that ends closer to it, or None if it is no such one."""
        first = [
            int(np.searchsorted(old[1:-1], (new[0] + new[1]) / 2))
            for old, new in zip(self.edges, edges, strict=True)
        ]
        for old, new, start in zip(self.edges, edges, first, strict=True):
            is_within = old[0] <= new[0] and new[-1] <= old[-1]
            if not is_within or not np.array_equal(
                old[start + 1 : start + len(new) - 1], new[1:-1]
            ):
                return None
        (column, row), runs, cut = first, self.runs, self.cut
        # Rounding can leave a sliver beyond the last line.
        rows, columns = cut.row - row, cut.column - column
        if len(rows) and not (
            0 <= rows.min() <= rows.max() < len(edges[1]) - 1
            and 0 <= columns.min() <= columns.max() < len(edges[0]) - 1
        ):
            return None
        runs = runs._replace(row=runs.row - row, start=runs.start - column, stop=runs.stop - column)
        return Cover(edges, runs, cut._replace(row=rows, column=columns))

    def masks(self, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """For some rows of a planar lattice: the cells that are touched, and those covered."""
        first, last, _ = rows.indices(len(self.edges[1]) - 1)
        width, runs, cut = len(self.edges[0]) - 1, self.runs, self.cut
        here = (runs.row >= first) & (runs.row < last)
        ends = np.column_stack([runs.start[here], runs.stop[here]])
        ends += width * (runs.row[here, None] - first)
        lengths = np.diff(ends.ravel(), prepend=0, append=(last - first) * width)
        covered = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(-1, width)
        touched, here = covered.copy(), (cut.row >= first) & (cut.row < last)
        touched[cut.row[here] - first, cut.column[here]] = True
        return touched, covered


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """range(start, start + length) for each pair, one after another."""
    numbers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    numbers += np.arange(len(numbers))
    return numbers


def runs_of(marked: np.ndarray) -> Runs:
    """The runs of true pixels."""
    width = marked.shape[1] + 1
    padded = np.zeros(len(marked) * width + 1, bool)
    padded[1:].reshape(-1, width)[:, :-1] = marked
    row, column = np.divmod(np.flatnonzero(padded[1:] != padded[:-1]), width)
    return Runs(np.zeros(len(row) // 2, np.intp), row[::2], column[::2], column[1::2])
