"""The quasi-likelihood of Guan, Jalilian and Waagepetersen (2015).

With c = g − 1, the best equation Σφ − ∫φρ = 0 has φ(u) + ∫c(u − v) φ(v) ρ(v) dv = z(u). The
correction z − φ is smooth, so it is held on bins. Any φ gives an unbiased equation.
"""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.errors import EstimationError
from pyvare.integration.bins import Bins
from pyvare.integration.smoothing import Smoother
from pyvare.likelihood import checks
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood.estimate import Estimate, Influence, Solution
from pyvare.likelihood.maximum import integrals
from pyvare.likelihood.residuals import mass_and_terms, residuals_of
from pyvare.quasi.correlation import Correlation, correlation_of

_MOST_STEPS, _MOST_GRADIENT_STEPS = 60, 300
# In standard errors under clustering.
_LAST_STEP, _REWEIGHTED_ABOVE = 0.02, 0.3


def correction(
    smoother: Smoother,
    correlation: Correlation,
    mass: np.ndarray,
    terms: np.ndarray,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """z − φ in each bin, by conjugate gradients on the system scaled by √ρ."""
    root = np.sqrt(np.maximum(mass, 1e-300))
    convolved = smoother.mixture(correlation.weights, correlation.scales)
    # The preconditioner solves the system of an even intensity, scaled to the same diagonal.
    damped = smoother.damping(correlation.weights * mass.mean(), correlation.scales)
    at_zero = correlation.weights.sum()
    evened = np.sqrt((1 + at_zero * mass.mean()) / (1 + at_zero * mass))

    def times_matrix(rows: np.ndarray) -> np.ndarray:
        return rows + root * convolved(rows * root)

    # The unknown is √ρ times the bin's mean φ, which is small where clustering is strong.
    target = terms / root
    found = np.zeros_like(terms) if start is None else target - start * root
    rest = target - times_matrix(found)
    direction, last, least = (
        np.zeros_like(rest),
        np.ones((len(rest), 1)),
        1e-6 * _dots(target, target),
    )
    for _ in range(_MOST_GRADIENT_STEPS):
        if (_dots(rest, rest) <= least).all():
            break
        guess = evened * damped(evened * rest)
        squares = _dots(rest, guess)
        direction, last = guess + squares / (last + 1e-300) * direction, squares
        moved = times_matrix(direction)
        share = squares / (_dots(direction, moved) + 1e-300)
        found += share * direction
        rest -= share * moved
    return convolved(found * root)


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("jb,jb->j", first, second)[:, None]


def estimate(dataset: Dataset) -> Estimate:
    pilot = likelihood.estimate_as(dataset, "quasi", {})
    first = pilot.solve()
    basis = first.terms
    residuals = residuals_of(dataset, first)
    correlation = correlation_of(residuals, first.poisson())
    if not correlation.is_clustered:
        pilot.notes.insert(
            0, "There is no evidence of clustering, so this is the likelihood's fit."
        )
        return pilot

    bins, points = residuals.smoother.bins, residuals.points.sum(axis=0)
    corrected = functools.partial(correction, residuals.smoother, correlation)
    nodes = likelihood.nodes_for(dataset, basis, first.standard, bins.edges)
    standard, information = first.standard, first.information
    mass, terms = residuals.mass.sum(axis=0), residuals.terms.sum(axis=0)
    smooth, size = corrected(mass, terms), np.inf
    for number in range(_MOST_STEPS):
        if number:
            mass, terms = mass_and_terms(nodes, basis, standard, bins)
            information = integrals(nodes, basis, standard, keep_level=True).information
            # The weights are held once they matter little, or if they keep the estimate moving.
            if size > _REWEIGHTED_ABOVE and number < 8:
                smooth = corrected(mass, terms, smooth)
        residual = basis.sums - terms.sum(axis=1) - smooth @ (points - mass)
        sensitivity = information - smooth @ terms.T
        step = np.linalg.solve(sensitivity, residual)
        size = abs(step @ residual) ** 0.5
        standard = standard + step / max(1, 2 * np.abs(step).max())
        if size < _LAST_STEP:
            break
    else:
        raise EstimationError(
            f"The quasi-likelihood did not converge: the coefficient of {basis.weightiest(step)!r} "
            "does not settle. Use mcle, with errors of kind 'cluster'."
        )

    inverse = checks.inverse_information(basis, sensitivity)
    squares = sensitivity - terms @ smooth.T + (smooth * mass) @ smooth.T
    influence = Influence(
        inverse, functools.partial(_in_bins, bins, smooth), -inverse, is_binned=True
    )
    count, coefficients = float(mass.sum() + terms.sum(axis=1) @ step), basis.coefficients(standard)
    solution = Solution(
        basis,
        standard,
        information,
        count,
        coefficients,
        lambda: influence,
        lambda: inverse @ squares @ inverse.T,
    )
    note = (
        f"Points are weighted for their clustering. The model expects {count:.4g} of them: it need "
        "not match their number."
    )
    return Estimate("quasi", {}, lambda: solution, None, [note, nodes.note])


def _in_bins(bins: Bins, rows: np.ndarray, places: Places) -> np.ndarray:
    return rows.take(bins.of(places), axis=1)
