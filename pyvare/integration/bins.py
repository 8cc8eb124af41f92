"""Bins: the cells of a coarse lattice that the domain touches."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from pyvare.compute.axis import Axis
from pyvare.compute.places import Places
from pyvare.data import globe
from pyvare.data.cover import Edges, ranges
from pyvare.integration import lattice
from pyvare.integration.domain import Domain

BINS = 4096


class Bins:
    """`cells` numbers each bin in the lattice, with x fastest. An even lattice has `axes`."""

    def __init__(self, domain: Domain, edges: Edges, axes: Sequence[Axis] | None) -> None:
        self.edges, self.axes, self.on_globe = edges, axes, domain.on_globe
        self.shape = tuple(len(line) - 1 for line in edges)
        _, runs, cut = domain.window.cover(edges)
        whole = ranges(runs.row * self.shape[0] + runs.start, runs.stop - runs.start)
        self.cells = np.sort(np.append(whole, cut.row * self.shape[0] + cut.column), kind="stable")
        self.size = len(self.cells)
        self.is_full = self.size == math.prod(self.shape)

    def of(self, places: Places) -> np.ndarray:
        """The bin of each place."""
        cell, stride = np.zeros(len(places), np.intp), 1
        for axis, line in enumerate(self.edges):
            index = self.axes[axis].nearest if self.axes else functools.partial(_interval, line)
            cell += places.along(axis, index) * stride if axis else places.along(axis, index)
            stride *= len(line) - 1
        if self.is_full:
            return cell
        if self.axes:
            return self._bin_of_cell.take(cell, mode="clip")
        return np.searchsorted(self.cells[:-1], cell)

    @functools.cached_property
    def _bin_of_cell(self) -> np.ndarray:
        """A point on the very edge can fall in a cell that is no bin. It gets a neighbour."""
        table = np.full(math.prod(self.shape), -1, np.intp)
        table[self.cells] = np.arange(self.size)
        own = table.copy()
        for shift in (1, -1, self.shape[0], -self.shape[0], self.shape[0] + 1, -self.shape[0] - 1):
            table = np.where(table < 0, np.roll(own, shift), table)
        return np.maximum(table, 0)

    @functools.cached_property
    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ones, each shaped (bins, d)."""
        lower, upper = np.empty((2, self.size, len(self.edges)))
        cell = self.cells
        for axis, line in enumerate(self.edges):
            cell, index = np.divmod(cell, len(line) - 1)
            lower[:, axis], upper[:, axis] = line[index], line[index + 1]
        return lower, upper

    @property
    def centres(self) -> np.ndarray:
        return (self.corners[0] + self.corners[1]) / 2

    def on_lattice(self, rows: np.ndarray) -> np.ndarray:
        """Rows over the bins as rows over all cells, with 0 in the others."""
        if self.is_full:
            return rows
        full = np.zeros((len(rows), math.prod(self.shape)))
        full[:, self.cells] = rows
        return full


def _interval(line: np.ndarray, position: np.ndarray) -> np.ndarray:
    return np.searchsorted(line[1:-1], position)


def sides(domain: Domain) -> np.ndarray:
    """The sides of the domain's box, all as lengths in the plane: in metres on the globe.

    x and y share a unit. A further axis has a unit of its own, such as days, so its side counts
    as √(side_x side_y), whatever that unit is.
    """
    plane = (domain.upper - domain.lower)[:2]
    if domain.on_globe:
        plane = plane * globe.metres_per_degree((domain.lower[1] + domain.upper[1]) / 2)
    return np.append(plane, np.full(domain.dimension - len(plane), math.sqrt(plane.prod())))


def scales(domain: Domain) -> np.ndarray:
    """The length in the plane that a unit along each axis counts as, by `sides`."""
    return sides(domain) / (domain.upper - domain.lower)


def counts_for(domain: Domain, total: float) -> list[int]:
    """The cells along each axis of an even lattice that has about `total` in the window."""
    share = max(lattice.filled_share(domain.window), lattice.SPARSE_BELOW)
    return lattice.square_counts(sides(domain), total / share)


def bins_over(domain: Domain, total: int = BINS) -> Bins:
    """About `total` bins, of about equal `sides`."""
    if domain.is_sparse:
        return Bins(domain, domain.lattice(total), None)
    return even_bins(domain, counts_for(domain, total))


def even_bins(domain: Domain, counts: Sequence[int]) -> Bins:
    """About `counts` bins along the axes, whose edges follow those of the finest raster."""
    axes, edges = [], []
    for axis, count in enumerate(counts):
        lower, upper = domain.lower[axis], domain.upper[axis]
        if domain.pixels is None:
            axes.append(Axis.spanning(lower, upper, count))
        else:
            pixels = domain.pixels[axis]
            ratio = (upper - lower) / count / pixels.step
            step = pixels.step * (round(ratio) if ratio > 1 else 1 / round(1 / ratio))
            axes.append(Axis(pixels.lower + step / 2, step, 2**31).cropped(lower, upper))
        edges.append(np.concatenate([[lower], axes[-1].edges[1:-1], [upper]]))
    return Bins(domain, edges, axes)
