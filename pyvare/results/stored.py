"""A fit as plain data: its inputs, its resolved options, and the figures that it reported."""

from __future__ import annotations

import functools
import pickle
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data import storage
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.errors import InputError, silenced
from pyvare.estimators import methods
from pyvare.estimators.background import Background
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.problem import Problem
from pyvare.estimators.setting import Request
from pyvare.inference.covariance import Covariance
from pyvare.inference.fitted import FittedModel
from pyvare.model.covariates import Covariate
from pyvare.model.design import Coefficients
from pyvare.model.functions import Opaque
from pyvare.model.values import Learned

Probes = tuple[np.ndarray, np.ndarray]


def reduce_fit(model: FittedModel, seconds: float) -> tuple[Any, ...]:
    problem, estimate, coefficients = model.ready(), model.estimate, model.coefficients
    kinds = {kind for kind, bandwidth in model.covariances if bandwidth is None} | {*model.given}
    if not problem.request.penalised:
        kinds.add("poisson")
    covariances = {kind: model.covariance(kind)._replace(standard=None) for kind in sorted(kinds)}
    given = {k: item for k, item in problem.domain.covariates.given.items() if k in problem.data}
    return storage.stored(
        "Fit",
        2,
        pattern=problem.pattern,
        formula=problem.request.formula,
        data={name: _portable(item) for name, item in given.items()},
        method=estimate.method,
        options=estimate.options,
        coefficients=dict(
            zip(coefficients.columns.names, coefficients.values.tolist(), strict=True)
        ),
        covariances={kind: found._asdict() for kind, found in covariances.items()},
        seconds=seconds,
        notes=estimate.notes,
        doubts=problem.doubts,
        subset=problem.request.subset,
        keep_gaps=problem.request.keep_gaps,
        also=problem.request.also,
        background=problem.background and _used_part(problem.background, problem),
        learned=problem.design.learned,
        is_empty=coefficients.is_empty,
        references=coefficients.references,
        probes={name: item.probes for name, item in given.items() if isinstance(item, Opaque)},
    )


def _used_part(background: Background, problem: Problem) -> tuple[np.ndarray, pd.DataFrame]:
    names = [name for name in background.table if name in problem.domain.covariates.given]
    return background.coords, background.table[names]


def _portable(covariate: Covariate) -> object:
    if not isinstance(covariate, Opaque):
        return covariate
    try:
        if covariate.has_fallen_back:
            raise pickle.PicklingError("it has changed since the fit")
        pickle.dumps(covariate.function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The fit cannot be pickled, since the function {covariate.name!r} cannot be. Define "
            "it at the top level of a module, or save fit.tidy() instead."
        ) from error
    return covariate.function


def restored(
    pattern: PointPattern,
    formula: str,
    data: dict[str, object],
    method: str,
    options: dict[str, Any],
    coefficients: dict[str, float],
    covariances: dict[str, dict[str, Any]],
    notes: list[str],
    doubts: list[str],
    mean: object = None,
    subset: Window | str | None = None,
    keep_gaps: bool | None = None,
    also: tuple[str, ...] = (),
    background: tuple[np.ndarray, pd.DataFrame] | None = None,
    learned: Learned | None = None,
    is_empty: np.ndarray | None = None,
    references: dict[int, int] | None = None,
    probes: dict[str, Probes] | None = None,
) -> FittedModel:
    """The estimator runs again only for figures that are not stored.

    Format 1 has the arguments up to `mean`, which is not needed.
    """
    test = options.get("test")
    extras = tuple(test) if isinstance(test, list) else ()
    request = Request(formula, subset, extras, bool(keep_gaps), "penalty" in options, also)
    with silenced():
        if learned is None:
            data = {name: _with_infinity_missing(item) for name, item in data.items()}
        if learned is None and options.get("derivatives") == "stencil":
            problem = methods.variational_problem(pattern, request, data, test, "stencil", "remove")
        else:
            problem = Problem(
                pattern,
                request,
                data,
                learned=learned,
                background=background and Background(*background),
            )
    problem.doubts = list(doubts)
    for name, then in (probes or {}).items():
        if isinstance(item := problem.domain.covariates.given[name], Opaque):
            item.probes = then

    columns = problem.design.columns_with(references or {})
    values = np.array([coefficients.get(name, np.nan) for name in columns.names])
    empty = np.zeros(columns.loadings.shape[:2], bool) if is_empty is None else is_empty
    found = Coefficients(columns, values, empty, references or {})
    lazy = {kind: functools.partial(Covariance, **parts) for kind, parts in covariances.items()}
    solve = functools.partial(methods.solution_again, problem, method, options)
    return FittedModel(problem, Estimate(method, options, solve, None, list(notes)), found, lazy)


def _with_infinity_missing(item: object) -> object:
    """In format 1, −∞ in a raster was a gap, also in an offset."""
    if not isinstance(item, Raster) or item.values.dtype.kind != "f":
        return item
    if not (is_infinite := np.isneginf(item.values)).any():
        return item
    values = np.where(is_infinite, np.nan, item.values)
    return Raster(values, item.x, item.y, step=item.step, units=item.units, crs=item.crs)
