"""The composite likelihood: a fit that alternates between the solver and the nodes."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import settings
from pyvare.data.cover import Edges
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.errors import EstimationError
from pyvare.integration import quadrature
from pyvare.integration.integral import Integral, Quadrature
from pyvare.integration.tents import with_lines_of
from pyvare.likelihood import checks
from pyvare.likelihood.estimate import Estimate, Influence, Solution
from pyvare.likelihood.integrals import integrals
from pyvare.likelihood.maximum import NO_PENALTY, Maximum, Penalty, maximise
from pyvare.model.model import Coefficients

# So many nodes keep all of our own threads busy.
_SHARED_FROM = 2**18


class Settled(NamedTuple):
    """A maximum, with the `nodes` that proved fine enough for it, a `note` on those, and their
    `error` in standard errors."""

    maximum: Maximum
    nodes: Quadrature
    note: str
    error: float


def integral_of(
    dataset: Dataset, terms: StandardTerms, may_sample: bool = True, lines: Edges | None = None
) -> Integral:
    lines = with_lines_of(terms.blank.field, dataset.domain, dataset.model, lines)
    may_sample = may_sample and terms.blank.field is None
    return Integral(
        dataset.domain, dataset.model, terms.standardisation, dataset.sample, lines, may_sample
    )


def first_nodes(dataset: Dataset, terms: StandardTerms, may_sample: bool = True) -> Quadrature:
    return quadrature.first_quadrature(integral_of(dataset, terms, may_sample))


def nodes_for(
    dataset: Dataset, terms: StandardTerms, standard: np.ndarray, lines: Edges | None = None
) -> Quadrature:
    """Nodes that are fine enough for the intensity of these `standard` coefficients."""
    nodes = quadrature.first_quadrature(integral_of(dataset, terms, lines=lines))
    return quadrature.refined(nodes, terms.gauge(standard))


def settle(
    nodes: Quadrature,
    terms: StandardTerms,
    start: np.ndarray | None = None,
    free: int | None = None,
    penalty: Penalty = NO_PENALTY,
) -> Settled:
    """Maximise, ask the nodes for their error there, and refine them until it is small."""
    while True:
        try:
            with settings.one_blas_thread(nodes.size > _SHARED_FROM):
                maximum = maximise(nodes, terms, start, free, penalty)
        except EstimationError:
            if nodes.fall_back is None:
                raise
            nodes = nodes.fall_back()
            continue
        start = maximum.standard
        error, finer = (0.0, None) if nodes.refine is None else nodes.refine(terms.gauge(start))
        if finer is None:
            checks.check_integral(terms, nodes.size, error, maximum.total)
            note = f" That errs by about {error:.1g} standard errors." if error > 1e-3 else ""
            return Settled(maximum, nodes, nodes.note + note, error)
        nodes = finer


def estimate_as(
    dataset: Dataset, method: str, options: dict[str, Any], may_sample: bool = True
) -> Estimate:
    """The likelihood's maximum, under the name of an estimator that comes down to it."""
    terms = standard_terms(dataset)
    settled = settle(first_nodes(dataset, terms, may_sample), terms)
    return as_estimate(terms, settled, method, options)


def as_estimate(
    terms: StandardTerms, settled: Settled, method: str, options: dict[str, Any]
) -> Estimate:
    """With the information I, the influence of a point is I⁻¹z, and the covariance is I⁻¹."""
    standard, total, last = settled.maximum
    inverse = checks.inverse_information(terms, last.information)
    solution = Solution(
        terms,
        standard,
        last.information,
        total,
        terms.coefficients(standard),
        lambda: Influence(inverse),
        lambda: inverse,
        integration_error=settled.error,
    )
    return Estimate(method, options, lambda: solution, None, [settled.note])


def with_coefficients(dataset: Dataset, solution: Solution, given: Coefficients) -> Solution:
    """A solution moved to the coefficients of a stored fit, or of other software."""
    terms, own = solution.terms.with_field(given.field), solution.coefficients
    solution = dataclasses.replace(solution, terms=terms)
    known = np.isfinite(given.values) & np.isfinite(own.values)
    change = given.values[known] - own.values[known]
    if dataset.lacks_covariates or not change.any():
        return dataclasses.replace(solution, coefficients=given)
    transform = terms.transform[known]
    scale = np.linalg.norm(transform, axis=1) + 1e-300
    standard = solution.standard + np.linalg.lstsq(transform / scale[:, None], change / scale)[0]
    at = integrals(nodes_for(dataset, terms, standard), terms, standard, keep_level=True)
    count = float(at.counts.sum())
    return dataclasses.replace(
        solution, standard=standard, information=at.information, count=count, coefficients=given
    )
