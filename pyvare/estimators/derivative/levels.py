"""A derivative test sees only slopes. The likelihood adds the intercept and the types' levels."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.errors import EstimationError, MissingDataWarning, listing
from pyvare.estimators import checks
from pyvare.estimators.basis import Basis
from pyvare.estimators.estimate import Influence, Solution
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.model.design import Coefficients


class Slopes(NamedTuple):
    """The influence of a point on the slopes `theta` is `transform` times its `residuals`."""

    names: list[str]
    theta: np.ndarray
    residuals: Callable[[Places], np.ndarray]
    transform: np.ndarray
    reading: str


def completed(problem: Problem, basis: Basis, slopes: Slopes) -> Solution:
    columns = basis.blank.columns
    positions = columns.labels.get_indexer(slopes.names)
    if (positions < 0).any() or len(positions) != basis.size - basis.levels:
        raise EstimationError(
            f"The terms {listing(slopes.names)} are too nearly collinear for an intercept to be "
            "found. Centre the coordinates, or drop a term."
        )
    of_standard = basis.transform[positions, basis.levels :]
    maximum = likelihood.with_levels(problem, basis, np.linalg.solve(of_standard, slopes.theta))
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
        covariance = likelihood.products_at_points(problem, basis, influence)
        checks.check_errors(problem, basis, covariance)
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


def gaps_text(problem: Problem, subject: str) -> str:
    return (
        f"{subject} needs {listing(problem.domain.incomplete)} all over the window, and there are "
        "gaps. The slopes and their Poisson errors stand."
    )


def slopes_alone(problem: Problem, slopes: Slopes) -> Solution:
    """Where the covariates are known only about the points, nothing can be integrated."""
    problem.doubt(gaps_text(problem, "The intercept is NaN: it"), MissingDataWarning)
    columns, size = problem.design.columns, len(slopes.theta)
    values, transform = np.full(len(columns.names), np.nan), np.zeros((len(columns.names), size))
    values[~columns.is_level], transform[~columns.is_level] = slopes.theta, slopes.transform
    coefficients = Coefficients(columns, values, np.zeros(columns.loadings.shape[:2], bool), {})
    unknown = np.full((size, size), np.nan)
    basis = Basis(None, None, unknown, transform, coefficients, unknown, unknown[0])
    poisson = functools.partial(problem.points.map(slopes.residuals).reduce, linear.own_products)
    return Solution(
        basis, unknown[0], unknown, np.nan, coefficients, lambda: Influence(unknown), poisson
    )
