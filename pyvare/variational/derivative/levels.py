"""A derivative test sees only slopes. The likelihood adds the intercept and the types' levels."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.errors import EstimationError, MissingDataWarning, listing, warn
from pyvare.likelihood import checks, levels
from pyvare.likelihood.estimate import Influence, Solution


class Slopes(NamedTuple):
    """The influence of a point on the slopes `theta` is `transform` times its `residuals`."""

    names: list[str]
    theta: np.ndarray
    residuals: Callable[[Places], np.ndarray]
    transform: np.ndarray
    reading: str


def completed(dataset: Dataset, terms: StandardTerms, slopes: Slopes) -> Solution:
    """The slopes with the likelihood's levels. The Poisson covariance is Σ ψψᵀ over the points."""
    columns = terms.blank.columns
    positions = columns.labels.get_indexer(slopes.names)
    if (positions < 0).any() or len(positions) != terms.size - terms.levels:
        raise EstimationError(
            f"The terms {listing(slopes.names)} are too nearly collinear for an intercept to be "
            "found. Centre the coordinates, or drop a term."
        )
    of_standard = terms.transform[positions, terms.levels :]
    maximum = levels.with_levels(dataset, terms, np.linalg.solve(of_standard, slopes.theta))
    coefficients = terms.coefficients(maximum.standard)
    coefficients.values[positions] = slopes.theta
    information = maximum.last.information
    influence = levels.influence_with_levels(
        information,
        slopes.residuals,
        np.linalg.solve(of_standard, slopes.transform),
        slopes.reading,
    )

    def poisson() -> np.ndarray:
        covariance = levels.products_at_points(dataset, terms, influence)
        checks.check_errors(terms, covariance)
        return covariance

    return Solution(
        terms,
        maximum.standard,
        information,
        maximum.total,
        coefficients,
        lambda: influence,
        poisson,
    )


def gaps_text(dataset: Dataset, subject: str) -> str:
    return (
        f"{subject} needs {listing(dataset.domain.incomplete)} all over the window, and there are "
        "gaps. The slopes and their Poisson errors stand."
    )


def slopes_alone(dataset: Dataset, terms: StandardTerms, slopes: Slopes) -> Solution:
    """Where the covariates are known only about the points, nothing can be integrated."""
    warn(gaps_text(dataset, "The intercept is NaN: it"), MissingDataWarning)
    is_level = terms.blank.columns.is_level
    blank = terms.blank._replace(values=np.where(is_level, np.nan, 0))
    terms = dataclasses.replace(terms, blank=blank)
    of_slopes = np.zeros((terms.size, len(slopes.theta)))
    of_slopes[terms.levels :] = np.linalg.inv(terms.transform[~is_level, terms.levels :])
    standard, unknown = of_slopes @ slopes.theta, np.full((terms.size, terms.size), np.nan)
    coefficients = terms.coefficients(standard)
    coefficients.values[~is_level] = slopes.theta

    def poisson() -> np.ndarray:
        influence = of_slopes @ slopes.transform
        products = dataset.points.map(slopes.residuals).reduce(linear.own_products)
        return influence @ products @ influence.T

    return Solution(
        terms, standard, unknown, np.nan, coefficients, lambda: Influence(unknown), poisson
    )
