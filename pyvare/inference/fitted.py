"""A fitted model, which works out each of its figures once, when it is first asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np

from pyvare import estimators, options
from pyvare.compute.places import Places
from pyvare.compute.progress import Job
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.in_time import refuse_dates
from pyvare.errors import InputError, PyvareWarning, collected
from pyvare.inference import between_patterns, cluster, modelled, two_ways
from pyvare.inference.background_noise import background_noise
from pyvare.inference.bandwidth import choose_bandwidth
from pyvare.inference.covariance import KINDS, Covariance, of_coefficients
from pyvare.integration import survey
from pyvare.integration.rules import Nodes
from pyvare.integration.times import bins_in
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.likelihood.estimator import with_coefficients
from pyvare.likelihood.residuals import Residuals, residuals_of
from pyvare.model.model import Coefficients
from pyvare.model.values import Sample
from pyvare.quasi.correlation import Correlation, correlation_of
from pyvare.smoothing.solution import FittedField, SmoothSolution
from pyvare.variational.derivative.levels import gaps_text

_EVEN_NODES = 2**16
CLUSTERED_FROM = 1.5
"""Cluster errors that are so many times the Poisson ones are to be preferred."""

Figure = TypeVar("Figure")


def fit_to(
    dataset: Dataset, method: str, chosen: Mapping[str, Any], quietly: bool = False
) -> Fitted:
    """Run an estimator. A fit behind the scenes is made `quietly`: it only keeps its warnings."""
    with collected(PyvareWarning if quietly else None) as heard:
        fitted = Fitted(dataset, estimators.run(dataset, method, chosen))
    fitted.estimate.warnings += heard
    fitted.is_quiet = quietly
    return fitted


class Fitted:
    """`coefficients` and `covariances` are those of a stored fit, or of other software.

    All other figures then follow from those coefficients.
    """

    def __init__(
        self,
        dataset: Dataset,
        estimate: Estimate,
        coefficients: Coefficients | None = None,
        covariances: Mapping[str, Callable[[], Covariance]] | None = None,
    ) -> None:
        self.dataset, self.estimate, self.is_quiet = dataset, estimate, False
        self.estimator = estimators.estimator_of(estimate.method, estimate.options)
        if dataset.has_controls:
            self.estimator = estimators.WITH_CONTROLS
        self._coefficients, self.given = coefficients, covariances or {}
        self.covariances: dict[tuple[str, float | None], Covariance] = {}

    @property
    def warnings(self) -> list[str]:
        """All that were given so far."""
        return list(dict.fromkeys([*self.dataset.warnings, *self.estimate.warnings]))

    def ready(self, subject: str | None = None) -> Dataset:
        """The dataset, once it is certain that its covariates are as they were.

        A `subject` needs them all over the window.
        """
        if subject and self.dataset.lacks_covariates:
            raise InputError(gaps_text(self.dataset, subject))
        self.dataset.domain.covariates.verify_functions()
        return self.dataset

    def _worked_out(self, work: Callable[[], Figure]) -> Figure:
        self.ready()
        with Job("fitting"), collected(PyvareWarning if self.is_quiet else None) as heard:
            figure = work()
        self.estimate.warnings += heard
        return figure

    @functools.cached_property
    def solution(self) -> Solution:
        solution = self._worked_out(self.estimate.solve)
        if self._coefficients is None:
            return solution
        return with_coefficients(self.dataset, solution, self._coefficients)

    @property
    def coefficients(self) -> Coefficients:
        return self._coefficients or self.solution.coefficients

    @property
    def smooth(self) -> SmoothSolution | None:
        """The solution, if the model has smooths."""
        solution = self.solution if self.dataset.model.smooths else None
        return solution if isinstance(solution, SmoothSolution) else None

    @property
    def field(self) -> FittedField | None:
        return self.smooth.field if self.smooth else None

    @property
    def is_all_in_field(self) -> bool:
        """Whether a field stands for all the clustering. It does not for that in time."""
        return self.field is not None and self.dataset.domain.period is None

    @functools.cached_property
    def even_nodes(self) -> Nodes:
        """A sample of the domain, whose weights add up to 1. A field's mean is taken over it."""
        rule = survey.survey_rule(self.dataset.domain, False)
        if rule.thinned is not None:
            rule = rule.thinned(rule.size // _EVEN_NODES | 1)
        blocks = rule.blocks.collect()
        weights = np.concatenate([own.weights for own in blocks])
        return Nodes(
            Places(np.vstack([own.places.points for own in blocks])), weights / weights.sum()
        )

    @property
    def whole(self) -> Fitted:
        """The fit to all the data, of which this may be one replicate's view."""
        return self

    @functools.cached_property
    def samples(self) -> dict[str, Sample]:
        """The values of the terms' numeric covariates over the domain."""
        if self.whole is not self:
            return self.whole.samples
        domain, model = self.dataset.domain, self.dataset.model
        scope, of_domain = domain.covariates.scope, survey.DomainSurvey(domain)
        names = [k for k in domain.covariates.names_in(model.base) if scope[k].kind == "number"]
        return {name: of_domain.sample(scope[name].node, model.offset) for name in names}

    @property
    def ranges(self) -> dict[str, list[float]]:
        return {name: own.range() for name, own in self.samples.items()}

    @functools.cached_property
    def poisson(self) -> np.ndarray:
        """The covariance of the standard coefficients, for a Poisson process."""
        return self._worked_out(self.solution.poisson)

    @functools.cached_property
    def background_noise(self) -> np.ndarray | None:
        return background_noise(self.dataset, self.solution)

    @property
    def noise_share(self) -> float:
        """The mean share by which a background's noise raises the Poisson variances."""
        if self.background_noise is None:
            return 0.0
        return float(np.linalg.lstsq(self.poisson, self.background_noise)[0].diagonal().mean())

    @functools.cached_property
    def residuals(self) -> Residuals:
        with Job("finding residuals"):
            return residuals_of(self.ready("kind='cluster'"), self.solution)

    @functools.cached_property
    def bandwidth(self) -> float:
        """That of the cluster errors, if the user gives none."""
        return choose_bandwidth(self.dataset.domain, self.residuals)

    @functools.cached_property
    def correlation(self) -> Correlation:
        return correlation_of(self.residuals, self.poisson)

    @functools.cached_property
    def in_time(self) -> Fitted:
        """The fit with its residuals in bins of time, and not of space."""
        return _InTime(self)

    @property
    def is_clustered(self) -> bool:
        """Whether the residuals vary more than those of a Poisson process."""
        if self.dataset.domain.period is not None and self.in_time.correlation.is_clustered:
            return True
        # A background's own noise is in the residuals too. There, as for replicates, errors judge.
        if not self.dataset.parts and not (
            self.correlation.is_clustered and self.background_noise is not None
        ):
            return self.correlation.is_clustered
        poisson, clustered = (self.covariance(kind).matrix.diagonal() for kind in KINDS)
        return bool(np.nanmax(clustered / poisson) > CLUSTERED_FROM**2)

    def of_pattern(self, key: Hashable) -> Fitted:
        """The fit as one of its replicates sees it: for maps, counts and simulation."""
        return _OfPattern(self, self.dataset.parts[key])

    def refuse_replicates(self, subject: str) -> None:
        if self.dataset.parts:
            raise InputError(f"{subject} needs one pattern, not replicates. Fit one of them alone.")

    def refuse_dates(self, subject: str) -> None:
        if not self.dataset.parts:
            refuse_dates(self.dataset.pattern, subject)

    @property
    def by_likelihood(self) -> Fitted:
        """The same model at the likelihood's maximum: this fit itself, if it is there."""
        return self if self.estimator.is_likelihood else self._likelihood

    @functools.cached_property
    def _likelihood(self) -> Fitted:
        if self.estimate.pilot is not None:
            return Fitted(self.dataset, self.estimate.pilot)
        return fit_to(self.ready(), "vare", {"test": "likelihood"}, quietly=True)

    def refitted(self, dataset: Dataset, anew: bool = False) -> Fitted:
        """Another model by the same estimator, quietly and with the options that it had.

        `anew` gives what the user's own call would give for that model.
        """
        asked = self.estimate.asked
        chosen = dict(asked if anew and asked is not None else self.estimate.options)
        if not dataset.domain.covariates.layers:
            chosen.pop("derivatives", None)
        fitted = fit_to(dataset, self.estimate.method, chosen, quietly=not anew)
        if not anew:
            fitted.estimate.asked = asked
        return fitted

    def kind(self, given: str | None) -> str:
        """The kind of error, which by default is the one that the estimator assumes."""
        return self.estimator.errors if given is None else options.choice("kind", given, KINDS)

    def covariance(self, kind: str | None, bandwidth: float | None = None) -> Covariance:
        if self.dataset.request.penalised:
            raise InputError(
                "A penalised fit has no standard errors, tests or AIC: the usual ones would ignore "
                "the shrinkage and the choice of terms. Judge it by validate(), or fit without the "
                "penalty."
            )
        if (kind := self.kind(kind)) == "poisson":
            options.refuse_unused("with kind='poisson'", bandwidth=bandwidth)
        elif self.dataset.model.smooths and self.coefficients.field is not None:
            options.refuse_unused(
                "with a field, which stands for the clustering", bandwidth=bandwidth
            )
            kind = kind if self.dataset.domain.period else "poisson"
        bandwidth = None if bandwidth is None else options.length("bandwidth", bandwidth)
        if (kind, bandwidth) not in self.covariances:
            is_given = bandwidth is None and kind in self.given
            covariance = self.given[kind]() if is_given else self._own_covariance(kind, bandwidth)
            self.covariances[kind, bandwidth] = covariance
        return self.covariances[kind, bandwidth]

    def standard_covariance(self, kind: str | None) -> Covariance:
        """With its `standard` part. For a stored or foreign covariance V, that is T⁻¹ V T⁻ᵀ."""
        covariance = self.covariance(kind)
        if covariance.standard is not None:
            return covariance
        if self.smooth:
            return self._own_covariance("poisson" if self.is_all_in_field else self.kind(kind))
        terms = self.solution.terms
        known = np.isfinite(terms.blank.values)
        scale = np.linalg.norm(terms.transform[known], axis=1)
        transform = terms.transform[known] / scale[:, None]
        # V has too few digits for that if its terms are nearly collinear, as powers of UTM are.
        is_readable = not self.dataset.lacks_covariates and np.linalg.cond(transform) < 1e5
        if not is_readable and self.estimate.method != "kppm":
            return self._own_covariance(self.kind(kind))
        inverse = np.linalg.pinv(transform) / scale
        matrix = np.nan_to_num(covariance.matrix[np.ix_(known, known)])
        return covariance._replace(standard=inverse @ matrix @ inverse.T)

    def _own_covariance(self, kind: str, bandwidth: float | None = None) -> Covariance:
        covariance, allowance = self._sampling_covariance(kind, bandwidth), self.solution.allowance
        if self.background_noise is not None:
            # Residuals in bins hold that noise too, so for the cluster kind it is only a floor.
            noisy = self.poisson + self.background_noise
            floor = Covariance(of_coefficients(self.solution.terms, noisy), standard=noisy)
            covariance = (
                floor
                if kind == "poisson"
                else modelled.at_least(covariance, floor, self.solution.terms)
            )
        if allowance is None or covariance.standard is None:
            return covariance
        matrix = covariance.matrix + of_coefficients(self.solution.terms, allowance)
        return covariance._replace(matrix=matrix, standard=covariance.standard + allowance)

    def _sampling_covariance(self, kind: str, bandwidth: float | None) -> Covariance:
        terms = self.solution.terms
        if kind == "poisson":
            return Covariance(of_coefficients(terms, self.poisson), standard=self.poisson)
        if self.dataset.parts:
            options.refuse_unused("with replicates, which are the units", bandwidth=bandwidth)
            return between_patterns.covariance(self.ready(), self.solution)
        if self.dataset.domain.period is not None:
            with Job("finding cluster errors"):
                return self._in_space_and_time(bandwidth)
        residuals = self.residuals

        def by_kernel() -> Covariance:
            return cluster.covariance(terms, residuals, self.poisson, bandwidth or self.bandwidth)

        with Job("finding cluster errors"):
            # One pair correlation cannot say how several types cluster with one another.
            if bandwidth is not None or self.dataset.model.type_count > 1:
                return by_kernel()
            by_model = modelled.covariance(self.solution, residuals, self.poisson, self.correlation)
            if self.solution.influence().is_binned:
                # The quasi-likelihood leans on that correlation, so its residuals get a say too.
                return modelled.at_least(by_model, by_kernel(), terms)
            return by_model

    def _in_space_and_time(self, bandwidth: float | None) -> Covariance:
        """A kernel also sees what the counts by place or by time alone cannot show."""
        needs_kernel = self.dataset.model.type_count > 1 or not two_ways.is_separable(self.dataset)
        ways = [
            two_ways.Way(
                own.residuals, own.correlation, width or (own.bandwidth if needs_kernel else None)
            )
            for own, width in [(self.in_time, None), *[(self, bandwidth)] * (self.field is None)]
        ]
        return two_ways.covariance(self.solution, self.poisson, ways)


class _InTime(Fitted):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted.dataset, fitted.estimate, fitted.coefficients)
        assert fitted.dataset.domain.period is not None
        self.solution, self._bins = fitted.solution, bins_in(fitted.dataset.domain.period)

    @functools.cached_property
    def residuals(self) -> Residuals:
        with Job("finding residuals"):
            return residuals_of(self.ready(), self.solution, self._bins)

    @functools.cached_property
    def bandwidth(self) -> float:
        return choose_bandwidth(self._bins.line, self.residuals)


class _OfPattern(Fitted):
    """One pattern's dataset, with the estimates and the errors of all."""

    def __init__(self, fitted: Fitted, part: Dataset) -> None:
        super().__init__(part, fitted.estimate, fitted.coefficients)
        self._fitted, self.solution = fitted, fitted.solution

    @property
    def whole(self) -> Fitted:
        return self._fitted

    def covariance(self, kind: str | None, bandwidth: float | None = None) -> Covariance:
        return self._fitted.covariance(kind, bandwidth)

    def standard_covariance(self, kind: str | None) -> Covariance:
        return self._fitted.standard_covariance(kind)
