"""The last checks on a fit, so that a meaningless figure is never a plain result."""

import math

import numpy as np

from pyvare.datasets.standard import StandardTerms
from pyvare.errors import EstimationError, warn

# The variance of a standard coefficient is about 1/n.
_ABSURD_VARIANCE = 1e3
_UNSETTLED_FROM = 0.1


def inverse_information(terms: StandardTerms, information: np.ndarray) -> np.ndarray:
    try:
        inverse = np.linalg.inv(information)
    except np.linalg.LinAlgError as error:
        raise EstimationError(
            "The information matrix is singular: the data cannot tell the terms apart. Drop some."
        ) from error
    check_errors(terms, inverse)
    return inverse


def check_errors(terms: StandardTerms, covariance: np.ndarray) -> None:
    variances = covariance.diagonal()
    if not 0 < variances.min() <= variances.max() < _ABSURD_VARIANCE:
        worst = covariance[np.argmax(np.abs(np.nan_to_num(variances, nan=np.inf)))]
        warn(
            f"The data do not determine the coefficient of {terms.weightiest(worst)!r}, and its "
            "error is absurdly large. The points may all lie at an extreme of that term, or avoid "
            "the part of the window in which it varies. Drop or transform the term."
        )


def check_integral(terms: StandardTerms, nodes: int, error: float, total: float) -> None:
    """`error` is that of the integral on so many nodes, and `total` is ∫ρ."""
    if not error <= _UNSETTLED_FROM:
        warn(
            f"The integral of the intensity has not settled on {nodes:,} nodes, and may move "
            f"the estimates by {error:.2g} standard errors. A term may be unbounded, or vary "
            "too finely. Smooth it, or give it as a raster."
        )
    n = round(terms.counts.sum())
    if not abs(total - n) <= 0.1 * n + 4 * math.sqrt(n):
        warn(
            f"The model expects {total:.4g} points, and there are {n:,}. Without an "
            "intercept it cannot match their number."
        )


def check_balance(terms: StandardTerms, expected: np.ndarray) -> None:
    """Slopes that were found at the points alone may put the intensity where no points are."""
    n = terms.counts.sum()
    excess = (expected - terms.sums) / n
    if not np.abs(excess).max() <= 1 + 4 / math.sqrt(n):
        warn(
            f"The fitted intensity runs away from the points: the mean of "
            f"{terms.weightiest(excess)!r} under it is far from that at the points, so the "
            "intercept and the map are not to be trusted. Use the default test, or mcle."
        )
