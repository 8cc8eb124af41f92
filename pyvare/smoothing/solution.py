"""A fit with smooths: its effective degrees of freedom, and the errors of its field."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from pyvare.compute import settings
from pyvare.compute.places import Places
from pyvare.likelihood.estimate import Solution
from pyvare.model.field import Field
from pyvare.smoothing.laplace import Factors
from pyvare.smoothing.matern import Matern, Prior
from pyvare.smoothing.strengths import Quadratic


@dataclass(eq=False)
class FittedField:
    """Given the standard coefficients t, the field's values have the covariance A⁻¹.

    They move with t by −G, where G = A⁻¹B. So a sum a·f + b·t has the variance

        aᵀA⁻¹a + (b − Gᵀa)ᵀ V (b − Gᵀa),    for the covariance V of t.
    """

    matern: Matern
    prior: Prior
    factors: Factors

    @functools.cached_property
    def g(self) -> np.ndarray:
        return self.factors.cholesky.backward(self.factors.whitened)

    @functools.cached_property
    def _within_cells(self) -> np.ndarray:
        """A⁻¹ among each cell's four corners."""
        with settings.one_blas_thread():
            return self.factors.cholesky.inverse_at(*self.matern.cell_entries).reshape(-1, 4, 4)

    def edf(self, covariance: np.ndarray) -> float:
        """tr(I − (covariance of f) Q) = tr(A⁻¹ ∫w wᵀρ) − tr(V GᵀQ G)."""
        moved = self.g.T @ (self.prior.precision @ self.g)
        return float(np.vdot(self._within_cells, self.factors.pairs) - np.vdot(covariance, moved))

    def at(self, places: Places, type_code: int) -> tuple[np.ndarray, np.ndarray]:
        """wᵀA⁻¹w and Gᵀw. Beyond the lattice the first is the field's own variance."""
        lattice = self.matern.lattice
        cell, w = lattice.at(places)
        cell = lattice.of_type(cell, type_code)
        variance = np.einsum("in,nij,jn->n", w, self._within_cells[cell], w)
        moved = sum(
            self.g[corner].T * own for corner, own in zip(lattice.corners[cell].T, w, strict=True)
        )
        return np.where(w.any(axis=0), variance, self.prior.variance), np.asarray(moved)

    def of_sum(self, a: np.ndarray) -> tuple[float, np.ndarray]:
        """aᵀA⁻¹a and Gᵀa."""
        whitened = self.factors.cholesky.forward(a)
        return float(whitened @ whitened), whitened @ self.factors.whitened

    def of_sums(self, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for each column of `a`."""
        whitened = self.factors.cholesky.forward(a)
        return (whitened**2).sum(axis=0), self.factors.whitened.T @ whitened

    def covariance_with(self, a: np.ndarray) -> Field:
        """wᵀA⁻¹a, as a function of the place."""
        cholesky = self.factors.cholesky
        return Field(self.matern.lattice, cholesky.backward(cholesky.forward(a)))

    def drawn(self, random: np.random.Generator) -> Field:
        """A new field with this range and variance."""
        return Field(self.matern.lattice, self.matern.draw(self.prior, random))


@dataclass(eq=False, kw_only=True)
class SmoothSolution(Solution):
    """`quadratic` is the standard coefficients' log-likelihood, with any field integrated out.

    `strengths` has each one's penalty. `field_gain` is what a field adds to the marginal
    log-likelihood; where that is too little, there is no `field`. Heaped points count as
    1 / `dispersion` each.
    """

    quadratic: Quadratic
    strengths: np.ndarray
    field: FittedField | None = None
    field_gain: float = 0.0
    dispersion: float = 1.0

    @functools.cached_property
    def edf(self) -> np.ndarray:
        """The effective degrees of freedom of each standard coefficient: diag(I − (A + S)⁻¹S)."""
        return 1 - self.quadratic.covariance(self.strengths).diagonal() * self.strengths

    @functools.cached_property
    def field_edf(self) -> float:
        return self.field.edf(self.quadratic.covariance(self.strengths)) if self.field else 0.0
