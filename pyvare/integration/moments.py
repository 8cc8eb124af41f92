"""The integrals ∫ b bᵀ ρ of a model's base b, for each type and stratum."""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute import engine, weighted
from pyvare.compute.blocks import spans
from pyvare.compute.weighted import Scaled
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.model.intensity import Intensity

_PRODUCTS_AT_ONCE = 2**18


def moments(quadrature: Quadrature, intensity: Intensity, pooled_in: np.ndarray | None) -> Scaled:
    """Shaped (types, strata, base, base).

    Where no numeric term differs by stratum, its products are needed only in total. They are then
    put in the stratum that `pooled_in` gives for each type, and many levels cost no more than few.
    """
    if quadrature.product is not None:
        return quadrature.product.moments(intensity, pooled_in is not None)
    compiled = engine.use_compiled(quadrature.size * intensity.table.shape[2])
    task = functools.partial(_of_block, intensity, pooled_in, compiled)
    return quadrature.blocks.reduce(task, Scaled.plus)


def first_moments(quadrature: Quadrature, intensity: Intensity) -> np.ndarray:
    """∫ b ρ, shaped (types, strata, base)."""
    if quadrature.product is not None:
        return quadrature.product.moments(intensity, False).at_scale(0)[:, :, 0]
    strata = intensity.table.shape[1]

    def of_block(nodes: NodeRows) -> np.ndarray:
        rows, masses = nodes.rows, intensity.values(nodes.rows) * nodes.weights
        if rows.stratum is None:
            return (masses @ rows.base.T)[:, None]
        return np.array([weighted.sums_by(rows.stratum, strata, rows.base * m).T for m in masses])

    return quadrature.blocks.reduce(of_block)


def total(quadrature: Quadrature, intensity: Intensity) -> float:
    """∫ρ, for all types together."""
    if quadrature.product is not None:
        return float(first_moments(quadrature, intensity)[..., 0].sum())
    return quadrature.blocks.reduce(
        lambda nodes: float((intensity.values(nodes.rows) @ nodes.weights).sum())
    )


def _of_block(
    intensity: Intensity, pooled_in: np.ndarray | None, compiled: bool, nodes: NodeRows
) -> Scaled:
    """Σ w ρ b bᵀ over a block of nodes, by the cheapest way that the model allows."""
    if intensity.scale != "rho":
        # The values become weights, under an intensity of 1.
        nodes = NodeRows(
            nodes.places,
            nodes.weights * intensity.values(nodes.rows)[0],
            nodes.rows._replace(offset=None),
        )
        intensity = Intensity(np.zeros_like(intensity.table))
    elif intensity.field is not None:
        nodes = nodes._replace(rows=nodes.rows._replace(offset=intensity.offset(nodes.rows)))
        intensity = Intensity(intensity.table)
    rows, table = nodes.rows, intensity.table
    types, strata, _ = table.shape
    has_one_offset = rows.offset is None or len(rows.offset) == 1
    if (
        strata == 1
        and has_one_offset
        and (types == 1 or (table[1:, 0, 1:] == table[0, 0, 1:]).all())
    ):
        # The types differ only in level, so one pass serves them all.
        offset, slopes = None if rows.offset is None else rows.offset[0], table[0, 0].copy()
        slopes[0] = 0
        log_scale, sums, _ = weighted.exponential_moments(
            rows.base, slopes, offset, nodes.weights, compiled
        )
        if types == 1:
            return Scaled(log_scale + table[0, 0, 0], sums[None, None])
        level, ratios = weighted.scaled_exp(table[:, :, 0].copy())
        return Scaled(log_scale + level, ratios[..., None, None] * sums)
    if rows.stratum is not None and pooled_in is not None:
        by_type = [_pooled(nodes, table, k, pooled_in[k], compiled) for k in range(types)]
        log_scale = max(own.log_scale for own in by_type)
        return Scaled(log_scale, np.array([own.at_scale(log_scale) for own in by_type]))
    log_scale, mass = weighted.scaled_exp(intensity.logs(rows))
    mass *= nodes.weights
    if rows.stratum is None:
        return Scaled(log_scale, _by_type(rows.base, mass)[:, None])
    products = [weighted.products_by(rows.stratum, strata, rows.base, own) for own in mass]
    return Scaled(log_scale, np.array(products))


def _pooled(nodes: NodeRows, table: np.ndarray, k: int, pool: int, compiled: bool) -> Scaled:
    """For type k, whose strata differ only in level."""
    rows, (_, strata, size) = nodes.rows, table.shape
    assert rows.stratum is not None
    offset = table[k, :, 0].take(rows.stratum)
    if rows.offset is not None:
        offset += rows.offset[k % len(rows.offset)]
    slopes = np.append(0, table[k, 0, 1:])
    log_scale, products, by_stratum = weighted.exponential_moments(
        rows.base, slopes, offset, nodes.weights, compiled, rows.stratum, strata
    )
    sums = np.zeros((strata, size, size))
    sums[pool] = products
    sums[:, 0], sums[:, :, 0] = by_stratum.T, by_stratum.T
    return Scaled(log_scale, sums)


def _by_type(base: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The products of the terms are made once, and weighted for all types together."""
    first, second = np.triu_indices(len(base))
    pairs = np.zeros((len(mass), len(first)))
    for span in spans(base.shape[1], max(_PRODUCTS_AT_ONCE // len(first), 64)):
        pairs += mass[:, span] @ (base[first, span] * base[second, span]).T
    sums = np.empty((len(mass), len(base), len(base)))
    sums[:, first, second] = sums[:, second, first] = pairs
    return sums
