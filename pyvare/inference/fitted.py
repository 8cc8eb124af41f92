"""A fitted model, which works out each of its figures once, when it is first asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from pyvare import options
from pyvare.compute.progress import Job
from pyvare.errors import InputError
from pyvare.estimators.derivative.levels import gaps_text
from pyvare.estimators.estimate import Estimate, Solution
from pyvare.estimators.problem import Problem
from pyvare.estimators.residuals import Residuals, residuals_of
from pyvare.inference import cluster
from pyvare.inference.covariance import KINDS, Covariance, of_coefficients
from pyvare.model.design import Coefficients


class FittedModel:
    """`coefficients` and `covariances` are those of a stored fit, or of other software."""

    def __init__(
        self,
        problem: Problem,
        estimate: Estimate,
        coefficients: Coefficients | None = None,
        covariances: Mapping[str, Callable[[], Covariance]] | None = None,
    ) -> None:
        self.problem, self.estimate = problem, estimate
        self._coefficients, self.given = coefficients, covariances or {}
        self.covariances: dict[tuple[str, float | None], Covariance] = {}

    def ready(self, subject: str | None = None) -> Problem:
        """The problem, once it is certain that its covariates are as they were.

        A `subject` needs them all over the window.
        """
        if subject and self.problem.lacks_covariates:
            raise InputError(gaps_text(self.problem, subject))
        self.problem.domain.covariates.verify_functions()
        return self.problem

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
        return cluster.choose_bandwidth(self.problem.domain, self.residuals)

    def covariance(self, kind: str, bandwidth: float | None = None) -> Covariance:
        if options.choice("kind", kind, KINDS) == "poisson":
            options.refuse_unused("with kind='poisson'", bandwidth=bandwidth)
        bandwidth = None if bandwidth is None else options.length("bandwidth", bandwidth)
        if (kind, bandwidth) not in self.covariances:
            is_given = bandwidth is None and kind in self.given
            found = self.given[kind]() if is_given else self.own_covariance(kind, bandwidth)
            self.covariances[kind, bandwidth] = found
        return self.covariances[kind, bandwidth]

    def own_covariance(self, kind: str, bandwidth: float | None = None) -> Covariance:
        basis = self.solution.basis
        if kind == "poisson":
            return Covariance(of_coefficients(basis, self.poisson), standard=self.poisson)
        residuals = self.residuals
        with Job("finding cluster errors"):
            return cluster.covariance(basis, residuals, self.poisson, bandwidth or self.bandwidth)
