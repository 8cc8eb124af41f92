"""A model's values at some places, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator
from pyvare.errors import InputError
from pyvare.model.values import TYPE


class Rows(NamedTuple):
    """One column for each place. What the model does not have is None.

    `base` holds 1 and the numeric terms. `offset` has one row, or one for each type. `stratum`
    numbers the combination of the factors' levels. Only points have a `type`, and only a model
    with a field keeps the `places`.
    """

    base: np.ndarray
    offset: np.ndarray | None
    stratum: np.ndarray | None
    type: np.ndarray | None
    places: Places | None = None

    def take(self, chosen: np.ndarray) -> Rows:
        offset, stratum, types = (
            None if part is None else part.take(chosen, axis=-1) for part in self[1:4]
        )
        places = None if self.places is None else self.places.take(chosen)
        return Rows(self.base.take(chosen, axis=1), offset, stratum, types, places)

    def group(self, strata: int) -> np.ndarray:
        """The number of each point's type and stratum together."""
        group = np.zeros(self.base.shape[1], np.intp) if self.stratum is None else self.stratum
        return group if self.type is None else group + strata * self.type

    def own_offset(self) -> np.ndarray:
        """The offset of each point's own type."""
        if self.offset is None:
            return np.zeros(self.base.shape[1])
        if self.type is None or len(self.offset) == 1:
            return self.offset[0]
        return self.offset[self.type, np.arange(len(self.type))]


class Standardisation(NamedTuple):
    """The base less its `centre`, then times `mixing` if its terms are strongly correlated."""

    centre: np.ndarray
    mixing: np.ndarray | None

    def of(self, rows: Rows) -> Rows:
        return self.mixed(rows._replace(base=rows.base - self.centre[:, None]))

    def mixed(self, centred: Rows) -> Rows:
        if self.mixing is None:
            return centred
        return centred._replace(base=linear.mix(self.mixing, centred.base))


@dataclass(frozen=True, eq=False)
class Reader:
    """Gives the `Rows` of places, and can be sent to another process.

    `evaluate` has a row for each of `names`: the base, the offsets, then any stratum. A `lenient`
    reader gives an offset of NaN where a term is not finite; any other raises an error.
    """

    evaluate: Evaluator
    names: list[str]
    base_size: int
    offset_count: int
    standardisation: Standardisation | None = None
    lenient: bool = False
    keeps_places: bool = False

    def __call__(self, places: Places) -> Rows:
        less, evaluate = None, self.evaluate
        if self.standardisation is not None:
            less = np.zeros(len(self.names))
            less[: self.base_size] = self.standardisation.centre
        values = evaluate.program.evaluate(places, evaluate.sources, evaluate.compiled, less)
        end = self.base_size + self.offset_count
        offset = values[self.base_size : end] if self.offset_count else None
        if not np.isfinite(values).all():
            offset = self._mend(values, offset, places)
        stratum = values[end].astype(np.intp) if len(values) > end else None
        kept = places.afresh() if self.keeps_places else None
        rows = Rows(values[: self.base_size], offset, stratum, places.labels.get(TYPE), kept)
        return rows if self.standardisation is None else self.standardisation.mixed(rows)

    def _mend(self, values: np.ndarray, offset: np.ndarray | None, places: Places) -> np.ndarray:
        """Clear the terms where they do not matter, and give the offset."""
        is_bad = ~np.isfinite(values)
        offset = np.zeros((1, len(places))) if offset is None else offset.copy()
        is_zero = offset == -np.inf
        values[is_bad] = 0
        is_bad[self.base_size : self.base_size + self.offset_count] &= ~is_zero[: self.offset_count]
        # Where the intensity is zero, the terms need no value.
        is_bad &= ~is_zero.all(axis=0)
        if is_bad.any() and not self.lenient:
            row, place = np.argwhere(is_bad)[0]
            one = places.take(np.array([place]))
            raise not_finite(self.names[row], self.evaluate(one)[row, 0], one.points[0])
        offset[:, is_bad.any(axis=0)] = np.nan
        return offset


def not_finite(subject: str, value: float, point: np.ndarray) -> InputError:
    place = ", ".join(f"{position:.10g}" for position in point)
    return InputError(
        f"{subject} is {value} at ({place}), but must be finite all over the window. log needs "
        "values above 0, sqrt values of 0 or more, a divisor must not be 0, and the breaks or "
        "levels of a factor must hold every value. Change the term, or leave that area out with "
        "subset=."
    )
