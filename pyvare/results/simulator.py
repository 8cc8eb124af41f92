"""Point patterns with a given intensity."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from pyvare import limits
from pyvare.compute.places import Places
from pyvare.data.pattern import PointPattern
from pyvare.data.window import Window
from pyvare.datasets.binding import Request, bind
from pyvare.errors import DuplicatePointsWarning, InputError, silenced
from pyvare.inference.fitted import Fitted
from pyvare.integration import maps, quadrature, simulation, survey
from pyvare.integration.bins import BINS, Bins, bins_over
from pyvare.integration.domain import Domain
from pyvare.integration.integral import Integral
from pyvare.integration.tents import with_lines_of
from pyvare.model.field import Field
from pyvare.model.model import Model
from pyvare.model.rows import Rows

Proposer = Callable[[float], tuple[np.ndarray, np.ndarray]]
"""Draws a stationary pattern of the given intensity, and a uniform number for each point."""


class Simulator:
    """`intensity` gives a row for each type. `field` is any that it holds."""

    def __init__(
        self,
        domain: Domain,
        model: Model,
        intensity: Callable[[Rows], np.ndarray],
        bins: Bins | None = None,
        field: Field | None = None,
    ) -> None:
        self.domain, self.model, self._intensity = domain, model, intensity
        self._reader = model.reader(domain.covariates.sources(), lenient=True)
        bins = bins or bins_over(
            domain, BINS if domain.dimension <= survey.LATTICE_DIMENSIONS else 1
        )
        integral = Integral(domain, model, lines=with_lines_of(field, domain, model, bins.edges))
        self.ceilings = simulation.ceilings_of(
            bins,
            quadrature.first_quadrature(integral),
            lambda nodes: intensity(nodes.rows).sum(axis=0),
            quadrature.is_exact(integral) and field is None,
        )

    @classmethod
    def fitted(
        cls, fitted: Fitted, bins: Bins | None = None, field: Field | None = None
    ) -> Simulator:
        """A `field` takes the place of the fit's own."""
        dataset = fitted.ready("The intensity")
        if dataset.background is not None:
            raise InputError(
                "A fit on a background or controls has no intensity all over its window."
            )
        intensity = fitted.coefficients.intensity
        intensity = intensity._replace(field=field or intensity.field)
        return cls(dataset.domain, dataset.model, intensity.values, bins, intensity.field)

    @classmethod
    def given(cls, intensity: object, window: Window) -> Simulator:
        """From a number, a function of the coordinates or a raster."""
        domain, model = bind(Request("offset(intensity)"), {"intensity": intensity}, window)
        if survey.area_of(domain) < (1 - 1e-9) * domain.window_area:
            raise InputError(
                "intensity is missing in part of the window. Fill it, with 0 if need be."
            )
        return cls(domain, model, _offset_itself)

    def values(self, places: Places) -> np.ndarray:
        return self._intensity(self._reader(places))

    def total_at(self, points: np.ndarray) -> np.ndarray:
        """The intensity of all types together; NaN outside the domain."""
        return maps.at_points(self.domain, self.values, self.model.type_count, points).sum(axis=0)

    def poisson(
        self, random: np.random.Generator, factors: np.ndarray | float = 1.0
    ) -> PointPattern:
        """The intensity is multiplied by `factors`, one for each bin."""
        points, type_codes = simulation.poisson_points(
            self.domain, self.values, self.model.type_count, self.ceilings, random, factors
        )
        return self.pattern(points, type_codes)

    def pattern(self, points: np.ndarray, type_codes: np.ndarray) -> PointPattern:
        with silenced(DuplicatePointsWarning):
            return PointPattern(points, self.domain.window, self._marks(type_codes))

    def drawn_types(
        self, points: np.ndarray, random: np.random.Generator
    ) -> dict[str, pd.Categorical] | None:
        """Marks for points of the domain: type k with the chance ρₖ / Σρ."""
        if not len(points):
            return self._marks(np.empty(0, int))
        values = maps.at_points(self.domain, self.values, self.model.type_count, points)
        sums = values.cumsum(axis=0)
        return self._marks((sums[:-1] <= random.random(len(points)) * sums[-1]).sum(axis=0))

    def _marks(self, type_codes: np.ndarray) -> dict[str, pd.Categorical] | None:
        if not (types := self.model.types):
            return None
        return {types.column: pd.Categorical.from_codes(type_codes, list(types.levels))}

    def thinned(self, propose: Proposer) -> np.ndarray:
        """The points of a stationary pattern, thinned to this intensity exactly."""
        window, ceiling = self.domain.window, float(self.ceilings.heights.max())
        while ceiling > 0:
            proposed = ceiling * math.prod(window.upper - window.lower)
            limits.check(
                "The number of points to thin",
                proposed,
                limits.SIMULATED_POINTS,
                "Lower the intensity.",
            )
            points, chance = propose(ceiling)
            values = self.total_at(points)
            highest = np.fmax.reduce(values, initial=0)
            if highest <= ceiling * (1 + 1e-9):
                return points[chance * ceiling < values]
            ceiling = 2 * highest
        return np.empty((0, window.dimension))


def new_cases(fitted: Fitted, random: np.random.Generator) -> PointPattern:
    """Each subject of a fit with controls is drawn as a case with its fitted chance."""
    dataset = fitted.dataset
    subjects = dataset.subjects()
    chances = fitted.coefficients.intensity._replace(scale="chance").values(
        dataset.reader()(subjects)
    )
    with silenced(DuplicatePointsWarning):
        return PointPattern(
            subjects.points[random.random(len(subjects)) < chances[0]], dataset.domain.window
        )


def _offset_itself(rows: Rows) -> np.ndarray:
    values = rows.own_offset()
    if (is_negative := (values < 0) & (values > -np.inf)).any():
        raise InputError(
            f"intensity falls to {values[is_negative].min():g}, but must be 0 or more."
        )
    return np.maximum(values, 0)[None]
