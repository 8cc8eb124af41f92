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
_WORD = np.dtype("<u8")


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
    """`usable` has a mask of the pixels that remain, for each grid on which some are lost.

    `covers` are those of the window that were needed on the way.
    """

    findings: dict[str, Findings]
    usable: list[PixelField]
    covers: list[Cover]


def find_gaps(layers: Mapping[str, Layer], window: Window) -> Gaps:
    grids: dict[object, list[str]] = {}
    for name, layer in layers.items():
        grids.setdefault((layer.x, layer.y), []).append(name)
    gaps = Gaps({}, [], [])
    for names in grids.values():
        grid = _Grid([layers[name] for name in names], window)
        rows, columns = grid.lost.shape
        strips = LocalBlocks.of(spans(rows, max(_STRIP_PIXELS // columns, 16)))
        by_raster = strips.reduce(grid.scan, lambda a, b: list(map(Findings.plus, a, b)))
        gaps.findings.update(zip(names, by_raster, strict=True))
        if any(item.has_gaps for item in by_raster):
            gaps.covers.append(grid.cover)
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
    def cover(self) -> Cover:
        layer = self.layers[0]
        edges = [layer.x.edges, layer.y.edges]
        # The outermost pixels stand for the rim of the window that lies beyond the raster.
        for line, lower, upper in zip(edges, *layer.covered, strict=True):
            line[0], line[-1] = min(line[0], lower), max(line[-1], upper)
        return self.window.cover(edges)

    def scan(self, rows: slice) -> list[Findings]:
        wider = slice(max(rows.start - _HALO, 0), min(rows.stop + _HALO, len(self.lost)))
        core = slice(rows.start - wider.start, rows.stop - wider.start)
        findings, known = [], {}
        for number, (layer, pixels) in enumerate(zip(self.layers, self.pixels, strict=True)):
            strip = pixels[rows]
            extremes = float(np.fmin.reduce(strip, None)), float(np.fmax.reduce(strip, None))
            findings.append(Findings(False, 0, 0, *extremes))
            if pixels.dtype.kind == "f" and not (own := layer.is_known(pixels[wider]))[core].all():
                known[number] = _bits(own)
        if known:
            # Most often the rasters share their gaps, which are then looked at once.
            alike = {own.tobytes(): own for own in known.values()}
            counts = dict(
                zip(alike, self._divide(np.array([*alike.values()]), wider, core), strict=True)
            )
            for number, own in known.items():
                filled, lost = counts[own.tobytes()]
                findings[number] = findings[number]._replace(
                    has_gaps=True, filled=filled, lost=lost
                )
        return findings

    def _divide(self, known: np.ndarray, rows: slice, core: slice) -> list[list[int]]:
        """Mark the lost pixels of the `core` rows. Count each raster's filled and lost pixels."""
        is_touched, is_covered = self.cover.masks(rows)
        touched = _bits(is_touched)
        gap = touched & ~known
        if not gap[:, core].any():
            return [[0, 0]] * len(known)
        # The raster's own rim counts as an edge.
        at_edge = ~is_covered
        at_edge[:, 0] = at_edge[:, -1] = True
        at_edge[0] |= rows.start == 0
        at_edge[-1] |= rows.stop == len(self.lost)
        beyond_reach = gap & ~(_grown(known) & _grown(_bits(at_edge)))
        # The part of a large gap that meets the edge belongs to that gap.
        lost = _grown(beyond_reach) & ~known
        in_any = np.bitwise_or.reduce(lost[:, core]).astype(_WORD).view(np.uint8)
        self.lost[rows][core] = np.unpackbits(in_any, 1, self.lost.shape[1], "little")
        return np.bitwise_count([gap & ~lost, gap & lost])[:, :, core].sum(axis=(2, 3)).T.tolist()


def _bits(marked: np.ndarray) -> np.ndarray:
    """Each row as words of 64 pixels, the first in the lowest bit. Zeros keep the rows apart."""
    rows, columns = marked.shape
    packed = np.zeros((rows, -(-(columns + REACH) // 64) * 8), np.uint8)
    packed[:, : -(-columns // 8)] = np.packbits(marked, 1, "little")
    return packed.view(_WORD)


def _grown(bits: np.ndarray) -> np.ndarray:
    """True within reach of a true pixel. On bits this is far faster than SciPy's filter."""
    upright = bits.copy()
    for shift in range(1, REACH + 1):
        upright[..., shift:, :] |= bits[..., :-shift, :]
        upright[..., :-shift, :] |= bits[..., shift:, :]
    words = upright.ravel()
    grown = words.copy()
    for shift in range(1, REACH + 1):
        grown |= words << shift | words >> shift
        # The bits that a shift pushes out of a word belong to its neighbour.
        grown[1:] |= words[:-1] >> 64 - shift
        grown[:-1] |= words[1:] << 64 - shift
    return grown.reshape(bits.shape)
