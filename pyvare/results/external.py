"""Fits that other software makes, checked and reported like pyvare's own."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyvare.data.pattern import PointPattern, as_pattern
from pyvare.data.window import Window
from pyvare.errors import DuplicatePointsWarning, InputError
from pyvare.estimators import methods
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.formula import algebra
from pyvare.formula.syntax import Call, Name, Tree
from pyvare.inference.linearised import Covariance
from pyvare.model.covariates import as_mapping
from pyvare.model.design import design_for
from pyvare.model.functions import Opaque
from pyvare.results.fit import Fit
from pyvare.results.surface import Surface


class ExternalModel:
    """A formula and its data, parsed and checked, for another program's composite likelihood."""

    def __init__(self, pattern: Any, formula: str, data: Any, missing: str = "remove") -> None:
        pattern, data = as_pattern(pattern), as_mapping(data)
        self._problem = Problem(
            pattern, formula, design_for(formula, data, pattern.window), missing
        )
        self._formula = algebra.expand(formula, tuple(data))
        if self.names:
            likelihood.checked_basis(self._problem)

    @property
    def names(self) -> list[str]:
        """The names of the slopes."""
        return self._problem.design.names

    @property
    def pattern(self) -> PointPattern:
        """The pattern, less any part of its window in which a covariate is missing."""
        problem = self._problem
        if problem.design.window == problem.pattern.window:
            return problem.pattern
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DuplicatePointsWarning)
            return PointPattern(np.concatenate(problem.points.collect()), problem.design.window)

    @property
    def covariates(self) -> dict[str, Any]:
        """The rasters, windows, numbers and functions that the formula uses."""
        items = self._problem.design.covariates.items()
        return {name: item.function if isinstance(item, Opaque) else item for name, item in items}

    @property
    def tree(self) -> Any:
        """The expanded formula as data: ("name", text), (function, [arguments]), or a constant.

        It holds only functions that pyvare allows.
        """
        formula = self._formula
        appearing = list(dict.fromkeys(index for term in formula.terms for index in term))

        def product(indices: Sequence[int]) -> Tree:
            return _joined(":", [formula.variables[index] for index in indices])

        parts = [*map(product, formula.terms), *formula.offsets]
        if appearing != sorted(appearing):
            # R names an interaction by the order in which its variables first appear.
            parts.insert(0, Call("-", (product(sorted(appearing)),) * 2))
        return _as_data(_joined("+", parts or [1.0]))

    def fit(
        self,
        method: str,
        coefficients: np.ndarray,
        covariances: Mapping[str, Callable[[], np.ndarray]],
        seconds: float,
        r: Any = None,
        notes: Sequence[str] = (),
    ) -> Fit:
        """The Fit with these coefficients, intercept first. Covariances are fetched lazily."""
        problem = self._problem
        estimate = Estimate(
            method,
            {},
            coefficients[1:],
            lambda: methods.run_mcle(problem).influence(),
            None,
            [*notes],
        )
        lazy = {kind: functools.partial(_wrapped, fetch) for kind, fetch in covariances.items()}
        return Fit(
            problem, estimate, seconds, intercept=float(coefficients[0]), covariances=lazy, r=r
        )


def _wrapped(fetch: Callable[[], np.ndarray]) -> Covariance:
    return Covariance(fetch())


def _joined(operator: str, trees: Sequence[Tree]) -> Tree:
    return trees[0] if len(trees) == 1 else Call(operator, tuple(trees))


def _as_data(tree: Tree) -> Any:
    if isinstance(tree, Name):
        return "name", tree.text
    return (tree.function, [_as_data(arg) for arg in tree.args]) if isinstance(tree, Call) else tree


def thinning(intensity: Any, window: Window | None) -> tuple[Window, Callable[..., np.ndarray]]:
    """The window, and a function that turns a stationary simulator into one of this intensity.

    That function takes `propose(rate)`, which returns points in the window's bounding box and a
    uniform number for each, and returns the points that are kept.
    """
    if isinstance(intensity, Fit) and window in (None, intensity.pattern.window):
        surface = intensity._surface
    elif window is None:
        raise InputError("window is needed, unless intensity is a Fit.")
    else:
        given = _predictor(intensity) if isinstance(intensity, Fit) else intensity
        surface = Surface.given(given, window)
    return surface.window, surface.thinned


def _predictor(fit: Fit) -> Callable[..., np.ndarray]:
    def intensity(*coordinates: np.ndarray) -> np.ndarray:
        points = np.column_stack(coordinates)
        if not fit._surface.window.contains(points).all():
            raise InputError("window reaches beyond that of the Fit. Leave window out.")
        return fit._surface.inside(points)

    return intensity
