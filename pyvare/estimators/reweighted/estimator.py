"""The reweighted test: choosing its cells, and judging the result."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyvare.compute.blocks import Blocks
from pyvare.data.window import scattered_points
from pyvare.errors import EstimationError
from pyvare.estimators.basis import Basis, basis_at_points
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.problem import Problem, term_rows
from pyvare.estimators.reweighted import cell_function
from pyvare.estimators.reweighted import errors as reweighted_errors
from pyvare.estimators.reweighted.cell_function import Placed, Solution
from pyvare.estimators.reweighted.cells import Cells, cells_for
from pyvare.integration import lattice
from pyvare.model.design import Design

_FIRST_CELLS = 4096
_PROBES = 4096
_GOOD_LOSS, _FAIR_LOSS, _POOR_LOSS = 1.03, 1.25, 1.5
_CELLS_FOR_GOOD, _CELLS_FOR_FAIR = 2**18, 2**20
_TABLE_BYTES = 64 * 2**20
_LEAST_EFFECTIVE_SHARE = 0.25

Located = tuple[np.ndarray, np.ndarray]
"""Rows of terms, and the points at which they were read."""


def estimate(problem: Problem, counts: Sequence[int] | None) -> Estimate:
    rows_at = term_rows(problem.design, problem.compiled)
    located = _kept(problem, problem.points.map(functools.partial(_located, rows_at)))
    basis = basis_at_points(problem, located.map(_rows_only))
    located = _kept(problem, located.map(functools.partial(_standard, basis)))
    if counts is None:
        counts, best = _on_chosen_cells(problem, located, basis)
    else:
        best = cell_function.solve(*_prepared(problem, located, basis, counts))
    shape = " × ".join(str(axis.size) for axis in best.test.cells.axes)
    if best.loss > _POOR_LOSS or best.share < _LEAST_EFFECTIVE_SHARE:
        problem.doubt(
            f"The reweighted test has heavy weights on {shape} cells: the points count as "
            f"{best.share:.0%} of their number, and errors are up to {best.loss:.2g} times the "
            "likelihood's. The intensity varies much within cells. Raise cells=, or use mcle."
        )
    return Estimate(
        "vare",
        {"test": "reweighted", "cells": tuple(counts)},
        basis.transform @ best.slopes,
        functools.partial(reweighted_errors.influence, problem, basis, best),
        notes=[f"The test function is constant on {shape} cells."],
    )


def _kept(problem: Problem, blocks: Blocks) -> Blocks:
    return blocks.kept(8 * problem.size * (len(problem.design.names) + 2))


def _located(rows_at: Any, points: np.ndarray) -> Located:
    return rows_at(points), points


def _rows_only(block: Located) -> np.ndarray:
    return block[0]


def _standard(basis: Basis, block: Located) -> Located:
    return basis.standard(block[0]), block[1]


def _placed(cells: Cells, block: Located) -> Placed:
    return block[0], cells.slot(block[1])


def _prepared(problem: Problem, located: Blocks, basis: Basis, counts: Sequence[int]) -> Any:
    """The arguments of `cell_function.solve`."""
    cells = cells_for(problem.design, counts)
    placed = _kept(problem, located.map(functools.partial(_placed, cells)))
    return problem, placed, basis, cell_function.from_pilot(problem, placed, basis, cells)


def _probes(design: Design, cells: Cells) -> Placed:
    return _placed(
        cells, _located(term_rows(design, False), scattered_points(design.window, _PROBES))
    )


def _on_chosen_cells(problem: Problem, located: Blocks, basis: Basis) -> tuple[list[int], Solution]:
    """Refine the cells until they cost little accuracy, or are too many."""
    design, wanted = problem.design, _FIRST_CELLS
    most = min(_CELLS_FOR_FAIR, _TABLE_BYTES // (8 * (len(design.names) + 2)))

    def level(total: int) -> tuple[list[int], int, Placed]:
        cells = cells_for(design, counts := lattice.square_counts(design.window, total))
        return counts, len(cells.log_volume), _probes(design, cells)

    while True:
        counts, used, (rows, slots) = design.memo.get(wanted, functools.partial(level, wanted))
        is_last, steps = 4 * wanted > most or used < wanted / 4, 1
        try:
            prepared = _prepared(problem, located, basis, counts)
            loss = cell_function.expected_loss(prepared[-1], (basis.standard(rows), slots))
            if is_last or loss <= (_GOOD_LOSS if wanted < _CELLS_FOR_GOOD else _FAIR_LOSS):
                best = cell_function.solve(*prepared)
                if is_last or best.loss <= _FAIR_LOSS:
                    return counts, best
            else:
                # On a smooth surface the excess falls fourfold with each halving of the cells.
                steps = math.ceil(math.log(min(loss - 1, 1) / (_GOOD_LOSS - 1), 4))
        except EstimationError:
            if is_last:
                raise
        wanted = max(4 * wanted, min(wanted * 4**steps, _CELLS_FOR_GOOD, most))
