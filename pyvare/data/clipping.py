"""Exact areas and centroids of a planar region within each cell of a lattice.

By Green's theorem they are integrals along the region's edge, so the work grows with the length of
that edge, where one polygon intersection for each cell would be far slower.
"""

from collections.abc import Sequence

import numpy as np

from pyvare.data.window import Pieces

_NEGLIGIBLE_SHARE = 1e-9


def clip_lattice(segments: np.ndarray, edges: Sequence[np.ndarray]) -> Pieces:
    """Clip cells to the region left of the directed `segments`, shaped (k, 2 ends, 2 axes)."""
    corner = np.array([edges[0][0], edges[1][0]])
    x_edges, y_edges = edges[0] - corner[0], edges[1] - corner[1]
    start, end = _cut_at_lines(segments - corner, x_edges, y_edges)
    middle = (start + end) / 2
    column = np.searchsorted(x_edges, middle[:, 0], "right") - 1
    row = np.searchsorted(y_edges, middle[:, 1], "right") - 1
    width, height = np.diff(x_edges), np.diff(y_edges)[:, None]
    counted = (column >= 0) & (row >= 0) & (row < len(height))
    column, row, middle = column[counted], row[counted], middle[counted]
    dx, dy = (end - start)[counted].T
    x, y = middle[:, 0] - x_edges[column], middle[:, 1] - y_edges[row]

    def own(amount: np.ndarray) -> np.ndarray:
        # The extra column gathers all that lies to the right of the lattice.
        totals = np.bincount(row * len(x_edges) + column, amount, len(height) * len(x_edges))
        return totals.reshape(len(height), len(x_edges))

    def to_the_right(amount: np.ndarray) -> np.ndarray:
        return np.cumsum(own(amount)[:, :0:-1], axis=1)[:, ::-1]

    crossing = to_the_right(dy)
    area = own(x * dy)[:, :-1] + crossing * width
    x_moment = own((x * x + dx * dx / 12) * dy / 2)[:, :-1] + crossing * width**2 / 2
    y_moment = own((x * y + dx * dy / 12) * dy)[:, :-1] + to_the_right(y * dy) * width

    share = area / (width * height)
    row, column = np.nonzero(share > _NEGLIGIBLE_SHARE)
    area, whole = area[row, column], share[row, column] > 1 - _NEGLIGIBLE_SHARE
    # Rounding must not push a sliver's centroid into the next cell.
    across = (x_moment[row, column] / area / width[column]).clip(1e-6, 1 - 1e-6)
    up = (y_moment[row, column] / area / height[row, 0]).clip(1e-6, 1 - 1e-6)
    centroid = np.column_stack(
        [edges[0][column] + across * width[column], edges[1][row] + up * height[row, 0]]
    )
    return Pieces(row * len(width) + column, area, centroid, whole)


def _cut_at_lines(
    segments: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the segments that matter wherever they cross a line of the lattice."""
    low, high = segments.min(axis=1), segments.max(axis=1)
    matters = (low[:, 1] < high[:, 1]) & (high[:, 1] > 0) & (low[:, 1] < y_edges[-1])
    segments, low, high = segments[matters], low[matters], high[matters]
    start, change = segments[:, 0], segments[:, 1] - segments[:, 0]
    every = np.arange(len(segments))
    owners, fractions = [every, every], [np.zeros(len(every)), np.ones(len(every))]
    for axis, lines in enumerate((x_edges, y_edges)):
        first = np.searchsorted(lines, low[:, axis], "right")
        counts = np.maximum(np.searchsorted(lines, high[:, axis], "left") - first, 0)
        owner = np.repeat(every, counts)
        line = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        owners.append(owner)
        fractions.append((lines[line] - start[owner, axis]) / change[owner, axis])
    owner, fraction = np.concatenate(owners), np.concatenate(fractions)
    order = np.lexsort((fraction, owner))
    owner = owner[order]
    cuts = start[owner] + fraction[order, None] * change[owner]
    same = owner[1:] == owner[:-1]
    return cuts[:-1][same], cuts[1:][same]
