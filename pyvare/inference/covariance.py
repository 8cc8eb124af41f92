"""The covariance of a fit's coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.datasets.standard import StandardTerms
from pyvare.errors import InputError

KINDS = ("poisson", "cluster")


class Covariance(NamedTuple):
    """`freedom` is each coefficient's degrees of freedom; None is infinite.

    `standard` is the covariance of the standard coefficients, which keeps more digits.
    """

    matrix: np.ndarray
    df: np.ndarray | None = None
    bandwidth: float | None = None
    standard: np.ndarray | None = None


def typical_df(covariance: Covariance) -> float | None:
    """For a figure that mixes the coefficients."""
    return None if covariance.df is None else float(np.median(covariance.df))


def of_coefficients(basis: StandardTerms, standard: np.ndarray) -> np.ndarray:
    """NaN for the coefficients without a finite estimate."""
    matrix = basis.transform @ standard @ basis.transform.T
    matrix, is_lost = (matrix + matrix.T) / 2, ~np.isfinite(basis.blank.values)
    if is_lost.any():
        matrix[is_lost] = matrix[:, is_lost] = np.nan
    return matrix


def quantile(level: float, df: np.ndarray | float | None) -> np.ndarray | float:
    """How many standard errors a two-sided interval reaches."""
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
    upper = (1 + level) / 2
    return special.ndtri(upper) if df is None else special.stdtrit(df, upper)
