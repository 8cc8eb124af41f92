"""From checked options to the estimator that they ask for."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from pyvare import options
from pyvare.compute.blocks import Blocks
from pyvare.data.pattern import PointPattern
from pyvare.errors import InputError, listing
from pyvare.estimators.derivative import estimator as variational
from pyvare.estimators.derivative import tapers
from pyvare.estimators.estimate import Estimate, Influence
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.estimators.reweighted import estimator as reweighted
from pyvare.model.design import Design, design_for

TESTS = ("auto", "div", "z", "gradient", "reweighted")
_DEFAULT_EPS = 0.05
_DUMMIES_PER_POINT, _LEAST_DUMMIES = 4, 1024


def variational_problem(
    pattern: PointPattern, formula: str, data: Any, test: Any, derivatives: Any, missing: str
) -> Problem:
    extras = tuple(test) if isinstance(test, list | tuple) else ()
    if not isinstance(test, list | tuple):
        options.choice("test", test, TESTS)
    elif not all(isinstance(item, str) for item in test):
        raise InputError(
            f"test={test!r:.80} must list expressions as text, such as ['sin(x)', 'h']. "
            "Put a Python function in data, and name it."
        )
    if derivatives is not None:
        options.choice("derivatives", derivatives, ("spline", "stencil"))
    if derivatives == "stencil":
        design = design_for(formula, data, pattern.window, extras, whole=True)
        if not (broken := _incomplete_stencils(pattern.blocks, design)):
            return Problem(pattern, formula, design, missing)
    design = design_for(formula, data, pattern.window, extras)
    if derivatives == "stencil" and design.window.volume < pattern.window.volume / 2:
        raise InputError(
            f"derivatives='stencil' needs the nine pixels about each point, but {broken} points "
            f"lack some in {listing(design.incomplete)}. Fill those pixels."
        )
    return Problem(pattern, formula, design, missing)


def _incomplete_stencils(points: Blocks, design: Design) -> int:
    fields = [layer.stencil(filled=False) for layer in design.layers.values()]
    return points.reduce(functools.partial(_count_incomplete, fields))


def _count_incomplete(fields: list[Any], points: np.ndarray) -> int:
    complete = np.ones(len(points), bool)
    for field in fields:
        with np.errstate(all="ignore"):
            complete &= np.isfinite(sum(field.sample(points, [(0, 0), (0, 1), (1, 1)], False)))
        for position, axis in zip(points.T, (field.x, field.y), strict=True):
            complete &= (position >= axis.lower - axis.step) & (position <= axis.upper + axis.step)
    return int(np.count_nonzero(~complete))


def run_vare(
    problem: Problem, test: Any, eps: Any = None, derivatives: Any = None, cells: Any = None
) -> Estimate:
    design, window, asked = problem.design, problem.design.window, test
    if test == "auto":
        test, reason = _chosen_test(design)
    where = f"with test={test!r}" + (", which 'auto' chose" if asked == "auto" else "")
    if test == "reweighted":
        options.refuse_unused(where, eps=eps, derivatives=derivatives)
        cells = None if cells is None else options.counts_per_axis("cells", cells, window.dimension)
    else:
        options.refuse_unused(where, cells=cells, eps=eps if test == "gradient" else None)
        if not design.layers:
            options.refuse_unused("without rasters", derivatives=derivatives)
        if eps is not None:
            eps = options.length("eps", eps, zero=True)
        elif test != "gradient":
            eps = _DEFAULT_EPS * float((window.upper - window.lower).min())
    if not isinstance(test, str) and len(test := list(test)) != len(design.names):
        raise InputError(
            f"test has {len(test)} expressions, but needs one for each of the "
            f"{len(design.names)} terms: {listing(design.names)}."
        )
    if not design.names:
        return _without_slopes("vare", {"test": test})
    if test == "reweighted":
        estimate = reweighted.estimate(problem, cells)
    else:
        estimate = variational.estimate(problem, test, eps, derivatives or "spline")
    if asked == "auto":
        estimate.notes.insert(0, f"test='auto' chose {test!r}, as {reason}.")
    return estimate


def _chosen_test(design: Design) -> tuple[str, str]:
    if not design.smooth:
        return "reweighted", "not every term is a smooth function of the coordinates"
    if tapers.is_narrow(design.window):
        return "reweighted", "the window is too narrow for a taper"
    return "gradient", "every term is a smooth function of the coordinates"


def run_mcle(
    problem: Problem, dummy: Any = None, n_dummy: Any = None, seed: Any = None
) -> Estimate:
    if not isinstance(dummy, str):
        options.refuse_unused("unless dummy is 'grid' or 'random'", n_dummy=n_dummy)
    elif n_dummy is None:
        n_dummy = max(_DUMMIES_PER_POINT * problem.size, _LEAST_DUMMIES)
    else:
        n_dummy = options.count("n_dummy", n_dummy)
    if isinstance(dummy, str) and dummy == "random":
        # A whole number, so that a stored fit can draw the same nodes again.
        is_plain = isinstance(seed, int) and seed >= 0
        seed = seed if is_plain else int(options.generator(seed).integers(2**63))
    else:
        options.refuse_unused("unless dummy='random'", seed=seed)
    if not problem.design.names:
        return _without_slopes("mcle", {})
    return likelihood.estimate(problem, dummy, n_dummy, seed)


def _without_slopes(method: str, chosen: dict[str, Any]) -> Estimate:
    return Estimate(method, chosen, np.zeros(0), lambda: Influence(_no_rows, np.zeros((0, 0))))


def _no_rows(points: np.ndarray) -> np.ndarray:
    return np.zeros((0, len(points)))
