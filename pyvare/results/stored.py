"""A fit as plain data: its inputs, its resolved options, and the figures that it reported."""

from __future__ import annotations

import functools
import pickle
from typing import Any

import numpy as np
import pandas as pd

from pyvare import estimators
from pyvare.data import storage
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.datasets.background import Background
from pyvare.datasets.binding import Request
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.replicates import dataset_of
from pyvare.errors import InputError, silenced
from pyvare.inference.covariance import Covariance
from pyvare.inference.fitted import Fitted
from pyvare.likelihood.estimate import Estimate
from pyvare.model.field import Field
from pyvare.model.functions import Opaque
from pyvare.model.model import Coefficients
from pyvare.model.scope import Covariate
from pyvare.model.tables import Column
from pyvare.model.values import Learned
from pyvare.variational.derivative.stencil import stencil_dataset

StoredBackground = tuple[Any, ...]
"""The first fields of a `Background`."""


def reduce_fit(fitted: Fitted, seconds: float) -> tuple[Any, ...]:
    """The names of these arguments are part of the format."""
    dataset, estimate, coefficients = fitted.ready(), fitted.estimate, fitted.coefficients
    kinds = {kind for kind, bandwidth in fitted.covariances if bandwidth is None} | {*fitted.given}
    if not dataset.request.penalised:
        kinds.add("poisson")
    covariances = {kind: fitted.covariance(kind)._replace(standard=None) for kind in sorted(kinds)}
    pattern, data, probes = _inputs(dataset)
    return storage.stored(
        "Fit",
        _format_for(dataset),
        pattern=pattern,
        formula=dataset.request.formula,
        data=data,
        method=estimate.method,
        options=estimate.options,
        asked=estimate.asked,
        coefficients=dict(
            zip(coefficients.columns.names, coefficients.values.tolist(), strict=True)
        ),
        covariances={
            kind: {"matrix": own.matrix, "freedom": own.df, "bandwidth": own.bandwidth}
            for kind, own in covariances.items()
        },
        seconds=seconds,
        notes=estimate.notes,
        doubts=fitted.warnings,
        subset=dataset.request.subset,
        keep_gaps=dataset.request.keep_gaps,
        also=dataset.request.also,
        background=dataset.background and _used_part(dataset.background, dataset),
        learned=dataset.model.learned,
        is_empty=coefficients.is_empty,
        references=coefficients.references,
        probes=probes,
        **({"field": coefficients.field.as_data()} if coefficients.field else {}),
    )


def _format_for(dataset: Dataset) -> int:
    """The first that can hold the fit, so that older releases open what they can."""
    if dataset.domain.period or (dataset.background and dataset.background.is_even_in_degrees):
        return 6
    return 5 if dataset.has_controls or dataset.parts else 4 if dataset.model.smooths else 3


def _inputs(dataset: Dataset) -> tuple[Any, dict[str, Any], dict[Any, Any]]:
    """The pattern, the covariates in use, and what each function gave; by pattern, if need be."""
    if not dataset.parts:
        given = {k: v for k, v in dataset.domain.covariates.given.items() if k in dataset.data}
        probes = {name: item.probes for name, item in given.items() if isinstance(item, Opaque)}
        return dataset.pattern, {name: _portable(item) for name, item in given.items()}, probes
    patterns, each, of_parts = zip(*map(_inputs, dataset.parts.values()), strict=True)
    data = {}
    for name, first in each[0].items():
        if not isinstance(cells := dataset.data[name], pd.Series):
            data[name] = first
        else:
            pairs = zip(cells, (own[name] for own in each), strict=True)
            items = [cell if isinstance(item, Column) else item for cell, item in pairs]
            data[name] = pd.Series(items, cells.index, cells.dtype)
    return dict(zip(dataset.parts, patterns, strict=True)), data, dict(enumerate(of_parts))


def _restore_probes(dataset: Dataset, probes: dict[Any, Any]) -> None:
    for k, part in enumerate(dataset.parts.values()):
        _restore_probes(part, probes[k])
    for name, then in () if dataset.parts else probes.items():
        if isinstance(item := dataset.domain.covariates.given[name], Opaque):
            item.probes = then


def _used_part(background: Background, dataset: Dataset) -> StoredBackground:
    """The columns that the points have too, which are all that an update could add."""
    marks = dataset.pattern.marks
    names = [name for name in background.table if marks is not None and name in marks]
    part = background.coords, background.table[names]
    if background.is_even_in_degrees:
        return (*part, False, True)
    return (*part, True) if background.is_subjects else part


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
    background: StoredBackground | None = None,
    learned: Learned | None = None,
    is_empty: np.ndarray | None = None,
    references: dict[int, int] | None = None,
    probes: dict[Any, Any] | None = None,
    asked: dict[str, Any] | None = None,
    field: dict[str, Any] | None = None,
) -> Fitted:
    """The estimator runs again only for figures that are not stored.

    Format 1 has the arguments up to `mean`, which is not needed. Format 2 lacks `asked`.
    Format 4 is that of fits with smooths, and adds the `field`. In format 5 the
    `background` can be cases and controls, and the `pattern` a dict of replicates. Format 6 has
    dated patterns, covariates that change, and backgrounds that are weighted by area.
    """
    test = options.get("test")
    extras = tuple(test) if isinstance(test, list) else ()
    request = Request(formula, subset, extras, bool(keep_gaps), "penalty" in options, also)
    with silenced():
        if learned is None:
            data = {name: _with_infinity_missing(item) for name, item in data.items()}
        if learned is None and options.get("derivatives") == "stencil":
            dataset = stencil_dataset(pattern, request, data, "remove")
        else:
            dataset = dataset_of(
                pattern,
                request,
                data,
                learned=learned,
                background=background and Background(*background),
            )
    dataset.warnings = list(doubts)
    _restore_probes(dataset, probes or {})

    columns = dataset.model.columns_with(references or {})
    values = np.array([coefficients.get(name, np.nan) for name in columns.names])
    empty = np.zeros(columns.loadings.shape[:2], bool) if is_empty is None else is_empty
    stored = Coefficients(
        columns, values, empty, references or {}, Field.from_data(field) if field else None
    )
    lazy = {
        kind: functools.partial(Covariance, parts["matrix"], parts["freedom"], parts["bandwidth"])
        for kind, parts in covariances.items()
    }
    solve = functools.partial(estimators.solution_again, dataset, method, options)
    estimate = Estimate(method, options, solve, None, list(notes), [], asked)
    return Fitted(dataset, estimate, stored, lazy)


def _with_infinity_missing(item: object) -> object:
    """In format 1, −∞ in a raster was a gap, also in an offset."""
    if not isinstance(item, Raster) or item.values.dtype.kind != "f":
        return item
    if not (is_infinite := np.isneginf(item.values)).any():
        return item
    values = np.where(is_infinite, np.nan, item.values)
    return Raster(values, item.x, item.y, step=item.step, units=item.units, crs=item.crs)
