"""Integration on cells that are split where the error is.

A whole cell is integrated by Gauss's rule, and checked by one whose nodes lie at its centre and
near its corners. A cut cell is integrated at its centroid, and checked by nodes that share its
spread. The cells that hold points are also checked there, for a peak that no node has seen.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.compute.places import Places, joined
from pyvare.data.cover import Edges
from pyvare.errors import EstimationError
from pyvare.integration import lattice
from pyvare.integration.cells import Cells, cells_of, joined_cells, split
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature, Solver
from pyvare.integration.rules import NODES_AT_ONCE, gauss_pattern
from pyvare.model.rows import Rows, joined_rows

_FIRST_CELLS = 2048
_TOLERANCE = 0.02
_NEAR_CORNER = 0.495
# Cells are split until those left hold this share of the error.
_LEFT_SHARE = 0.15
_MOST_ROUNDS, _MOST_FAILURES, _MOST_DEPTH = 60, 10, 26
_MOST_CELLS, _MOST_BYTES = 2**19, 2**29
_HIDDEN_PEAK = 4.0


class Mesh(NamedTuple):
    """Each cell has the same number of `main` nodes, and of `check` nodes, one after another."""

    cells: Cells
    main: NodeRows
    check: NodeRows

    def take(self, chosen: np.ndarray) -> Mesh:
        def of_nodes(nodes: NodeRows) -> NodeRows:
            each = len(nodes.weights) // len(self.cells.volume)
            return _taken(nodes, (chosen[:, None] * each + np.arange(each)).ravel())

        return Mesh(self.cells.take(chosen), of_nodes(self.main), of_nodes(self.check))


def first_quadrature(integral: Integral) -> Quadrature:
    return _quadrature(_first_mesh(integral)[0])


def refined(integral: Integral, solve: Solver) -> Quadrature:
    """Solve, split the cells with the largest errors, and repeat until the error is small."""
    mesh, edges, numbers = _first_mesh(integral)
    witnesses = _Witnesses(integral, edges, numbers)
    node_bytes = 8 * (len(integral.model.base) + integral.model.type_count + 4)
    most, failures = min(_MOST_CELLS, _MOST_BYTES // (node_bytes * 2 ** (len(edges) + 1))), 0
    rounds = itertools.count()
    while True:
        quadrature, done = _quadrature(mesh), next(rounds)
        try:
            gauge = solve(quadrature)
        except EstimationError:
            # The nodes can miss the small part of the domain that holds the points.
            chosen, failures = np.unique(witnesses.cell), failures + 1
            if failures > _MOST_FAILURES or not len(chosen):
                raise
        else:
            error, by_cell = _errors(mesh, gauge, witnesses)
            chosen = (
                _worst(by_cell * (mesh.cells.depth < _MOST_DEPTH))
                if error > _TOLERANCE
                else numbers[0][:0]
            )
            if not len(chosen) or len(by_cell) >= most or done >= _MOST_ROUNDS:
                return quadrature._replace(error=error)
            chosen = np.sort(chosen[: max(most - len(by_cell), most // 8) // 2 ** len(edges)])
        children, corners = split(integral.domain, mesh.cells.take(chosen))
        kept = np.delete(np.arange(len(mesh.cells.volume)), chosen)
        witnesses.follow(mesh.cells, chosen, kept, corners)
        mesh = _joined(mesh.take(kept), _standard(integral, _mesh_of(integral, children)))


def _first_mesh(integral: Integral) -> tuple[Mesh, Edges, tuple[np.ndarray, np.ndarray]]:
    """With its lattice, and its cells' numbers there: rising, and the order that makes them so."""

    def build() -> tuple[Mesh, Edges, tuple[np.ndarray, np.ndarray]]:
        domain = integral.domain
        edges = lattice.overlaid(domain.breaks, integral.lines)
        # Lines are added only along an axis that has few.
        even = domain.lattice(_FIRST_CELLS / 3 ** max(domain.dimension - 2, 0))
        wanted = [
            new if domain.is_sparse or np.diff(old).max() > 1.5 * (new[1] - new[0]) else new[:0]
            for old, new in zip(edges, even, strict=True)
        ]
        edges = lattice.overlaid(edges, wanted)
        cells = cells_of(domain.cover(edges))
        numbers = _cell_numbers(edges, cells.centroid)
        order = np.argsort(numbers, kind="stable")
        return _mesh_of(integral, cells), edges, (numbers[order], order)

    mesh, edges, numbers = build() if integral.lines else integral.model.memo.get("mesh", build)
    return _standard(integral, mesh), edges, numbers


def _cell_numbers(edges: Edges, points: np.ndarray) -> np.ndarray:
    numbers = np.zeros(len(points), np.intp)
    for line, position in zip(edges[::-1], points.T[::-1], strict=True):
        numbers = numbers * len(line) + np.searchsorted(line[1:-1], position)
    return numbers


def _mesh_of(integral: Integral, cells: Cells) -> Mesh:
    dimension = integral.domain.dimension
    gauss, shares = gauss_pattern(2, dimension)
    corner_share = 1 / (12 * _NEAR_CORNER**2)
    checks = np.vstack([np.sign(gauss) * _NEAR_CORNER, np.zeros(dimension)])
    sides = ((cells.upper - cells.lower) * cells.is_whole[:, None])[:, None]
    main = cells.centroid[:, None] + sides * gauss
    check = cells.centroid[:, None] + sides * checks
    check_shares = np.append(shares * corner_share, 1 - corner_share)
    cut = np.flatnonzero(~cells.is_whole)
    if len(cut):
        check[cut] = _with_the_spread(cells.take(cut), checks * 12**0.5)
    return Mesh(
        cells, _read(integral, cells, main, shares), _read(integral, cells, check, check_shares)
    )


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


def _read(integral: Integral, cells: Cells, points: np.ndarray, shares: np.ndarray) -> NodeRows:
    domain = integral.domain
    points = points.reshape(-1, domain.dimension)
    places = Places(points, domain.labels(np.repeat(cells.region, len(shares))))
    weights = domain.true_area(points, np.outer(cells.volume, shares).ravel())
    reader = integral.reader(None, integral.is_compiled(len(points)), lenient=True)
    parts = LocalBlocks.of(spans(len(points), NODES_AT_ONCE))
    rows = joined_rows(
        parts.map(lambda span: reader(places.take(np.arange(span.start, span.stop)))).collect()
        if len(points) > NODES_AT_ONCE
        else [reader(places)]
    )
    is_lost = ~domain.keeps(places) if domain.is_masked else np.zeros(len(points), bool)
    if rows.offset is not None and (undefined := np.isnan(rows.offset[0])).any():
        # A check may hit a pole, and a node of a cut cell may lie beyond the edge.
        if len(shares) == 2**domain.dimension:
            doubted = np.flatnonzero(undefined & ~is_lost)
            integral.reader()(places.take(doubted[domain.window.contains(points[doubted])]))
        is_lost |= undefined
    if is_lost.any():
        offset = np.zeros((1, len(points))) if rows.offset is None else rows.offset
        rows = rows._replace(offset=np.where(is_lost, -np.inf, offset))
    return NodeRows(places.afresh(), weights, rows)


def _standard(integral: Integral, mesh: Mesh) -> Mesh:
    main, check = (nodes._replace(rows=integral.standard(nodes.rows)) for nodes in mesh[1:])
    return Mesh(mesh.cells, main, check)


def _taken(nodes: NodeRows, chosen: np.ndarray) -> NodeRows:
    return NodeRows(nodes.places.take(chosen), nodes.weights.take(chosen), nodes.rows.take(chosen))


def _joined(first: Mesh, second: Mesh) -> Mesh:
    def of_nodes(one: NodeRows, other: NodeRows) -> NodeRows:
        weights, rows = np.append(one.weights, other.weights), joined_rows([one.rows, other.rows])
        return NodeRows(joined([one.places, other.places]), weights, rows)

    cells = joined_cells([first.cells, second.cells])
    return Mesh(cells, of_nodes(first.main, second.main), of_nodes(first.check, second.check))


def _quadrature(mesh: Mesh) -> Quadrature:
    size = len(mesh.main.weights)
    blocks = [mesh.main]
    if size > 2 * NODES_AT_ONCE:
        blocks = [_taken(mesh.main, np.arange(s.start, s.stop)) for s in spans(size, NODES_AT_ONCE)]
    return Quadrature(LocalBlocks.of(blocks), size, f"The integral was refined to {size:,} nodes.")


class _Witnesses:
    """The sampled points, and the cell that holds each."""

    def __init__(
        self, integral: Integral, edges: Edges, numbers: tuple[np.ndarray, np.ndarray]
    ) -> None:
        places = integral.points
        self.rows: Rows | None = None
        self.points, self.cell = np.empty((0, len(edges))), np.empty(0, np.intp)
        if places is not None:
            self.points, self.rows = (
                places.points,
                integral.reader(integral.standardisation)(places),
            )
            found = np.searchsorted(numbers[0], _cell_numbers(edges, self.points))
            self.cell = numbers[1].take(found, mode="clip")

    def follow(
        self, cells: Cells, chosen: np.ndarray, kept: np.ndarray, children: np.ndarray
    ) -> None:
        """Note that the `chosen` cells were split, and their `children` put after the `kept`."""
        moved = np.isin(self.cell, chosen)
        old, order = self.cell[moved], np.argsort(children)
        is_upper = self.points[moved] >= (cells.lower[old] + cells.upper[old]) / 2
        corners = 2 ** np.arange(self.points.shape[1])
        wanted = np.searchsorted(chosen, old) * 2 * corners[-1] + is_upper @ corners
        self.cell = np.searchsorted(kept, self.cell)
        self.cell[moved] = len(kept) + order.take(
            np.searchsorted(children[order], wanted), mode="clip"
        )


def _errors(mesh: Mesh, gauge: Gauge, witnesses: _Witnesses) -> tuple[float, np.ndarray]:
    """The error in all, and the part of each cell."""
    count = len(mesh.cells.volume)
    sums, highest = [], np.zeros(len(witnesses.cell))
    for nodes in mesh[1:]:
        density, each = gauge.density(nodes.rows), len(nodes.weights) // count
        seen = density.reshape(count, each).take(witnesses.cell, axis=0)
        highest = np.maximum(highest, seen.max(axis=1))
        density *= nodes.weights
        sums.append(gauge.integrands(nodes.rows, density).reshape(-1, count, each) @ np.ones(each))
    differences = sums[0] - sums[1]
    squares = differences * differences
    # The cells' errors may share a sign, or be unrelated.
    error = np.sqrt((differences.sum(axis=1) ** 2 + squares.sum(axis=1)).max())
    by_cell = np.sqrt(squares.max(axis=0))
    if witnesses.rows is not None:
        excess = gauge.density(witnesses.rows) - _HIDDEN_PEAK * highest
        if (excess > 0).any():
            hidden, area = np.zeros(count), mesh.main.weights.reshape(count, -1)[witnesses.cell, 0]
            np.maximum.at(hidden, witnesses.cell, excess * area)
            error, by_cell = np.hypot(error, np.linalg.norm(hidden)), by_cell + hidden
    return float(error), by_cell


def _worst(by_cell: np.ndarray) -> np.ndarray:
    """The cells to split, the worst first."""
    order = np.argsort(-by_cell, kind="stable")
    so_far = np.cumsum(by_cell[order])
    return order[: np.searchsorted(so_far, (1 - _LEFT_SHARE) * so_far[-1]) + (so_far[-1] > 0)]
