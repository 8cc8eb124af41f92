"""Lattices, each given as the rising edges of its cells along every axis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pyvare.data.cover import Edges
from pyvare.data.window import Window

SPARSE_BELOW = 1 / 16
"""A window that fills less of its bounding box is given cells only where its parts lie."""


def merged(lines: Sequence[np.ndarray], lower: float, upper: float) -> np.ndarray:
    """The distinct lines from `lower` to `upper`; those that only rounding sets apart are one."""
    slack = 1e-10 * (upper - lower) + 1e-15 * max(abs(lower), abs(upper))
    inner = np.sort(np.concatenate([[], *lines]))
    inner = inner[(inner > lower + slack) & (inner < upper - slack)]
    inner = np.concatenate([[lower], inner])
    return np.concatenate([[lower], inner[1:][inner[1:] - inner[:-1] > slack], [upper]])


def overlaid(first: Edges, second: Edges | None) -> Edges:
    """The lines of both lattices, within the bounds of the first."""
    if second is None:
        return first
    return [merged([a, b], a[0], a[-1]) for a, b in zip(first, second, strict=True)]


def cell_count(edges: Edges) -> int:
    return math.prod(len(line) - 1 for line in edges)


def subdivided(line: np.ndarray, parts: int | np.ndarray) -> np.ndarray:
    """Split each interval into equal parts."""
    knots = np.append(0, np.cumsum(np.broadcast_to(parts, len(line) - 1)))
    return np.interp(np.arange(knots[-1] + 1), knots, line)


def square_counts(sides: np.ndarray, total: float) -> list[int]:
    """The numbers of cells along the sides of a box: about `total` in all, and about square."""
    counts = [1] * len(sides)
    # Short axes first: where one is left with a single cell, the others share out the rest.
    order = np.argsort(sides, kind="stable")
    for done, axis in enumerate(order):
        rest = order[done:]
        cell = math.exp((np.log(sides[rest]).sum() - math.log(total)) / len(rest))
        counts[axis] = max(1, round(sides[axis] / cell))
        total /= counts[axis]
    return counts


def filled_share(window: Window) -> float:
    """How much of its bounding box a window fills."""
    return window.volume / math.prod((window.upper - window.lower).tolist())


def along_parts(window: Window, total: float) -> Edges:
    """About `total` square cells in a planar window. An empty stretch gets one long cell."""
    segments = window.boundary.segments
    length = float(np.abs(segments[:, 1] - segments[:, 0]).sum())
    # Along a very thin strip, the cells that it cuts outnumber those that its area asks for.
    widest = math.sqrt((window.upper - window.lower).prod() / total)
    side = max(math.sqrt(window.volume / total), min(length / (2 * total), widest))
    edges = []
    for lower, upper in window.part_bounds.transpose(2, 1, 0):
        order = np.argsort(lower)
        lower, upper = lower[order], np.maximum.accumulate(upper[order])
        apart = np.flatnonzero(lower[1:] - upper[:-1] > side)
        ends = np.column_stack(
            [lower[np.append(0, apart + 1)], upper[np.append(apart, -1)]]
        ).ravel()
        parts = np.ceil(np.diff(ends) / side).astype(np.intp)
        parts[1::2] = 1
        edges.append(subdivided(ends, np.maximum(parts, 1)))
    return edges
