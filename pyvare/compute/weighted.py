"""Weighted sums of rows and of their products, in all or by group."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyvare.compute import engine, linear

_FEW_GROUPS = 8
_NO_OFFSET, _NO_GROUP = np.empty(0), np.empty(0, np.intp)


class Scaled(NamedTuple):
    """The array exp(`log_scale`) × `values`, which as it stands might overflow."""

    log_scale: float
    values: np.ndarray

    def at_scale(self, log_scale: float) -> np.ndarray:
        return self.values * math.exp(self.log_scale - log_scale)

    def plus(self, other: Scaled) -> Scaled:
        larger = max(self.log_scale, other.log_scale)
        return Scaled(larger, self.at_scale(larger) + other.at_scale(larger))


def scaled_exp(logs: np.ndarray) -> Scaled:
    """The exponentials, scaled so that the largest is 1. `logs` is overwritten."""
    largest = float(logs.max(initial=-1e300))
    logs -= largest
    return Scaled(largest, np.exp(logs, out=logs))


class Moments(NamedTuple):
    """Σ m z zᵀ, and Σ m z within each group, for the masses m over exp(`log_scale`)."""

    log_scale: float
    products: np.ndarray
    by_group: np.ndarray


def exponential_moments(
    rows: np.ndarray,
    slopes: np.ndarray,
    offset: np.ndarray | None,
    weights: np.ndarray,
    compiled: bool,
    group: np.ndarray = _NO_GROUP,
    count: int = 0,
) -> Moments:
    """The sums from which a log-linear model gets its integral, score and information.

    For the columns z of `rows`, with mass = weights exp(slopes·z + offset − log_scale):

        products       = Σ mass z zᵀ
        by_group[:, g] = Σ mass z, where group = g, for each of `count` groups
    """
    if compiled:
        products, by_group = np.empty((len(rows), len(rows))), np.zeros((len(rows), count))
        given = rows, slopes, _NO_OFFSET if offset is None else offset, weights, group
        arrays = map(np.ascontiguousarray, given)
        log_scale = engine.kernel().moments.exponential_moments(*arrays, products, by_group)
        return Moments(log_scale, products, by_group)
    logs = linear.mix(slopes, rows)
    if offset is not None:
        logs += offset
    log_scale, mass = scaled_exp(logs)
    mass *= weights
    if count > _FEW_GROUPS:
        by_group = sums_by(group, count, rows * mass)
    elif count:
        by_group = linear.cross(rows, (group == np.arange(count)[:, None]) * mass)
    else:
        by_group = np.empty((len(rows), 0))
    return Moments(log_scale, linear.weighted_products(rows, mass), by_group)


def sums_by(group: np.ndarray, count: int, rows: np.ndarray) -> np.ndarray:
    """The sum of each row within each of `count` groups, shaped (rows, groups)."""
    starts = np.flatnonzero(group[1:] != group[:-1]) + 1
    if len(starts) < len(group) // 8:
        # Neighbouring pixels mostly share a group, and long runs are quick to add up.
        starts = np.append(0, starts)
        group, rows = group[starts], np.add.reduceat(rows, starts, axis=1)
    return np.array([np.bincount(group, row, count) for row in rows]).reshape(len(rows), count)


def products_by(group: np.ndarray, count: int, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """sums[g] = Σ weights z zᵀ, over the columns z of `rows` where group = g.

    The first row must be 1. The result is shaped (groups, rows, rows).
    """
    size = len(rows)
    sums = np.zeros((count, size, size))
    # A product of matrices for each group pays only if there are many rows.
    if size * size * len(group) > 20_000 * count and size > 3:
        order = np.argsort(group.astype(np.min_scalar_type(count)), kind="stable")
        rows, weights = rows.take(order, axis=1), weights.take(order)
        sizes = np.bincount(group, minlength=count)
        stops = np.cumsum(sizes)
        for index in np.flatnonzero(sizes):
            own = slice(stops[index] - sizes[index], stops[index])
            sums[index] = linear.weighted_products(rows[:, own], weights[own])
        return sums
    for j in range(size):
        with_row_j = sums_by(group, count, rows[j:] * (weights * rows[j] if j else weights)).T
        sums[:, j, j:], sums[:, j:, j] = with_row_j, with_row_j
    return sums
