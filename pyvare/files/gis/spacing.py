"""Axes that are uneven or out of order, as the even axes that a Raster has."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.data.raster import SPACING_TOLERANCE
from pyvare.errors import InputError

_FINEST_SPLIT, _COARSEST_SPLIT, _AMPLE_PIXELS = 32, 4, 2048


class EvenAxis(NamedTuple):
    """Pixel k repeats the stored cell `cells[k]`, whose side is `sides[k]`."""

    centres: np.ndarray
    cells: np.ndarray
    sides: np.ndarray

    @property
    def is_as_stored(self) -> bool:
        return np.array_equal(self.cells, np.arange(len(self.cells)))

    @property
    def step(self) -> float:
        """Negative on a falling axis."""
        count = len(self.centres)
        return float(
            (self.centres[-1] - self.centres[0]) / (count - 1) if count > 1 else self.sides[0]
        )

    def flipped(self) -> EvenAxis:
        return EvenAxis(self.centres[::-1], self.cells[::-1], self.sides[::-1])

    def side_at(self, places: np.ndarray) -> np.ndarray:
        pixels = np.rint(np.nan_to_num((places - self.centres[0]) / self.step))
        return self.sides[pixels.clip(0, len(self.sides) - 1).astype(np.intp)]


def cell_areas(x: EvenAxis, y: EvenAxis, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Of the stored cells at these places, in squared coordinates."""
    return x.side_at(east) * y.side_at(north)


def even_axis(name: str, centres: np.ndarray, bounds: np.ndarray | None, wraps: bool) -> EvenAxis:
    """Uneven cells are split into small pixels, so no value is blended. Longitude `wraps`."""
    if not np.isfinite(centres).all():
        raise InputError(
            f"The coordinate {name!r} has missing values, so its pixels have no place."
        )
    if len(centres) == 1:
        if bounds is None:
            raise InputError(f"{name!r} has one pixel and no bounds, so its size is unknown.")
        return EvenAxis(centres, np.zeros(1, np.intp), np.ptp(bounds, axis=1))
    if wraps and not _is_even(centres):
        turns = np.unwrap(centres, period=360) - centres
        centres, bounds = centres + turns, None if bounds is None else bounds + turns[:, None]
    cells = np.arange(len(centres)) if _is_even(centres) else np.argsort(centres)
    centres = centres[cells]
    if not np.diff(centres).all():
        raise InputError(f"The coordinate {name!r} repeats a value. Keep one pixel for each.")
    if _is_even(centres):
        even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
        return EvenAxis(even, cells, np.full(len(cells), abs(step)))
    edges = _edges(centres, None if bounds is None else bounds[cells])
    count = _pixel_count(edges)
    remedy = "Resample the raster to a regular grid."
    limits.check(f"The number of even pixels for the uneven {name!r}", count, 2**20, remedy)
    pixels = edges[0] + (np.arange(count) + 0.5) * np.ptp(edges) / count
    within = np.searchsorted(edges, pixels) - 1
    return EvenAxis(pixels, cells[within], np.diff(edges)[within])


def _is_even(centres: np.ndarray) -> bool:
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    # A fine grid that was stored in single precision, or to a few decimals, only seems uneven.
    exact = (10.0**-k for k in range(2, 7) if np.allclose(centres, centres.round(k), 2e-7, 0))
    rounding = max(next(exact, 0), 2e-7 * np.abs(centres).max())
    allowed = np.clip(rounding / abs(step), SPACING_TOLERANCE, 0.15) if step else 0
    return bool(np.abs(centres - even).max() <= allowed * abs(step))


def _edges(centres: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    """Those declared, if each cell holds its centre, or else halfway between rising centres."""
    if bounds is not None:
        edges = np.append(bounds.min(axis=1), bounds[-1].max())
        if ((edges[:-1] <= centres) & (centres <= edges[1:]) & (np.diff(edges) > 0)).all():
            return edges
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _pixel_count(edges: np.ndarray) -> int:
    """The fewest pixels that meet every edge, or else enough to come close to each."""
    places = (edges - edges[0]) / np.diff(edges).min()
    most = min(_FINEST_SPLIT * places[-1], max(_AMPLE_PIXELS, _COARSEST_SPLIT * places[-1]))
    for split in range(1, int(most / places[-1]) + 1):
        if np.abs(split * places - np.rint(split * places)).max() < 1e-3:
            return round(split * places[-1])
    return math.ceil(most)
