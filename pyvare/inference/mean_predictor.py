"""The mean intensity over some times, and its standard error.

The gradient of log ρ̄ is z̄ = ∫zρ dt / ∫ρ dt, which takes the place of z in the errors.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import engine
from pyvare.compute.places import Places
from pyvare.datasets.binding import Binding
from pyvare.datasets.dataset import Dataset
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.integration.slices import Slices
from pyvare.integration.times import time_rule
from pyvare.model.selection import Selection

_REACH = 6.0


class Means(NamedTuple):
    """ρ̄ at the `places`, shaped (types, places), and if it is wanted z̄: (types, terms, places)."""

    places: Places
    values: np.ndarray
    terms: np.ndarray


class MeanPredictor(LinearPredictor):
    """Over a `span` of t. A place counts only the times at which it has all its covariates.

    `place` is any one that carries the labels which the others will.
    """

    def __init__(
        self,
        fitted: Fitted,
        binding: Binding | Dataset,
        chosen: Selection,
        span: tuple[float, float],
        place: Places,
    ) -> None:
        super().__init__(fitted, binding, chosen)
        domain, model, parts = binding.domain.during(span), binding.model, self._parts
        offsets = [node for text, node in model.offsets.items() if parts is None or text in parts]
        self.times = time_rule(domain, model.nodes)
        self._slices = Slices(domain, model, self.times, place, None, _REACH, offsets)
        self._courses = [self._slices.course(own, self.intensity) for own in self._slices.each]
        self._static_masks, self._needs_terms = len(domain.usable), False

    @functools.cached_property
    def _mean_loadings(self) -> list[np.ndarray]:
        pairs = zip(self._slices.each, self._courses, strict=True)
        return [self._slices.mean_loadings(*own, self.plain_terms.loadings) for own in pairs]

    def rows(self, places: Places) -> Means:
        shape = len(self.intensity.table), len(places)
        mass, days = np.zeros(shape), np.zeros(len(places))
        sums = np.zeros((shape[0], self.plain_terms.size if self._needs_terms else 0, shape[1]))
        for number, (own, course) in enumerate(zip(self._slices.each, self._courses, strict=True)):
            sources = own.domain.covariates.sources()
            rows = own.model.reader(sources, None, engine.use_compiled(0), lenient=True)(places)
            is_known = np.ones(len(places), bool)
            for mask in own.domain.usable[self._static_masks :]:
                is_known &= mask.look_up(places)
            values = np.where(is_known, course.intensity.values(rows), 0)
            mass += values
            days += own.weights.sum() * is_known
            if self._needs_terms:
                terms = self.plain_terms.with_loadings(self._mean_loadings[number])
                sums += [values[k] * terms.at(rows, k) for k in range(len(values))]
        with np.errstate(invalid="ignore", divide="ignore"):
            means = np.nan_to_num(sums / mass[:, None])
            return Means(places, np.maximum(mass, 0) / days, means)

    def values(self, rows: Means) -> np.ndarray:
        return rows.values

    def terms(self, rows: Means) -> np.ndarray:
        self._needs_terms = True
        return self.rows(rows.places).terms

    def errors(self, kind: str | None) -> Callable[[Means], np.ndarray]:
        of_terms, self._needs_terms = self.errors_of_means(kind), True
        return lambda means: of_terms(means.terms, means.places)
