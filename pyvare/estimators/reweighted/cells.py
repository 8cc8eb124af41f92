"""The cells of the reweighted test: exact areas, and the mean of a few samples of each term."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute import settings
from pyvare.compute.axis import Axis
from pyvare.compute.blocks import spans
from pyvare.estimators.problem import term_rows
from pyvare.integration import lattice
from pyvare.model.design import Design

# Where in a cell its samples lie. No two share a row or a column, so they see every trend.
_SAMPLES = (np.array([[0, 1, 2, 3], [1, 3, 0, 2], [2, 0, 3, 1], [3, 1, 2, 0]]).T + 0.5) / 4


class CellAxis(NamedTuple):
    """Cells of `group` pixels each; the last may be short."""

    pixels: Axis
    group: int

    @property
    def size(self) -> int:
        return -(-self.pixels.size // self.group)


class Cells(NamedTuple):
    """`rows` has the mean `term_rows` of each cell in the window, then zeros for all the others."""

    axes: tuple[CellAxis, ...]
    slots: np.ndarray
    rows: np.ndarray
    log_volume: np.ndarray

    def slot(self, points: np.ndarray) -> np.ndarray:
        """The column of `rows` for each point."""
        cell = np.zeros(len(points), np.intp)
        for position, axis in zip(points.T[::-1], self.axes[::-1], strict=True):
            cell *= axis.size
            cell += axis.pixels.nearest(position) // axis.group
        return self.slots.take(cell)


def cell_axes(design: Design, counts: Sequence[int]) -> tuple[CellAxis, ...]:
    """About `counts` cells along the axes, whose edges follow those of the finest raster."""
    window, axes = design.window, []
    is_pixelwise, lines = lattice.is_pixelwise(design), lattice.break_lines(design)
    for index, count in enumerate(counts):
        grids = [(layer.nearest.x, layer.nearest.y)[index] for layer in design.layers.values()]
        lower, upper = window.lower[index], window.upper[index]
        if not grids:
            axes.append(CellAxis(Axis.spanning(lower, upper, count), 1))
            continue
        pixels = min(grids, key=lambda grid: grid.step).cropped(lower, upper)
        parts = round(count / pixels.size)
        # Where the terms are constant on these pixels, finer cells would add nothing.
        if parts > 1 and not (is_pixelwise and len(lines[index]) <= pixels.size + 1):
            pixels = Axis.spanning(pixels.lower, pixels.upper, pixels.size * parts)
        axes.append(CellAxis(pixels, max(1, round(pixels.size / count))))
    return tuple(axes)


def cells_for(design: Design, counts: Sequence[int]) -> Cells:
    limits.check("The number of cells", math.prod(counts), limits.CELLS, "Use fewer cells.")
    return design.memo.get(("cells", *counts), lambda: _cells(design, cell_axes(design, counts)))


def _cells(design: Design, axes: tuple[CellAxis, ...]) -> Cells:
    window = design.window
    edges = [
        np.concatenate([[lower], axis.pixels.edges[axis.group : -1 : axis.group], [upper]])
        for axis, lower, upper in zip(axes, window.lower, window.upper, strict=True)
    ]
    total, layers = math.prod(axis.size for axis in axes), axes[-1].size
    rows_at = term_rows(design, settings.use_compiled(total / 2))
    numbers, volumes, means = [], [], []
    for strip in spans(layers, max(1, settings.BLOCK * layers // total)):
        lines = [*edges[:-1], edges[-1][strip.start : strip.stop + 1]]
        pieces = window.pieces(lines)
        index = np.unravel_index(pieces.cell, [len(line) - 1 for line in lines], order="F")
        corner = np.column_stack([line[k] for line, k in zip(lines, index, strict=True)])
        width = np.column_stack([np.diff(line)[k] for line, k in zip(lines, index, strict=True)])
        cut, mean = np.flatnonzero(~pieces.whole), 0.0
        for place in _SAMPLES:
            samples = corner + width * np.resize(place, len(axes))
            outside = cut[~window.contains(samples[cut])]
            samples[outside] = pieces.centroid[outside]
            mean = mean + rows_at(samples) / len(_SAMPLES)
        numbers.append(pieces.cell + strip.start * (total // layers))
        volumes.append(pieces.volume)
        means.append(mean)
    used = np.concatenate(numbers)
    slots = np.full(total, len(used), np.int32)
    slots[used] = np.arange(len(used))
    rows = np.hstack([*means, np.zeros((len(design.names) + 2, 1))])
    return Cells(axes, slots, rows, np.log(np.concatenate(volumes)))
