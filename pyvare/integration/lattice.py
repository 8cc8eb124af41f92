"""Integration nodes on a lattice of cells clipped to the window."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute import settings
from pyvare.compute.blocks import Blocks, LocalBlocks, spans
from pyvare.data.mask import Mask
from pyvare.data.raster import Raster
from pyvare.data.window import Box, Window, lattice_points, outer_product
from pyvare.model.design import Design


class Rule(NamedTuple):
    """`blocks` are pairs of nodes and weights, about `size` of them in all."""

    blocks: Blocks
    size: int


def is_pixelwise(design: Design) -> bool:
    """Whether every term is constant between the `break_lines`."""
    operations, fields = design.parts_of([*design.columns, design.offset])
    return "coordinate" not in operations and all(
        isinstance(item, Raster | Box | Mask) for item in fields
    )


def break_lines(design: Design) -> list[np.ndarray]:
    """For each axis, the window's bounds and all edges of pixels and boxes between them."""
    window = design.window
    lines: list[list[np.ndarray]] = [[] for _ in range(window.dimension)]
    for item in design.parts_of([*design.columns, design.offset])[1]:
        grid = item.raster if isinstance(item, Mask) else item
        for axis, found in enumerate(lines):
            if isinstance(grid, Raster):
                found.append(grid.axes[axis].edges)
            elif isinstance(grid, Box):
                found.append(np.array([grid.lower[axis], grid.upper[axis]]))
    return [
        merged(found, *ends) for found, *ends in zip(lines, window.lower, window.upper, strict=True)
    ]


def merged(lines: Sequence[np.ndarray], lower: float, upper: float) -> np.ndarray:
    """The distinct lines from `lower` to `upper`; those that only rounding sets apart are one."""
    slack = 1e-10 * (upper - lower) + 1e-15 * max(abs(lower), abs(upper))
    inner = np.sort(np.concatenate([[], *lines]))
    inner = inner[(inner > lower + slack) & (inner < upper - slack)]
    return np.concatenate([[lower], inner[np.diff(inner, prepend=lower) > slack], [upper]])


def subdivided(edges: np.ndarray, count: int, least: int = 1) -> np.ndarray:
    """Split each interval into `least` or more, until none is wider than 1/`count` of the whole."""
    parts = np.ceil(np.diff(edges) / (edges[-1] - edges[0]) * count - 1e-6).astype(int)
    knots = np.concatenate([[0], np.cumsum(np.maximum(parts, least))])
    return np.interp(np.arange(knots[-1] + 1), knots, edges)


def square_counts(window: Window, total: float) -> list[int]:
    """Cells along each axis of the bounding box, of even sides, about `total` in the window."""
    sides = window.upper - window.lower
    total *= min(math.prod(sides.tolist()) / window.volume, 16)
    counts = [1] * len(sides)
    # Short axes first: where one is left with a single cell, the others share out the rest.
    order = np.argsort(sides, kind="stable")
    for done, axis in enumerate(order):
        rest = order[done:]
        cell = math.exp((np.log(sides[rest]).sum() - math.log(total)) / len(rest))
        counts[axis] = max(1, round(sides[axis] / cell))
        total /= counts[axis]
    return counts


def lattice_rule(window: Window, edges: Sequence[np.ndarray], order: int = 1) -> Rule:
    """Gauss's rule of `order` on whole cells, and the centroid of those that the window cuts."""
    size = math.prod((len(line) - 1) * order for line in edges)
    limits.check("The number of nodes", size, limits.QUADRATURE_NODES, "Use coarser rasters.")
    layers = len(edges[-1]) - 1
    strips = spans(layers, max(1, settings.BLOCK * layers // size))
    task = functools.partial(_strip_nodes, window, edges, order)
    return Rule(LocalBlocks.of(strips).map(task), size)


def _strip_nodes(
    window: Window, edges: Sequence[np.ndarray], order: int, strip: slice
) -> tuple[np.ndarray, np.ndarray]:
    edges = [*edges[:-1], edges[-1][strip.start : strip.stop + 1]]
    pieces = window.pieces(edges)
    if order == 1:
        return pieces.centroid, pieces.volume
    offsets, shares = np.polynomial.legendre.leggauss(order)
    whole, widths = pieces.whole, lattice_points([np.diff(line) for line in edges])
    pattern = lattice_points([offsets / 2] * len(edges))
    nodes = pieces.centroid[whole, None] + widths[pieces.cell[whole], None] * pattern
    weights = pieces.volume[whole, None] * outer_product([shares / 2] * len(edges))
    return (
        np.concatenate([nodes.reshape(-1, len(edges)), pieces.centroid[~whole]]),
        np.concatenate([weights.ravel(), pieces.volume[~whole]]),
    )
