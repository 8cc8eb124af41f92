"""A fit that takes the figures which other software stored for the same model and data."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyvare.errors import InputError, listing, silenced
from pyvare.inference.covariance import KINDS, Covariance
from pyvare.inference.fitted import Fitted
from pyvare.model.field import Field
from pyvare.options import choice
from pyvare.results.fit import Fit

_SMOOTHS = "(smooths)"


def learned_by(fit: Fit) -> str:
    """The knots, scales and levels that give the coefficients their meaning, as text to store.

    It also has any smooths and field, which `coef()` leaves out.

    Examples
    --------
    >>> learned_by(pyvare.vare(trees, "x"))
    '{}'
    """
    learned, model = {}, fit.fitted.dataset.model
    if model.smooths:
        columns, values, *_, field = fit.fitted.coefficients
        pairs = [*zip(columns.names, values.tolist(), strict=True)][len(columns.free.names) :]
        learned[_SMOOTHS] = {"coefficients": dict(pairs), "field": field and field.as_data()}
    return json.dumps(model.learned | learned, sort_keys=True)


def adopted(
    fit: Fit,
    coefficients: Mapping[str, float],
    covariances: Mapping[str, pd.DataFrame] | None = None,
    learned: str | None = None,
) -> Fit:
    """The model and data of `fit`, with a stored linear predictor in place of its own.

    Parameters
    ----------
    fit : Fit
        The same model, fitted anew. It is not changed.
    coefficients : dict
        By name. A term that has none is left out.
    covariances : dict, optional
        For each kind of error, a matrix labelled by term. Other kinds are computed on demand.
    learned : str, optional
        What `learned_by` gave for the stored fit. By default, the knots and scales of `fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> flat = adopted(pyvare.vare(trees, "x"), {"(Intercept)": 0.0, "x": 0.0})
    >>> flat.predict(trees.coords[:2]).tolist()
    [1.0, 1.0]
    """
    fitted, own = fit.fitted, json.loads(learned_by(fit))
    stored = own.copy() if learned is None else json.loads(learned)
    own.pop(_SMOOTHS, None)
    smooths = stored.pop(_SMOOTHS, {"coefficients": {}, "field": None})
    if stored != own:
        with silenced():
            fitted = fitted.refitted(fitted.dataset.again(fitted.dataset.request, None, stored))
    coefficients = {**smooths["coefficients"], **coefficients}
    names = fitted.coefficients.columns.names
    if unknown := [name for name in coefficients if name not in names]:
        raise InputError(
            f"The stored coefficients {listing(unknown, 3)} are not among the model's terms, "
            f"{listing(names)}. Restore the covariates that it had, or fit again."
        )
    values = np.array([coefficients.get(name, np.nan) for name in names], np.float64)
    given = {
        choice("kind", kind, KINDS): functools.partial(
            Covariance, matrix.reindex(index=names, columns=names).to_numpy(np.float64, copy=True)
        )
        for kind, matrix in (covariances or {}).items()
    }
    estimate = dataclasses.replace(fitted.estimate, slopes=None)
    field = smooths["field"] and Field.from_data(smooths["field"])
    theirs = fitted.coefficients._replace(values=values, field=field)
    return Fit(Fitted(fitted.dataset, estimate, theirs, given), fit.seconds)
