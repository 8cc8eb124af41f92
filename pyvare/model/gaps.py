"""Missing pixels: which are filled from their neighbours, and which are lost to the window."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pyvare.compute.axis import Axis
from pyvare.compute.tiles import Area, scratch, tiles
from pyvare.data.mask import pixel_runs
from pyvare.data.window import Window

REACH = 2
"""How many pixels from the window's edge a gap may reach and still be filled, as in spatstat."""

_HALO = 32
_USUAL_CODES, _HUGE = (-9999, -99999, -32767, -32768, -(2**31)), 1e30
_SCANNED_PIXELS = 2**22


class Gaps(NamedTuple):
    """`values` has no gaps. `filled` counts the pixels used so, `lost` boxes cover the rest."""

    values: np.ndarray
    filled: int
    lost: list[Any]


def has_gaps(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" and not all(
        np.isfinite(values[tile.inner]).all() for tile in tiles(values.shape)
    )


def stray_code(values: np.ndarray, x: Axis, y: Axis, window: Window) -> float | None:
    """An extreme value within the window that is a usual code for "no data"."""
    stride = math.ceil(math.sqrt(values.size / _SCANNED_PIXELS))
    scanned = values[::stride, ::stride]
    for extreme in (np.fmin.reduce(scanned, None), np.fmax.reduce(scanned, None)):
        if float(extreme) in _USUAL_CODES or _HUGE < abs(float(extreme)) < math.inf:
            rows, columns = np.nonzero(scanned == extreme)
            centres = np.column_stack([x.centres[columns * stride], y.centres[rows * stride]])
            if window.contains(centres).any():
                return float(extreme)
    return None


def close_gaps(values: np.ndarray, x: Axis, y: Axis, window: Window) -> Gaps:
    if not has_gaps(values):
        return Gaps(values, 0, [])
    closed, filled, lost = scratch(values.shape, values.dtype), 0, list[Any]()
    for inner, outer, core in tiles(values.shape, _HALO):
        block = values[outer]
        missing = ~np.isfinite(block)
        if not missing.any():
            closed[inner] = block[core]
            continue
        closed[inner] = 0 if missing.all() else _from_nearest(block, missing)[core]
        touched, whole = overlap(window, x, y, outer)
        gap = missing & touched
        beyond_reach = gap & ~(_grown(~missing) & _grown(_outside(whole, outer, values.shape)))
        # The part of a large gap that meets the edge belongs to that gap.
        given_up = (gap & _grown(beyond_reach))[core]
        filled += int(gap[core].sum() - given_up.sum())
        lost.extend(pixel_runs(given_up, x.edges[inner[1].start :], y.edges[inner[0].start :]))
    return Gaps(closed, filled, lost)


def overlap(window: Window, x: Axis, y: Axis, area: Area) -> tuple[np.ndarray, np.ndarray]:
    """Which pixels of `area` the window touches, and which it covers."""
    rows, columns = area
    edges = [x.edges[columns.start : columns.stop + 1], y.edges[rows.start : rows.stop + 1]]
    pieces = window.pieces(edges)
    touched, whole = np.zeros((2, len(edges[1]) - 1, len(edges[0]) - 1), bool)
    touched.flat[pieces.cell[pieces.volume > 1e-9 * x.step * y.step]] = True
    whole.flat[pieces.cell[pieces.volume > (1 - 1e-9) * x.step * y.step]] = True
    return touched, whole


def _outside(whole: np.ndarray, area: Area, shape: tuple[int, ...]) -> np.ndarray:
    """Pixels that the window's edge cuts or leaves out; the raster's own rim counts as such."""
    outside = ~whole
    for lines, span, size in zip((outside, outside.T), area, shape, strict=True):
        lines[0] |= span.start == 0
        lines[-1] |= span.stop == size
    return outside


def _grown(marked: np.ndarray) -> np.ndarray:
    return ndimage.maximum_filter(marked, 2 * REACH + 1, mode="constant")


def _from_nearest(block: np.ndarray, missing: np.ndarray) -> np.ndarray:
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return block[tuple(nearest)]
