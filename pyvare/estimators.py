"""From checked options to the estimator that they ask for."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyvare import options
from pyvare.compute.grids import StencilField
from pyvare.data.pattern import PointPattern
from pyvare.data.projection import advice_for
from pyvare.datasets.binding import Request
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import standard_terms
from pyvare.errors import EstimationError, InputError, listing, silenced
from pyvare.integration import survey
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood import penalties as penalised
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.options import Seed
from pyvare.quasi import estimator as quasi
from pyvare.variational.derivative import estimator as derivative
from pyvare.variational.derivative.terms import slope_names
from pyvare.variational.reweighted import estimator as reweighted

TESTS = ("auto", "div", "z", "gradient", "reweighted")
LIMIT = "limit"
"""The `cells` of a reweighted test that is taken to its limit, the likelihood."""

_DEFAULT_EPS = 0.05
_DUMMIES_PER_POINT, _LEAST_DUMMIES = 4, 1024
# In standard errors. Past this error of the integral, "gradient" is the better choice.
_LARGEST_SAMPLING_ERROR = 0.5


def variational_dataset(
    pattern: PointPattern,
    request: Request,
    data: object,
    test: object,
    derivatives: object,
    missing: str,
) -> Dataset:
    if not isinstance(test, list | tuple):
        options.choice("test", test, TESTS)
    elif all(isinstance(item, str) for item in test):
        request = request._replace(extras=tuple(test))
    else:
        raise InputError(
            f"test={test!r:.80} must list expressions as text, such as ['sin(x)', 'h']. "
            "Put a Python function in data, and name it."
        )
    if derivatives is not None:
        options.choice("derivatives", derivatives, ("spline", "stencil"))
    if derivatives != "stencil":
        return Dataset(pattern, request, data, missing)

    with silenced():
        whole = Dataset(pattern, request._replace(keep_gaps=True), data, missing)
    fields = [layer.stencil(filled=False) for layer in whole.domain.covariates.layers.values()]
    broken = pattern.blocks.reduce(functools.partial(_count_incomplete, fields))
    if not broken:
        return Dataset(pattern, whole.request, data, missing)
    with silenced():
        domain = Dataset(pattern, request, data).domain
    if survey.area_of(domain) < domain.window_area / 2:
        raise InputError(
            f"derivatives='stencil' needs the nine pixels about each point, but {broken} points "
            f"lack some in {listing(domain.incomplete)}. Fill those pixels."
        )
    return Dataset(pattern, request, data, missing)


def _count_incomplete(fields: list[StencilField], points: np.ndarray) -> int:
    complete = np.ones(len(points), bool)
    for field in fields:
        with np.errstate(all="ignore"):
            complete &= np.isfinite(sum(field.sample(points, [(0, 0), (0, 1), (1, 1)], False)))
        for position, axis in zip(points.T, (field.x, field.y), strict=True):
            complete &= (position >= axis.lower - axis.step) & (position <= axis.upper + axis.step)
    return int(np.count_nonzero(~complete))


def run_vare(
    dataset: Dataset,
    test: str | Sequence[str],
    eps: float | None = None,
    derivatives: str | None = None,
    cells: int | Sequence[int] | None = None,
) -> Estimate:
    if test in ("auto", "reweighted"):
        where = "with test='reweighted'" + ", which 'auto' chose" * (test == "auto")
        options.refuse_unused(where, eps=eps, derivatives=derivatives)
        if cells is not None:
            counts = options.counts_per_axis("cells", cells, dataset.domain.dimension)
            return reweighted.estimate(dataset, counts)
        return _default(dataset) if test == "auto" else reweighted.estimate(dataset, None)

    options.refuse_unused(
        f"with test={test!r}", cells=cells, eps=eps if test == "gradient" else None
    )
    if not dataset.domain.covariates.layers:
        options.refuse_unused("without rasters", derivatives=derivatives)
    if dataset.domain.on_globe:
        raise InputError(
            f"test={test!r} needs planar coordinates, and these are degrees. Use the default test, "
            f"or project the layers: to_crs={advice_for(dataset.domain.window)!r}, or --to-crs."
        )
    if eps is not None:
        eps = options.length("eps", eps, zero=True)
    elif test != "gradient":
        outline = dataset.domain.outline
        eps = _DEFAULT_EPS * float((outline.upper - outline.lower).min())
    if not isinstance(test, str):
        test, names = list(test), slope_names(dataset)
        if len(test) != len(names):
            raise InputError(
                f"test has {len(test)} expressions, but needs one for each of the "
                f"{len(names)} terms: {listing(names)}."
            )
    if len(dataset.model.base) == 1 and dataset.model.strata == 1:
        settled = likelihood.settle(dataset, standard_terms(dataset), True)
        return likelihood.as_estimate(dataset, settled, "vare", {"test": test})
    return derivative.estimate(dataset, test, eps, derivatives or "spline")


def _default(dataset: Dataset) -> Estimate:
    settled = likelihood.settle(dataset, standard_terms(dataset), True)
    is_hard = dataset.domain.dimension > survey.LATTICE_DIMENSIONS
    if is_hard and settled.nodes.error > _LARGEST_SAMPLING_ERROR:
        with contextlib.suppress(InputError, EstimationError):
            estimate = derivative.estimate(dataset, "gradient", None, "spline")
            estimate.notes.append(
                "test='auto' chose 'gradient', as the likelihood's integral does not settle in so "
                "many dimensions. It estimates local contrasts, which are the likelihood's slopes "
                "only if the model is right."
            )
            return estimate
    return _at_the_limit(dataset, settled)


def _at_the_limit(dataset: Dataset, settled: likelihood.Settled) -> Estimate:
    estimate = likelihood.as_estimate(
        dataset, settled, "vare", {"test": "reweighted", "cells": LIMIT}
    )
    estimate.notes.insert(
        0,
        "test='auto' chose 'reweighted' in the limit of fine cells, which is the likelihood, and "
        "estimates what mcle and ppm() estimate.",
    )
    return estimate


def run_mcle(
    dataset: Dataset,
    dummy: object = None,
    n_dummy: int | None = None,
    seed: Seed = None,
    penalty: str | None = None,
    strength: float | None = None,
) -> Estimate:
    if dataset.background is not None:
        options.refuse_unused("with a background", dummy=dummy)
    if penalty is not None:
        options.choice("penalty", penalty, penalised.PENALTIES)
        options.refuse_unused("with a penalty", dummy=dummy, n_dummy=n_dummy, seed=seed)
        if strength is None:
            strength = penalised.default_strength(penalty, dataset.size)
        return penalised.estimate(dataset, penalty, options.length("strength", strength))
    options.refuse_unused("without a penalty", strength=strength)
    count, whole_seed = 0, None
    if not isinstance(dummy, str):
        options.refuse_unused("unless dummy is 'grid' or 'random'", n_dummy=n_dummy)
    elif n_dummy is None:
        count = max(_DUMMIES_PER_POINT * dataset.size, _LEAST_DUMMIES)
    else:
        count = options.count("n_dummy", n_dummy)
    if not isinstance(dummy, str) or dummy != "random":
        options.refuse_unused("unless dummy='random'", seed=seed)
    elif isinstance(seed, int) and seed >= 0:
        whole_seed = seed
    else:
        # A whole number, so that a stored fit can draw the same nodes again.
        whole_seed = int(options.generator(seed).integers(2**63))
    return likelihood.estimate(dataset, dummy, count, whole_seed)


def repeat(dataset: Dataset, method: str, chosen: Mapping[str, Any]) -> Estimate:
    """Run again with an estimate's options. A fit by other software becomes our likelihood."""
    if method == "quasi":
        return quasi.estimate(dataset)
    if method != "vare":
        return run_mcle(dataset, **chosen)
    if chosen.get("cells") == LIMIT:
        return _at_the_limit(dataset, likelihood.settle(dataset, standard_terms(dataset), True))
    return run_vare(dataset, **chosen)


def solution_again(dataset: Dataset, method: str, chosen: Mapping[str, Any]) -> Solution:
    """The solution of `repeat`, without any warnings."""
    return repeat(dataset.quiet(), method, chosen).solve()
