"""The two estimators, as users call them."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

from pyvare import options
from pyvare.compute import engine
from pyvare.compute.progress import Job
from pyvare.data.pattern import PointPattern, as_pattern
from pyvare.estimators import methods
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.problem import Problem
from pyvare.estimators.setting import Request, as_subset
from pyvare.inference.fitted import FittedModel
from pyvare.results.fit import Fit


def vare(
    pattern: PointPattern,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    test: str | Sequence[str] = "auto",
    eps: float | None = None,
    derivatives: str | None = None,
    cells: int | Sequence[int] | None = None,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a log-linear intensity by the variational estimator.

    `formula` is the right-hand side of an R formula, and `data` maps its names to rasters,
    numbers, windows or functions of the coordinates.

    test: "div" or "z" (the paper's), a list of expressions (your own h), "gradient",
        "reweighted", or "auto", which picks one of the last two and may improve between releases.
    eps: for the paper's tests and your own, the radius of the mollifier. 0 applies none; the
        default is 5% of the shortest side of the window's bounding box.
    derivatives: how a derivative test differentiates rasters: "spline" (default) or "stencil".
    cells: for "reweighted", about how many cells lie along each axis. By default they are refined
        until they cost little accuracy.
    missing: where rasters have gaps, "remove" that area with a warning, or "raise".

    >>> import numpy as np, pyvare
    >>> x, y = np.random.default_rng(1).random((2, 5000))
    >>> pattern = pyvare.PointPattern(np.column_stack([x**0.5, y]), pyvare.Box([0, 0], [1, 1]))
    >>> float(vare(pattern, "log(x + 0.01)").theta.iloc[0].round())
    1.0
    """
    start = time.perf_counter()
    options.refuse_unknown(
        "vare", unknown, ("test", "eps", "derivatives", "cells", "missing", "subset")
    )
    with Job("fitting"):
        pattern, request = as_pattern(pattern), Request(formula, as_subset(subset))
        problem = methods.variational_problem(pattern, request, data, test, derivatives, missing)
        return _fit(problem, methods.run_vare(problem, test, eps, derivatives, cells), start)


def mcle(
    pattern: PointPattern,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    dummy: Any = None,
    n_dummy: int | None = None,
    seed: Any = None,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a log-linear intensity by maximum composite likelihood, as spatstat's ppm() does.

    The integral is exact on rasters, and is otherwise refined until its error is small beside the
    standard errors. `dummy` replaces it with a sum over dummy points: "grid", "random" (with
    `seed`), or an (m, d) array. `n_dummy` is their number in all, by default four for each point.
    The other arguments are those of `vare`.
    """
    start = time.perf_counter()
    options.refuse_unknown("mcle", unknown, ("dummy", "n_dummy", "seed", "missing", "subset"))
    with Job("fitting"):
        problem = Problem(as_pattern(pattern), Request(formula, as_subset(subset)), data, missing)
        return _fit(problem, methods.run_mcle(problem, dummy, n_dummy, seed), start)


def _fit(problem: Problem, estimate: Estimate, start: float) -> Fit:
    seconds = time.perf_counter() - start
    engine.count_time(seconds)
    return Fit(FittedModel(problem, estimate), seconds)
