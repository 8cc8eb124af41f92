"""The reweighted test: choosing its cells, and judging the result."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute.blocks import Blocks
from pyvare.compute.places import Places
from pyvare.data.window import scattered_points
from pyvare.errors import EstimationError, InputError
from pyvare.estimators.basis import Basis, basis_of
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.estimators.reweighted import cell_function, errors
from pyvare.estimators.reweighted.cell_function import CellFunction, PointTerms, Root
from pyvare.estimators.reweighted.cells import cell_of, cells_for
from pyvare.integration import lattice
from pyvare.integration.bins import Bins, counts_for
from pyvare.model.rows import Reader
from pyvare.model.values import TYPE

_FIRST_CELLS = 4096
_PROBES = 4096
_GOOD_INFLATION, _FAIR_INFLATION, _POOR_INFLATION = 1.03, 1.25, 1.5
_CELLS_FOR_GOOD, _CELLS_FOR_FAIR = 2**18, 2**20
_TABLE_BYTES = 64 * 2**20
_LEAST_EFFECTIVE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class _Read:
    reader: Reader
    basis: Basis
    bins: Bins

    def __call__(self, places: Places) -> PointTerms:
        rows = self.reader(places)
        return PointTerms(self.basis.terms(rows), rows.own_offset(), cell_of(self.bins, places))


class _Prepared(NamedTuple):
    counts: Sequence[int]
    read: _Read
    points: Blocks
    test: CellFunction

    def solve(self) -> Root:
        return cell_function.solve(self.points, self.read.basis, self.test)


def estimate(problem: Problem, counts: Sequence[int] | None) -> Estimate:
    basis = basis_of(problem)
    if not basis.has_constant:
        raise InputError("test='reweighted' needs an intercept. Keep it, or use the default test.")
    if basis.size == 1:
        settled = likelihood.settle(problem, basis, True)
        return likelihood.as_estimate(problem, settled, "vare", {"test": "reweighted"})
    if counts is None:
        prepared, root = _on_chosen_cells(problem, basis)
    else:
        prepared = _prepared(problem, basis, counts)
        root = prepared.solve()
    shape = " × ".join(map(str, prepared.read.bins.shape))
    if root.inflation > _POOR_INFLATION or root.share < _LEAST_EFFECTIVE_SHARE:
        problem.doubt(
            f"The reweighted test has heavy weights on {shape} cells: the points count as "
            f"{root.share:.0%} of their number, and errors are up to {root.inflation:.2g} times "
            "the likelihood's. The intensity varies much within cells. Raise cells=, or use mcle."
        )
    slopes = basis.coefficients(np.append(0, root.slopes)).values[1:]
    return Estimate(
        "vare",
        {"test": "reweighted", "cells": tuple(prepared.counts)},
        functools.partial(errors.completed, problem, basis, root, prepared.read),
        slopes if problem.design.formula.intercept and not basis.blank.references else None,
        [f"The test function is constant on {shape} cells."],
    )


def _prepared(problem: Problem, basis: Basis, counts: Sequence[int]) -> _Prepared:
    cells = cells_for(problem, basis, counts)
    read = _Read(problem.design.reader(basis.standardisation, problem.compiled), basis, cells.bins)
    points = problem.points.map(read).kept(8 * problem.size * (basis.size + 2))
    return _Prepared(counts, read, points, cell_function.from_pilot(points, basis, cells))


def _probes(problem: Problem, read: _Read) -> PointTerms:
    """Places spread over the part of the domain that has some intensity, with all types in turn."""
    places = problem.domain.locate(scattered_points(problem.domain.window, _PROBES))[1]
    if problem.design.types:
        places = places.labelled({TYPE: np.arange(len(places)) % problem.design.type_count})
    flat = read.basis.intensity(np.zeros(read.basis.size))
    return read(places.take(np.flatnonzero(flat.own_logs(read.reader(places)) > -np.inf)))


def _on_chosen_cells(problem: Problem, basis: Basis) -> tuple[_Prepared, Root]:
    """Refine the cells until they cost little accuracy, or are too many."""
    domain, wanted = problem.domain, _FIRST_CELLS
    most = min(_CELLS_FOR_FAIR, _TABLE_BYTES // (8 * (basis.size + 1) * problem.design.type_count))
    if domain.is_sparse:
        # The cells span the bounding box, so most of them are empty.
        most = min(most, _CELLS_FOR_GOOD)
    if domain.pixels is not None and domain.is_pixelwise(problem.design.nodes):
        # Finer cells than the pixels would add nothing.
        most = min(most, 2 * lattice.cell_count(domain.breaks))
    while True:
        is_last, steps = 4 * wanted > most, 1
        try:
            prepared = _prepared(problem, basis, counts_for(domain, wanted))
            expected = cell_function.expected_inflation(
                prepared.test, _probes(problem, prepared.read)
            )
            if is_last or expected <= (
                _GOOD_INFLATION if wanted < _CELLS_FOR_GOOD else _FAIR_INFLATION
            ):
                root = prepared.solve()
                if is_last or root.inflation <= _FAIR_INFLATION:
                    return prepared, root
            else:
                # On a smooth surface the excess falls fourfold with each halving of the cells.
                steps = math.ceil(math.log(min(expected - 1, 1) / (_GOOD_INFLATION - 1), 4))
        except EstimationError:
            if is_last:
                raise
        wanted = max(4 * wanted, min(wanted * 4**steps, _CELLS_FOR_GOOD, most))
