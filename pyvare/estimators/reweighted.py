"""The derivative-free test: Σ g(u) / ρ(u) = 0, for a g that is constant on cells and integrates to 0."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Blocks, Chain, LocalBlocks, spans
from pyvare.data.window import scattered_points
from pyvare.errors import EstimationError
from pyvare.estimators import lattice, likelihood, newton, quadrature
from pyvare.estimators.basis import Basis, basis_at_points
from pyvare.estimators.cells import Cells, cells_for
from pyvare.estimators.estimate import Estimate, Influence
from pyvare.estimators.problem import Problem, term_rows

_FIRST_CELLS = 4096
_PROBES = 8192
# "Loss" is the largest ratio of a standard error to the likelihood's.
_GOOD_LOSS, _FAIR_LOSS, _POOR_LOSS = 1.03, 1.25, 1.5
_CELLS_FOR_GOOD, _CELLS_FOR_FAIR = 2**18, 2**20
_TABLE_BYTES = 64 * 2**20
_LEAST_EFFECTIVE_SHARE = 0.25


class TestFunction(NamedTuple):
    """For each cell, `table` has 1, the centred standard terms, and the log of the pilot intensity."""

    cells: Cells
    table: np.ndarray
    pilot: np.ndarray
    covariance: np.ndarray

    def weighted(self, slopes: np.ndarray, rows: np.ndarray, slot: np.ndarray) -> tuple[float, Any]:
        """The rows of the table times the pilot intensity over the intensity, scaled by e^-top."""
        own = self.table.take(slot, axis=1)
        own[-1] -= linear.mix(np.concatenate([[0], slopes, [1]]), rows)
        top, weights = quadrature.scaled_exp(own[-1])
        own[:-1] *= weights
        return top, own[:-1]


class Solution(NamedTuple):
    """`scale` is the log of the sum of the weights, and `share` their effective number over n."""

    test: TestFunction
    slopes: np.ndarray
    inverse_jacobian: np.ndarray
    scale: float
    loss: float
    share: float


def estimate(problem: Problem, counts: Sequence[int] | None) -> Estimate:
    design = problem.design
    rows_at = term_rows(design, problem.compiled)
    size = 8 * problem.size * (len(design.names) + 2)
    located = problem.points.map(functools.partial(_with_rows, rows_at)).kept(size * 0.9)
    basis = basis_at_points(problem, located.map(_rows_only))
    if counts is None:
        counts, best = _on_chosen_cells(problem, located, basis)
    else:
        test = _test_function(problem, located, basis, cells_for(design, counts))
        best = _solve(problem, located, basis, test)
    shape = " × ".join(str(axis.size) for axis in best.test.cells.axes)
    if best.loss > _POOR_LOSS or best.share < _LEAST_EFFECTIVE_SHARE:
        problem.doubt(
            f"The reweighted test has heavy weights on {shape} cells: the points count as "
            f"{best.share:.0%} of their number, and errors are up to {best.loss:.2g} times the "
            "likelihood's. The intensity varies much within cells. Raise cells=, or use mcle."
        )
    options = {"test": "reweighted", "cells": tuple(counts)}
    return Estimate(
        "vare",
        options,
        basis.transform @ best.slopes,
        functools.partial(_influence, problem, basis, best),
        notes=[f"The test function is constant on {shape} cells."],
    )


def _with_rows(rows_at: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return points, rows_at(points)


def _rows_only(block: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return block[1]


def _on_chosen_cells(problem: Problem, located: Blocks, basis: Basis) -> tuple[list[int], Solution]:
    """Refine the cells until they cost little accuracy, or are too many."""
    design, wanted = problem.design, _FIRST_CELLS
    most = min(_CELLS_FOR_FAIR, _TABLE_BYTES // (8 * (len(design.names) + 2)))

    def sized(total: int) -> list[int]:
        return design.memo.get(
            ("counts", total), lambda: lattice.square_counts(design.window, total)
        )

    while True:
        cells = cells_for(design, counts := sized(wanted))
        last = 4 * wanted > most or len(cells.volume) < wanted / 3
        steps = 1
        try:
            test = _test_function(problem, located, basis, cells)
            expected = _expected_loss(problem, basis, test)
            if last or expected <= (_GOOD_LOSS if wanted < _CELLS_FOR_GOOD else _FAIR_LOSS):
                best = _solve(problem, located, basis, test)
                if last or best.loss <= _FAIR_LOSS:
                    return counts, best
            else:
                # On a smooth surface the excess falls fourfold with each halving of the cells.
                steps = math.ceil(math.log(min(expected - 1, 1) / (_GOOD_LOSS - 1), 4))
        except EstimationError:
            if last:
                raise
        wanted = max(4 * wanted, min(wanted * 4**steps, _CELLS_FOR_GOOD, most))


def _test_function(problem: Problem, located: Blocks, basis: Basis, cells: Cells) -> TestFunction:
    """Build g from the likelihood on the cells."""
    table = basis.standard(cells.rows)
    nodes = table[:, :-1].copy()
    nodes[-1] += np.log(cells.volume)
    totals = located.reduce(functools.partial(_cell_totals, cells, table))
    target = totals[1:-1] / totals[0]
    rows = LocalBlocks.of([nodes[:, span] for span in spans(nodes.shape[1])])
    pilot = likelihood.maximise(rows, target, 0 * target, basis, problem.design.names).slopes
    table[-1] += linear.mix(pilot, table[1:-1])
    table[-1, -1] = table[-1, :-1].min()
    # Centred under the pilot itself, so that g integrates to zero to the last digit.
    under_pilot = quadrature.moments(rows, pilot)
    table[1:-1, :-1] -= under_pilot.mean[:, None]
    return TestFunction(cells, table, pilot, under_pilot.covariance)


def _cell_totals(cells: Cells, table: np.ndarray, block: tuple[np.ndarray, Any]) -> np.ndarray:
    return table.take(cells.slot(block[0]), axis=1).sum(axis=1)


def _expected_loss(problem: Problem, basis: Basis, test: TestFunction) -> float:
    """The loss under the pilot, by integration: the points themselves can hide a heavy tail."""
    design = problem.design
    probes, rows = design.memo.get(
        "probes",
        lambda: _with_rows(term_rows(design, False), scattered_points(design.window, _PROBES)),
    )
    rows = basis.standard(rows)
    _, weighted = test.weighted(test.pilot, rows, test.cells.slot(probes))
    _, intensity = quadrature.scaled_exp(linear.mix(np.concatenate([[0], test.pilot, [1]]), rows))
    terms = rows[:-1]
    mixed, own = linear.cross(weighted * intensity, terms), linear.cross(terms * intensity, terms)
    try:
        # Both sets of rows hold the constant, so the intercept is allowed for on each side.
        half = np.linalg.solve(mixed, linear.cross(weighted * intensity, weighted))
        ratios = np.linalg.eigvals(np.linalg.solve(mixed, half.T)[1:, 1:] @ _centred(own))
    except np.linalg.LinAlgError:
        return math.inf
    return math.sqrt(max(ratios.real.max(), 1))


def _centred(sums: np.ndarray) -> np.ndarray:
    """Sums of products of two sets of rows, each less its mean; the first row of each is 1."""
    return sums[1:, 1:] - np.outer(sums[1:, 0], sums[0, 1:]) / sums[0, 0]


def _solve(problem: Problem, located: Blocks, basis: Basis, test: TestFunction) -> Solution:
    def evaluate(slopes: np.ndarray) -> newton.Trial:
        task = functools.partial(_sums, test, basis, slopes)
        top, sums, squares = located.reduce(task, quadrature.add_scaled)
        total = sums[0, 0]
        with np.errstate(all="ignore"):
            residual, jacobian = sums[1:, 0] / total, _centred(sums) / total
            details = top + np.log(total), squares / total**2
        return newton.Trial(residual @ residual, residual, jacobian, details)

    slopes, _, trial = newton.solve(evaluate, test.pilot, basis, problem.design.names)
    (scale, squares), inverse = trial.details, np.linalg.inv(trial.jacobian)
    loss = math.sqrt(problem.size * np.linalg.eigvalsh(inverse @ squares[1:, 1:] @ inverse.T)[-1])
    return Solution(test, slopes, inverse, scale, loss, 1 / (problem.size * squares[0, 0]))


def _sums(
    test: TestFunction, basis: Basis, slopes: np.ndarray, block: tuple[np.ndarray, np.ndarray]
) -> tuple[float, np.ndarray, np.ndarray]:
    rows = basis.standard(block[1])
    top, weighted = test.weighted(slopes, rows, test.cells.slot(block[0]))
    return top, linear.cross(weighted, rows[:-1]), linear.cross(weighted, weighted)


def _influence(problem: Problem, basis: Basis, best: Solution) -> Influence:
    """Where the model is wrong, the root also moves with the pilot; `through_pilot` is that part."""
    parts = functools.partial(_parts, term_rows(problem.design, problem.compiled), basis, best)
    at_points = problem.points.map(parts).reduce(_weighted_products)
    identity = np.eye(len(at_points))
    through_pilot = (at_points @ np.linalg.inv(best.test.covariance) - identity) / problem.size
    mixed = functools.partial(
        linear.mix, best.inverse_jacobian @ np.hstack([identity, through_pilot])
    )
    return Influence(Chain(parts, mixed), basis.transform)


def _parts(rows_at: Any, basis: Basis, best: Solution, points: np.ndarray) -> np.ndarray:
    """The cells' centred terms with their weights, which sum to 1, and then without."""
    rows, slot = basis.standard(rows_at(points)), best.test.cells.slot(points)
    top, weighted = best.test.weighted(best.slopes, rows, slot)
    scale = math.exp(min(top - best.scale, 700))
    return np.vstack([weighted[1:] * scale, best.test.table[1:-1].take(slot, axis=1)])


def _weighted_products(parts: np.ndarray) -> np.ndarray:
    return linear.cross(*np.split(parts, 2))
