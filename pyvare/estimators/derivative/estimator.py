"""The derivative tests: the paper's, and "gradient"."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pyvare.compute import linear
from pyvare.compute.blocks import Chain
from pyvare.compute.program import Evaluator, Sources
from pyvare.data.window import Window
from pyvare.errors import listing
from pyvare.estimators.derivative import tapers
from pyvare.estimators.derivative.equation import Equation
from pyvare.estimators.derivative.whitened import System, whitened_system
from pyvare.estimators.estimate import Estimate, Influence
from pyvare.estimators.problem import Problem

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
    theta = system.root()
    if equation.kinked:
        problem.doubt(
            f"{listing(equation.kinked)} has a kink, where this test's second derivative does not "
            "exist, so the estimate may be biased. Use test='reweighted', test='z' or mcle."
        )
    for term, (place, broken) in design.singular.items():
        if broken and not (eps and _is_at_edge(design.window, place, eps)):
            problem.doubt(
                f"{term!r} jumps or is unbounded near ({', '.join(f'{v:.7g}' for v in place)}), "
                "which can bias a derivative test badly. Use test='reweighted' or mcle."
            )
    if equation.is_trivial:
        problem.doubt(
            "With eps=0 the test function is constant, so the slopes are 0 for any pattern. "
            "Use eps > 0 or test='gradient'."
        )

    def influence() -> Influence:
        residuals = Evaluator(equation.residuals(theta), sources, problem.compiled)
        transform, field_transform = (np.diag(m) if m.ndim == 1 else m for m in system[2:])
        mixed = functools.partial(linear.mix, -system.inverse @ field_transform.T)
        return Influence(Chain(residuals, mixed), transform, reading)

    options = {"test": test, "eps": eps, "derivatives": reading if design.layers else None}
    return Estimate("vare", options, theta, influence)


def _is_at_edge(window: Window, place: np.ndarray, eps: float) -> bool:
    """Whether `place` is so near the edge that the mollifier hides it."""
    moves = eps / 20 * np.eye(len(place))
    return not window.contains(np.concatenate([place - moves, place + moves])).all()


def _in_one_pass(problem: Problem, equation: Equation, sources: Sources) -> System | None:
    """The system from one fused pass, unless it needs a closer look."""
    if equation.products > _MOST_PRODUCTS:
        return None
    task = functools.partial(equation.sums[0].over, sources=sources, compiled=problem.compiled)
    with np.errstate(all="ignore"):
        sums = problem.points.reduce(task)
        table = equation.totals(sums)
    # Plain numbers from here on, since each call of NumPy costs more than this arithmetic.
    if not math.isfinite(sum(sums.tolist())):
        return None
    noise, rows = (100 * equation.tolerance) ** 2, table.tolist()
    for *_, values, gradients, slopes, fields in rows:
        is_varied = gradients * equation.reach**2 > noise * values and slopes > noise * gradients
        if not (is_varied and 0 < fields < math.inf):
            return None
    across, down = [row[-2] ** -0.5 for row in rows], [row[-1] ** -0.5 for row in rows]
    scaled = [
        [a * c * r for a, c in zip(row, across, strict=False)]
        for row, r in zip(rows, down, strict=True)
    ]
    _, _, inverse, failed = lapack.dgesv(scaled, _identity(len(rows)))
    if failed or not math.hypot(*inverse.ravel().tolist()) < _LARGEST_INVERSE:
        return None
    b = [row[-5] * r for row, r in zip(rows, down, strict=True)]
    return System(inverse, np.array(b), np.array(across), np.array(down))


@functools.cache
def _identity(size: int) -> np.ndarray:
    return np.eye(size)
