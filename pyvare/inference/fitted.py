"""A fitted model, which works out each of its figures once, when it is first asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from pyvare import estimators as methods
from pyvare import options
from pyvare.compute.progress import Job
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError
from pyvare.inference import cluster, modelled
from pyvare.inference.covariance import KINDS, Covariance, of_coefficients
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.likelihood.residuals import Residuals, residuals_of
from pyvare.model.model import Coefficients
from pyvare.quasi.correlation import Correlation, correlation_of
from pyvare.variational.derivative.levels import gaps_text


class Fitted:
    """`coefficients` and `covariances` are those of a stored fit, or of other software."""

    def __init__(
        self,
        dataset: Dataset,
        estimate: Estimate,
        coefficients: Coefficients | None = None,
        covariances: Mapping[str, Callable[[], Covariance]] | None = None,
    ) -> None:
        self.dataset, self.estimate = dataset, estimate
        self._coefficients, self.given = coefficients, covariances or {}
        self.covariances: dict[tuple[str, float | None], Covariance] = {}

    def ready(self, subject: str | None = None) -> Dataset:
        """The problem, once it is certain that its covariates are as they were.

        A `subject` needs them all over the window.
        """
        if subject and self.dataset.lacks_covariates:
            raise InputError(gaps_text(self.dataset, subject))
        self.dataset.domain.covariates.verify_functions()
        return self.dataset

    @functools.cached_property
    def solution(self) -> Solution:
        self.ready()
        with Job("fitting"):
            return self.estimate.solve()

    @property
    def coefficients(self) -> Coefficients:
        return self._coefficients or self.solution.coefficients

    @functools.cached_property
    def poisson(self) -> np.ndarray:
        """The covariance of the standard coefficients, for a Poisson process."""
        self.ready()
        return self.solution.poisson()

    @functools.cached_property
    def residuals(self) -> Residuals:
        with Job("finding residuals"):
            return residuals_of(self.ready("kind='cluster'"), self.solution)

    @functools.cached_property
    def bandwidth(self) -> float:
        """That of the cluster errors, if the user gives none."""
        return cluster.choose_bandwidth(self.dataset.domain, self.residuals)

    @functools.cached_property
    def correlation(self) -> Correlation:
        return correlation_of(self.residuals, self.poisson)

    @functools.cached_property
    def by_likelihood(self) -> Fitted:
        """The same model at the likelihood's maximum: this fit itself, if it is there."""
        options = self.estimate.options
        if self.estimate.method != "quasi" and options.get("test", "reweighted") == "reweighted":
            return self
        dataset = self.dataset.quiet()
        return Fitted(dataset, methods.repeat(dataset, "vare", {"cells": methods.LIMIT}))

    def kind(self, given: str | None) -> str:
        """The kind of error, which by default is the one that the estimator assumes."""
        if given is None:
            return "cluster" if self.estimate.method == "quasi" else "poisson"
        return options.choice("kind", given, KINDS)

    def standard_covariance(self, kind: str | None) -> Covariance:
        """With its `standard` part, which a stored or foreign covariance lacks."""
        found = self.covariance(kind)
        if found.standard is not None:
            return found
        if self.estimate.method != "kppm":
            return self.own_covariance(self.kind(kind))
        inverse = np.linalg.pinv(self.solution.terms.transform)
        return found._replace(standard=inverse @ np.nan_to_num(found.matrix) @ inverse.T)

    def refitted(self, dataset: Dataset) -> Fitted:
        """The same estimator and options, for another model."""
        chosen, method = dict(self.estimate.options), self.estimate.method
        method = "mcle" if method in ("ppm", "kppm") else method
        if not dataset.domain.covariates.layers:
            chosen.pop("derivatives", None)
        return Fitted(dataset, methods.repeat(dataset, method, chosen))

    def covariance(self, kind: str | None, bandwidth: float | None = None) -> Covariance:
        if (kind := self.kind(kind)) == "poisson":
            options.refuse_unused("with kind='poisson'", bandwidth=bandwidth)
        bandwidth = None if bandwidth is None else options.length("bandwidth", bandwidth)
        if (kind, bandwidth) not in self.covariances:
            is_given = bandwidth is None and kind in self.given
            found = self.given[kind]() if is_given else self.own_covariance(kind, bandwidth)
            self.covariances[kind, bandwidth] = found
        return self.covariances[kind, bandwidth]

    def own_covariance(self, kind: str, bandwidth: float | None = None) -> Covariance:
        basis = self.solution.terms
        if kind == "poisson":
            return Covariance(of_coefficients(basis, self.poisson), standard=self.poisson)
        residuals = self.residuals

        def by_kernel() -> Covariance:
            return cluster.covariance(basis, residuals, self.poisson, bandwidth or self.bandwidth)

        with Job("finding cluster errors"):
            # One pair correlation cannot say how several types cluster with one another.
            if bandwidth is not None or self.dataset.model.type_count > 1:
                return by_kernel()
            found = modelled.covariance(self.solution, residuals, self.poisson, self.correlation)
            if self.solution.influence().is_binned:
                # The quasi-likelihood leans on that correlation, so its residuals get a say too.
                return modelled.at_least(found, by_kernel(), basis)
            return found
