"""The quasi-likelihood of Guan, Jalilian and Waagepetersen (2015).

With c = g − 1, the best equation Σφ − ∫φρ = 0 has φ(u) + ∫c(u − v) φ(v) ρ(v) dv = z(u). The
correction h = z − φ is smooth, so it is held on bins. Any φ gives an unbiased equation.
"""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.errors import warn
from pyvare.integration.bins import Bins
from pyvare.likelihood import checks
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood.bin_nodes import nodes_in_bins
from pyvare.likelihood.estimate import Estimate, Influence, Solution
from pyvare.likelihood.integrals import integrals
from pyvare.likelihood.residuals import mass_and_term_sums, residuals_of
from pyvare.quasi.correction import correction
from pyvare.quasi.correlation import correlation_of

_MOST_STEPS = 60
# In standard errors under clustering.
_LAST_STEP, _REWEIGHTED_ABOVE = 0.02, 0.3


def estimate(dataset: Dataset, weighted: bool = True) -> Estimate:
    """Fisher scoring from the likelihood's fit, with the pair correlation of its residuals.

    Let h and Z = ∫zρ be shaped (terms, bins), and n and m = ∫ρ be the points and mass by bin. Then

        score          = Σφ − ∫φρ = Σz − ∫zρ − h (n − m),
        sensitivity    = ∫φzᵀρ    = ∫zzᵀρ − h Zᵀ,
        score_variance = ∫φφᵀρ    = sensitivity − Z hᵀ + h diag(m) hᵀ, for Poisson points.

    Each step is sensitivity⁻¹ score, and the influence is ψ = sensitivity⁻¹ φ. Unless it is
    `weighted`, this is the likelihood.
    """
    pilot = likelihood.estimate_as(dataset, "quasi", {"weighted": False})
    if not weighted:
        return pilot
    first = pilot.solve()
    terms = first.terms
    residuals = residuals_of(dataset, first)
    correlation = correlation_of(residuals, first.poisson())
    if not correlation.is_clustered:
        pilot.notes.insert(
            0, "There is no evidence of clustering, so this is the likelihood's fit."
        )
        return pilot

    bins, points = residuals.smoother.bins, residuals.points.sum(axis=0)
    corrected = functools.partial(correction, residuals.smoother, correlation)
    nodes = nodes_in_bins(dataset, first, bins)
    standard, information = first.standard, first.information
    mass, term_sums = residuals.mass.sum(axis=0), residuals.term_sums.sum(axis=0)
    h, step_length = corrected(mass, term_sums), np.inf
    for number in range(_MOST_STEPS):
        if number:
            mass, term_sums = mass_and_term_sums(nodes, terms, standard, bins)
            information = integrals(nodes, terms, standard, keep_level=True).information
            # The weights are held once they matter little, or if they keep the estimate moving.
            if step_length > _REWEIGHTED_ABOVE and number < 8:
                h = corrected(mass, term_sums, h)
        score = terms.sums - term_sums.sum(axis=1) - h @ (points - mass)
        sensitivity = information - h @ term_sums.T
        step = np.linalg.solve(sensitivity, score)
        step_length = abs(step @ score) ** 0.5
        standard = standard + step / max(1, 2 * np.abs(step).max())
        if step_length < _LAST_STEP:
            break
    else:
        warn(
            f"The quasi-likelihood does not settle on a coefficient of {terms.weightiest(step)!r}, "
            "so this is the likelihood's fit, with errors that allow for clustering."
        )
        return pilot

    inverse = checks.inverse_information(terms, sensitivity)
    score_variance = sensitivity - term_sums @ h.T + (h * mass) @ h.T
    influence = Influence(inverse, functools.partial(_in_bins, bins, h), -inverse, is_binned=True)
    count = float(mass.sum() + term_sums.sum(axis=1) @ step)
    solution = Solution(
        terms,
        standard,
        information,
        count,
        terms.coefficients(standard),
        lambda: influence,
        lambda: inverse @ score_variance @ inverse.T,
    )
    note = (
        f"Points are weighted for their clustering. The model expects {count:.4g} of them: it need "
        "not match their number."
    )
    return Estimate("quasi", {}, lambda: solution, None, [note, nodes.note], pilot=pilot)


def _in_bins(bins: Bins, rows: np.ndarray, places: Places) -> np.ndarray:
    return rows.take(bins.of(places), axis=1)
