"""Checks on every point of a pattern, a block at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import engine, settings
from pyvare.compute.blocks import Blocks
from pyvare.data.window import Box, Window
from pyvare.errors import InputError
from pyvare.text import spelled

SEARCHED_IN_FULL = 2**21
_SHOWN_ROWS = 5
_WIDE_ROW = 256
_MIXER = 0.7548776662466927


class Flagged(NamedTuple):
    """Of `size` points, how many were flagged, and the first few of them with their rows."""

    size: int
    total: int
    first: tuple[tuple[int, list[float]], ...]

    @classmethod
    def among(cls, points: np.ndarray, flags: np.ndarray) -> Flagged:
        rows = np.flatnonzero(flags)
        first = tuple((row, points[row].tolist()) for row in rows[:_SHOWN_ROWS].tolist())
        return cls(len(points), len(rows), first)

    def then(self, later: Flagged) -> Flagged:
        moved = tuple((row + self.size, point) for row, point in later.first)
        first = (self.first + moved)[:_SHOWN_ROWS]
        return Flagged(self.size + later.size, self.total + later.total, first)

    def examples(self) -> str:
        shown = (
            f"row {row} ({', '.join(f'{v:.10g}' for v in point)})" for row, point in self.first
        )
        return "; ".join(shown) + ("; …" if self.total > len(self.first) else "")


def flag(blocks: Blocks, test: Callable[[np.ndarray], np.ndarray]) -> Flagged:
    return blocks.reduce(lambda points: Flagged.among(points, test(points)), Flagged.then)


def count_inside(blocks: Blocks, window: Window) -> int:
    """The number of points, once it is certain that all of them lie in the window."""
    outside = blocks.reduce(functools.partial(_outside, window), Flagged.then)
    if not outside.total:
        return outside.size
    broken = flag(blocks, lambda points: ~np.isfinite(points).all(axis=1))
    if broken.total:
        raise InputError(
            f"coords: {broken.total} of {broken.size} points have a NaN or infinite coordinate: "
            f"{broken.examples()}. Correct or remove those rows."
        )
    raise InputError(
        f"coords: {outside.total} of {outside.size} points lie outside the window {window!r}: "
        f"{outside.examples()}. Check the units and the order of x and y, enlarge the window, "
        f"or leave them out with {spelled('outside', 'drop')}."
    )


def _outside(window: Window, points: np.ndarray) -> Flagged:
    if isinstance(window, Box) and len(points) > _WIDE_ROW and _within(window, points):
        return Flagged(len(points), 0, ())
    return Flagged.among(points, ~window.contains(points))


def _within(box: Box, points: np.ndarray) -> bool:
    if kernel := engine.loaded_kernel():
        return kernel.screening.within(points, box.lower, box.upper)
    # NumPy reduces long rows with vector instructions, and rows of two without.
    whole = len(points) // _WIDE_ROW * _WIDE_ROW
    wide = points[:whole].reshape(-1, _WIDE_ROW * box.dimension)
    extremes = np.concatenate([wide.min(axis=0), wide.max(axis=0), points[whole:].ravel()])
    columns = extremes.reshape(-1, box.dimension).T.copy()
    return bool(((columns.min(axis=1) >= box.lower) & (columns.max(axis=1) <= box.upper)).all())


def count_duplicates(points: np.ndarray) -> int:
    """How many points repeat an earlier one."""
    kernel = engine.loaded_kernel()
    if kernel and not kernel.screening.may_repeat(np.ascontiguousarray(points)):
        return 0
    # Equal points have equal keys, and others seldom do, even where coordinates are rounded.
    keys = points[:, -1] * _MIXER
    for position in points.T[:-1]:
        keys *= _MIXER
        keys += position
    keys += 0.0  # −0 becomes 0.
    ordered = np.sort(_sharing_a_slot(keys) if len(keys) <= settings.BLOCK else keys)
    tied = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(tied):
        return 0
    suspects = points[np.isin(keys, tied)]
    suspects = suspects[np.lexsort(suspects.T)]
    return int((suspects[1:] == suspects[:-1]).all(axis=1).sum())


def _sharing_a_slot(keys: np.ndarray) -> np.ndarray:
    """The keys that collide in a hash table. Sorting them all is very slow on some processors."""
    bits = len(keys).bit_length() + 3
    hashes = keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    hashes >>= np.uint64(64 - bits)
    slots, rows = hashes.view(np.int64), np.arange(len(keys), dtype=np.int32)
    table = np.empty(2**bits, np.int32)
    table[slots] = rows
    holders = table.take(slots, mode="clip")
    shared = holders != rows
    shared[holders.take(np.flatnonzero(shared))] = True
    return keys.take(np.flatnonzero(shared))


def duplicate_sample(blocks: Blocks, size: int) -> np.ndarray:
    """Up to about 250,000 points, chosen by value so that twins are taken together."""
    cut = np.uint32(2**32 * 2**18 // size)

    def chosen(points: np.ndarray) -> list[np.ndarray]:
        low, high = points.view(np.uint32)[:, :2].T
        keys = low + high
        keys *= np.uint32(0x9E3779B1)
        # The cap bounds the memory when very many points share one x.
        return [points.take(np.flatnonzero(keys < cut)[: 8 + len(points) * 2**20 // size], axis=0)]

    return np.concatenate(blocks.reduce(chosen))
