"""The derivative tests: the paper's, and "gradient"."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Chain
from pyvare.compute.program import Evaluator, Sources
from pyvare.errors import listing
from pyvare.estimators import tapers
from pyvare.estimators.equation import Equation
from pyvare.estimators.estimate import Estimate, Influence
from pyvare.estimators.problem import Problem
from pyvare.estimators.whitened import System, whitened_system

# Past these, the three passes of `whitened_system` are more accurate or faster than one.
_LARGEST_INVERSE = 1e5
_MOST_PRODUCTS = 2000


def estimate(problem: Problem, test: Any, eps: float | None, reading: str) -> Estimate:
    """`test` is a name, or the list of expressions that the design holds as its extras."""
    design, name = problem.design, test if isinstance(test, str) else "own"

    def build() -> tuple[Equation, Sources]:
        window = design.window
        taper = tapers.gradient_taper(window) if eps is None else tapers.paper_taper(window, eps)
        return Equation(design, name, taper), {**design.sources(reading), **taper.sources}

    equation, sources = design.memo.get((name, eps, reading), build)
    system = _in_one_pass(problem, equation, sources) or whitened_system(problem, equation, sources)
    theta = system.transform @ (system.inverse @ -system.b)
    if equation.kinked:
        problem.doubt(
            f"{listing(equation.kinked)} has a kink, where this test's second derivative does not "
            "exist, so the estimate may be biased. Use test='reweighted', test='z' or mcle."
        )
    if equation.is_trivial:
        problem.doubt(
            "With eps=0 the test function is constant, so the slopes are 0 for any pattern. "
            "Use eps > 0 or test='gradient'."
        )

    def influence() -> Influence:
        residuals = Evaluator(equation.residuals(theta), sources, problem.compiled)
        mixed = functools.partial(linear.mix, -system.inverse @ system.field_transform.T)
        return Influence(Chain(residuals, mixed), system.transform, reading)

    options = {"test": test, "eps": eps, "derivatives": reading if design.layers else None}
    return Estimate("vare", options, theta, influence)


def _in_one_pass(problem: Problem, equation: Equation, sources: Sources) -> System | None:
    """The system from one fused pass, unless it needs a closer look."""
    if equation.products > _MOST_PRODUCTS:
        return None
    task = functools.partial(equation.sums[0].over, sources=sources, compiled=problem.compiled)
    with np.errstate(all="ignore"):
        sums = problem.points.reduce(task)
    if not np.isfinite(sums).all():
        return None
    totals, window = equation.totals(sums), problem.design.window
    reach = float((window.upper - window.lower).max())
    noise = (100 * equation.tolerance) ** 2
    varied = (totals.gradients * reach**2 > noise * totals.values) & (totals.fields > 0)
    if not (varied & (totals.slopes > noise * totals.gradients)).all():
        return None
    columns, rows = totals.slopes**-0.5, totals.fields**-0.5
    try:
        inverse = np.linalg.inv(totals.a * columns * rows[:, None])
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max() < _LARGEST_INVERSE:
        return None
    return System(inverse, totals.b * rows, np.diag(columns), np.diag(rows))
