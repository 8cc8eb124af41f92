"""The last checks on a fit, so that a meaningless figure is never a plain result."""

import math

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.errors import EstimationError
from pyvare.integration.integral import Quadrature

# The variance of a standard coefficient is about 1/n.
_ABSURD_VARIANCE = 1e3
_UNSETTLED_FROM = 0.1


def inverse_information(
    dataset: Dataset, basis: StandardTerms, information: np.ndarray
) -> np.ndarray:
    try:
        inverse = np.linalg.inv(information)
    except np.linalg.LinAlgError as error:
        raise EstimationError(
            "The information matrix is singular: the data cannot tell the terms apart. Drop some."
        ) from error
    check_errors(dataset, basis, inverse)
    return inverse


def check_errors(dataset: Dataset, basis: StandardTerms, covariance: np.ndarray) -> None:
    variances = covariance.diagonal()
    if not 0 < variances.min() <= variances.max() < _ABSURD_VARIANCE:
        worst = covariance[np.argmax(np.abs(np.nan_to_num(variances, nan=np.inf)))]
        dataset.doubt(
            f"The data do not determine the coefficient of {basis.weightiest(worst)!r}, and its "
            "error is absurdly large. The points may all lie at an extreme of that term, or avoid "
            "the part of the window in which it varies. Drop or transform the term."
        )


def check_integral(dataset: Dataset, nodes: Quadrature, count: float) -> None:
    if not nodes.error <= _UNSETTLED_FROM:
        dataset.doubt(
            f"The integral of the intensity has not settled on {nodes.size:,} nodes, and may move "
            f"the estimates by {nodes.error:.2g} standard errors. A term may be unbounded, or vary "
            "too finely. Smooth it, or give it as a raster."
        )
    if not abs(count - dataset.size) <= 0.1 * dataset.size + 4 * math.sqrt(dataset.size):
        dataset.doubt(
            f"The model expects {count:.4g} points, and there are {dataset.size:,}. Without an "
            "intercept it cannot match their number."
        )


def check_balance(dataset: Dataset, basis: StandardTerms, expected: np.ndarray) -> None:
    """Slopes that were found at the points alone may put the intensity where no points are."""
    excess = (expected - basis.sums) / dataset.size
    if not np.abs(excess).max() <= 1 + 4 / math.sqrt(dataset.size):
        dataset.doubt(
            f"The fitted intensity runs away from the points: the mean of "
            f"{basis.weightiest(excess)!r} under it is far from that at the points, so the "
            "intercept and the map are not to be trusted. Use the default test, or mcle."
        )
