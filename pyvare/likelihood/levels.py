"""The levels that the likelihood gives to slopes that another estimator has found."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.likelihood import checks
from pyvare.likelihood.estimate import Influence, influence_at
from pyvare.likelihood.estimator import first_nodes, settle
from pyvare.likelihood.maximum import Maximum, with_levels_matched


def with_levels(dataset: Dataset, terms: StandardTerms, slopes: np.ndarray) -> Maximum:
    """The last standard coefficients are `slopes`, and the others solve Σz = ∫zρ."""
    free, nodes = terms.size - len(slopes), first_nodes(dataset, terms)
    start = np.append(np.zeros(free), slopes)
    if free > terms.has_constant:
        start = with_levels_matched(nodes, terms, start)
    maximum = settle(nodes, terms, start, free).maximum
    checks.check_balance(terms, maximum.last.sums)
    return maximum


def influence_with_levels(
    information: np.ndarray,
    extra: Callable[[Places], np.ndarray],
    of_slopes: np.ndarray,
    reading: str = "nearest",
) -> Influence:
    """For a fit by `with_levels`, whose slopes have the influence ψ₂ = `of_slopes` times `extra`.

    With the information in blocks I₁₁ and I₁₂, that on the levels is ψ₁ = I₁₁⁻¹(z₁ − I₁₂ψ₂).
    """
    free = len(information) - len(of_slopes)
    inverse, of_terms = np.linalg.inv(information[:free, :free]), np.zeros_like(information)
    of_terms[:free, :free] = inverse
    of_levels = -inverse @ information[:free, free:] @ of_slopes
    return Influence(of_terms, extra, np.vstack([of_levels, of_slopes]), reading)


def products_at_points(dataset: Dataset, terms: StandardTerms, influence: Influence) -> np.ndarray:
    """Σ ψψᵀ, which estimates the covariance under a Poisson process."""
    reader = dataset.reader(terms.standardisation, dataset.compiled)
    rows = dataset.points.map(functools.partial(influence_at, influence, reader, terms))
    return rows.reduce(linear.own_products)
