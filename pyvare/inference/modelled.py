"""Covariances under clustering, from the fitted pair correlation: ∫ψψᵀρ + ∬ψρ (g − 1) ψᵀρ."""

from __future__ import annotations

import numpy as np

from pyvare.compute.linear import matrix_power
from pyvare.datasets.standard import StandardTerms
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.residuals import Residuals
from pyvare.quasi.correlation import Correlation

_MOST_FREEDOM = 1e4


def covariance(
    solution: Solution, residuals: Residuals, poisson: np.ndarray, correlation: Correlation
) -> Covariance:
    """`poisson` is the Poisson covariance of the standard coefficients."""
    basis, influence = solution.terms, residuals.expected.sum(axis=0)
    if not correlation.is_clustered:
        return Covariance(of_coefficients(basis, poisson), None, None, poisson)
    standard, df = _modelled(basis, residuals, influence, poisson, correlation)
    # Bins hide clusters that are smaller than they are, such as points at one address.
    within_bins = poisson + correlation.weights.sum() * influence @ influence.T
    standard += _positive_part(residuals.influence @ residuals.influence.T - within_bins, standard)
    if solution.influence().is_binned:
        # The quasi-likelihood is tuned to the fitted correlation, under which it looks too good.
        # As in Kenward and Roger's correction, the doubt about that correlation counts twice.
        inverse = np.linalg.inv(solution.information)
        plain = inverse @ residuals.terms.sum(axis=0)
        df = np.minimum(df, _modelled(basis, residuals, plain, inverse, correlation)[1])
        standard *= 1 + 4 / np.median(df)
    return Covariance(of_coefficients(basis, standard), df, None, standard)


def at_least(modelled: Covariance, other: Covariance, basis: StandardTerms) -> Covariance:
    """Raised in the directions in which another estimate is larger."""
    if modelled.standard is None or other.standard is None:
        return modelled
    excess = _positive_part(other.standard - modelled.standard, modelled.standard)
    standard = modelled.standard + excess
    return modelled._replace(matrix=of_coefficients(basis, standard), standard=standard)


def _modelled(
    basis: StandardTerms,
    residuals: Residuals,
    influence: np.ndarray,
    poisson: np.ndarray,
    correlation: Correlation,
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance, and each coefficient's degrees of freedom."""
    scales = correlation.scales[: np.flatnonzero(correlation.weights)[-1] + 2]
    by_scale = np.array([residuals.smoother.products(influence, scale) for scale in scales])
    standard = poisson + np.tensordot(correlation.weights[: len(scales)], by_scale, 1)
    shares = ((basis.transform @ by_scale) * basis.transform).sum(axis=2)
    return standard, _freedom(correlation, shares, of_coefficients(basis, standard).diagonal())


def _positive_part(matrix: np.ndarray, yardstick: np.ndarray) -> np.ndarray:
    """Of a symmetric matrix, in the coordinates in which the yardstick is the identity."""
    whiten, colour = matrix_power(yardstick, -0.5), matrix_power(yardstick, 0.5)
    values, vectors = np.linalg.eigh(whiten @ matrix @ whiten)
    return colour @ (vectors * np.maximum(values, 0)) @ vectors.T @ colour


def _freedom(correlation: Correlation, shares: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Satterthwaite's, from the error of the weights. `shares` is shaped (scales, coefficients).

    A weight that was found to be 0 is uncertain too, unless it lies far beyond the others.
    """
    used = slice(len(shares))
    design = correlation.design[:, used]
    prior = np.maximum(correlation.weights[used], correlation.weights[used][-2:].max()) ** -2.0
    scale = 1 / np.sqrt((design**2).sum(axis=0) + prior)
    inverse = np.linalg.inv((design.T @ design + np.diag(prior)) * scale * scale[:, None])
    scaled = shares * scale[:, None]
    doubt = ((inverse @ scaled) * scaled).sum(axis=0)
    df = 2 * variances**2 / np.maximum(doubt, 2 * variances**2 / _MOST_FREEDOM)
    return np.fmax(np.nan_to_num(df, nan=_MOST_FREEDOM), 2)
