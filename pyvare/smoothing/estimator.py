"""The penalised likelihood of a model with smooths, after Wood (2011)."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyvare.compute import settings
from pyvare.compute.places import joined
from pyvare.data import screening
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.errors import warn
from pyvare.integration import moments
from pyvare.likelihood import checks
from pyvare.likelihood.estimate import Estimate, Influence
from pyvare.likelihood.estimator import Settled, first_nodes, settle
from pyvare.likelihood.maximum import Penalty, maximise
from pyvare.model.smooths import FieldTerm
from pyvare.smoothing import broad_scales, doubts, strengths
from pyvare.smoothing.lattices import Lattices
from pyvare.smoothing.search import LEAST_FIELD_GAIN, Search
from pyvare.smoothing.solution import FittedField, SmoothSolution
from pyvare.smoothing.strengths import Quadratic

_MOST_ROUNDS, _LEAST_GAIN = 50, 1e-3
_HEAPS_IN_FULL = 2**19


def estimate(dataset: Dataset, method: str, options: dict[str, Any]) -> Estimate:
    """First without the field, which gives its start and the fit that it has to beat."""
    terms, term = standard_terms(dataset), dataset.model.smooths.field
    if term is not None:
        Lattices(dataset, term)  # One that is too large is refused before any work.
    settled, chosen = _without_field(dataset, terms)
    standard, total, last = settled.maximum
    solution = _solution(
        dataset, terms, standard, total, last.information, Quadratic.about(last, terms), chosen
    )
    notes = [settled.note]
    if term is not None:
        with settings.one_blas_thread():
            solution, notes = _with_field(dataset, term, solution, notes)
    doubts.warn_of(dataset, solution)
    return Estimate(method, options, lambda: solution, None, notes)


def _without_field(dataset: Dataset, terms: StandardTerms) -> tuple[Settled, np.ndarray]:
    """The coefficients and the strengths are improved in turn."""
    nodes, groups = (
        first_nodes(dataset, terms, may_sample=False),
        strengths.sought(dataset.model.smooths.blocks, terms.free),
    )
    chosen = strengths.first_strengths(dataset.model.smooths.blocks, terms.free)
    settled = settle(nodes, terms, penalty=Penalty(np.diag(chosen)))
    if not groups:
        return settled, chosen
    last = settled.maximum.last
    for _ in range(_MOST_ROUNDS):
        quadratic = Quadratic.about(last, terms)
        chosen, gain = strengths.chosen(quadratic, groups, chosen)
        start, penalty = quadratic.covariance(chosen) @ quadratic.score, Penalty(np.diag(chosen))
        if gain < _LEAST_GAIN:
            break
        last = maximise(settled.nodes, terms, start, penalty=penalty, last_step=1).last
    else:
        warn(
            "The search for the smooths' strengths has not converged. Give them as sp, or lower k."
        )
    return settle(settled.nodes, terms, start, penalty=penalty), chosen


def _with_field(
    dataset: Dataset, term: FieldTerm, plain: SmoothSolution, notes: list[str]
) -> tuple[SmoothSolution, list[str]]:
    """The fit with the field, or the `plain` one if the field gains too little over it."""
    terms, dispersion = plain.terms, heap_dispersion(dataset)
    search = Search(dataset, term, plain, dispersion)
    gain = search.gain(mode := search.run())
    is_kept = gain >= LEAST_FIELD_GAIN or term.variance is not None
    doubts.warn_of_search(dataset, search, is_kept)
    if not is_kept:
        plain.field_gain = gain
        return plain, ["There is too little evidence of a spatial field, so it is 0.", *notes]

    posterior, factors, t = mode.curvature.posterior, mode.curvature.factors, search.standard
    growth = mode.curvature.growth
    information = posterior.likelihood.information(growth)[2] * dispersion
    quadratic = Quadratic(factors.profile, factors.profile @ t + search.strengths * t)
    terms = terms.with_field(search.field)
    if terms.is_logistic:
        total = moments.total(search.nodes, terms.intensity(t))
    else:
        total = float((posterior.likelihood.mass + growth).sum()) * dispersion
    solution = _solution(dataset, terms, t, total, information, quadratic, search.strengths)
    solution.field = FittedField(search.matern, posterior.prior, factors)
    solution.field_gain, solution.dispersion = gain, dispersion
    covariance = quadratic.covariance(search.strengths)
    solution.allowance = solution.allowance + broad_scales.allowance(
        solution.field, search.field, covariance
    )
    return solution, doubts.notes_on_field(dataset, search, solution.field)


def heap_dispersion(dataset: Dataset) -> float:
    """φ = Σ m² / Σ m, over the places at which m points coincide.

    Heaps at independent places give any count the variance φ times its mean. A field would take
    that for clusters smaller than its lattice. Controls share the cases' heaps.
    """
    if dataset.has_controls or not (dataset.pattern.duplicate_warnings() or dataset.pattern.period):
        return 1.0
    if dataset.size <= _HEAPS_IN_FULL:
        points = joined(dataset.points.collect()).points
    else:
        points = screening.duplicate_sample(
            dataset.points.map(lambda own: own.points), dataset.size
        )
    heaps = np.unique(points[:, 0] + 1j * points[:, 1], return_counts=True)[1]
    return float(heaps @ heaps / heaps.sum()) if len(heaps) else 1.0


def _solution(
    dataset: Dataset,
    terms: StandardTerms,
    standard: np.ndarray,
    total: float,
    information: np.ndarray,
    quadratic: Quadratic,
    chosen: np.ndarray,
) -> SmoothSolution:
    """The covariance is the posterior's, V = (A + S)⁻¹.

    With any field held, the influence is W z for W = (I + S)⁻¹, and the sampling covariance is
    W I W. The rest of V is an allowance for the smooths' bias and for the field's error.

    Here no block's strength exceeds its largest information. So a curve that was shrunk flat keeps
    a band, as wide as the effects that the data could have missed.
    """
    capped = chosen.copy()
    for group in strengths.sought(dataset.model.smooths.blocks, terms.free):
        capped[group] = min(chosen[group[0]], max(quadratic.information.diagonal()[group].max(), 1))
    covariance = quadratic.covariance(capped)
    checks.check_errors(terms, covariance[: terms.free])
    w = Quadratic(information, quadratic.score).covariance(capped)
    sampling = w @ information @ w
    return SmoothSolution(
        terms,
        standard,
        information,
        total,
        terms.coefficients(standard),
        lambda: Influence(w),
        lambda: sampling,
        covariance - sampling,
        quadratic=quadratic,
        strengths=chosen,
    )
