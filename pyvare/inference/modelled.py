"""Covariances under clustering, from the fitted pair correlation: ∫ψψᵀρ + ∬ψρ (g − 1) ψᵀρ."""

from __future__ import annotations

import numpy as np

from pyvare.compute.linear import matrix_power
from pyvare.datasets.standard import StandardTerms
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.residuals import Residuals
from pyvare.quasi.correlation import Correlation, correlation_of

_MOST_DF = 1e4


def covariance(
    solution: Solution, residuals: Residuals, poisson: np.ndarray, correlation: Correlation
) -> Covariance:
    """That under `correlation`, raised where clusters of a second shape give more.

    `poisson` is the Poisson covariance of the standard coefficients. Each coefficient has the
    degrees of freedom of the shape that gives it the larger variance.
    """
    first = _under(solution, residuals, poisson, correlation)
    if residuals.second_smoother is None:
        return first
    residuals = residuals._replace(smoother=residuals.second_smoother)
    second = _under(solution, residuals, poisson, correlation_of(residuals, poisson))
    if second.df is None:
        return first
    is_first = first.matrix.diagonal() >= second.matrix.diagonal()
    df = np.where(is_first, _MOST_DF if first.df is None else first.df, second.df)
    return at_least(first, second, solution.terms)._replace(df=df)


def _under(
    solution: Solution, residuals: Residuals, poisson: np.ndarray, correlation: Correlation
) -> Covariance:
    """V + Σ_k w_k A K_k Aᵀ + (R Rᵀ − V − Σ_k w_k A Aᵀ)₊, for the standard coefficients.

    V is their `poisson` covariance. A = ∫ψρ and R = Σψ − A are shaped (terms, bins), and the
    kernels K_k have the weights w_k in g − 1. The last part is what the residuals vary by within
    single bins, beyond what the model says.
    """
    terms, a = solution.terms, residuals.expected.sum(axis=0)
    if not correlation.is_clustered:
        return Covariance(of_coefficients(terms, poisson), None, None, poisson)
    standard, df, in_all = _modelled(terms, residuals, a, poisson, correlation)
    # Bins hide clusters that are smaller than they are, such as points at one address.
    within_bins = poisson + correlation.weights.sum() * a @ a.T
    standard += _positive_part(residuals.influence @ residuals.influence.T - within_bins, standard)
    if solution.influence().is_binned:
        # The quasi-likelihood is tuned to the fitted correlation, under which it looks too good.
        # As in Kenward and Roger's correction, the error of that correlation counts twice.
        inverse = np.linalg.inv(solution.information)
        likelihood_a = inverse @ residuals.term_sums.sum(axis=0)
        _, its_df, its_in_all = _modelled(terms, residuals, likelihood_a, inverse, correlation)
        df = np.minimum(df, its_df)
        standard *= 1 + 4 / min(in_all, its_in_all)
    return Covariance(of_coefficients(terms, standard), df, None, standard)


def at_least(modelled: Covariance, other: Covariance, terms: StandardTerms) -> Covariance:
    """V + (W − V)₊: the modelled V, raised in the directions in which the other, W, is larger."""
    if modelled.standard is None or other.standard is None:
        return modelled
    excess = _positive_part(other.standard - modelled.standard, modelled.standard)
    standard = modelled.standard + excess
    return modelled._replace(matrix=of_coefficients(terms, standard), standard=standard)


def _modelled(
    terms: StandardTerms,
    residuals: Residuals,
    a: np.ndarray,
    poisson: np.ndarray,
    correlation: Correlation,
) -> tuple[np.ndarray, np.ndarray, float]:
    """S = V + Σ_k w_k A K_k Aᵀ, and the degrees of freedom of each coefficient and of them all.

    The last are those of tr(S⁻¹Ŝ), which does not depend on how the model is spelt.
    """
    scales = correlation.scales[: np.flatnonzero(correlation.weights)[-1] + 2]
    by_scale = np.array([residuals.smoother.products(a, scale) for scale in scales])
    standard = poisson + np.tensordot(correlation.weights[: len(scales)], by_scale, 1)
    shares = ((terms.transform @ by_scale) * terms.transform).sum(axis=2)
    df = _degrees_of_freedom(correlation, shares, of_coefficients(terms, standard).diagonal())
    traces = (matrix_power(standard, -1) * by_scale).sum(axis=(1, 2))
    [in_all] = _degrees_of_freedom(correlation, traces[:, None], np.array([len(standard)]))
    return standard, df, float(in_all)


def _positive_part(matrix: np.ndarray, yardstick: np.ndarray) -> np.ndarray:
    """S₊ = Y^½ max(Y^−½ S Y^−½, 0) Y^½, for a symmetric `matrix` S and the `yardstick` Y.

    The maximum is taken of each eigenvalue.
    """
    whiten, colour = matrix_power(yardstick, -0.5), matrix_power(yardstick, 0.5)
    values, vectors = np.linalg.eigh(whiten @ matrix @ whiten)
    return colour @ (vectors * np.maximum(values, 0)) @ vectors.T @ colour


def _degrees_of_freedom(correlation: Correlation, shares: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Satterthwaite's 2 v² / var(v), for each coefficient's variance v.

    With `shares` s = ∂v/∂w, shaped (scales, coefficients), var(v) = sᵀ (DᵀD + prior)⁻¹ s, where D
    is the correlation's design. The prior gives each weight a deviation of its own size, or of the
    widest one's. So a weight of 0 is uncertain too, unless it lies far beyond the others.
    """
    used = slice(len(shares))
    design = correlation.design[:, used]
    prior = np.maximum(correlation.weights[used], correlation.weights[used][-2:].max()) ** -2.0
    scale = 1 / np.sqrt((design**2).sum(axis=0) + prior)
    inverse = np.linalg.inv((design.T @ design + np.diag(prior)) * scale * scale[:, None])
    scaled = shares * scale[:, None]
    var_v = ((inverse @ scaled) * scaled).sum(axis=0)
    df = 2 * v**2 / np.maximum(var_v, 2 * v**2 / _MOST_DF + 1e-300)
    return np.fmax(np.nan_to_num(df, nan=_MOST_DF), 2)
