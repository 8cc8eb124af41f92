"""spatstat's ppm() and kppm(), returning pyvare's Fit."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyvare import EstimationError, Fit, InputError, OptionError, PointPattern, interop
from r_bridge import arguments, conversion, vectors
from r_bridge.callbacks import Callback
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
    **unknown: object,
) -> Fit:
    """Fit a Poisson model by spatstat's ppm(). Marks are left out; `fit.r` is R's object.

    `nd` is the number of dummy points along x and y, or `eps` their spacing.
    """
    arguments.refuse_unknown("ppm", unknown, "nd, eps and missing")
    return _fit("ppm", interop.ExternalModel(pattern, formula, data, missing), _grid(nd, eps))


def kppm(
    pattern: PointPattern,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    clusters: str = "Thomas",
    nd: int | Sequence[int] | None = None,
    eps: float | Sequence[float] | None = None,
    missing: str = "remove",
    **unknown: object,
) -> Fit:
    """Fit a cluster process by spatstat's kppm(). The errors of kind "cluster" are spatstat's."""
    arguments.refuse_unknown("kppm", unknown, "clusters, nd, eps and missing")
    options = {"clusters": arguments.choice("clusters", clusters, _CLUSTERS), **_grid(nd, eps)}
    return _fit("kppm", interop.ExternalModel(pattern, formula, data, missing), options)


def _grid(nd: Any, eps: Any) -> dict[str, Any]:
    if nd is not None and eps is not None:
        raise OptionError("nd and eps both set the dummy grid. Give one of them.")
    if nd is not None:
        return {"nd": arguments.pair("nd", nd, whole=True)}
    return {} if eps is None else {"eps": arguments.pair("eps", eps)}


@in_r
def _fit(method: str, model: interop.ExternalModel, options: dict[str, Any]) -> Fit:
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
    callbacks = {name: Callback(item) for name, item in covariates.items() if callable(item)}
    given = [
        callbacks[name].in_r() if name in callbacks else conversion.encode(item)
        for name, item in covariates.items()
    ]
    try:
        fit, values, names, seconds, nodes = call(
            "fit_model",
            method,
            conversion.planar_pattern(pattern),
            _r_tree(model.tree, aliases),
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
    coefficients, expected = vectors.view(values).copy(), ["(Intercept)", *model.names]
    if len(coefficients) != len(expected) or not np.isfinite(coefficients).all():
        raise EstimationError(
            f"{method}() gave {dict(zip(names, coefficients.tolist(), strict=True))} for "
            f"{expected}: it takes some terms as collinear. Centre the coordinates, or raise nd."
        )
    native = handed_out(fit)
    native._callbacks = callbacks
    kinds = ("poisson", "cluster") if method == "kppm" else ("poisson",)
    covariances = {kind: functools.partial(_covariance, native, kind) for kind in kinds}
    notes = [f"spatstat used {nodes[0]:,.0f} quadrature points."]
    return model.fit(method, coefficients, covariances, seconds[0], native, notes)


@in_r
def _covariance(fit: Any, kind: str) -> np.ndarray:
    values = call("covariance", fit, kind)
    if not len(values):
        raise EstimationError("spatstat found the information matrix singular. Rescale the terms.")
    return vectors.view(values).reshape(round(len(values) ** 0.5), -1).copy()


def _r_tree(tree: Any, aliases: Mapping[str, str]) -> Any:
    if not isinstance(tree, tuple):
        return tree
    head, rest = tree
    if isinstance(rest, str):
        return listed([head, aliases.get(rest, rest)])
    return listed([head, listed(_r_tree(item, aliases) for item in rest)])
