"""The reweighted equation Σ g(u) / ρ(u) = 0, for a g that is constant on cells and has integral 0.

All terms here are the standard ones of a `Basis`. "Loss" is the largest ratio of a standard error
to the likelihood's. Blocks of placed points are pairs: rows of standard terms, and cells' slots.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Blocks, LocalBlocks, spans
from pyvare.estimators import newton, quadrature
from pyvare.estimators.basis import Basis
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.estimators.reweighted.cells import Cells

Placed = tuple[np.ndarray, np.ndarray]


class CellFunction(NamedTuple):
    """For each cell, `table` has 1, the centred terms, and the log of the pilot intensity."""

    cells: Cells
    table: np.ndarray
    pilot: np.ndarray
    covariance: np.ndarray

    def weighted(self, slopes: np.ndarray, rows: np.ndarray, slot: np.ndarray) -> tuple[float, Any]:
        """The table's rows times the pilot intensity over the intensity, scaled by e^-top."""
        own = self.table.take(slot, axis=1)
        own[-1] -= quadrature.log_intensity(slopes, rows)
        top, weights = quadrature.scaled_exp(own[-1])
        own[:-1] *= weights
        return top, own[:-1]


class Solution(NamedTuple):
    """`scale` is the log of the sum of the weights, and `share` their effective number over n."""

    test: CellFunction
    slopes: np.ndarray
    inverse_jacobian: np.ndarray
    scale: float
    loss: float
    share: float


def from_pilot(problem: Problem, placed: Blocks, basis: Basis, cells: Cells) -> CellFunction:
    """Build g from the likelihood on the cells."""
    table = basis.standard(cells.rows)
    nodes = table[:, :-1].copy()
    nodes[-1] += cells.log_volume
    totals = placed.reduce(functools.partial(_cell_totals, table))
    target = totals[1:-1] / totals[0]
    rows = LocalBlocks.of([nodes[:, span] for span in spans(nodes.shape[1])])
    # The moments belong to exactly these slopes, so g integrates to zero to the last digit.
    pilot, moments = likelihood.maximise(rows, target, 0 * target, basis, problem.design.names).last
    table[-1] = quadrature.log_intensity(pilot, table)
    table[-1, -1] = table[-1, :-1].min()
    table[1:-1, :-1] -= moments.mean[:, None]
    return CellFunction(cells, table, pilot, moments.covariance)


def _cell_totals(table: np.ndarray, block: Placed) -> np.ndarray:
    return table.take(block[1], axis=1).sum(axis=1)


def expected_loss(test: CellFunction, probes: Placed) -> float:
    """The loss under the pilot, by a sum over even probes: the points can hide a heavy tail."""
    _, weighted = test.weighted(test.pilot, *probes)
    _, intensity = quadrature.scaled_exp(quadrature.log_intensity(test.pilot, probes[0]))
    terms, g = probes[0][:-1], weighted * intensity
    mixed, own = linear.cross(g, terms), linear.cross(terms * intensity, terms)
    try:
        # Both sets of rows hold the constant, so the intercept is allowed for on each side.
        inverse = np.linalg.inv(mixed)[1:]
        ratios = np.linalg.eigvals(inverse @ linear.cross(g, weighted) @ inverse.T @ _centred(own))
    except np.linalg.LinAlgError:
        return math.inf
    return math.sqrt(max(ratios.real.max(), 1))


def _centred(sums: np.ndarray) -> np.ndarray:
    """Sums of products of two sets of rows, each less its mean; the first row of each is 1."""
    return sums[1:, 1:] - sums[1:, :1] * sums[0, 1:] / sums[0, 0]


def solve(problem: Problem, placed: Blocks, basis: Basis, test: CellFunction) -> Solution:
    def evaluate(slopes: np.ndarray) -> newton.Trial:
        task = functools.partial(_sums, test, slopes)
        top, sums, squares = placed.reduce(task, quadrature.add_scaled)
        total = sums[0, 0]
        # Normalised, since the plain sums also tend to zero as the weights vanish.
        with np.errstate(all="ignore"):
            residual, jacobian = sums[1:, 0] / total, _centred(sums) / total
            details = top + np.log(total), squares / total**2
        return newton.Trial(residual @ residual, residual, jacobian, details)

    near, step, trial = newton.solve(evaluate, test.pilot, basis, problem.design.names)
    (scale, squares), inverse = trial.details, np.linalg.inv(trial.jacobian)
    loss = math.sqrt(problem.size * np.linalg.eigvalsh(inverse @ squares[1:, 1:] @ inverse.T)[-1])
    return Solution(test, near + step, inverse, scale, loss, 1 / (problem.size * squares[0, 0]))


def _sums(test: CellFunction, slopes: np.ndarray, block: Placed) -> tuple[float, Any, Any]:
    top, weighted = test.weighted(slopes, *block)
    return top, linear.cross(weighted, block[0][:-1]), linear.cross(weighted, weighted)
