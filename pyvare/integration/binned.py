"""Sums of a model's base within bins. Strata stay sparse: a bin holds few of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyvare.compute import weighted

_DENSE_UP_TO = 2**15


@dataclass(frozen=True)
class BinSums:
    """Sums of some rows by a key, in parts. A part without keys has a column for every key."""

    parts: list[tuple[np.ndarray | None, np.ndarray]]

    @classmethod
    def of(cls, key: np.ndarray, count: int, rows: np.ndarray) -> BinSums:
        if count <= _DENSE_UP_TO or not len(key):
            return cls([(None, weighted.sums_by(key, count, rows)) if len(key) else (key, rows)])
        starts = np.append(0, np.flatnonzero(key[1:] != key[:-1]) + 1)
        keys, position = np.unique(key[starts], return_inverse=True)
        return cls(
            [(keys, weighted.sums_by(position, len(keys), np.add.reduceat(rows, starts, 1)))]
        )

    def __add__(self, other: BinSums) -> BinSums:
        (keys, sums), (other_keys, other_sums) = self.parts[-1], other.parts[0]
        if keys is None and other_keys is None:
            return BinSums([*self.parts[:-1], (None, sums + other_sums), *other.parts[1:]])
        return BinSums(self.parts + other.parts)

    def mixed(self, loadings: np.ndarray, bins: int) -> np.ndarray:
        """The sum of term j in bin b, Σ_s Σ_r L[s, r, j] S[r, b × strata + s]: (terms, bins).

        S holds the sums of row r by key, and L is `loadings`, shaped (strata, rows, terms).
        """
        strata, rows, term_count = loadings.shape
        if strata == 1 and len(self.parts) == 1 and self.parts[0][0] is None:
            return loadings[0].T @ self.parts[0][1]
        from scipy import sparse

        keys = [np.arange(sums.shape[1]) if own is None else own for own, sums in self.parts]
        slot, stratum = np.divmod(np.concatenate(keys), strata)
        values = np.hstack([sums for _, sums in self.parts]).T.ravel()
        places = np.repeat(slot, rows), (stratum[:, None] * rows + np.arange(rows)).ravel()
        table = sparse.coo_array((values, places), (bins, strata * rows))
        return np.ascontiguousarray((table @ loadings.reshape(-1, term_count)).T)
