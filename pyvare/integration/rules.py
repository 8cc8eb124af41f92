"""Integration nodes in the cells of a lattice, made a block at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.blocks import Blocks, LocalBlocks, spans
from pyvare.compute.places import Labels, LatticePlaces, Places
from pyvare.data import globe
from pyvare.data.cover import Cover, ranges
from pyvare.data.window import lattice_points, outer_product
from pyvare.integration import lattice
from pyvare.integration.domain import Domain

# The terms at so many nodes stay in the processor's cache.
NODES_AT_ONCE = 2**15
_SPOTS = 2**3
SOBOL_NUMBER = ("Sobol number",)
"""The label that gives each node's place in that sequence."""


class Nodes(NamedTuple):
    places: Places
    weights: np.ndarray

    def take(self, chosen: np.ndarray) -> Nodes:
        return Nodes(self.places.take(chosen), self.weights.take(chosen))


class Rule(NamedTuple):
    """`blocks` of `Nodes`, about `size` in all. `thinned(k)` gives a rule of every k-th node."""

    blocks: Blocks
    size: int
    thinned: Callable[[int], Rule] | None = None


class WholeCells(NamedTuple):
    """Cells by their index along each axis, and the region of each if there are regions."""

    indices: tuple[np.ndarray, ...]
    region: np.ndarray


def whole_cells(cover: Cover, ends: np.ndarray, span: slice) -> WholeCells:
    """Some of the whole cells, in their order. `ends` counts the cells to the end of each run."""
    runs = cover.runs
    if span.step in (None, 1):
        first, last = np.searchsorted(ends, [span.start, span.stop - 1], "right")
        here = slice(first, last + 1)
        start = np.maximum(runs.start[here], runs.stop[here] - (ends[here] - span.start))
        lengths = runs.stop[here] - np.maximum(ends[here] - span.stop, 0) - start
        column, row = ranges(start, lengths), np.repeat(runs.row[here], lengths)
        region = np.repeat(runs.region[here], lengths) if runs.region[-1] else row[:0]
    else:
        numbers = np.arange(span.start, span.stop, span.step)
        run = np.searchsorted(ends, numbers, "right")
        column, row, region = (
            runs.stop[run] - (ends[run] - numbers),
            runs.row[run],
            runs.region[run],
        )
    shape = [len(line) - 1 for line in cover.edges[1:]]
    others = np.unravel_index(row, shape, order="F") if len(shape) > 1 else (row,)[: len(shape)]
    return WholeCells((column, *others), region)


class _Maker:
    """Makes the nodes of a cover's whole cells at their centres, and of cut cells at centroids."""

    nodes_per_cell = 1

    def __init__(self, domain: Domain, cover: Cover, has_gaps: bool = True) -> None:
        """Without `has_gaps`, every covariate is known in all the whole cells."""
        self.domain, self.cover, self.has_gaps = domain, cover, has_gaps
        self.ends = np.cumsum(cover.runs.stop - cover.runs.start)
        self.widths = [line[1:] - line[:-1] for line in cover.edges]
        self.centres = [(line[1:] + line[:-1]) / 2 for line in cover.edges]

    def rule(self, stride: int = 1) -> Rule:
        whole, cut = int(self.ends[-1]) if len(self.ends) else 0, len(self.cover.cut.row)
        size = (whole * self.nodes_per_cell + cut) // stride
        limits.check("The number of nodes", size, limits.QUADRATURE_NODES, "Use coarser rasters.")
        at_once = NODES_AT_ONCE // self.nodes_per_cell * stride
        jobs = [(True, span) for span in spans(whole, at_once) if whole]
        jobs += [(False, span) for span in spans(cut, at_once) if cut or not whole]
        return Rule(
            LocalBlocks.of(jobs).map(functools.partial(self._nodes, stride)), size, self.rule
        )

    def _nodes(self, stride: int, job: tuple[bool, slice]) -> Nodes:
        is_whole, span = job[0], slice(job[1].start, job[1].stop, stride)
        nodes = self.in_whole(span) if is_whole else self.in_cut(span)
        is_clear = is_whole and not self.has_gaps and self.domain.condition is None
        if (
            self.domain.is_masked
            and not is_clear
            and not (kept := self.domain.keeps(nodes.places)).all()
        ):
            nodes = nodes.take(np.flatnonzero(kept))
        return nodes if stride == 1 else nodes._replace(weights=nodes.weights * stride)

    def cells(self, span: slice) -> tuple[WholeCells, Labels]:
        cells = whole_cells(self.cover, self.ends, span)
        if self.domain.regions is None:
            return cells, {}
        region = cells.region if len(cells.region) else np.zeros_like(cells.indices[0])
        return cells, self.domain.labels(region)

    def geometry(self, indices: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the sides of cells, each shaped (cells, d)."""
        centres, sides = (
            np.column_stack([line.take(index) for line, index in zip(lines, indices, strict=True)])
            for lines in (self.centres, self.widths)
        )
        return centres, sides

    def in_whole(self, span: slice) -> Nodes:
        (indices, _), labels = self.cells(span)
        if len(indices) != 2:
            centres, sides = self.geometry(indices)
            return Nodes(Places(centres), sides.prod(axis=1))
        (x, y), (column, row) = self.centres, indices
        return Nodes(LatticePlaces((x, y), (column, row), labels), self.areas(indices))

    def areas(self, indices: tuple[np.ndarray, ...]) -> np.ndarray:
        (width, height), (column, row) = self.widths, indices
        if self.domain.on_globe:
            height = height * globe.square_metres(self.centres[1])
        weights = width.take(column, mode="clip")
        weights *= height.take(row, mode="clip")
        return weights

    def in_cut(self, span: slice) -> Nodes:
        cut = self.cover.cut
        centroid = cut.centroid[span].reshape(-1, self.domain.dimension)
        places = Places(np.ascontiguousarray(centroid), self.domain.labels(cut.region[span]))
        return Nodes(places, self.domain.true_area(centroid, cut.volume[span]))


class _GaussMaker(_Maker):
    def __init__(self, domain: Domain, cover: Cover, order: int) -> None:
        super().__init__(domain, cover)
        self.pattern, self.shares = gauss_pattern(order, domain.dimension)
        self.nodes_per_cell = len(self.shares)

    def in_whole(self, span: slice) -> Nodes:
        (indices, _), labels = self.cells(span)
        centres, sides = self.geometry(indices)
        points = (centres[:, None] + sides[:, None] * self.pattern).reshape(-1, len(indices))
        labels = {key: np.repeat(zone, len(self.shares)) for key, zone in labels.items()}
        area = np.outer(sides.prod(axis=1), self.shares).ravel()
        return Nodes(Places(points, labels), self.domain.true_area(points, area))


class _JitteredMaker(_Maker):
    def __init__(self, domain: Domain, cover: Cover, is_coarse: bool) -> None:
        super().__init__(domain, cover)
        self.is_coarse = is_coarse

    def _drawn(
        self, indices: tuple[np.ndarray, ...], seed: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        fractions = np.random.default_rng(seed).random((2, len(indices[0])), np.float32)
        points, area = np.empty((len(indices[0]), 2)), np.ones(len(indices[0]))
        for axis, index in enumerate(indices):
            side = self.widths[axis].take(index, mode="clip")
            points[:, axis] = (
                self.cover.edges[axis].take(index, mode="clip") + side * fractions[axis]
            )
            area *= side
        return points, self.domain.true_area(points, area)

    def in_whole(self, span: slice) -> Nodes:
        (indices, _), labels = self.cells(span)
        if self.is_coarse:
            points, area = self._drawn(indices, [0, span.start])
            return Nodes(Places(points, labels), area)
        # Within a pixel a few spots will do, and every raster finds its pixel for those at once.
        count = len(indices[0])
        drawn = np.random.PCG64(span.start).random_raw(count // 4 + 1).view(np.uint8)
        spot = drawn[: 2 * count].reshape(2, count) & _SPOTS - 1
        column, row = (index * _SPOTS + own for index, own in zip(indices, spot, strict=True))
        places = LatticePlaces(self._spots, (column, row), labels)
        return Nodes(places, self.areas(indices))

    @functools.cached_property
    def _spots(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = (lattice.subdivided(line, 2 * _SPOTS)[1::2] for line in self.cover.edges)
        return x, y

    def in_cut(self, span: slice) -> Nodes:
        if not self.is_coarse:
            return super().in_cut(span)
        # A centroid stands for a part of one pixel, but not for many.
        cut = self.cover.cut
        points, area = self._drawn((cut.column[span], cut.row[span]), [1, span.start])
        return Nodes(Places(points), area).take(np.flatnonzero(self.domain.window.contains(points)))


@functools.cache
def gauss_pattern(order: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes in a unit cell about the origin, and their weights."""
    offsets, shares = np.polynomial.legendre.leggauss(order)
    return lattice_points([offsets / 2] * dimension), outer_product([shares / 2] * dimension)


def lattice_rule(domain: Domain, cover: Cover, order: int = 1) -> Rule:
    """Gauss's rule of `order` on whole cells, and the centroid of those that an edge cuts."""
    if order > 1:
        return _GaussMaker(domain, cover, order).rule()
    # Gaps are left out in runs, and not node by node: a fifth of a pass in "regional studies".
    clear = domain.without_gaps(cover)
    return _Maker(domain, clear or cover, has_gaps=clear is None).rule()


def jittered_rule(domain: Domain, cover: Cover, is_coarse: bool) -> Rule:
    """One node drawn in each planar cell, the same on every call. Its sums have no bias."""
    return _JitteredMaker(domain, cover, is_coarse).rule()


def sobol_rule(domain: Domain, size: int) -> Rule:
    """Scrambled Sobol' nodes in a box, always the same, for where a lattice would be too large."""
    count, sides = min(size, NODES_AT_ONCE), domain.upper - domain.lower

    def produce() -> Iterator[Nodes]:
        for number, shares in enumerate(_sobol_blocks(domain.dimension, count, size // count)):
            numbers = np.arange(number * count, (number + 1) * count)
            places = Places(domain.lower + shares * sides, {SOBOL_NUMBER: numbers})
            nodes = Nodes(places, np.full(count, sides.prod() / size))
            yield nodes.take(np.flatnonzero(domain.keeps(places))) if domain.is_masked else nodes

    return Rule(LocalBlocks(produce, size // count), size)


def _sobol_blocks(dimension: int, count: int, blocks: int) -> Iterator[np.ndarray]:
    from scipy.stats import qmc

    if blocks == 1:
        return iter([_first_sobol_block(dimension, count)])
    sequence = qmc.Sobol(dimension, seed=0)
    return (sequence.random(count) for _ in range(blocks))


# Scrambling takes as long as the rest of the benchmark "10⁴ points, d = 6".
@functools.lru_cache(4)
def _first_sobol_block(dimension: int, count: int) -> np.ndarray:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=0).random(count))
