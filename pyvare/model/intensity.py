"""A log-linear intensity, as a function of a model's rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.compute import linear
from pyvare.model.field import Field
from pyvare.model.rows import Rows


class Intensity(NamedTuple):
    """log ρ = `table[type, stratum]` · base + offset + `field`.

    A first entry of −∞ gives zero intensity. With controls ρ is the odds, and a subject is a case
    with the chance p = ρ / (1 + ρ). The `scale` says what `values` gives: "rho", that "chance", its
    "variance" p(1 − p), or the "cumulant" log(1 + ρ).

    A slice of time can count negatively towards an integral. `signs` then has a −1 for its groups.
    """

    table: np.ndarray
    field: Field | None = None
    scale: str = "rho"
    signs: np.ndarray | None = None

    def on(self, scale: str) -> Intensity:
        """A Poisson count's mean is its variance and its cumulant too, so that stays as it is."""
        return self if self.scale == "rho" else self._replace(scale=scale)

    def offset(self, rows: Rows) -> np.ndarray | None:
        """The model's offset plus the field: one row, or one for each type."""
        if self.field is None or rows.places is None:
            return rows.offset
        values = self.field.at(rows.places)
        return values if rows.offset is None else values + rows.offset

    def logs(self, rows: Rows) -> np.ndarray:
        """One row for each type."""
        slopes = self.table[:, 0, 1:].copy()
        if rows.stratum is None:
            logs = linear.mix(slopes, rows.base[1:])
            logs += self.table[:, 0, :1]
        else:
            varying = (self.table[:, :, 1:] != slopes[:, None]).any(axis=(0, 1))
            slopes[:, varying] = 0
            logs = linear.mix(slopes, rows.base[1:])
            logs += self.table[:, :, 0].take(rows.stratum, axis=1)
            for term in np.flatnonzero(varying) + 1:
                logs += self.table[:, :, term].take(rows.stratum, axis=1) * rows.base[term]
        if (offset := self.offset(rows)) is not None:
            logs += offset
        return logs

    def own_logs(self, rows: Rows) -> np.ndarray:
        """At points, each for its own type."""
        logs = self.logs(rows)
        return logs[0] if rows.type is None else logs[rows.type, np.arange(len(rows.type))]

    def values(self, rows: Rows) -> np.ndarray:
        """One row for each type. Sums of these and of their squares do not overflow."""
        logs = self.logs(rows)
        match self.scale:
            case "chance":
                return special.expit(logs)
            case "variance":
                return special.expit(logs) * special.expit(-logs)
            case "cumulant":
                return np.logaddexp(0, logs)
        values = np.exp(np.minimum(logs, 300, out=logs), out=logs)
        if self.signs is not None:
            values *= self.signs if rows.stratum is None else self.signs.take(rows.stratum, axis=1)
        return values

    def times(self, factors: np.ndarray | float) -> Intensity:
        """With a factor for each type and stratum, or one for all."""
        table = self.table.copy()
        table[..., 0] += np.log(factors)
        return self._replace(table=table)
