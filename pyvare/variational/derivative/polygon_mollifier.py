"""The paper's η on a polygon or a mask, as an integral along the edge of the eroded window."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyvare.compute import edge_integral
from pyvare.compute.blocks import spans
from pyvare.compute.graph import Orders
from pyvare.data.shapes import areal_part, boundary_of, rings_of
from pyvare.variational.derivative.box_mollifier import eroded_away

# Lengths are in units of eps.
_ARC_STEP = np.pi / 256
_LONGEST_SEGMENT = 1 / 12
_REACH = 1 + _LONGEST_SEGMENT / 2
_MOST_SEGMENTS = _MOST_CELLS = 4_000_000
_POINTS_AT_ONCE = 1024
# Rounded coordinates would otherwise fall exactly on the eroded edge, where angles are ambiguous.
_NUDGE = 1e-9 * np.array([np.sqrt(2), np.e])


class PolygonMollifier:
    def __init__(self, window: Any, eps: float) -> None:
        self.origin, self.eps, self.sides = window.lower, eps, (window.upper - window.lower) / eps
        shape = shapely.transform(window.shape, lambda points: (points - self.origin) / eps)
        self.eroded = _eroded(shape)
        if self.eroded.is_empty:
            precision = 1e-6 * np.sqrt(shape.area)
            raise eroded_away(eps, eps * shapely.maximum_inscribed_circle(shape, precision).length)
        self._lock = threading.Lock()

    def __getstate__(self) -> tuple[Any, ...]:
        return self.origin, self.eps, self.sides, self.eroded

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.origin, self.eps, self.sides, self.eroded = state
        self._lock = threading.Lock()

    @functools.cached_property
    def _edge(self) -> tuple[np.ndarray, Any]:
        """Short segments and a tree of their middles; for a tiny eps, long ones and their tree."""
        from scipy.spatial import cKDTree

        segments = boundary_of([self.eroded]).segments
        if self.eroded.length / _LONGEST_SEGMENT > _MOST_SEGMENTS:
            return segments, shapely.STRtree(shapely.linestrings(segments))
        segments = _split(segments)[1]
        return segments, cKDTree(segments.mean(axis=1))

    @functools.cached_property
    def _grid(self) -> tuple[int, np.ndarray, np.ndarray] | None:
        """For the compiled loop: a grid's columns, where each cell's segments start, and those."""
        columns, rows = (int(side / _REACH) + 4 for side in self.sides)
        segments, tree = self._edge
        if columns * rows > _MOST_CELLS or isinstance(tree, shapely.STRtree):
            return None
        cells = _cells(segments.mean(axis=1), columns)
        order = np.argsort(cells, kind="stable")
        return (
            columns,
            np.searchsorted(cells[order], np.arange(columns * rows + 1)),
            segments[order],
        )

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        points = (points - self.origin) / self.eps + _NUDGE
        result = np.zeros((3, len(points)))
        with self._lock:
            shapely.prepare(self.eroded)
            result[0] = shapely.contains_xy(self.eroded, *points.T)
        if compiled and self._grid is not None:
            from pyvare.compute.compiled import edge_kernel

            grid = self._grid
            # The kernel does not check its indices, and a node can stray from the window.
            cells = _cells(points.clip(0, self.sides), grid[0])
            edge_kernel.add_integrals(points, cells, *grid, _REACH, edge_integral.tables(), result)
        else:
            for span in spans(len(points), _POINTS_AT_ONCE):
                owner, ends = self._nearby(points[span])
                for row, amounts in zip(result[:, span], edge_integral.of(ends), strict=True):
                    row += np.bincount(owner, amounts, len(row))
        result[1:] /= self.eps
        return [result[order[0] + 1 if order else 0] for order in orders]

    def _nearby(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Short segments in reach of the points: whose each is, and its ends seen from there."""
        segments, tree = self._edge
        if not isinstance(tree, shapely.STRtree):
            pairs = type(tree)(points).sparse_distance_matrix(tree, _REACH, output_type="ndarray")
            return pairs["i"], segments[pairs["j"]] - points[pairs["i"], None]
        owner, segment = tree.query(shapely.points(points), "dwithin", 1.0)
        start, change = (
            segments[segment, 0] - points[owner],
            np.diff(segments[segment], axis=1)[:, 0],
        )
        length = np.hypot(*change.T)[:, None]
        foot = -(start * change).sum(axis=1, keepdims=True) / length
        shares = ((foot + np.array([-1, 1])) / length).clip(0, 1)
        whole, parts = _split(start[:, None] + shares[..., None] * change[:, None])
        return owner[whole], parts


def _split(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut segments short; also give the segment from which each part comes."""
    change = segments[:, 1] - segments[:, 0]
    counts = np.ceil(np.hypot(*change.T) / _LONGEST_SEGMENT).astype(np.intp)
    whole = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(whole)) - (np.cumsum(counts) - counts)[whole]
    shares = (part[:, None] + np.arange(2)) / counts[whole, None]
    return whole, segments[whole, :1] + shares[..., None] * change[whole, None]


def _cells(points: np.ndarray, columns: int) -> np.ndarray:
    """On a grid of cells as wide as the reach, with a spare ring of them."""
    index = (points / _REACH).astype(np.intp) + 1
    return index[:, 1] * columns + index[:, 0]


def _eroded(shape: Any) -> Any:
    """The points at least 1 from the edge. shapely's buffer would first simplify it by 0.01."""
    margins = []
    for start in rings_of(shape):
        start = start[(start != np.roll(start, 1, axis=0)).any(axis=1)]
        end = np.roll(start, -1, axis=0)
        inward = (end - start)[:, ::-1] * (-1, 1) / np.hypot(*(end - start).T)[:, None]
        strips = [start - inward, end - inward, end, end + inward, start + inward, start]
        margins.extend(shapely.polygons(np.stack(strips, axis=1)))
        angle, before = np.arctan2(inward[:, 1], inward[:, 0]), np.roll(inward, 1, axis=0)
        turn = (np.roll(angle, 1) - angle + np.pi) % (2 * np.pi) - np.pi
        for corner in np.flatnonzero(turn > 1e-12):
            sweep = np.linspace(0, turn[corner], int(turn[corner] / _ARC_STEP) + 2)[1:-1]
            arc = np.column_stack([np.cos(angle[corner] + sweep), np.sin(angle[corner] + sweep)])
            fan = np.vstack([(0, 0), inward[corner], arc, before[corner]])
            margins.append(shapely.Polygon(start[corner] + fan))
    parts = shapely.get_parts(areal_part(shape.difference(shapely.union_all(margins))))
    return shapely.MultiPolygon([part for part in parts if part.area > 1e-9 * part.length])
