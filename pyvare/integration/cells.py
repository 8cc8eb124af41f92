"""Cells of differing sizes, which can be split. Those that an edge cuts keep their exact shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.data.cover import Cover, CutCells, Edges
from pyvare.data.window import lattice_points
from pyvare.integration.domain import Domain
from pyvare.integration.rules import whole_cells


class Cells(NamedTuple):
    """`volume`, `centroid` and `spread` are of the part in the region, as in `CutCells`.

    `depth` counts the splits that led to a cell.
    """

    lower: np.ndarray
    upper: np.ndarray
    region: np.ndarray
    depth: np.ndarray
    is_whole: np.ndarray
    volume: np.ndarray
    centroid: np.ndarray
    spread: np.ndarray

    def take(self, chosen: np.ndarray) -> Cells:
        return Cells(*(part.take(chosen, axis=0) for part in self))


def joined_cells(parts: list[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _whole(lower: np.ndarray, upper: np.ndarray, region: np.ndarray, depth: np.ndarray) -> Cells:
    volume, count = (upper - lower).prod(axis=1), len(lower)
    middle, unused = (lower + upper) / 2, np.zeros((count, 3))
    return Cells(lower, upper, region, depth, np.ones(count, bool), volume, middle, unused)


def _corners(edges: Edges, indices: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    pairs = list(zip(edges, indices, strict=True))
    lower, upper = (np.column_stack([line[index + k] for line, index in pairs]) for k in (0, 1))
    return lower, upper


def _cut(edges: Edges, cut: CutCells, depth: int) -> Cells:
    count, corners = len(cut.row), _corners(edges, (cut.column, cut.row))
    flags = np.full(count, depth), np.zeros(count, bool)
    return Cells(*corners, cut.region, *flags, cut.volume, cut.centroid, cut.spread)


def cells_of(cover: Cover) -> Cells:
    parts, lengths = [], cover.runs.stop - cover.runs.start
    if len(lengths):
        ends = np.cumsum(lengths)
        corners = _corners(cover.edges, whole_cells(cover, ends, slice(0, ends[-1])).indices)
        region = np.repeat(cover.runs.region, lengths)
        parts.append(_whole(*corners, region, np.zeros_like(region)))
    if len(cover.edges) == 2:
        parts.append(_cut(cover.edges, cover.cut, 0))
    return joined_cells(parts)


def split(domain: Domain, cells: Cells) -> tuple[Cells, np.ndarray]:
    """Halve cells along every axis. Also number each child: 2^d × its parent + its corner."""
    is_upper = lattice_points([np.arange(2)] * domain.dimension) > 0
    middle = ((cells.lower + cells.upper) / 2)[:, None]
    lower = np.where(is_upper, middle, cells.lower[:, None]).reshape(-1, domain.dimension)
    upper = np.where(is_upper, cells.upper[:, None], middle).reshape(-1, domain.dimension)
    parent = np.repeat(np.arange(len(middle)), len(is_upper))
    children = _whole(lower, upper, cells.region[parent], cells.depth[parent] + 1)
    numbers = [np.flatnonzero(cells.is_whole[parent])]
    parts = [children.take(numbers[0])]
    for depth in np.unique(cells.depth[~cells.is_whole]):
        among = np.flatnonzero(~cells.is_whole[parent] & (cells.depth[parent] == depth))
        clipped, chosen = _clipped(domain, children.take(among))
        parts.append(clipped)
        numbers.append(among[chosen])
    return joined_cells(parts), np.concatenate(numbers)


def _clipped(domain: Domain, cells: Cells) -> tuple[Cells, np.ndarray]:
    """Planar cells of one depth cut to their regions, and which of them are left."""
    edges = [np.union1d(low, high) for low, high in zip(cells.lower.T, cells.upper.T, strict=True)]
    cover, (columns, rows) = domain.cover(edges), map(len, edges)
    runs, cut = cover.runs, cover.cut
    column, row = (
        np.searchsorted(line, low) for line, low in zip(edges, cells.lower.T, strict=True)
    )
    keys = (cells.region * rows + row) * columns + column
    run_keys = (runs.region * rows + runs.row) * columns
    run = np.searchsorted(run_keys + runs.start, keys, "right") - 1
    whole = np.flatnonzero(keys < np.append(run_keys + runs.stop, -1)[run])
    cut_keys = (cut.region * rows + cut.row) * columns + cut.column
    _, partial, matched = np.intersect1d(keys, cut_keys, return_indices=True)
    parts = _cut(edges, CutCells(*(part[matched] for part in cut)), int(cells.depth[0]))
    return joined_cells([cells.take(whole), parts]), np.append(whole, partial)
