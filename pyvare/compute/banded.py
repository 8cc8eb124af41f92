"""Sparse positive definite matrices whose entries lie near the diagonal, by LAPACK's band form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from pyvare.compute.blocks import spans
from pyvare.errors import EstimationError

# LAPACK solves for one column at a time, which reads the whole factor for each.
_FEW_COLUMNS = 6


class Sparsity:
    """Where a symmetric matrix has entries. Those that are listed twice add up."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._lower = np.flatnonzero(rows >= columns)
        rows, columns = rows[self._lower].astype(np.intp), columns[self._lower].astype(np.intp)
        self.size, self.width = int(rows.max()) + 1, max(int((rows - columns).max()), 1)
        self._slots = rows + columns * self.width

    def cholesky(self, values: np.ndarray) -> Cholesky:
        band = np.bincount(self._slots, values.take(self._lower), self.size * (self.width + 1))
        factor, failed = lapack.dpbtrf(band.reshape(self.size, -1).T, lower=1, overwrite_ab=1)
        if failed:
            raise EstimationError(
                "The field's information is singular. Give its range and variance, or a smaller k."
            )
        return Cholesky(factor)


class Cholesky(NamedTuple):
    """The lower triangular L with L Lᵀ = A, where `band[i − j, j]` is L[i, j]."""

    band: np.ndarray

    @property
    def log_determinant(self) -> float:
        """That of A."""
        return 2 * float(np.log(self.band[0]).sum())

    def forward(self, right: np.ndarray) -> np.ndarray:
        """L⁻¹ `right`."""
        if right.ndim == 1 or right.shape[1] <= _FEW_COLUMNS:
            return lapack.dtbtrs(self.band, right, "L")[0]
        solved = right.copy()
        for span, below in self._spans():
            diagonal, under = self._blocks(span, below)
            solved[span] = blas.dtrsm(1.0, diagonal, solved[span], lower=1)
            solved[below] -= under @ solved[span]
        return solved

    def backward(self, right: np.ndarray) -> np.ndarray:
        """L⁻ᵀ `right`."""
        return lapack.dtbtrs(self.band, right, "L", "T")[0]

    def transposed_times(self, vector: np.ndarray) -> np.ndarray:
        """Lᵀ `vector`."""
        return blas.dtbmv(len(self.band) - 1, self.band, vector, lower=1, trans=1)

    def inverse_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Entries of S = A⁻¹ that lie within the band, by Takahashi's recursion.

        In blocks, from the last, with the diagonal block D of L, the block U under it, and
        X = U D⁻¹:

            S[below, here] = −S[below, below] X,    S[here, here] = D⁻ᵀD⁻¹ − Xᵀ S[below, here].
        """
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        order, entries = np.argsort(columns, kind="stable"), np.empty(len(rows))
        ranked, s = columns[order], np.empty((0, 0))
        for span, below in reversed(self._spans()):
            diagonal, under = self._blocks(span, below)
            inverse = lapack.dtrtri(diagonal, lower=1)[0]
            x = under @ inverse
            s_below = -s @ x
            s = inverse.T @ inverse - x.T @ s_below
            own = order[slice(*np.searchsorted(ranked, [span.start, span.stop]))]
            entries[own] = np.vstack([s, s_below])[
                rows[own] - span.start, columns[own] - span.start
            ]
        return entries

    def _spans(self) -> list[tuple[slice, slice]]:
        """Blocks as wide as the band, each with the next."""
        size = self.band.shape[1]
        blocks = spans(size, len(self.band) - 1)
        return list(zip(blocks, [*blocks[1:], slice(size, size)], strict=True))

    def _blocks(self, span: slice, below: slice) -> tuple[np.ndarray, np.ndarray]:
        width, size = len(self.band) - 1, self.band.shape[1]
        # Within the band this view is L, and beyond it other entries of the band.
        dense = np.lib.stride_tricks.as_strided(self.band, (size, size), (8, 8 * width))
        return np.tril(dense[span, span]), np.triu(dense[below, span])
