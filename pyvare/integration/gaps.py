"""Missing pixels: which are filled from their neighbours, and which are lost to the domain.

A missing pixel is filled if it lies within two pixels of both the window's edge and a valid pixel,
and is no part of a larger gap. Rasters on one grid are looked at together, strip by strip.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.compute.pixels import REACH, PixelField
from pyvare.compute.tiles import scratch
from pyvare.data.cover import Cover
from pyvare.data.window import Window
from pyvare.integration.layer import Layer

_STRIP_PIXELS = 2**18
_HALO = 2 * REACH


class Findings(NamedTuple):
    """Of one raster: whether any pixel is missing, how many in the window are filled and lost,
    and its least and greatest value."""

    has_gaps: bool
    filled: int
    lost: int
    least: float
    greatest: float

    def plus(self, other: Findings) -> Findings:
        return Findings(
            self.has_gaps or other.has_gaps,
            self.filled + other.filled,
            self.lost + other.lost,
            float(np.fmin(self.least, other.least)),
            float(np.fmax(self.greatest, other.greatest)),
        )


class Gaps(NamedTuple):
    """`usable` has a mask of the pixels that remain, for each grid on which some are lost."""

    findings: dict[str, Findings]
    usable: list[PixelField]


def find_gaps(layers: Mapping[str, Layer], window: Window) -> Gaps:
    grids: dict[object, list[str]] = {}
    for name, layer in layers.items():
        grids.setdefault((layer.x, layer.y), []).append(name)
    gaps = Gaps({}, [])
    for names in grids.values():
        grid = _Grid([layers[name] for name in names], window)
        rows, columns = grid.lost.shape
        strips = LocalBlocks.of(spans(rows, max(_STRIP_PIXELS // columns, 16)))
        by_raster = strips.reduce(grid.scan, lambda a, b: list(map(Findings.plus, a, b)))
        gaps.findings.update(zip(names, by_raster, strict=True))
        if any(item.lost for item in by_raster):
            first = layers[names[0]]
            gaps.usable.append(PixelField(np.logical_not(grid.lost, grid.lost), first.x, first.y))
    return gaps


class _Grid:
    def __init__(self, layers: list[Layer], window: Window) -> None:
        self.layers, self.window = layers, window
        self.pixels = [layer.raw for layer in layers]
        self.lost = scratch(self.pixels[0].shape, bool)

    @functools.cached_property
    def _cover(self) -> Cover:
        layer = self.layers[0]
        edges = [layer.x.edges, layer.y.edges]
        # The outermost pixels stand for the rim of the window that lies beyond the raster.
        for line, lower, upper in zip(edges, *layer.covered, strict=True):
            line[0], line[-1] = min(line[0], lower), max(line[-1], upper)
        return self.window.cover(edges)

    def scan(self, rows: slice) -> list[Findings]:
        wider = slice(max(rows.start - _HALO, 0), min(rows.stop + _HALO, len(self.lost)))
        core = slice(rows.start - wider.start, rows.stop - wider.start)
        findings, last_known, counts = [], None, (0, 0)
        for layer, pixels in zip(self.layers, self.pixels, strict=True):
            strip = pixels[rows]
            extremes = float(np.fmin.reduce(strip, None)), float(np.fmax.reduce(strip, None))
            if pixels.dtype.kind != "f" or layer.is_known(strip).all():
                findings.append(Findings(False, 0, 0, *extremes))
                continue
            known = layer.is_known(pixels[wider])
            # Rasters of one source mostly share their gaps.
            if last_known is None or not np.array_equal(known, last_known):
                last_known, counts = known, self._divide(known, wider, core)
            findings.append(Findings(True, *counts, *extremes))
        return findings

    def _divide(self, known: np.ndarray, rows: slice, core: slice) -> tuple[int, int]:
        """Mark the lost pixels of the `core` rows, and count the filled and the lost."""
        touched, covered = self._cover.masks(rows)
        gap = touched & ~known
        if not gap[core].any():
            return 0, 0
        # The raster's own rim counts as an edge.
        at_edge = ~covered
        at_edge[:, 0] = at_edge[:, -1] = True
        at_edge[0] |= rows.start == 0
        at_edge[-1] |= rows.stop == len(self.lost)
        beyond_reach = gap & ~(_grown(known) & _grown(at_edge))
        # The part of a large gap that meets the edge belongs to that gap.
        lost = (_grown(beyond_reach) & ~known)[core]
        self.lost[rows][core] |= lost
        count = int(np.count_nonzero(lost & touched[core]))
        return int(np.count_nonzero(gap[core])) - count, count


def _grown(marked: np.ndarray) -> np.ndarray:
    """True within reach of a true pixel. This is many times faster than SciPy's filter."""
    upright = marked.copy()
    for shift in range(1, REACH + 1):
        upright[shift:] |= marked[:-shift]
        upright[:-shift] |= marked[shift:]
    grown = upright.copy()
    for shift in range(1, REACH + 1):
        grown[:, shift:] |= upright[:, :-shift]
        grown[:, :-shift] |= upright[:, shift:]
    return grown
