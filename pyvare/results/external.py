"""Fits that other software makes, checked and reported like pyvare's own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import estimators
from pyvare.compute.places import joined
from pyvare.data.pattern import PointPattern, as_pattern
from pyvare.data.projection import advice_for
from pyvare.data.window import Window
from pyvare.datasets.binding import Request, as_subset
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.in_time import refuse_dates
from pyvare.datasets.standard import standard_terms
from pyvare.errors import DuplicatePointsWarning, InputError, collected, silenced
from pyvare.formula.syntax import Call, Name, Tree
from pyvare.inference.covariance import Covariance
from pyvare.inference.fitted import Fitted
from pyvare.integration.domain import SUBSET
from pyvare.likelihood.estimate import Estimate
from pyvare.model.functions import Opaque
from pyvare.model.values import TYPE
from pyvare.results.fit import Fit
from pyvare.results.simulator import Simulator


class ExternalModel:
    """A formula and its data, parsed and checked, for another program's composite likelihood.

    Parameters
    ----------
    pattern, formula, data, missing, subset
        As in `vare`.

    Examples
    --------
    >>> ExternalModel(trees, "sqrt(elev + 1)", {"elev": elev}).tree
    ('sqrt', [('+', [('name', 'elev'), 1.0])])
    """

    def __init__(
        self,
        pattern: PointPattern,
        formula: str,
        data: Mapping[str, object] | None,
        missing: str = "remove",
        *,
        subset: object = None,
    ) -> None:
        self._take(Dataset(as_pattern(pattern), Request(formula, as_subset(subset)), data, missing))

    @classmethod
    def like(cls, fit: Fit) -> ExternalModel:
        """The model of a fit, with its domain and its knots."""
        fit.fitted.refuse_replicates("Other software")
        if fit.fitted.ready("Other software").background is not None:
            raise InputError(
                "Other software needs covariates all over the window, not a background or controls."
            )
        model = cls.__new__(cls)
        with silenced():
            model._take(fit.fitted.ready())
        return model

    def _take(self, dataset: Dataset) -> None:
        self._dataset = dataset
        refuse_dates(dataset.pattern, "spatstat")
        if dataset.model.smooths:
            raise InputError(
                "spatstat cannot hold pyvare's smooths. Use ns() in their place, or give it the "
                "map of predict() as an offset."
            )
        if self._dataset.domain.on_globe:
            raise InputError(
                "spatstat takes degrees as planar, which would give false areas. Project the "
                f"layers with to_crs={advice_for(self._dataset.domain.window)!r} or --to-crs, or "
                "use pyvare.mcle."
            )
        with collected() as self._warnings:
            self._blank = standard_terms(self._dataset).blank
        if self._blank.references:
            raise InputError(
                "A reference level has no points, so other software cannot fit this model. "
                "Merge that level with another, or use relevel() or pyvare.mcle."
            )

    @property
    def names(self) -> list[str]:
        """The names of the slopes."""
        return list(self._blank.columns.slope_labels)

    @property
    def estimable(self) -> np.ndarray:
        """For the intercept, if there is one, and each slope: whether the data determine it."""
        return np.isfinite(self._blank.values)

    @property
    def pattern(self) -> PointPattern:
        """The pattern, less any part of its window in which a covariate is missing.

        For a model with types, they are its only mark.
        """
        dataset, types = self._dataset, self._dataset.model.types
        if dataset.domain.outline == dataset.pattern.window and not types:
            return dataset.pattern
        places = joined(dataset.points.collect())
        marks = types and pd.Categorical.from_codes(places.labels[TYPE], list(types.levels))
        with silenced(DuplicatePointsWarning):
            return PointPattern(places.points, dataset.domain.outline, marks)

    @property
    def type_names(self) -> tuple[str, ...]:
        """The names by which the formula calls the types; none if it pools them."""
        types = self._dataset.model.types
        return types.names if types else ()

    @property
    def covariates(self) -> dict[str, object]:
        """The rasters, zones, windows, numbers and functions that the formula uses."""
        items = self._dataset.domain.covariates.given.items()
        return {
            k: item.function if isinstance(item, Opaque) else item
            for k, item in items
            if k != SUBSET
        }

    @property
    def tree(self) -> Any:
        """The expanded formula as data: ("name", text), (function, [arguments]), or a constant.

        It holds only functions that pyvare allows, with their knots and scales spelled out.
        """
        formula = self._dataset.model.formula
        appearing = list(dict.fromkeys(index for term in formula.terms for index in term))

        def product(indices: Sequence[int]) -> Tree:
            return _joined(":", [formula.variables[index] for index in indices])

        parts = [*map(product, formula.terms), *formula.offsets]
        if appearing != sorted(appearing):
            # R names an interaction by the order in which its variables first appear.
            parts.insert(0, Call("-", (product(sorted(appearing)),) * 2))
        whole = _joined("+", parts or [1.0])
        whole = whole if formula.intercept else Call("-", (whole, 1.0))
        return _as_data(whole, self._dataset.model.explicit)

    def fit(
        self,
        method: str,
        coefficients: np.ndarray,
        covariances: Mapping[str, Callable[[], np.ndarray]],
        seconds: float,
        r: object = None,
        notes: Sequence[str] = (),
    ) -> Fit:
        """The Fit with these coefficients, intercept first. Covariances are fetched lazily."""
        solve = functools.partial(estimators.solution_again, self._dataset, method, {})
        values = np.where(self.estimable, coefficients, self._blank.values)
        lazy = {kind: functools.partial(_wrapped, fetch) for kind, fetch in covariances.items()}
        estimate = Estimate(method, {}, solve, None, [*notes], [*self._warnings])
        return Fit(
            Fitted(self._dataset, estimate, self._blank._replace(values=values), lazy),
            seconds,
            r,
        )


def _wrapped(fetch: Callable[[], np.ndarray]) -> Covariance:
    return Covariance(fetch())


def _joined(operator: str, trees: Sequence[Tree]) -> Tree:
    return trees[0] if len(trees) == 1 else Call(operator, tuple(trees))


def _as_data(tree: Tree, explicit: Mapping[Tree, Tree]) -> Any:
    tree = explicit.get(tree, tree) if isinstance(tree, Call) else tree
    if isinstance(tree, Name):
        return "name", tree.text
    if not isinstance(tree, Call):
        return tree
    return tree.function, [_as_data(arg, explicit) for arg in tree.args]


def thinning(intensity: object, window: Window | None) -> tuple[Window, Callable[..., np.ndarray]]:
    """The window, and a function that turns a stationary simulator into one of this intensity.

    That function takes `propose(rate)`, which returns points in the window's bounding box and a
    uniform number for each, and returns the points that are kept.

    Examples
    --------
    >>> window, thin = thinning(100, trees.window)
    >>> thin(lambda rate: (np.array([[0.2, 0.3]]), np.array([0.5])))
    array([[0.2, 0.3]])
    """
    if isinstance(intensity, Fit):
        intensity.fitted.refuse_replicates("Simulation in spatstat")
        intensity.fitted.refuse_dates("Simulation in spatstat")
    if isinstance(intensity, Fit) and window in (None, intensity.pattern.window):
        simulator = Simulator.fitted(intensity.fitted)
    elif window is None:
        raise InputError("window is needed, unless intensity is a Fit.")
    else:
        given = _predictor(intensity) if isinstance(intensity, Fit) else intensity
        simulator = Simulator.given(given, window)
    if simulator.domain.on_globe:
        raise InputError(
            "spatstat simulates in the plane, and these are degrees. Use fit.simulate()."
        )
    return simulator.domain.outline, simulator.thinned


def _predictor(fit: Fit) -> Callable[..., np.ndarray]:
    simulator = Simulator.fitted(fit.fitted)

    def intensity(*coordinates: np.ndarray) -> np.ndarray:
        values = simulator.total_at(np.column_stack(coordinates))
        if np.isnan(values).any():
            raise InputError("window reaches beyond that of the Fit. Leave window out.")
        return values

    return intensity
