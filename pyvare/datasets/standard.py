"""Uncorrelated combinations of a model's columns. They make a fit blind to units and origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.datasets import rank
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.empty_levels import EmptyLevels, empty_levels
from pyvare.datasets.totals import rows_at_points, totals
from pyvare.errors import EstimationError, listing
from pyvare.integration import quadrature
from pyvare.integration.integral import Gauge, Integral
from pyvare.integration.moments import moments
from pyvare.model.intensity import Intensity
from pyvare.model.model import Coefficients, Columns
from pyvare.model.rows import Rows, Standardisation

# A column is lost in rounding if what sets it apart is below this share of its magnitude.
_TOLERANCE = 2e-14
# Terms that are more strongly correlated than this are mixed before any sum is taken.
_LARGEST_INVERSE = 300


@dataclass(eq=False)
class StandardTerms:
    """The standard terms z, which have about zero correlation and unit size at the points.

    In each group z is `loadings`ᵀ times the standardised base, and `sums` is Σ z over the points.
    The first `levels` terms are constant within groups, and with `has_constant` the very first
    is 1. Standard coefficients t are the coefficients `transform @ t` of the model's columns,
    added to those of `blank`.
    """

    standardisation: Standardisation | None
    whitening: np.ndarray | None
    loadings: np.ndarray
    transform: np.ndarray
    blank: Coefficients
    counts: np.ndarray
    sums: np.ndarray
    levels: int = 1
    has_constant: bool = True
    strata_share_slopes: bool = True
    types_share_slopes: bool = True

    @property
    def size(self) -> int:
        return len(self.sums)

    def intensity(self, standard: np.ndarray) -> Intensity:
        table = self.loadings @ standard
        if table.size > len(table[0, 0]):
            # Slopes that are equal to the last digit are summed once for all groups.
            if self.strata_share_slopes:
                table[:, :, 1:] = table[:, :1, 1:]
            if self.types_share_slopes:
                table[:, :, 1:] = table[:1, :, 1:]
            table[self.blank.is_empty, 0] = -np.inf
        return Intensity(table)

    def gauge(self, standard: np.ndarray) -> Gauge:
        return Gauge(self.intensity(standard), self.counts, self.whitening)

    def at(self, rows: Rows, kind: int | None = None) -> np.ndarray:
        """z at points, each of its own type, or at any places for one `kind` of point."""
        types, strata = self.counts.shape
        if rows.stratum is None and (types == 1 or kind is not None):
            return linear.mix(self.loadings[kind or 0, 0].T, rows.base)
        group = rows.group(strata) if kind is None else rows.stratum
        loadings = self.loadings.reshape(-1, *self.loadings.shape[2:])[(kind or 0) * strata :]
        found = np.zeros((self.size, rows.base.shape[1]))
        for term, values in enumerate(rows.base):
            found += loadings[:, term].T[:, group] * values
        return found

    def coefficients(self, standard: np.ndarray) -> Coefficients:
        return self.blank._replace(values=self.blank.values + self.transform @ standard)

    def weightiest(self, change: np.ndarray) -> str:
        """The column that matters most in a change of the standard coefficients."""
        effect = np.abs(self.transform @ change) / (np.linalg.norm(self.transform, axis=1) + 1e-300)
        names = self.blank.columns.names
        return names[int(np.argmax(effect[1:])) + 1 if len(names) > 1 else 0]


class _Scales(NamedTuple):
    """The base is `colouring` times a white base, which is `whitening` times the standardised."""

    standardisation: Standardisation
    whitening: np.ndarray | None
    colouring: np.ndarray
    inverse: np.ndarray | None


def _scales(dataset: Dataset) -> _Scales:
    """From a sample of the points. `inverse` is that of the colouring, if no term is lost there."""
    base = rows_at_points(dataset.reader(), dataset.sample).base
    size, count = base.shape
    centre = base.sum(axis=1) / count
    centre[0] = 0
    spread = np.zeros((size, size))
    found = linear.triangle(base - centre[:, None]) / count**0.5
    spread[: len(found)] = found * np.where(found[:, :1] < 0, -1, 1)
    spread[0] = 0
    spread[0, 0] = 1
    deviation = np.sqrt((spread * spread).sum(axis=0))
    magnitude = np.hypot(centre, deviation)
    inverse = rank.clear_inverse(spread, magnitude, 50 * _TOLERANCE)
    is_clear = inverse is not None
    if inverse is None:
        # What the sample cannot tell apart is not blown up: elsewhere it may vary much.
        lost = np.setdiff1d(np.arange(size), rank.independent(spread, magnitude, _TOLERANCE))
        fallback = np.where(deviation > 1e-9 * magnitude, deviation, magnitude)
        spread[lost, lost] = np.where(fallback > 0, fallback, 1)[lost]
        inverse = np.linalg.inv(spread)
    colouring, uncolouring = spread.T.copy(), inverse.T.copy()
    colouring[1:, 0], uncolouring[1:, 0] = centre[1:], -(centre @ inverse)[1:]
    is_mixed = np.abs(inverse * deviation[:, None]).max() > _LARGEST_INVERSE
    standardisation = Standardisation(centre, inverse.T if is_mixed else None)
    whitening = None if is_mixed else inverse.T
    return _Scales(standardisation, whitening, colouring, uncolouring if is_clear else None)


def standard_terms(dataset: Dataset) -> StandardTerms:
    model, scales = dataset.model, _scales(dataset)
    if not model.is_plain or scales.inverse is None:
        return _general_basis(dataset, scales)
    loadings = np.eye(len(scales.inverse)) if scales.whitening is None else scales.whitening.T
    sums = totals(dataset, scales.standardisation, False)
    blank = Coefficients(model.columns, np.zeros(len(loadings)), np.zeros((1, 1), bool), {})
    parts = loadings[None, None], scales.inverse.T, blank, sums[..., 0], sums[0, 0] @ loadings
    return StandardTerms(scales.standardisation, scales.whitening, *parts)


def _general_basis(dataset: Dataset, scales: _Scales) -> StandardTerms:
    model = dataset.model
    products = totals(dataset, scales.standardisation, True)
    counts = products[..., 0, 0]
    empty = empty_levels(model, counts)
    columns = model.columns_with(empty.references)
    # The columns in terms of the standardised base.
    colouring = scales.colouring if scales.whitening is None else np.eye(len(model.base))
    colouring[1:, 0] = scales.standardisation.centre[1:]
    loadings = colouring.T @ columns.loadings

    order = np.argsort(~columns.is_level, kind="stable")
    root = _root(products / dataset.size, loadings)
    inverse = None if empty.names else _inverse(root, order, 1e4 * _TOLERANCE)
    values = np.zeros(len(order))
    if inverse is None:
        # The points alone cannot tell an empty level from one that has no area.
        even = even_moments(dataset, scales.standardisation)
        live = ~empty.groups[..., None, None]
        root = _root((products / dataset.size + even / 100) * live, loadings)
        kept = rank.independent(root, np.linalg.norm(root, axis=0), 4 * _TOLERANCE)
        order = order[np.isin(order, kept)]
        if not len(order):
            raise EstimationError("Every term is 0 all over the window. Keep the intercept.")
        inverse = np.linalg.inv(_triangle(root[:, order]))
        is_present = even[..., 0, 0] > 0
        values = _without_estimate(columns, order, empty.groups, is_present)
        empty = _reported(dataset, empty, is_present, columns.names, values)

    levels = int(columns.is_level[order].sum())
    transform = np.zeros((len(values), len(order)))
    transform[order] = inverse
    is_live = ~empty.groups & (counts > 0)
    has_constant = _put_constant_first(transform, (loadings[:, :, 0] @ transform)[is_live], levels)
    standard = loadings @ transform
    if has_constant:
        standard[..., 0] = np.eye(len(model.base))[0]
    slopes = columns.loadings[:, :, 1:]
    return StandardTerms(
        scales.standardisation,
        scales.whitening,
        standard,
        transform,
        Coefficients(columns, values, empty.groups, empty.references),
        counts,
        np.tensordot(products[:, :, 0], standard, 3),
        levels,
        has_constant,
        strata_share_slopes=bool((slopes == slopes[:, :1]).all()),
        types_share_slopes=bool((slopes == slopes[:1]).all()),
    )


def _root(products: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """A matrix whose columns have the same sums of products as the model's."""
    present = products[..., 0, 0] > 0
    products, loadings = products[present], loadings[present]
    scale = np.sqrt(np.maximum(products.diagonal(axis1=1, axis2=2), 1e-300))
    values, vectors = np.linalg.eigh(products / scale[:, None] / scale[:, :, None])
    roots = np.sqrt(np.where(values > 1e-13, values, 0))[..., None] * vectors.transpose(0, 2, 1)
    root = ((roots * scale[:, None]) @ loadings).reshape(-1, loadings.shape[-1])
    return np.asarray(np.linalg.qr(root, "r")) if len(root) > 2 * root.shape[1] else root


def _triangle(root: np.ndarray) -> np.ndarray:
    triangle = np.asarray(np.linalg.qr(root, "r"))
    return triangle * np.where(triangle.diagonal() < 0, -1, 1)[:, None]


def _inverse(root: np.ndarray, order: np.ndarray, tolerance: float) -> np.ndarray | None:
    ordered = root[:, order]
    return rank.clear_inverse(_triangle(ordered), np.linalg.norm(ordered, axis=0), tolerance)


def even_moments(dataset: Dataset, standardisation: Standardisation) -> np.ndarray:
    """The means of b bᵀ over the domain, weighted by the offset alone."""
    model = dataset.model
    nodes = quadrature.first_quadrature(
        Integral(dataset.domain, model, standardisation, dataset.sample)
    )
    flat = Intensity(np.zeros((model.type_count, model.strata, len(model.base))))
    sums = moments(nodes, flat, None).values
    return sums / sums[..., 0, 0].sum()


def _without_estimate(
    columns: Columns, kept: np.ndarray, is_empty: np.ndarray, is_present: np.ndarray
) -> np.ndarray:
    """0 for the kept columns, −∞ for those that mark an empty level, and NaN for the others."""
    level = columns.loadings[:, :, 0]
    marks_empty = ~level[~is_empty & is_present].any(axis=0) & (level[is_present] >= 0).all(axis=0)
    values = np.where(
        marks_empty & level[is_present].any(axis=0) & columns.is_level, -np.inf, np.nan
    )
    # Once a level has zero intensity, its interactions have nothing left to say.
    taken = np.zeros(is_empty.shape, bool)
    for column in np.flatnonzero(values == -np.inf):
        marked = (level[..., column] > 0) & is_present
        values[column] = -np.inf if (marked & ~taken).any() else np.nan
        taken |= marked
    values[kept] = 0
    return values


def _reported(
    dataset: Dataset,
    empty: EmptyLevels,
    is_present: np.ndarray,
    names: list[str],
    values: np.ndarray,
) -> EmptyLevels:
    """Warn of the levels and columns without an estimate. A level without area is not empty."""
    found = [(name, groups) for name, groups in empty.names if (groups & is_present).any()]
    if found:
        places = ", or where ".join(name for name, _ in found[:6]) + ", …" * (len(found) > 6)
        infinite = [name for name, value in zip(names, values, strict=True) if value == -np.inf]
        dataset.doubt(
            f"No points lie where {places}, so the fitted intensity there is zero"
            + (f" and the coefficient of {listing(infinite)} is -inf." if infinite else ".")
            + " The first level with points is the reference." * bool(empty.references)
            + " Merge such a level with another for a finite estimate."
        )
    if aliased := [name for name, value in zip(names, values, strict=True) if np.isnan(value)]:
        dataset.doubt(
            f"The coefficient of {listing(aliased)} is NaN: the term is constant, or collinear "
            "with those before it, so it was left out."
        )
    groups = np.zeros_like(is_present)
    for _, own in found:
        groups |= own
    return EmptyLevels(groups, found, empty.references)


def _put_constant_first(transform: np.ndarray, by_group: np.ndarray, levels: int) -> bool:
    """Turn the level terms so that the first is 1, if they add up to a constant at all."""
    if not levels:
        return False
    if np.ptp(by_group[:, 0]) <= 1e-12 * abs(by_group[0, 0]):
        transform[:, 0] /= by_group[0, 0]
        return True
    recipe = np.linalg.lstsq(by_group[:, :levels], np.ones(len(by_group)))[0]
    if np.abs(by_group[:, :levels] @ recipe - 1).max() > 1e-8:
        return False
    turn = np.linalg.qr(recipe[:, None], "complete")[0]
    turn[:, 0] = recipe
    transform[:, :levels] = transform[:, :levels] @ turn
    return True
