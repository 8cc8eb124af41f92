"""Integration on cells that are split where the error is.

A whole cell is integrated by Gauss's rule, and checked by one whose nodes lie at its centre and
near its corners. A cut cell is integrated at its centroid, and checked by nodes that share its
spread. The cells that hold points are also checked there, for a peak that no node has seen.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.compute.graph import is_polynomial
from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.data.distance import Distance
from pyvare.integration import lattice
from pyvare.integration.cells import Cells, cells_of, joined_cells, split
from pyvare.integration.domain import Domain
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature
from pyvare.integration.rules import NODES_AT_ONCE, gauss_pattern
from pyvare.model.functions import Opaque
from pyvare.model.model import Model
from pyvare.model.rows import Rows

_FIRST_CELLS, _GENTLE_CELLS, _FEWEST_CELLS = 2048, 512, 64
_TOLERANCE = 0.02
_NEAR_CORNER = 0.495
# Cells are split until those left hold this share of the error.
_LEFT_SHARE = 0.15
_MOST_ROUNDS, _MOST_FAILURES, _MOST_DEPTH = 60, 10, 26
_MOST_CELLS, _MOST_VALUES = 2**19, 2**26
# The terms at further nodes are not held, but read again on every pass.
_HELD_VALUES = 2**24
_HIDDEN_PEAK, _FEW_SITES = 4.0, 4


class _Patch(NamedTuple):
    """A block of cells. It may hold the terms at their main nodes, and at their checks."""

    cells: Cells
    held: tuple[NodeRows, NodeRows] | None = None

    def nodes(self, integral: Integral, is_check: bool) -> NodeRows:
        """Each cell has the same number of them, one after another."""
        return self.held[is_check] if self.held else _read(integral, self.cells, is_check)

    def take(self, chosen: np.ndarray) -> _Patch:
        def of_nodes(nodes: NodeRows) -> NodeRows:
            each = len(nodes.weights) // len(self.cells.volume)
            return nodes.take((chosen[:, None] * each + np.arange(each)).ravel())

        held = self.held and (of_nodes(self.held[0]), of_nodes(self.held[1]))
        return _Patch(self.cells.take(chosen), held)


class _Mesh(NamedTuple):
    """The cells are numbered through the `patches` in turn.

    `point_rows` has the terms at the sampled points, and `point_cells` the cell that holds each.
    """

    integral: Integral
    patches: list[_Patch]
    point_rows: Rows | None
    point_cells: np.ndarray
    rounds: int = 0
    failures: int = 0

    @property
    def starts(self) -> np.ndarray:
        """The number of each patch's first cell, and then that of all cells."""
        return np.cumsum([0, *(len(patch.cells.volume) for patch in self.patches)])


def first_quadrature(integral: Integral) -> Quadrature:
    """On a lattice of the pixels, with further lines where they are few."""
    domain, points = integral.domain, integral.points
    if integral.lines or domain.covariates.given or integral.among > 1:
        patches, edges, numbers, order = _first_cells(integral)
    else:
        patches, edges, numbers, order = _first_cells_of_coordinates(domain, integral.model)
    if integral.standardisation is not None:
        standard = integral.standardisation.of
        for position, (cells, held) in enumerate(patches := list(patches)):
            if held:
                main, check = (nodes._replace(rows=standard(nodes.rows)) for nodes in held)
                patches[position] = _Patch(cells, (main, check))
    if not points:
        return _quadrature(_Mesh(integral, patches, None, order[:0]))
    point_cells = order.take(
        np.searchsorted(numbers, _cell_numbers(edges, points.points)), mode="clip"
    )
    return _quadrature(_Mesh(integral, patches, integral.reader()(points), point_cells))


def _first_cells(integral: Integral) -> tuple[list[_Patch], Edges, np.ndarray, np.ndarray]:
    """With their lattice, their rising numbers in it, and the order that makes those rise."""
    domain = integral.domain
    edges = lattice.overlaid(domain.breaks, integral.lines)
    count = _GENTLE_CELLS if _is_gentle(integral) else _FIRST_CELLS
    count = max(count // integral.among, _FEWEST_CELLS)
    even = domain.lattice(count / 3 ** max(domain.dimension - 2, 0))
    wanted = [
        new if domain.is_sparse or np.diff(old).max() > 1.5 * (new[1] - new[0]) else new[:0]
        for old, new in zip(edges, even, strict=True)
    ]
    edges = lattice.overlaid(edges, wanted)
    cells = cells_of(domain.cover(edges))
    numbers = _cell_numbers(edges, cells.centroid)
    order = np.argsort(numbers, kind="stable")
    patches = _patches(replace(integral, standardisation=None), cells, 0)
    return patches, edges, numbers[order], order


def _is_gentle(integral: Integral) -> bool:
    """Whether no narrow feature can hide between the nodes, so that fewer of them will do.

    That holds for polynomials in the coordinates, and in the distance to a few sites.
    """
    domain, nodes = integral.domain, integral.model.nodes
    functions = [own for own in domain.covariates.given.values() if isinstance(own, Opaque)]
    are_cones = all(
        isinstance(own.function, Distance) and len(own.function.segments.lengths) <= _FEW_SITES
        for own in functions
    )
    is_plain = domain.condition is None and domain.dimension == 2
    return is_plain and are_cones and is_polynomial(nodes, [own.name for own in functions])


# A simulation study fits one model in one window many times: the benchmark "Table 3 in a loop".
@functools.lru_cache(4)
def _first_cells_of_coordinates(
    domain: Domain, model: Model
) -> tuple[list[_Patch], Edges, np.ndarray, np.ndarray]:
    return _first_cells(Integral(domain, model))


def _cell_numbers(edges: Edges, points: np.ndarray) -> np.ndarray:
    numbers = np.zeros(len(points), np.intp)
    for line, position in zip(edges[::-1], points.T[::-1], strict=True):
        numbers = numbers * len(line) + np.searchsorted(line[1:-1], position)
    return numbers


def _values_per_cell(integral: Integral) -> int:
    model = integral.model
    return int((len(model.base) + model.type_count + 4) * 2 ** (integral.domain.dimension + 1))


def _patches(integral: Integral, cells: Cells, already: int) -> list[_Patch]:
    """New cells in blocks, beside those that the mesh has `already`."""
    room = _HELD_VALUES // integral.among // _values_per_cell(integral) - already

    def of_span(span: slice) -> _Patch:
        own = cells.take(np.arange(span.start, span.stop))
        if span.stop > room:
            return _Patch(own)
        return _Patch(own, (_read(integral, own, False), _read(integral, own, True)))

    blocks = spans(len(cells.volume), NODES_AT_ONCE // 2**integral.domain.dimension)
    return LocalBlocks.of(blocks).map(of_span).collect() if len(cells.volume) else []


def _read(integral: Integral, cells: Cells, is_check: bool) -> NodeRows:
    """The terms at the cells' nodes. A node outside the domain has an offset of −∞."""
    domain = integral.domain
    pattern, shares = gauss_pattern(2, domain.dimension)
    if is_check:
        corner_share = 1 / (12 * _NEAR_CORNER**2)
        pattern = np.vstack([np.sign(pattern) * _NEAR_CORNER, np.zeros(domain.dimension)])
        shares = np.append(shares * corner_share, 1 - corner_share)
    sides = (cells.upper - cells.lower) * cells.is_whole[:, None]
    points = cells.centroid[:, None] + sides[:, None] * pattern
    if is_check and len(cut := np.flatnonzero(~cells.is_whole)):
        points[cut] = _with_the_spread(cells.take(cut), pattern * 12**0.5)
    points = points.reshape(-1, domain.dimension)

    places = Places(points, domain.labels(np.repeat(cells.region, len(shares))))
    weights = domain.true_area(points, np.outer(cells.volume, shares).ravel())
    rows = integral.reader(len(points), lenient=True)(places)
    is_lost = ~domain.keeps(places) if domain.is_masked else np.zeros(len(points), bool)
    if rows.offset is not None and (undefined := np.isnan(rows.offset[0])).any():
        # A check may hit a pole, and a node of a cut cell may lie beyond the edge. Any other
        # node without a value is read strictly, which names the term.
        if not is_check:
            suspect = np.flatnonzero(undefined & ~is_lost)
            integral.reader()(places.take(suspect[domain.window.contains(points[suspect])]))
        is_lost |= undefined
    if is_lost.any():
        offset = np.zeros((1, len(points))) if rows.offset is None else rows.offset
        rows = rows._replace(offset=np.where(is_lost, -np.inf, offset))
    return NodeRows(places.afresh(), np.where(is_lost, 0, weights), rows)


def _with_the_spread(cells: Cells, pattern: np.ndarray) -> np.ndarray:
    """A pattern of unit variance, given the mean and covariance of each cell's part."""
    xx, xy, yy = cells.spread.T
    across = np.sqrt(np.maximum(xx, 1e-300))
    shear = (xy / across).clip(-np.sqrt(np.abs(yy)), np.sqrt(np.abs(yy)))
    up = np.sqrt(np.maximum(yy - shear**2, 0))
    moves = [
        np.outer(across, pattern[:, 0]),
        np.outer(shear, pattern[:, 0]) + np.outer(up, pattern[:, 1]),
    ]
    margin = 1e-6 * (cells.upper - cells.lower)
    points = cells.centroid[:, None] + np.stack(moves, axis=-1)
    return points.clip((cells.lower + margin)[:, None], (cells.upper - margin)[:, None])


def _quadrature(mesh: _Mesh) -> Quadrature:
    integral, size = mesh.integral, int(mesh.starts[-1]) * 2**mesh.integral.domain.dimension

    def about_the_points() -> Quadrature:
        # The nodes can miss the small part of the domain that holds the points.
        denser = _split(mesh, np.unique(mesh.point_cells))
        return _quadrature(denser._replace(failures=mesh.failures + 1))

    may_fail = mesh.failures < _MOST_FAILURES and len(mesh.point_cells) > 0
    return Quadrature(
        LocalBlocks.of(mesh.patches).map(lambda patch: patch.nodes(integral, False)),
        size,
        f"The integral was refined to {size:,} nodes.",
        functools.partial(_refine, mesh),
        about_the_points if may_fail else None,
    )


def _refine(mesh: _Mesh, gauge: Gauge) -> tuple[float, Quadrature | None]:
    """The error, and if it is too large the mesh with its worst cells split."""
    error, by_cell = _errors(mesh, gauge)
    most = min(_MOST_CELLS, _MOST_VALUES // _values_per_cell(mesh.integral))
    if not error > _TOLERANCE or len(by_cell) >= most or mesh.rounds >= _MOST_ROUNDS:
        return error, None
    depth = np.concatenate([patch.cells.depth for patch in mesh.patches])
    room = max(most - len(by_cell), most // 8) // 2**mesh.integral.domain.dimension
    chosen = _worst(by_cell * (depth < _MOST_DEPTH))[:room]
    return error, _quadrature(_split(mesh, np.sort(chosen))) if len(chosen) else None


def _errors(mesh: _Mesh, gauge: Gauge) -> tuple[float, np.ndarray]:
    """The error in all, and the part of each cell.

    With d the main rule's sum less the check's in a cell, the error is √((Σd)² + Σd²): the cells'
    errors may share a sign, or be unrelated.
    """
    at_points = np.empty(0) if mesh.point_rows is None else gauge.density(mesh.point_rows)

    def of_patch(job: tuple[int, _Patch]) -> tuple[np.ndarray, np.ndarray, float, list[np.ndarray]]:
        start, patch = job
        count, sums = len(patch.cells.volume), []
        here = (mesh.point_cells >= start) & (mesh.point_cells < start + count)
        cells, highest = mesh.point_cells[here] - start, np.zeros(np.count_nonzero(here))
        for nodes in (patch.nodes(mesh.integral, True), patch.nodes(mesh.integral, False)):
            density, each = gauge.density(nodes.rows), len(nodes.weights) // count
            highest = np.maximum(highest, density.reshape(count, each).take(cells, 0).max(axis=1))
            density *= nodes.weights
            integrands = gauge.integrands(nodes.rows, density)
            sums.append(integrands.reshape(-1, count, each) @ np.ones(each))
        d, hidden = sums[1] - sums[0], np.zeros(count)
        if ((excess := at_points[here] - _HIDDEN_PEAK * highest) > 0).any():
            areas = mesh.integral.domain.true_area(patch.cells.centroid, patch.cells.volume)
            np.maximum.at(hidden, cells, excess * areas[cells] / each)
        squares = d * d
        by_cell = np.sqrt(squares.max(axis=0)) + hidden
        return d.sum(axis=1), squares.sum(axis=1), float(hidden @ hidden), [by_cell]

    jobs = list(zip(mesh.starts.tolist(), mesh.patches, strict=False))
    total, squares, hidden, by_cell = LocalBlocks.of(jobs).reduce(of_patch)
    return float(np.sqrt((total**2 + squares).max() + hidden)), np.concatenate(by_cell)


def _worst(by_cell: np.ndarray) -> np.ndarray:
    """The cells to split, the worst first."""
    order = np.argsort(-by_cell, kind="stable")
    so_far = np.cumsum(by_cell[order])
    return order[: np.searchsorted(so_far, (1 - _LEFT_SHARE) * so_far[-1]) + (so_far[-1] > 0)]


def _split(mesh: _Mesh, chosen: np.ndarray) -> _Mesh:
    """Halve the `chosen` cells, whose numbers rise. Their children come after all the others."""
    is_chosen = np.zeros(mesh.starts[-1], bool)
    is_chosen[chosen] = True
    patches, parents = [], []
    for patch, own in zip(mesh.patches, np.split(is_chosen, mesh.starts[1:-1]), strict=True):
        parents.append(patch.cells.take(np.flatnonzero(own)))
        if not own.all():
            patches.append(patch.take(np.flatnonzero(~own)) if own.any() else patch)
    halved, kept = joined_cells(parents), len(is_chosen) - len(chosen)
    children, corners = split(mesh.integral.domain, halved)
    patches += _patches(mesh.integral, children, kept)

    # Each sampled point goes to the child in whose corner it lies.
    point_cells = mesh.point_cells - np.searchsorted(chosen, mesh.point_cells)
    if mesh.integral.points and (moved := is_chosen[mesh.point_cells]).any():
        parent = np.searchsorted(chosen, mesh.point_cells[moved])
        middle = (halved.lower[parent] + halved.upper[parent]) / 2
        is_upper = mesh.integral.points.points[moved] >= middle
        bits, order = 2 ** np.arange(middle.shape[1]), np.argsort(corners)
        child = np.searchsorted(corners[order], parent * 2 * bits[-1] + is_upper @ bits)
        point_cells[moved] = kept + order.take(child, mode="clip")
    return mesh._replace(patches=patches, point_cells=point_cells, rounds=mesh.rounds + 1)
