"""The composite likelihood, with the intercept profiled out."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Blocks
from pyvare.errors import EstimationError
from pyvare.estimators import newton, quadrature
from pyvare.estimators.basis import Basis, basis_at_points
from pyvare.estimators.estimate import Estimate, Influence, Level
from pyvare.estimators.problem import Problem, term_rows
from pyvare.estimators.quadrature import Moments
from pyvare.integration import dummies
from pyvare.integration.lattice import Rule

_WARM_START_FROM = 2**18
_WARM_START_NODES = 2**15


class Maximum(NamedTuple):
    """The standard terms' slopes and moments; `last` has both before the final step."""

    slopes: np.ndarray
    moments: Moments
    last: tuple[np.ndarray, Moments]


def maximise(
    rows: Blocks, target: np.ndarray, start: np.ndarray, basis: Basis, names: list[str]
) -> Maximum:
    """The slopes under which the mean over the nodes in `rows` equals `target`."""

    def evaluate(slopes: np.ndarray) -> newton.Trial:
        found = quadrature.moments(rows, slopes)
        loss = found.log_integral - slopes @ target
        return newton.Trial(loss, target - found.mean, found.covariance, found)

    near, step, trial = newton.solve(evaluate, start, basis, names)
    last: Moments = trial.details
    log_integral = last.log_integral + (last.mean + target) @ step / 2
    return Maximum(near + step, Moments(log_integral, target, last.covariance), (near, last))


def estimate(
    problem: Problem, dummy: Any = None, n_dummy: Any = None, seed: Any = None
) -> Estimate:
    design, origin = problem.design, np.zeros(len(problem.design.names))
    basis = checked_basis(problem)

    def solve(rows: Blocks, size: int, last: Maximum | None) -> Maximum:
        start = origin if last is None else last.slopes
        if last is None and size > _WARM_START_FROM:
            with contextlib.suppress(EstimationError):
                start = solve(*design.memo.get("coarse", coarse_nodes), None).slopes
        standard = rows.map(basis.standard).kept(8 * size * (len(origin) + 2))
        return maximise(standard, origin, start, basis, design.names)

    def on(rule: Rule) -> tuple[Blocks, int]:
        return quadrature.node_rows(design, rule), rule.size

    def coarse_nodes() -> tuple[Blocks, int]:
        return on(dummies.dummy_rule(design.window, "random", _WARM_START_NODES, 0))

    options: dict[str, Any] = {}
    if dummy is None:
        best, note = quadrature.refined(problem, solve, _distance)
    else:
        best = solve(*(nodes := on(dummies.dummy_rule(design.window, dummy, n_dummy, seed))), None)
        options = {"dummy": dummy, "n_dummy": n_dummy, "seed": seed}
        note = f"The integral is a sum over {nodes[1]:,} dummy points, whose error is not counted."
    theta = basis.transform @ best.slopes
    value = math.log(problem.size) - best.moments.log_integral - theta @ basis.mean
    influence = functools.partial(_influence, problem, basis, best.moments.covariance)
    return Estimate("mcle", options, theta, influence, Level(value, basis.mean), [note])


def checked_basis(problem: Problem) -> Basis:
    return basis_at_points(problem, problem.points.map(term_rows(problem.design, problem.compiled)))


def _distance(first: Maximum, second: Maximum) -> float:
    change = second.slopes - first.slopes
    level = second.moments.log_integral - first.moments.log_integral
    return math.sqrt(abs(change @ second.moments.covariance @ change) + level**2)


def _influence(problem: Problem, basis: Basis, covariance: np.ndarray) -> Influence:
    inverse_information = np.linalg.inv(covariance) / problem.size
    rows = term_rows(problem.design, problem.compiled)
    score = functools.partial(_score, rows, basis, inverse_information)
    return Influence(score, basis.transform, poisson=inverse_information)


def _score(rows_at: Any, basis: Basis, matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return linear.mix(matrix, basis.standard(rows_at(points))[1:-1])


def moments_for(problem: Problem, slopes: np.ndarray, basis: Basis | None = None) -> Moments:
    """Over the window, for slopes of the terms or, with a basis, of the standard terms."""

    def integrate(rows: Blocks, size: int, last: Moments | None) -> Moments:
        return quadrature.moments(rows if basis is None else rows.map(basis.standard), slopes)

    return quadrature.refined(
        problem, integrate, lambda a, b: abs(a.log_integral - b.log_integral)
    )[0]


def level_for(problem: Problem, theta: np.ndarray) -> Level:
    """The level at which the intensity with slopes `theta` integrates to the number of points."""
    found = moments_for(problem, theta)
    return Level(math.log(problem.size) - found.log_integral, found.mean)
