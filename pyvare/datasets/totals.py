"""Sums of a model's base over the points, for each type and stratum."""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute import linear, weighted
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError
from pyvare.model.rows import Reader, Rows, Standardisation


def rows_at_points(reader: Reader, places: Places) -> Rows:
    rows = reader(places)
    if rows.offset is not None and (is_zero := rows.own_offset() == -np.inf).any():
        place = ", ".join(f"{value:.10g}" for value in places.points[is_zero.argmax()])
        raise InputError(
            f"{reader.names[reader.base_size]} is -inf at the point ({place}), so the model says "
            "that no point can lie there. Correct the offset or the point, or leave out that area "
            "with subset=."
        )
    return rows


def totals(dataset: Dataset, standardisation: Standardisation, with_products: bool) -> np.ndarray:
    """Σ b shaped (types, strata, base), or Σ b bᵀ with one axis more."""
    model = dataset.model
    reader = dataset.reader(standardisation, dataset.compiled)
    groups = model.type_count, model.strata
    sums = dataset.points.reduce(functools.partial(_of_block, reader, groups, with_products))
    return sums.reshape(groups + (len(model.base),) * (1 + with_products))


def _of_block(
    reader: Reader, groups: tuple[int, int], with_products: bool, places: Places
) -> np.ndarray:
    rows, count = rows_at_points(reader, places), groups[0] * groups[1]
    if count == 1:
        return linear.own_products(rows.base) if with_products else rows.base.sum(axis=1)
    if with_products:
        return weighted.products_by(rows.group(groups[1]), count, rows.base, rows.base[0])
    return weighted.sums_by(rows.group(groups[1]), count, rows.base).T
