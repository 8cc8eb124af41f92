"""Uncorrelated combinations of a model's columns. They make a fit blind to units and origin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from pyvare.compute import linear
from pyvare.datasets import rank
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.empty_levels import count_infinite, empty_levels, reported, without_estimate
from pyvare.datasets.totals import rows_at_points, totals
from pyvare.errors import EstimationError
from pyvare.integration import quadrature
from pyvare.integration.integral import Gauge, Integral
from pyvare.integration.moments import moments
from pyvare.model.field import Field
from pyvare.model.intensity import Intensity
from pyvare.model.model import Coefficients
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
    added to those of `blank`, whose field is part of every intensity. The smooths' columns come
    last, and are their own standard terms. Levels without points make so many more estimates
    `infinite`.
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
    infinite: int = 0
    is_logistic: bool = False

    @property
    def size(self) -> int:
        return len(self.sums)

    @property
    def free(self) -> int:
        """The number of terms without a penalty of a smooth."""
        return self.size - self.blank.columns.penalised

    def without_smooths(self) -> StandardTerms:
        """Only so that `at` gives the `free` terms alone."""
        return replace(self, loadings=self.loadings[..., : self.free], sums=self.sums[: self.free])

    def with_field(self, field: Field | None) -> StandardTerms:
        return replace(self, blank=self.blank._replace(field=field))

    def intensity(self, standard: np.ndarray) -> Intensity:
        """log ρ = t·z + offset, for the `standard` coefficients t.

        Its values are the expected number of points for a unit of a node's weight.
        """
        table = self.loadings @ standard
        if table.size > len(table[0, 0]):
            # Slopes that are equal to the last digit are summed once for all groups.
            if self.strata_share_slopes:
                table[:, :, 1:] = table[:, :1, 1:]
            if self.types_share_slopes:
                table[:, :, 1:] = table[:1, :, 1:]
            table[self.blank.is_empty, 0] = -np.inf
        return Intensity(table, self.blank.field, "chance" if self.is_logistic else "rho")

    def with_loadings(self, loadings: np.ndarray) -> StandardTerms:
        """Only so that `at` reads the rows of a `Margin`."""
        return replace(self, loadings=loadings)

    def gauge(self, standard: np.ndarray) -> Gauge:
        return Gauge(self.intensity(standard), self.counts, self.whitening)

    def at(self, rows: Rows, of_type: int | None = None) -> np.ndarray:
        """z at points, each of its own type, or at any places for one type."""
        types, strata = self.loadings.shape[:2]
        if rows.stratum is None and (types == 1 or of_type is not None):
            return linear.mix(self.loadings[of_type or 0, 0].T, rows.base)
        group = rows.group(strata) if of_type is None else rows.stratum
        loadings = self.loadings.reshape(-1, *self.loadings.shape[2:])[(of_type or 0) * strata :]
        z = np.zeros((self.size, rows.base.shape[1]))
        for term, values in enumerate(rows.base):
            z += loadings[:, term].T[:, group] * values
        return z

    def coefficients(self, standard: np.ndarray) -> Coefficients:
        return self.blank._replace(values=self.blank.values + self.transform @ standard)

    def weightiest(self, change: np.ndarray) -> str:
        """The column that matters most in a change of the standard coefficients."""
        effect = np.abs(self.transform @ change) / (np.linalg.norm(self.transform, axis=1) + 1e-300)
        names = self.blank.columns.names
        return names[int(np.argmax(effect[1:])) + 1 if len(names) > 1 else 0]


def standard_terms(dataset: Dataset) -> StandardTerms:
    """Centre the base on a sample of the points, and make it uncorrelated there.

    With the sample's mean m and covariance RᵀR of the base b, that is z = R⁻ᵀ(b − m). These are
    the standard terms of a model without factors or types, unless a term is lost in rounding.
    """
    model, base = dataset.model, rows_at_points(dataset.reader(), dataset.sample).base
    size, count = base.shape
    mean = base.sum(axis=1) / count
    mean[0] = 0
    root, triangle = np.zeros((size, size)), linear.triangle(base - mean[:, None]) / count**0.5
    if model.columns.penalised:
        # The points need not tell a smooth's columns apart, since the penalty does.
        is_smooth = ~model.columns.free.loadings.any(axis=(0, 1, 3))
        triangle = linear.merge_triangles(triangle, np.diag(0.1 * is_smooth))
    root[: len(triangle)] = triangle * np.where(triangle[:, :1] < 0, -1, 1)
    root[0] = np.eye(1, size)
    deviation = np.sqrt((root * root).sum(axis=0))
    magnitude = np.hypot(mean, deviation)
    inverse = rank.clear_inverse(root, magnitude, 50 * _TOLERANCE)
    is_plain = model.is_plain and inverse is not None
    if inverse is None:
        # What the sample cannot tell apart is not blown up: elsewhere it may vary much.
        lost = np.setdiff1d(np.arange(size), rank.independent(root, magnitude, _TOLERANCE))
        fallback = np.where(deviation > 1e-9 * magnitude, deviation, magnitude)
        root[lost, lost] = np.where(fallback > 0, fallback, 1)[lost]
        inverse = np.linalg.inv(root)

    # R⁻ᵀ is applied to the sums, which is cheaper, unless they would lose too many digits.
    is_mixed = np.abs(inverse * deviation[:, None]).max() > _LARGEST_INVERSE
    standardisation = Standardisation(mean, inverse.T if is_mixed else None)
    whitening = None if is_mixed else inverse.T
    if not is_plain:
        colouring = root.T.copy() if is_mixed else np.eye(size)
        colouring[1:, 0] = mean[1:]
        return _with_groups(dataset, standardisation, whitening, colouring)
    loadings, transform = np.eye(size) if is_mixed else inverse, inverse.copy()
    transform[0, 1:] = -(mean @ inverse)[1:]
    sums = totals(dataset, standardisation, False)
    blank = Coefficients(model.columns, np.zeros(size), np.zeros((1, 1), bool), {})
    parts = loadings[None, None], transform, blank, sums[..., 0], sums[0, 0] @ loadings
    return StandardTerms(standardisation, whitening, *parts, is_logistic=dataset.has_controls)


def _with_groups(
    dataset: Dataset,
    standardisation: Standardisation,
    whitening: np.ndarray | None,
    colouring: np.ndarray,
) -> StandardTerms:
    """z = R⁻ᵀx for the model's columns x, with RᵀR = Σ x xᵀ / n and the levels first.

    The base is `colouring` times the standardised base. Columns that others determine are left
    out, and so are those of levels without points.
    """
    model, products = dataset.model, totals(dataset, standardisation, True)
    counts = products[..., 0, 0]
    empty = empty_levels(model, counts)
    every = model.columns_with(empty.references)
    columns, all_loadings = every.free, colouring.T @ every.loadings
    loadings = all_loadings[..., : len(columns.names)]

    order = np.argsort(~columns.is_level, kind="stable")
    root = _root(products / dataset.size, loadings)[:, order]
    values, inverse, infinite = np.zeros(len(order)), None, 0
    if not empty.names:
        magnitude = np.linalg.norm(root, axis=0)
        inverse = rank.clear_inverse(_triangle(root), magnitude, 1e4 * _TOLERANCE)
    if inverse is None:
        # The points alone cannot tell an empty level from one that has no area.
        even = even_moments(dataset, standardisation)
        is_present = even[..., 0, 0] > 0
        root = _root(
            (products / dataset.size + even / 100) * ~empty.groups[..., None, None], loadings
        )
        kept = rank.independent(root, np.linalg.norm(root, axis=0), 4 * _TOLERANCE)
        order = order[np.isin(order, kept)]
        if not len(order):
            raise EstimationError("Every term is 0 all over the window. Keep the intercept.")
        inverse = np.linalg.inv(_triangle(root[:, order]))
        values = without_estimate(columns, order, empty.groups, is_present)
        infinite = count_infinite(columns, empty.groups, is_present)
        empty = reported(empty, is_present, columns.names, values, infinite)

    levels = int(columns.is_level[order].sum())
    transform = np.zeros((len(values), len(order)))
    transform[order] = inverse
    is_live = ~empty.groups & (counts > 0)
    has_constant = put_constant_first(transform, (loadings[:, :, 0] @ transform)[is_live], levels)
    if every.penalised:
        transform = block_diag(transform, np.eye(every.penalised))
        values = np.append(values, np.zeros(every.penalised))
    standard = all_loadings @ transform
    if has_constant:
        standard[..., 0] = np.eye(len(model.base))[0]
    return StandardTerms(
        standardisation,
        whitening,
        standard,
        transform,
        Coefficients(every, values, empty.groups, empty.references),
        counts,
        np.tensordot(products[:, :, 0], standard, 3),
        levels,
        has_constant,
        *every.shared_slopes,
        infinite,
        dataset.has_controls,
    )


def _root(products: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """A matrix A with AᵀA = Σ Lᵀ P L, over the groups' `loadings` L and `products` P = Σ b bᵀ."""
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


def even_moments(dataset: Dataset, standardisation: Standardisation) -> np.ndarray:
    """The means of b bᵀ over the domain, weighted by the offset alone."""
    model = dataset.model
    integral = Integral(dataset.domain, model, standardisation, dataset.sample)
    flat = Intensity(np.zeros((model.type_count, model.strata, len(model.base))))
    sums = moments(quadrature.first_quadrature(integral), flat, None).values
    return sums / sums[..., 0, 0].sum()


def put_constant_first(transform: np.ndarray, by_group: np.ndarray, levels: int) -> bool:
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
