"""Exact areas and moments of planar regions within the cells of a lattice.

By Green's theorem they are integrals along the regions' edges, so the work grows with the length of
those edges. Empty cells cost nothing, and whole ones are found in runs.
"""

from typing import NamedTuple

import numpy as np

from pyvare.data.cover import Cover, CutCells, Edges, Runs, ranges

_NEGLIGIBLE_SHARE = 1e-9
# Gauss's two nodes, which are exact for the cubics that arise along a segment.
_GAUSS = 0.5 - 12**-0.5, 0.5 + 12**-0.5
# The powers of x and y in the moments that are found.
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])


class Boundary(NamedTuple):
    """Segments shaped (k, 2 ends, 2 axes), each with its `region` to the left. `area` is in all."""

    segments: np.ndarray
    region: np.ndarray
    area: float


def clip_lattice(boundary: Boundary, edges: Edges) -> Cover:
    """The cells that each region covers, and the area, centroid and spread of those that it cuts.

    Scale a cell to the unit square. By Green's theorem, the moments of a region's part of it are

        moments = ∬ x^a y^b dx dy = own + to_the_right / (a + 1)

    `own` is ∫ x^(a+1) y^b dy / (a + 1) along the region's edge within the cell. `to_the_right` is
    the sum of crossing = ∫ y^b dy along that edge within the later cells of the same row.
    """
    corner = np.array([edges[0][0], edges[1][0]])
    x_edges, y_edges = edges[0] - corner[0], edges[1] - corner[1]
    columns, rows = len(x_edges) - 1, len(y_edges) - 1
    ends = np.subtract(boundary.segments.transpose(1, 2, 0), corner[:, None], order="C")
    owner, start, end = _cut_at_lines(ends, x_edges, y_edges)
    # One column more gathers all that lies to the right of the lattice.
    column = np.searchsorted(x_edges, (start[0] + end[0]) / 2, "right") - 1
    row = np.searchsorted(y_edges, (start[1] + end[1]) / 2, "right") - 1
    counted = np.flatnonzero((column >= 0) & (row >= 0) & (row < rows))
    column, row = column[counted], row[counted]
    width, height = np.append(np.diff(x_edges), np.inf), np.diff(y_edges)
    lower, size = np.array([x_edges[column], y_edges[row]]), np.array([width[column], height[row]])
    integrals = _along_segments(*((own.take(counted, 1) - lower) / size for own in (start, end)))

    keys = (boundary.region[owner[counted]] * rows + row) * (columns + 1) + column
    keys, cell = np.unique(keys, return_inverse=True)
    sums = np.array([np.bincount(cell, amounts, len(keys)) for amounts in integrals])
    own, crossing = np.split(sums, [len(_POWERS)])
    line, column = np.divmod(keys, columns + 1)
    # What an edge crosses counts for every cell to its left, as far as the next edge.
    running = np.cumsum(crossing, axis=1)
    to_the_right = running.take(np.searchsorted(line, line, "right") - 1, 1) - running
    moments = own + _of_strips(to_the_right)
    is_first = np.diff(line, prepend=-1) != 0
    begins = np.where(is_first, 0, np.roll(column, 1) + 1)
    stretches = _Stretches(
        np.tile(line, 2),
        np.concatenate([begins, column]),
        np.concatenate([column, np.minimum(column + 1, columns)]),
        np.hstack([_of_strips(to_the_right + crossing), moments]),
    )
    return _as_cover(stretches, edges, boundary.area)


class _Stretches(NamedTuple):
    """Cells from `start` to `stop` of one region's row, which have the same `moments` when each
    is scaled to the unit square. `line` numbers the region and the row."""

    line: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    moments: np.ndarray


def _along_segments(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """∫ x^(a+1) y^b dy / (a + 1) for each of the powers, then ∫ y^b dy for b = 0, 1, 2."""
    change = end - start
    sums = np.zeros((len(_POWERS) + 3, start.shape[1]))
    for node in _GAUSS:
        x, y = start + node * change
        xx, yy = x * x, y * y
        parts = x, xx / 2, x * y, xx * x / 3, xx * y / 2, x * yy, 1, y, yy
        for total, part in zip(sums, parts, strict=True):
            total += part
    return sums * (change[1] / 2)


def _of_strips(crossing: np.ndarray) -> np.ndarray:
    """∬ x^a y^b dx dy = crossing[b] / (a + 1), for strips right across the unit square."""
    return crossing[_POWERS[:, 1]] / (_POWERS[:, :1] + 1)


def _as_cover(stretches: _Stretches, edges: Edges, area: float) -> Cover:
    """Sort the stretches into runs of whole cells and single cut cells, in the lattice's units.

    With share = moments[0], and the means x, y, xx, xy, yy = moments[1:] / share, a cut cell has

        volume   = share width height
        centroid = its lower corner + (x width, y height)
        spread   = (xx − x²) width², (xy − x y) width height, (yy − y²) height²
    """
    line, start, stop, moments = stretches
    rows, share = len(edges[1]) - 1, moments[0]
    is_whole = share > 1 - _NEGLIGIBLE_SHARE

    whole = np.flatnonzero(is_whole & (stop > start))
    whole = whole[np.argsort(line[whole] * len(edges[0]) + start[whole], kind="stable")]
    region, row = np.divmod(line[whole], rows)
    runs = Runs(region, row, start[whole], stop[whole])

    partial = np.flatnonzero(~is_whole & (stop > start) & (share > 1e-13))
    column = ranges(start[partial], (stop - start)[partial])
    partial = np.repeat(partial, (stop - start)[partial])
    order = np.argsort(line[partial] * len(edges[0]) + column, kind="stable")
    partial, column = partial[order], column[order]
    region, row = np.divmod(line[partial], rows)
    width, height = np.diff(edges[0])[column], np.diff(edges[1])[row]
    volume = share[partial] * width * height
    x, y, xx, xy, yy = moments[1:].take(partial, 1) / share[partial]
    spread = (xx - x * x) * width**2, (xy - x * y) * width * height, (yy - y * y) * height**2
    # Rounding must not push a sliver's centroid into the next cell.
    x, y = x.clip(1e-6, 1 - 1e-6), y.clip(1e-6, 1 - 1e-6)
    centroid = np.column_stack([edges[0][column] + x * width, edges[1][row] + y * height])
    cut = CutCells(region, row, column, volume, centroid, np.column_stack(spread))
    counted = np.flatnonzero(volume > _NEGLIGIBLE_SHARE * np.minimum(width * height, area))
    return Cover(edges, runs, CutCells(*(part.take(counted, 0) for part in cut)))


def _cut_at_lines(
    ends: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut segments at the lattice's lines: each part's segment, its start and its end.

    `ends` is shaped (2 ends, 2 axes, k).
    """
    start, end = ends
    low, high = np.minimum(start, end), np.maximum(start, end)
    matters = np.flatnonzero((low[1] < high[1]) & (high[1] > 0) & (low[1] < y_edges[-1]))
    start, end, low, high = (part.take(matters, 1) for part in (start, end, low, high))
    change, every = end - start, np.arange(len(matters))
    owners, fractions = [every, every], [np.zeros(len(every)), np.ones(len(every))]
    for axis, lines in enumerate((x_edges, y_edges)):
        first = np.searchsorted(lines, low[axis], "right")
        counts = np.maximum(np.searchsorted(lines, high[axis], "left") - first, 0)
        owner = np.repeat(every, counts)
        owners.append(owner)
        fractions.append((lines[ranges(first, counts)] - start[axis][owner]) / change[axis][owner])
    owner, fraction = np.concatenate(owners), np.concatenate(fractions)
    # Complex numbers sort by their real part and then by the other, faster than lexsort does.
    order = np.argsort(owner + 1j * fraction, kind="stable")
    owner = owner[order]
    cuts = start.take(owner, 1) + fraction[order] * change.take(owner, 1)
    parts = np.flatnonzero(owner[1:] == owner[:-1])
    return matters[owner[parts]], cuts.take(parts, 1), cuts.take(parts + 1, 1)
