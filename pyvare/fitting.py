"""The estimators, as users call them."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from pyvare import options
from pyvare.compute.progress import Job
from pyvare.data.pattern import PointPattern, as_pattern
from pyvare.datasets.binding import Request, as_subset
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.design import as_patterns
from pyvare.datasets.replicates import dataset_of
from pyvare.errors import InputError
from pyvare.estimators import TESTS
from pyvare.inference.fitted import fit_to
from pyvare.inference.safeguard import safeguarded
from pyvare.options import Seed
from pyvare.results.fit import Fit
from pyvare.variational.derivative.stencil import stencil_dataset

Patterns: TypeAlias = PointPattern | Sequence[PointPattern] | Mapping[Any, PointPattern] | pd.Series


def vare(
    pattern: Patterns,
    formula: str,
    data: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    test: str | Sequence[str] = "auto",
    eps: float | None = None,
    derivatives: str | None = None,
    cells: int | Sequence[int] | None = None,
    scale: float | None = None,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a log-linear intensity: by the likelihood, unless a variational `test` is named.

    Parameters
    ----------
    pattern : PointPattern, or a list, dict or Series of them
        Several are replicates, each in its own window. `id` in the formula names the pattern.
    formula : str
        The right-hand side of an R formula. Naming a categorical mark gives a multitype model.
    data : dict, optional
        Maps the formula's names to rasters, zones, windows, numbers or functions of x and y. For
        replicates it can be a DataFrame with a row for each, of such things or of labels.
    test : str or list of str
        "div" or "z" (the paper's), a list of expressions (your own h), "gradient", "reweighted",
        "local", "likelihood", or "auto". That is the likelihood wherever its integral settles, and
        may improve between releases.
    eps : float, optional
        For the paper's tests and your own, the radius of the mollifier. 0 applies none; the
        default is 5% of the shortest side of the window's bounding box.
    derivatives : {"spline", "stencil"}, optional
        How a derivative test differentiates rasters.
    cells : int or sequence of int, optional
        For "reweighted", about how many cells lie along each axis.
    scale : float, optional
        For "local", the distance within which places are compared; in metres if the coordinates
        are degrees. By default the data choose it, and `math.inf` gives the likelihood.
    missing : {"remove", "raise"}
        What to do where covariates have gaps.
    subset : window, logical raster or str, optional
        Fit only there. Text is a condition, such as "elev > 100".

    Returns
    -------
    Fit

    Examples
    --------
    >>> vare(trees, "elev", {"elev": elev}).theta.round(1).to_dict()
    {'elev': 1.0}
    >>> vare(trees, "elev", {"elev": elev}, test="div").test
    'div'
    """
    start = time.perf_counter()
    chosen = {"test": test, "eps": eps, "derivatives": derivatives, "cells": cells, "scale": scale}
    options.refuse_unknown("vare", unknown, (*chosen, "missing", "subset"))
    request = Request(formula, as_subset(subset), _own_tests(test))
    if derivatives is not None:
        options.choice("derivatives", derivatives, ("spline", "stencil"))
    with Job("fitting"):
        if (
            derivatives == "stencil"
            and as_patterns(pattern) is None
            and not as_pattern(pattern).period
        ):
            dataset = stencil_dataset(as_pattern(pattern), request, data, missing)
        else:
            dataset = dataset_of(pattern, request, data, missing)
        return _fit(dataset, "vare", chosen, start)


def _own_tests(test: object) -> tuple[str, ...]:
    if not isinstance(test, list | tuple):
        options.choice("test", test, TESTS)
        return ()
    if not all(isinstance(item, str) for item in test):
        raise InputError(
            f"test={test!r:.80} must list expressions as text, such as ['sin(x)', 'h']. "
            "Put a Python function in data, and name it."
        )
    return tuple(test)


def mcle(
    pattern: Patterns,
    formula: str,
    data: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    dummy: object = None,
    n_dummy: int | None = None,
    seed: Seed = None,
    missing: str = "remove",
    subset: object = None,
    background: object = None,
    controls: object = None,
    penalty: str | None = None,
    strength: float | str | None = None,
    block: float | None = None,
    **unknown: object,
) -> Fit:
    """Fit a log-linear intensity by maximum composite likelihood, as spatstat's ppm() does.

    The integral is exact on rasters and zones, and is otherwise refined until its error is small
    beside the standard errors.

    Parameters
    ----------
    pattern, formula, data, missing, subset
        As in `vare`.
    dummy : {"grid", "random"} or (m, d) array, optional
        Dummy points, whose sum replaces the integral.
    n_dummy, seed : int, optional
        Their number, by default four for each point, and the seed of random ones.
    background : DataFrame, point layer or array, optional
        An even sample of the window, with coordinates. Covariates are in `data`, or are its columns
        and marks of the same names. The errors include the sample's own noise.
    controls : PointPattern, table or str, optional
        Controls for the cases in `pattern`, or a condition on its marks that picks them, such as
        "present == 0". The fit is then logistic regression, whose covariates can be marks too, and
        its maps show relative risk.
    penalty : {"lasso", "ridge"}, optional
        On terms scaled by their standard deviation at the points.
    strength : float or "cv", optional
        Of the penalty, for each of the n points. By default 1/√n for the lasso and 1/n for ridge.
        "cv" takes the one with the best log-likelihood on spatial blocks that are held out in turn.
    block : float, optional
        For "cv", the side of those blocks; in metres if the coordinates are degrees. By default
        there are about 25. Replicates are held out whole.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = mcle(trees, "elev + x", {"elev": elev}, penalty="lasso", strength=0.1)
    >>> fit.theta.round(1).to_dict()
    {'elev': 0.8, 'x': 0.0}
    """
    start = time.perf_counter()
    chosen = {"dummy": dummy, "n_dummy": n_dummy, "seed": seed}
    chosen |= {"penalty": penalty, "strength": strength, "block": block}
    options.refuse_unknown(
        "mcle", unknown, (*chosen, "missing", "subset", "background", "controls")
    )
    if controls is not None:
        options.refuse_unused("with controls", background=background)
    with Job("fitting"):
        request = Request(formula, as_subset(subset), penalised=penalty is not None)
        dataset = dataset_of(
            pattern, request, data, missing, background=background, controls=controls
        )
        return _fit(dataset, "mcle", chosen, start)


def quasi(
    pattern: Patterns,
    formula: str,
    data: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    missing: str = "remove",
    subset: object = None,
    **unknown: object,
) -> Fit:
    """Fit a log-linear intensity to clustered points, by quasi-likelihood.

    Points count for less where they are crowded, by as much as their pair correlation says. With
    no evidence of clustering this is `mcle`, and so it is, with a warning, where weighting would
    lose precision. The fit's errors are of kind "cluster" by default.

    Parameters
    ----------
    pattern, formula, data, missing, subset
        As in `vare`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> quasi(trees, "elev", {"elev": elev}).theta.round(1).to_dict()
    {'elev': 1.0}
    """
    start = time.perf_counter()
    options.refuse_unknown("quasi", unknown, ("missing", "subset"))
    with Job("fitting"):
        dataset = dataset_of(pattern, Request(formula, as_subset(subset)), data, missing)
        return _fit(dataset, "quasi", {}, start)


def _fit(dataset: Dataset, method: str, chosen: Mapping[str, Any], start: float) -> Fit:
    fitted = safeguarded(fit_to(dataset, method, chosen))
    return Fit(fitted, time.perf_counter() - start)
