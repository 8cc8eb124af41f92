"""The Matérn prior with ν = 1 on a lattice, after Lindgren, Rue and Lindström (2011)."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyvare.compute.banded import Sparsity
from pyvare.data import globe
from pyvare.model.field import Lattice

# A lattice in degrees reaches beyond the pole, where its cells would have no width.
_HIGHEST_LATITUDE = 85


class Prior(NamedTuple):
    """The field's values are normal, with mean 0 and this sparse `precision` Q."""

    range: float
    variance: float
    precision: sparse.csr_array
    log_determinant: float


class Matern:
    """Q = τ² K C⁻¹ K with K = κ²C + G, where range = √8 / κ and variance = 1 / (4π κ² τ²).

    The diagonal C has each node's area, and fᵀG f is ∫|∇f|². `step` is a typical cell's side, in
    metres on the globe. `sparsity` lists Q's entries, and then the 4 × 4 of each cell.
    """

    def __init__(self, lattice: Lattice, on_globe: bool) -> None:
        self.lattice, corners, size = lattice, lattice.corners, lattice.size
        width, height = (np.full(len(corners), axis.step) for axis in lattice.axes)
        if on_globe:
            middle = np.tile(lattice.places(lattice.keys)[:, 1], lattice.copies) + height / 2
            east, north = globe.metres_per_degree(np.minimum(abs(middle), _HIGHEST_LATITUDE))
            width, height = width * east, height * north
        self.step = math.sqrt((width * height).mean())
        self._c = np.bincount(corners.ravel(), np.repeat(width * height / self.step**2 / 4, 4))
        # A cell gives half of the gradient along each axis to each of its two sides.
        starts, ends = corners[:, [0, 2, 0, 1]].ravel(), corners[:, [1, 3, 2, 3]].ravel()
        weights = np.repeat(np.column_stack([height / width, width / height]) / 2, 2)
        links = sparse.csr_array((weights, (starts, ends)), (size, size))
        links = links + links.T
        self._g = sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)
        self._g_twice = sparse.csr_array(self._g @ sparse.diags_array(1 / self._c) @ self._g)

        own, wide = self._g.tocoo(), self._g_twice.tocoo()
        self._k_sparsity = Sparsity(own.row, own.col)
        self._c_in_k = self._c[own.row] * (own.row == own.col)
        self._c_in_q = self._c[wide.row] * (wide.row == wide.col)
        self._g_in_q = np.ravel(self._g[wide.row, wide.col])
        self.cell_entries = np.repeat(corners, 4, axis=1).ravel(), np.tile(corners, 4).ravel()
        self.sparsity = Sparsity(*map(np.append, (wide.row, wide.col), self.cell_entries))
        self._log_k = functools.cache(self._log_determinant_of_k)

    def _log_determinant_of_k(self, kappa2: float) -> float:
        return self._k_sparsity.cholesky(kappa2 * self._c_in_k + self._g.data).log_determinant

    def prior(self, range: float, variance: float) -> Prior:
        kappa2 = 8 * (self.step / range) ** 2
        tau2, wide = 1 / (4 * math.pi * kappa2 * variance), self._g_twice
        entries = tau2 * (kappa2**2 * self._c_in_q + 2 * kappa2 * self._g_in_q + wide.data)
        precision = sparse.csr_array((entries, wide.indices, wide.indptr), wide.shape)
        logs = len(self._c) * math.log(tau2) + 2 * self._log_k(kappa2) - np.log(self._c).sum()
        return Prior(range, variance, precision, float(logs))

    def draw(self, prior: Prior, random: np.random.Generator) -> np.ndarray:
        """L⁻ᵀε, where L Lᵀ = Q and ε is white noise."""
        entries = np.append(prior.precision.data, np.zeros(len(self.cell_entries[0])))
        return self.sparsity.cholesky(entries).backward(random.normal(size=self.lattice.size))
