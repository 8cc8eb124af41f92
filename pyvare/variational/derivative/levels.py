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
from pyvare.errors import EstimationError, MissingDataWarning, listing
from pyvare.likelihood import checks
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood.estimate import Influence, Solution


class Slopes(NamedTuple):
    """The influence of a point on the slopes `theta` is `transform` times its `residuals`."""

    names: list[str]
    theta: np.ndarray
    residuals: Callable[[Places], np.ndarray]
    transform: np.ndarray
    reading: str


def completed(dataset: Dataset, basis: StandardTerms, slopes: Slopes) -> Solution:
    columns = basis.blank.columns
    positions = columns.labels.get_indexer(slopes.names)
    if (positions < 0).any() or len(positions) != basis.size - basis.levels:
        raise EstimationError(
            f"The terms {listing(slopes.names)} are too nearly collinear for an intercept to be "
            "found. Centre the coordinates, or drop a term."
        )
    of_standard = basis.transform[positions, basis.levels :]
    maximum = likelihood.with_levels(dataset, basis, np.linalg.solve(of_standard, slopes.theta))
    coefficients = basis.coefficients(maximum.standard)
    coefficients.values[positions] = slopes.theta
    information = maximum.last.information
    influence = likelihood.influence_with_levels(
        information,
        slopes.residuals,
        np.linalg.solve(of_standard, slopes.transform),
        slopes.reading,
    )

    def poisson() -> np.ndarray:
        covariance = likelihood.products_at_points(dataset, basis, influence)
        checks.check_errors(dataset, basis, covariance)
        return covariance

    return Solution(
        basis,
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


def slopes_alone(dataset: Dataset, basis: StandardTerms, slopes: Slopes) -> Solution:
    """Where the covariates are known only about the points, nothing can be integrated."""
    dataset.doubt(gaps_text(dataset, "The intercept is NaN: it"), MissingDataWarning)
    is_level = basis.blank.columns.is_level
    blank = basis.blank._replace(values=np.where(is_level, np.nan, 0))
    basis = dataclasses.replace(basis, blank=blank)
    of_slopes = np.zeros((basis.size, len(slopes.theta)))
    of_slopes[basis.levels :] = np.linalg.inv(basis.transform[~is_level, basis.levels :])
    standard, unknown = of_slopes @ slopes.theta, np.full((basis.size, basis.size), np.nan)
    coefficients = basis.coefficients(standard)
    coefficients.values[~is_level] = slopes.theta

    def poisson() -> np.ndarray:
        influence = of_slopes @ slopes.transform
        products = dataset.points.map(slopes.residuals).reduce(linear.own_products)
        return influence @ products @ influence.T

    return Solution(
        basis, standard, unknown, np.nan, coefficients, lambda: Influence(unknown), poisson
    )
