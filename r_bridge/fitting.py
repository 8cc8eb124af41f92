"""spatstat's ppm() and kppm(), returning pyvare's Fit."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import EstimationError, Fit, InputError, OptionError, PointPattern, Zones, interop
from r_bridge import arguments, conversion, vectors
from r_bridge.callbacks import Callback
from r_bridge.functions import RFunction
from r_bridge.session import call, handed_out, in_r
from r_bridge.vectors import listed, texts

_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9._]*")
_RESERVED = {"marks", "Internal", "if", "else", "repeat", "while", "function", "for", "in", "next"}
_RESERVED |= {"break", "TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
_CLUSTERS = ("Thomas", "MatClust", "Cauchy", "VarGamma", "LGCP")


def ppm(
    pattern: PointPattern,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    nd: int | Sequence[int] | None = None,
    eps: float | Sequence[float] | None = None,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a Poisson model by spatstat's ppm().

    Parameters
    ----------
    pattern, formula, data, missing, subset
        As in `pyvare.vare`.
    nd, eps : optional
        The number of dummy points along x and y, or their spacing.

    Returns
    -------
    Fit
        Its `r` is R's object.

    Examples
    --------
    >>> ppm(trees, "elev", {"elev": elev}, nd=100).theta.round(1).to_dict()
    {'elev': 1.0}
    """
    arguments.refuse_unknown("ppm", unknown, "nd, eps, missing and subset")
    return _fit(
        "ppm", interop.ExternalModel(pattern, formula, data, missing, subset=subset), _grid(nd, eps)
    )


def kppm(
    pattern: PointPattern,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    clusters: str = "Thomas",
    nd: int | Sequence[int] | None = None,
    eps: float | Sequence[float] | None = None,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a cluster process by spatstat's kppm().

    Parameters
    ----------
    pattern, formula, data, missing, subset
        As in `pyvare.vare`.
    nd, eps : optional
        The number of dummy points along x and y, or their spacing.
    clusters : {"Thomas", "MatClust", "Cauchy", "VarGamma", "LGCP"}
        The cluster model.

    Returns
    -------
    Fit
        Its errors of kind "cluster" are spatstat's.

    Examples
    --------
    >>> fit = kppm(r_bridge.dataset("redwood"), "x")
    >>> bool(fit.se("cluster")["x"] > fit.se()["x"])
    True
    """
    arguments.refuse_unknown("kppm", unknown, "clusters, nd, eps, missing and subset")
    options = {"clusters": arguments.choice("clusters", clusters, _CLUSTERS), **_grid(nd, eps)}
    return _fit(
        "kppm", interop.ExternalModel(pattern, formula, data, missing, subset=subset), options
    )


def _grid(nd: object, eps: object) -> dict[str, Any]:
    if nd is not None and eps is not None:
        raise OptionError("nd and eps both set the dummy grid. Give one of them.")
    if nd is not None:
        return {"nd": arguments.pair("nd", nd, whole=True)}
    return {} if eps is None else {"eps": arguments.pair("eps", eps)}


@in_r
def _fit(method: str, model: interop.ExternalModel, options: dict[str, Any]) -> Fit:
    """Run spatstat's `method` on the model, and make a Fit of its coefficients and errors."""
    pattern, covariates = model.pattern, model.covariates
    if pattern.dimension != 2:
        raise InputError(
            f"{method}() needs two dimensions, not {pattern.dimension}. Use pyvare.mcle."
        )
    # ppm() pastes names into code of its own, so unusual ones go under an alias.
    aliases = {
        name: name if _SAFE_NAME.fullmatch(name) and name not in _RESERVED else f"pyvare.{k}."
        for k, name in enumerate(covariates)
    }
    # R's own functions go back as they came.
    covariates |= {
        k: item.function for k, item in covariates.items() if isinstance(item, RFunction)
    }
    callbacks = {name: own for name, item in covariates.items() if (own := _callback(item))}
    given = [
        callbacks[name].in_r() if name in callbacks else conversion.encode(item)
        for name, item in covariates.items()
    ]
    types = pattern.marks["marks"] if model.type_names and pattern.marks is not None else None
    try:
        fit, values, names, seconds, nodes = call(
            "fit_model",
            method,
            conversion.planar_pattern(pattern, types),
            _r_tree(model.tree, aliases | dict.fromkeys(model.type_names, "marks")),
            listed(given),
            texts(aliases.values()),
            listed(map(conversion.encode, options.values())),
            texts(options),
        )
    finally:
        for name, callback in callbacks.items():
            if callback.failure:
                message = f"The function {name!r} failed when R called it: {callback.failure!r}."
                raise InputError(message) from callback.failure
    coefficients, estimable = vectors.view(values).copy(), model.estimable
    expected = ["(Intercept)", *model.names][-len(estimable) :]
    if len(coefficients) != len(expected) or not np.isfinite(coefficients[estimable]).all():
        raise EstimationError(
            f"{method}() gave {dict(zip(names, coefficients.tolist(), strict=True))} for "
            f"{expected}: it takes some terms as collinear. Centre the coordinates, or raise nd."
        )
    native = handed_out(fit)
    native._callbacks = callbacks
    kinds = ("poisson", "cluster") if method == "kppm" else ("poisson",)
    covariances = {kind: functools.partial(_covariance, native, kind) for kind in kinds}
    notes = [f"spatstat used {nodes[0]:,.0f} quadrature points."]
    if np.isnan(coefficients).any():
        covariances = {}
        notes.append("spatstat gives no errors if a term is left out, so these are pyvare's.")
    return model.fit(method, coefficients, covariances, seconds[0], native, notes)


def _callback(item: object) -> Callback | None:
    if isinstance(item, Zones):
        return Callback(functools.partial(_zone_values, item))
    return Callback(item) if callable(item) and not conversion.is_r_object(item) else None


def _zone_values(zones: Zones, x: np.ndarray, y: np.ndarray) -> np.ndarray | pd.Categorical:
    values = zones.at(np.column_stack([x, y]))
    if zones.levels:
        codes = np.nan_to_num(values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, list(zones.levels))
    return values > 0 if zones.kind == "logical" else values


@in_r
def _covariance(fit: object, kind: str) -> np.ndarray:
    values = call("covariance", fit, kind)
    if not len(values):
        raise EstimationError(
            "spatstat found the information matrix singular. "
            "Centre the terms, and make the rasters cover the window."
        )
    return vectors.view(values).reshape(round(len(values) ** 0.5), -1).copy()


def _r_tree(tree: object, aliases: Mapping[str, str]) -> Any:
    if not isinstance(tree, tuple):
        return tree
    head, rest = tree
    if isinstance(rest, str):
        return listed([head, aliases.get(rest, rest)])
    return listed([head, listed(_r_tree(item, aliases) for item in rest)])
