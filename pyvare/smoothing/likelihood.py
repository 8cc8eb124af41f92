"""The log-likelihood of a model with a field, about one point, from one pass over the nodes.

The unknowns x are the field's values f and then the standard coefficients t, and X = (w, z) are
their terms. About x₀, with δ = x − x₀,

    ℓ(x) ≈ ℓ(x₀) + score·δ − δᵀHδ / 2 − Σ_c M_c (exp(η_c) − 1 − η_c − η_c² / 2).

H = ∫X Xᵀρ is the information. A cell c of the lattice has the mass M_c = ∫ρ, and η_c = X̄_c·δ for
its mean X̄_c under ρ. The last sum lets the approximation follow large changes of the field, so
that its range and variance can be sought without further passes.

With controls ρ becomes the variance p(1 − p). In that sum exp(η) − 1 − η is then
(log(1 + p (exp(η) − 1)) / p − η) / (1 − p), for the cell's typical chance p. Its limit as p → 0 is
the Poisson one.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from pyvare.compute.blocks import spans
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.integration.moments import total
from pyvare.model.field import Field, Lattice
from pyvare.model.intensity import Intensity
from pyvare.model.values import TYPE

_VALUES_AT_ONCE = 2**21

CellSums = list[tuple[np.ndarray, np.ndarray]]
"""Parts of ∫ wᵢ (w, z) ρ, each with some cells and their sums, shaped (cells, 4, 4 + terms)."""


def sums_at_points(dataset: Dataset, lattice: Lattice) -> np.ndarray:
    """Σ w over the points, for each node."""
    return dataset.points.reduce(functools.partial(_weights, lattice))


def _weights(lattice: Lattice, places: Places) -> np.ndarray:
    return lattice.sums(places, 1.0, places.labels.get(TYPE, 0))


class Likelihood:
    """ℓ / φ for a `dispersion` φ, about the `field` and the `standard` coefficients.

    `observed` is Σ X over the points. H is held as `pairs`, which has ∫w wᵀρ for each cell's four
    corners, as `cross` = ∫w zᵀρ and as `dense` = ∫z zᵀρ.
    """

    def __init__(
        self,
        nodes: Quadrature,
        terms: StandardTerms,
        field: Field,
        standard: np.ndarray,
        observed: np.ndarray,
        dispersion: float,
    ) -> None:
        corners, self.size = field.lattice.corners, field.lattice.size
        intensity = terms.with_field(field).intensity(standard)
        sums, self.dense = _sums(nodes, terms, intensity.on("variance"), field, dispersion)
        self.pairs = sums[..., :4].copy()
        starts = np.arange(0, corners.size + 1)
        to_nodes = sparse.csc_array((np.ones(corners.size), corners.ravel(), starts))
        self.cross = to_nodes @ sums[..., 4:].reshape(corners.size, -1)

        w_sums, z_sums = self.pairs.sum(axis=2), sums[..., 4:].sum(axis=1)
        self.mass = w_sums.sum(axis=1)
        self.w_means, self.z_means = (
            own / (self.mass[:, None] + 1e-300) for own in (w_sums, z_sums)
        )
        self._w = sparse.csr_array((self.w_means.ravel(), corners.ravel(), starts[::4]))
        self._w_transposed = self._w.T
        entries = np.repeat(corners, 4, axis=1).ravel(), np.tile(corners, 4).ravel()
        self._h = sparse.csr_array((self.pairs.ravel(), entries))

        cumulant, self._chance = self.mass.sum(), np.full(len(corners), 1e-100)
        if terms.is_logistic:
            sums, _ = _sums(nodes, terms, intensity, field, dispersion)
            w_sums, z_sums = sums[..., :4].sum(axis=2), sums[..., 4:].sum(axis=1)
            cumulant = total(nodes, intensity.on("cumulant")) / dispersion
            self._chance = (1 - self.mass / (w_sums.sum(axis=1) + 1e-300)).clip(1e-100, 0.999)
        self.centre = np.append(field.values, standard)
        self.value = float(self.centre @ observed / dispersion - cumulant)
        expected = np.append(to_nodes @ w_sums.ravel(), z_sums.sum(axis=0))
        self.score = observed / dispersion - expected

    def at(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the score, and each cell's change of mass: M (exp(η) − 1) if p = 0."""
        delta, p = x - self.centre, self._chance
        f, t = delta[: self.size], delta[self.size :]
        eta = self._w @ f + self.z_means @ t
        rise = np.expm1(np.minimum(eta, 200))
        remainder = self.mass @ ((np.log1p(p * rise) / p - eta) / (1 - p) - eta**2 / 2)
        beyond = self.mass * (rise / (1 + p * rise) - eta)
        growth = self.mass * ((1 + rise) / (1 + p * rise) ** 2 - 1)
        curved = np.append(self._h @ f + self.cross @ t, f @ self.cross + self.dense @ t)
        value = self.value + delta @ (self.score - curved / 2) - remainder
        score = self.score - curved - np.append(self._w_transposed @ beyond, beyond @ self.z_means)
        return float(value), score, growth

    def information(self, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """H + Σ_c growth_c X̄_c X̄_cᵀ, as pairs, cross and dense."""
        w, z = self.w_means * growth[:, None], self.z_means * growth[:, None]
        pairs = self.pairs + w[:, :, None] * self.w_means[:, None]
        return pairs, self.cross + self._w_transposed @ z, self.dense + z.T @ self.z_means


def _sums(
    nodes: Quadrature, terms: StandardTerms, intensity: Intensity, field: Field, dispersion: float
) -> tuple[np.ndarray, np.ndarray]:
    """∫ wᵢ (w, z) ρ for all cells, and ∫z zᵀρ, each over the dispersion."""
    margin = nodes.in_space(intensity, terms.loadings)
    task = functools.partial(
        _of_block, terms.with_loadings(margin.loadings), margin.intensity, field
    )
    parts, dense = margin.blocks.reduce(task)
    if nodes.product is not None:
        products = nodes.product.moments(intensity, False).at_scale(0)
        dense = np.tensordot(terms.loadings, products @ terms.loadings, ([0, 1, 2], [0, 1, 2]))
    sums = np.zeros((len(field.lattice.corners), 4, 4 + terms.size))
    for cells, part in parts:
        sums[cells] += part / dispersion
    return sums, dense / dispersion


def _of_block(
    terms: StandardTerms, intensity: Intensity, field: Field, block: NodeRows
) -> tuple[CellSums, np.ndarray]:
    parts, dense = CellSums(), np.zeros((terms.size, terms.size))
    cell, weights = field.lattice.at(block.places)
    masses, pieces = (
        intensity.values(block.rows) * block.weights,
        spans(len(cell), _VALUES_AT_ONCE // terms.size),
    )
    for span in pieces if len(cell) else ():
        rows = block.rows if len(pieces) == 1 else block.rows.take(np.arange(span.start, span.stop))
        cells, position = np.unique(cell[span], return_inverse=True)
        slots = (4 * position[:, None] + np.arange(4)).ravel()
        starts = np.arange(0, len(slots) + 1, 4)
        for type_code, mass in enumerate(masses[:, span]):
            z, w = terms.at(rows, type_code), weights[:, span]
            sums = sparse.csc_array(((w * mass).T.ravel(), slots, starts)) @ np.vstack([w, z]).T
            parts.append((field.lattice.of_type(cells, type_code), sums.reshape(len(cells), 4, -1)))
            dense += (z * mass) @ z.T
    return parts, dense
