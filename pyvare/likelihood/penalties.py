"""The likelihood with a lasso or a ridge penalty.

With n points it maximises ℓ/n − strength Σ|s β|, or ℓ/n − strength Σ(s β)²/2. The intercept and
those of the types are free. A factor has a column for every level, so that no level is special.
A column's scale s is its standard deviation about the free terms at the points, joined by one more
point that is spread evenly over the domain.
"""

from __future__ import annotations

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.datasets.empty_levels import empty_levels, reported, without_estimate
from pyvare.datasets.standard import StandardTerms, even_moments, put_constant_first
from pyvare.datasets.totals import rows_at_points, totals
from pyvare.errors import InputError
from pyvare.likelihood.estimate import Estimate, Influence, Solution
from pyvare.likelihood.estimator import first_nodes, settle
from pyvare.likelihood.maximum import Penalty
from pyvare.model.model import Coefficients, Columns, Model
from pyvare.model.rows import Standardisation

PENALTIES = ("lasso", "ridge")


def default_strength(penalty: str, count: int) -> float:
    """The lasso then leaves each term's mean within one standard error of that at the points.

    The ridge is a standard normal prior on each standardised coefficient.
    """
    return count**-0.5 if penalty == "lasso" else 1 / count


def penalty_on(terms: StandardTerms, penalty: str, strength: float) -> Penalty:
    """For ℓ itself, and so n times the `strength`."""
    weights = strength * terms.counts.sum() * (np.arange(terms.size) >= terms.levels)
    return Penalty(lasso=weights) if penalty == "lasso" else Penalty(np.diag(weights))


def estimate(dataset: Dataset, penalty: str, strength: float) -> Estimate:
    """The residuals need an influence: (I + P)⁻¹z, over the coefficients that are not 0."""
    terms = scaled_terms(dataset)
    chosen = penalty_on(terms, penalty, strength)
    settled = settle(first_nodes(dataset, terms, may_sample=False), terms, penalty=chosen)
    standard, total, last = settled.maximum

    def influence() -> Influence:
        is_active = (standard != 0) | (np.arange(terms.size) < terms.levels)
        curvature = last.information + (0 if chosen.quadratic is None else chosen.quadratic)
        return Influence(np.linalg.pinv(curvature * np.outer(is_active, is_active), 1e-10, True))

    def poisson() -> np.ndarray:
        inverse = influence().of_terms
        return inverse @ last.information @ inverse

    coefficients = terms.coefficients(standard)
    solution = Solution(terms, standard, last.information, total, coefficients, influence, poisson)
    slopes = coefficients.values[~_is_free(coefficients.columns)]
    note = (
        f"The {penalty} penalty has strength {strength:.3g}, and leaves "
        f"{np.count_nonzero(np.nan_to_num(slopes))} of {len(slopes)} slopes. A penalised fit has "
        "no standard errors."
    )
    options = {"penalty": penalty, "strength": strength}
    return Estimate("mcle", options, lambda: solution, None, [note, settled.note])


def _is_free(columns: Columns) -> np.ndarray:
    """The columns that vary only with the type."""
    level = columns.loadings[:, :, 0]
    return columns.is_level & (level == level[:, :1]).all(axis=(0, 1))


def scaled_terms(dataset: Dataset) -> StandardTerms:
    """The free terms, and then each penalised column x as (x − its regression on those) / s."""
    model, n = dataset.model, dataset.size
    centre = rows_at_points(dataset.reader(), dataset.sample).base.mean(axis=1)
    centre[0] = 0
    standardisation = Standardisation(centre, None)
    products = totals(dataset, standardisation, True)
    counts = products[..., 0, 0]
    blank = _without_empty_types(model, counts)
    columns, every = blank.columns, model.columns_of_every_level()

    # The free terms are orthonormal over the points, and the first of them is 1.
    is_free, by_type = _is_free(columns) & np.isfinite(blank.values), counts.sum(axis=1)
    levels = columns.loadings[:, 0, 0] * is_free
    _, lengths, directions = np.linalg.svd(levels * np.sqrt(by_type / n)[:, None], False)
    free = directions[lengths > 1e-9].T / lengths[lengths > 1e-9] * is_free[:, None]
    if not put_constant_first(free, (levels @ free)[by_type > 0], free.shape[1]):
        raise InputError("A penalised fit needs the intercept. Keep it in the formula.")
    free_by_type = levels @ free
    free_by_type[:, 0] = 1

    is_penalised = ~_is_free(every)
    x = every.loadings[..., is_penalised]
    x[:, :, 0] += centre @ x
    regression = free_by_type.T @ np.einsum("ksb,ksbp->kp", products[:, :, 0], x) / n
    x[:, :, 0] -= (free_by_type @ regression)[:, None]
    pooled = (products + even_moments(dataset, standardisation)) * ~blank.is_empty[..., None, None]
    scale = np.sqrt(np.abs(((pooled @ x) * x).sum(axis=(0, 1, 2))) / (n + 1))
    scale[~(scale > 1e-12 * np.linalg.norm(regression, axis=0))] = np.inf

    loadings = np.concatenate([np.zeros((*x.shape[:3], free.shape[1])), x / scale], axis=-1)
    loadings[:, :, 0, : free.shape[1]] = free_by_type[:, None]
    in_columns = _in_columns(every, blank)[:, is_penalised]
    transform = np.hstack([free, (in_columns - free @ regression) / scale])
    whitening = np.diag((pooled.sum(axis=(0, 1)).diagonal() / n + 1e-300) ** -0.5)
    sums = np.tensordot(products[:, :, 0], loadings, 3)
    parts = loadings, transform, blank, counts, sums, free.shape[1]
    return StandardTerms(
        standardisation,
        whitening,
        *parts,
        True,
        *every.shared_slopes,
        is_logistic=dataset.has_controls,
    )


def _without_empty_types(model: Model, counts: np.ndarray) -> Coefficients:
    """Zeros, except that a type with a free intercept and no points has zero intensity."""
    columns, of_type = model.columns, counts.sum(axis=1, keepdims=True)
    if of_type.all() or _is_free(columns).sum() < 2:
        return Coefficients(columns, np.zeros(len(columns.names)), np.zeros(counts.shape, bool), {})
    empty = empty_levels(model, np.broadcast_to(of_type, counts.shape))
    columns, everywhere = model.columns_with(empty.references), np.ones(counts.shape, bool)
    kept = np.flatnonzero(columns.loadings[~empty.groups].any(axis=(0, 1)))
    values = without_estimate(columns, kept, empty.groups, everywhere)
    reported(empty, everywhere, columns.names, values)
    return Coefficients(columns, values, empty.groups, empty.references)


def _in_columns(every: Columns, blank: Coefficients) -> np.ndarray:
    """The matrix M that writes `every` level's column in R's columns X, as X M."""
    own = blank.columns.labels.get_indexer(every.names)
    is_used, is_live = np.isfinite(blank.values), ~blank.is_empty
    mixture = (np.arange(len(is_used))[:, None] == own) * is_used[:, None] * 1.0
    if (own < 0).any():
        x = blank.columns.loadings[is_live].reshape(-1, len(is_used))[:, is_used]
        references = every.loadings[is_live].reshape(len(x), -1)[:, own < 0]
        # The entries are small whole numbers, and rounding keeps a lasso's zeros exact.
        solved = np.linalg.lstsq(x, references)[0]
        mixture[np.ix_(is_used, own < 0)] = np.where(
            np.abs(solved - solved.round()) < 1e-9, solved.round(), solved
        )
    return mixture
