"""log ρ at any places, whole or from some of its terms, and its standard error."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pyvare.compute import engine, weighted
from pyvare.compute.blocks import spans
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.datasets.binding import Binding
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.errors import InputError
from pyvare.inference.fitted import Fitted
from pyvare.model import selection
from pyvare.model.rows import Rows
from pyvare.model.selection import Selection
from pyvare.smoothing.solution import FittedField

_VALUES_AT_ONCE = 2**21


class LinearPredictor:
    """`intensity` at the `rows` of some places, with the covariates of a `binding`.

    The field's mean f̄ over the domain cannot be told from the intercept, and goes with that. So
    the field alone is f − f̄.
    """

    def __init__(self, fitted: Fitted, binding: Binding | Dataset, chosen: Selection) -> None:
        model, sources, self._fitted = binding.model, binding.domain.covariates.sources(), fitted
        self._columns = model.columns_with(fitted.coefficients.references)
        self._coefficients = fitted.coefficients._replace(columns=self._columns)
        self._reader, self._offset = model.reader(sources, None, engine.use_compiled(0), True), None
        self._parts = parts = chosen.parts(model)
        if parts is not None:
            self._coefficients = selection.coefficients_of(model, self._coefficients, parts)
            self._offset = Evaluator(
                Program(model.by_type(selection.offset_of(model, parts))), sources
            )
        self.intensity = self._coefficients.intensity
        if parts is not None and fitted.dataset.has_controls:
            self._centre_on_subjects(parts)
        has_level, has_field = parts is None or () in parts, self._coefficients.field is not None
        # The predictor holds f and f̄ so many times.
        self._times = int(has_field), has_level - has_field
        if (field := fitted.coefficients.field) is not None and self._times[1]:
            means = field.at(fitted.even_nodes.places) @ fitted.even_nodes.weights
            self.intensity = self.intensity.times(np.exp(self._times[1] * means)[:, None])
        # The odds of all the subjects, by which those of a place are divided.
        dataset = fitted.dataset
        self.unit = dataset.size / dataset.controls if dataset.has_controls and has_level else 1.0

    def _centre_on_subjects(self, parts: set[selection.Part]) -> None:
        """Terms that are left out stay at their mean over the subjects; a ratio is to that mean.

        Otherwise a relative risk without age would be that of the newborn.
        """
        dataset, has_level = self._fitted.dataset, () in parts
        subjects = dataset.subjects()
        rows = dataset.reader()(subjects)
        strata, chosen = dataset.model.strata, self._coefficients.columns
        means = weighted.sums_by(rows.group(strata), strata, rows.base).T / len(subjects)
        loadings = chosen.loadings.copy()
        loadings[:, :, 0] += np.tensordot(
            means, has_level * self._columns.loadings[0] - loadings[0]
        )
        self._coefficients = self._coefficients._replace(columns=chosen._replace(loadings=loadings))
        offset = Program([selection.offset_of(dataset.model, parts)])
        kept = Evaluator(offset, dataset.domain.covariates.sources())(subjects)[0]
        shift = has_level * rows.own_offset() - kept
        self.intensity = self._coefficients.intensity.times(
            np.exp(shift[np.isfinite(shift)].mean())
        )

    def rows(self, places: Places) -> Any:
        rows = self._reader(places)
        if self._offset is None or rows.offset is None:
            return rows
        return rows._replace(offset=np.where(np.isnan(rows.offset), np.nan, self._offset(places)))

    def values(self, rows: Any) -> np.ndarray:
        """ρ, with a row for each type."""
        return self.intensity.values(rows)

    def terms(self, rows: Any) -> np.ndarray:
        """The gradient z of log ρ, shaped (types, terms, places)."""
        return np.array([self.plain_terms.at(rows, k) for k in range(len(self.intensity.table))])

    def errors(self, kind: str | None) -> Callable[[Any], np.ndarray]:
        """Gives the standard error of log ρ, with a row for each type."""
        covariance, field = self._uncertainty(kind)
        terms = self._fitted.solution.terms if self._offset is None else self.plain_terms
        # In each group z = Lᵀb, so zᵀVz = bᵀ(L V Lᵀ)b, which is small however many the levels.
        spread = terms.loadings @ covariance @ terms.loadings.swapaxes(2, 3)
        return functools.partial(_errors, terms, covariance, spread, field)

    def errors_of_means(self, kind: str | None) -> Callable[[np.ndarray, Places], np.ndarray]:
        """Gives that error from the terms z at some places, shaped (types, terms, places)."""
        covariance, field = self._uncertainty(kind)

        def of_terms(z: np.ndarray, places: Places) -> np.ndarray:
            each = [_variance(own, covariance, field, places, k) for k, own in enumerate(z)]
            return np.sqrt(np.maximum(each, 0))

        return of_terms

    @functools.cached_property
    def plain_terms(self) -> StandardTerms:
        """The chosen part of the standard terms, from the base as it is read."""
        terms = self._fitted.solution.terms
        loadings = self._coefficients.columns.loadings @ terms.transform
        return dataclasses.replace(terms, standardisation=None, loadings=loadings)

    def _uncertainty(self, kind: str | None) -> tuple[np.ndarray, _FieldErrors | None]:
        fitted = self._fitted
        if not np.array_equal(self._columns.loadings, fitted.coefficients.columns.loadings):
            raise InputError("Errors need new covariates of the same kind as those of the fit.")
        covariance = np.asarray(fitted.standard_covariance(kind).standard)
        if fitted.field is None or not any(self._times):
            return covariance, None
        return covariance, _FieldErrors(fitted, fitted.field, *self._times)


class _FieldErrors:
    """For `own` f + `mean` f̄, whose weights on the nodes are v = own w + mean a: vᵀA⁻¹v and Gᵀv."""

    def __init__(self, fitted: Fitted, field: FittedField, own: int, mean: int) -> None:
        self._field, self._own, self._of_means = field, own, []
        for type_code in range(field.matern.lattice.copies) if mean else ():
            a = mean * field.matern.lattice.sums(*fitted.even_nodes, type_code)
            self._of_means.append((*field.of_sum(a), field.covariance_with(a)))

    def at(self, places: Places, type_code: int) -> tuple[np.ndarray, np.ndarray]:
        variance, moved = (self._own * part for part in self._field.at(places, type_code))
        if not self._of_means:
            return variance, moved
        copy = type_code % len(self._of_means)
        of_mean, moved_by_mean, covariance = self._of_means[copy]
        variance += of_mean + 2 * self._own * covariance.at(places)[copy]
        return variance, moved + moved_by_mean[:, None]


def _variance(
    z: np.ndarray,
    covariance: np.ndarray,
    field: _FieldErrors | None,
    places: Places,
    type_code: int,
) -> np.ndarray:
    """zᵀVz, or with a field wᵀA⁻¹w + (z − Gᵀw)ᵀV(z − Gᵀw)."""
    variance, moved = (0.0, 0.0) if field is None else field.at(places, type_code)
    left = z - moved
    return variance + (covariance @ left * left).sum(axis=0)


def _errors(
    terms: StandardTerms,
    covariance: np.ndarray,
    spread: np.ndarray,
    field: _FieldErrors | None,
    rows: Rows,
) -> np.ndarray:
    """The root of `_variance`, which without a field needs only the base."""
    rows = terms.standardisation.of(rows) if terms.standardisation else rows
    variances, base = np.zeros((len(spread), rows.base.shape[1])), rows.base
    for type_code, (variance, own) in enumerate(zip(variances, spread, strict=True)):
        if field is not None:
            for span in spans(len(variance), _VALUES_AT_ONCE // terms.size):
                part = rows.take(np.arange(span.start, span.stop))
                assert part.places is not None
                z = terms.at(part, type_code)
                variance[span] = _variance(z, covariance, field, part.places, type_code)
        elif rows.stratum is None:
            variance += (own[0] @ base * base).sum(axis=0)
        else:
            for term, values in enumerate(base):
                variance += values * (own[:, term].T[:, rows.stratum] * base).sum(axis=0)
    return np.sqrt(np.maximum(variances, 0))
