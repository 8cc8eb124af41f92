"""A fit as plain data: its inputs, its resolved options, and the figures that it reported."""

from __future__ import annotations

import pickle
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data import storage
from pyvare.errors import InputError, PyvareWarning
from pyvare.estimators import methods
from pyvare.estimators.estimate import Estimate, Influence, Level
from pyvare.estimators.problem import Problem
from pyvare.inference.linearised import Covariance
from pyvare.model.design import design_for
from pyvare.model.functions import Opaque


def reduce_fit(
    problem: Problem,
    estimate: Estimate,
    seconds: float,
    coefficients: pd.Series,
    covariances: dict[str, Covariance],
) -> tuple[Any, ...]:
    return storage.stored(
        "Fit",
        pattern=problem.pattern,
        formula=problem.formula,
        data={name: _portable(item) for name, item in problem.design.covariates.items()},
        method=estimate.method,
        options=estimate.options,
        coefficients=coefficients.to_dict(),
        covariances={kind: found._asdict() for kind, found in covariances.items()},
        mean=None if estimate.level is None else problem.design.anchor + estimate.level.mean,
        seconds=seconds,
        notes=estimate.notes,
        doubts=problem.doubts,
    )


def _portable(covariate: Any) -> Any:
    if not isinstance(covariate, Opaque):
        return covariate
    try:
        pickle.dumps(covariate.function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The fit cannot be pickled, since the function {covariate.name!r} cannot be. Define "
            "it at the top level of a module, or save fit.tidy() instead."
        ) from error
    return covariate.function


def restore_parts(
    pattern: Any,
    formula: str,
    data: dict[str, Any],
    method: str,
    options: dict[str, Any],
    coefficients: dict[str, float],
    covariances: dict[str, dict[str, Any]],
    mean: np.ndarray | None,
    seconds: float,
    notes: list[str],
    doubts: list[str],
) -> dict[str, Any]:
    """The arguments of `Fit`. The estimator runs again only for figures that are not stored."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyvareWarning)
        if method == "vare":
            test, derivatives = options["test"], options.get("derivatives")
            problem = methods.variational_problem(
                pattern, formula, data, test, derivatives, "remove"
            )
        else:
            problem = Problem(pattern, formula, design_for(formula, data, pattern.window))
    problem.doubts = list(doubts)

    def influence() -> Influence:
        run: Any = methods.run_vare if method == "vare" else methods.run_mcle
        return run(problem, **options).influence()

    theta = np.array([coefficients[name] for name in problem.design.names])
    intercept, anchor = coefficients["(Intercept)"], problem.design.anchor
    level = None if mean is None else Level(intercept + theta @ anchor, mean - anchor)
    return {
        "problem": problem,
        "estimate": Estimate(method, options, theta, influence, level, list(notes)),
        "seconds": seconds,
        "intercept": intercept,
        "covariances": {
            kind: lambda found=found: Covariance(**found) for kind, found in covariances.items()
        },
    }
