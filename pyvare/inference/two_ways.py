"""Cluster errors of dated events, where places stay busy and times are busy everywhere.

The residuals are counted by place over all times, and by time over all places. Each way adds its
own part to the Poisson covariance, as in Cameron, Gelbach and Miller (2011), J. Bus. Econ. Statist.
29, 238–249.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.formula.algebra import names_in
from pyvare.inference import cluster, modelled
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.residuals import Residuals
from pyvare.quasi.correlation import Correlation


class Way(NamedTuple):
    """With a `bandwidth`, a kernel gives a second opinion."""

    residuals: Residuals
    correlation: Correlation
    bandwidth: float | None


def is_separable(dataset: Dataset) -> bool:
    """Whether no term varies both in space and in time."""
    covariates, formula = dataset.domain.covariates, dataset.model.formula
    for term in formula.terms:
        names = names_in(formula.variables[k] for k in term)
        nodes = [covariates.scope[name].node for name in names if name in covariates.scope]
        if len(covariates.varies_in(*nodes)) == 2:
            return False
    return True


def covariance(solution: Solution, poisson: np.ndarray, ways: Sequence[Way]) -> Covariance:
    """V + Σ A (g − 1) Aᵀ over the ways, raised wherever one way alone gives more.

    V is the `poisson` covariance, and A = ∫ψρ by bin. An outbreak, at one place and one time, shows
    within the bins of both ways, and so is counted once. A coefficient has the degrees of freedom
    of whatever gives it the largest variance.
    """
    terms, standard, opinions = solution.terms, poisson.copy(), list[Covariance]()
    for residuals, correlation, bandwidth in ways:
        if correlation.is_clustered:
            a = residuals.expected.sum(axis=0)
            for weight, scale in zip(correlation.weights, correlation.scales, strict=True):
                standard += weight * residuals.smoother.products(a, scale) if weight else 0
            opinions.append(modelled.covariance(solution, residuals, poisson, correlation))
        if bandwidth is not None:
            opinions.append(cluster.covariance(terms, residuals, poisson, bandwidth))
    whole = Covariance(of_coefficients(terms, standard), None, None, standard)
    if not opinions:
        return whole
    for own in opinions:
        whole = modelled.at_least(whole, own, terms)
    largest = np.nan_to_num([own.matrix.diagonal() for own in opinions]).argmax(axis=0)
    return whole._replace(
        df=np.array([own.df for own in opinions])[largest, np.arange(len(largest))]
    )
