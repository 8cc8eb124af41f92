"""The covariance of a fit's coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.datasets.standard import StandardTerms
from pyvare.errors import InputError

KINDS = ("poisson", "cluster")


class Covariance(NamedTuple):
    """`df` is each coefficient's degrees of freedom; None is infinite.

    `standard` is the covariance of the standard coefficients, which keeps more digits.
    """

    matrix: np.ndarray
    df: np.ndarray | None = None
    bandwidth: float | None = None
    standard: np.ndarray | None = None


def typical_df(covariance: Covariance) -> float | None:
    """For a figure that mixes the coefficients."""
    return None if covariance.df is None else float(np.median(covariance.df))


def of_coefficients(terms: StandardTerms, standard: np.ndarray) -> np.ndarray:
    """T V Tᵀ, for the `standard` covariance V and the map T from standard coefficients.

    It is NaN for the coefficients without a finite estimate.
    """
    matrix = terms.transform @ standard @ terms.transform.T
    matrix, is_lost = (matrix + matrix.T) / 2, ~np.isfinite(terms.blank.values)
    if is_lost.any():
        matrix[is_lost] = matrix[:, is_lost] = np.nan
    return matrix


def quantile(level: float, df: np.ndarray | float | None) -> np.ndarray | float:
    """The (1 + level) / 2 quantile of Student's t, or of the normal law if `df` is None."""
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
    upper = (1 + level) / 2
    return special.ndtri(upper) if df is None else special.stdtrit(df, upper)
