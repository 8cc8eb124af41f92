"""The likelihood with a lasso or a ridge penalty.

With n points it maximises ℓ/n − strength Σ|s β|, or ℓ/n − strength Σ(s β)²/2, over all but the
intercept. A term's scale s is its standard deviation at the points, joined by one more point
that is spread evenly over the domain.
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, even_moments
from pyvare.datasets.totals import rows_at_points, totals
from pyvare.errors import EstimationError, InputError
from pyvare.integration import quadrature
from pyvare.integration.integral import Gauge, Quadrature
from pyvare.likelihood import checks
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.likelihood.estimator import integral_of
from pyvare.likelihood.maximum import Integrals, integrals
from pyvare.model.model import Coefficients
from pyvare.model.rows import Standardisation

PENALTIES = ("lasso", "ridge")
_MOST_STEPS = 200


def default_strength(penalty: str, count: int) -> float:
    """The lasso then leaves each term's mean within one standard error of that at the points.

    The ridge is a standard normal prior on each standardised coefficient.
    """
    return count**-0.5 if penalty == "lasso" else 1 / count


def _scaled_basis(dataset: Dataset) -> StandardTerms:
    model, size = dataset.model, dataset.size
    if not model.formula.intercept:
        raise InputError("A penalised fit needs the intercept. Keep it in the formula.")
    centre = rows_at_points(dataset.reader(), dataset.sample).base.mean(axis=1)
    centre[0] = 0
    standardisation = Standardisation(centre, None)
    products = totals(dataset, standardisation, True)
    loadings = model.columns.loadings.copy()
    loadings[:, :, 0] += centre @ model.columns.loadings
    mean = np.tensordot(products[:, :, 0], loadings, 3) / size
    mean[0] = 0
    loadings[:, :, 0] -= mean
    pooled = products + even_moments(dataset, standardisation)
    scale = np.sqrt(((pooled @ loadings) * loadings).sum(axis=(0, 1, 2)) / (size + 1))
    scale[~(scale > 1e-12 * np.abs(mean))] = np.inf
    transform = np.diag(1 / scale)
    transform[0] -= mean / scale
    loadings /= scale
    counts, slopes = products[..., 0, 0], model.columns.loadings[:, :, 1:]
    spread = np.sqrt(pooled.sum(axis=(0, 1)).diagonal() / size) + 1e-300
    return StandardTerms(
        standardisation,
        np.diag(1 / spread),
        loadings,
        transform,
        Coefficients(model.columns, np.zeros(len(scale)), np.zeros(counts.shape, bool), {}),
        counts,
        np.tensordot(products[:, :, 0], loadings, 3),
        strata_share_slopes=bool((slopes == slopes[:, :1]).all()),
        types_share_slopes=bool((slopes == slopes[:1]).all()),
    )


def lasso_minimum(
    hessian: np.ndarray, linear: np.ndarray, weights: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The minimum of t H t / 2 − `linear`·t + Σ `weights` |t|, by an active set."""
    at, signs = start.copy(), np.where(weights > 0, np.sign(start), 1)
    for _ in range(20 * len(at) + 20):
        active = np.flatnonzero(signs)
        target = np.linalg.solve(
            hessian[np.ix_(active, active)], (linear - weights * signs)[active]
        )
        crossing = np.flatnonzero((target * signs[active] < 0) & (weights[active] > 0))
        if len(crossing):
            # Go as far as the first coefficient that reaches 0, and leave that one out.
            shares = at[active][crossing] / (at[active] - target)[crossing]
            at[active] += shares.min() * (target - at[active])
            leaving = active[crossing[shares.argmin()]]
            at[leaving] = signs[leaving] = 0
            continue
        at[active] = target
        pull = linear - hessian[:, active] @ target
        excess = np.where(signs == 0, np.abs(pull) - weights * (1 + 1e-8), 0)
        if excess.max() <= 0:
            break
        signs[excess.argmax()] = np.sign(pull[excess.argmax()])
    return at


def _maximise(
    nodes: Quadrature, basis: StandardTerms, start: np.ndarray, is_lasso: bool, weights: np.ndarray
) -> Integrals:
    """Newton's method, in which each step minimises a penalised quadratic."""

    def objective(found: Integrals) -> float:
        t = found.standard
        return float(
            found.counts.sum() - t @ basis.sums + weights @ (np.abs(t) if is_lasso else t * t / 2)
        )

    found, jitter = integrals(nodes, basis, start), 1e-9 * basis.sums[0] * np.eye(basis.size)
    for _ in range(_MOST_STEPS):
        hessian, at = found.information + jitter, found.standard
        linear = basis.sums - found.sums + hessian @ at
        if is_lasso:
            step = lasso_minimum(hessian, linear, weights, at) - at
        else:
            step = np.linalg.solve(hessian + np.diag(weights), linear) - at
        if step @ hessian @ step < 1e-5:
            return found._replace(standard=at + step)
        for share in 0.5 ** np.arange(40):
            if objective(tried := integrals(nodes, basis, at + share * step)) <= objective(found):
                break
        found = tried
    raise EstimationError("The penalised fit did not converge. Raise strength.")


def estimate(dataset: Dataset, penalty: str, strength: float) -> Estimate:
    basis = _scaled_basis(dataset)
    weights = np.append(0, np.full(basis.size - 1, strength * dataset.size))
    found: list[Integrals] = []

    def solve(nodes: Quadrature) -> Gauge:
        start = found[-1].standard if found else np.zeros(basis.size)
        found.append(_maximise(nodes, basis, start, penalty == "lasso", weights))
        return basis.gauge(found[-1].standard)

    nodes = quadrature.settled(integral_of(dataset, basis), solve)
    standard, counts, _, information = found[-1]
    checks.check_integral(dataset, nodes, counts.sum())
    coefficients = basis.coefficients(standard)
    solution = Solution(
        basis, standard, information, counts.sum(), coefficients, _no_errors, _no_errors
    )
    note = (
        f"The {penalty} penalty has strength {strength:.3g}, and leaves "
        f"{np.count_nonzero(standard[1:])} of {basis.size - 1} slopes. A penalised fit has no "
        "standard errors."
    )
    return Estimate(
        "mcle",
        {"penalty": penalty, "strength": strength},
        lambda: solution,
        None,
        [note, nodes.note],
    )


def _no_errors() -> NoReturn:
    raise InputError(
        "A penalised fit has no standard errors, tests or AIC: the usual ones would ignore the "
        "shrinkage and the choice of terms. Judge it by validate(), or fit without the penalty."
    )
