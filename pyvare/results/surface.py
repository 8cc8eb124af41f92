"""An intensity as a function on a window: maps of it, and Poisson patterns from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyvare import limits
from pyvare.compute import settings
from pyvare.compute.axis import Axis
from pyvare.compute.blocks import spans
from pyvare.compute.tiles import scratch
from pyvare.data.arrays import numbers
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.window import lattice_points
from pyvare.errors import InputError, MissingDataWarning, warn
from pyvare.estimators import quadrature
from pyvare.estimators.problem import term_rows
from pyvare.integration import lattice
from pyvare.model.design import Design, design_for

_MAP_PIXELS = 256**2
# Room for a smooth intensity to peak between the nodes.
_HEADROOM = 1.1

Proposer = Callable[[float], tuple[np.ndarray, np.ndarray]]
"""Draws a stationary pattern of the given intensity, and a uniform number for each point."""


class Surface:
    """An intensity: exp(weights · rows) for a design's rows, or with no weights its offset."""

    def __init__(self, design: Design, weights: np.ndarray | None) -> None:
        self.design, self.window, self._weights = design, design.window, weights

    @classmethod
    def given(cls, intensity: Any, window: Any) -> Surface:
        """From a number, a function of the coordinates or a raster."""
        design = design_for("offset(intensity)", {"intensity": intensity}, window)
        if design.window != window:
            raise InputError(
                "intensity is missing in part of the window. Fill it, with 0 if need be."
            )
        return cls(design, None)

    def inside(self, points: np.ndarray, compiled: bool = False) -> np.ndarray:
        """The intensity at points of the window."""
        rows = term_rows(self.design, compiled)(points)
        if self._weights is not None:
            return np.exp(self._weights @ rows)
        if (rows[-1] < 0).any():
            raise InputError(f"intensity falls to {rows[-1].min():g}, but must be 0 or more.")
        return rows[-1]

    def _anywhere(self, points: np.ndarray, compiled: bool) -> np.ndarray:
        values, inside = np.full(len(points), np.nan), self.window.contains(points)
        values[inside] = self.inside(points[inside], compiled)
        return values

    def at(self, where: Any) -> np.ndarray:
        dimension = self.window.dimension
        given = where.coords if isinstance(where, PointPattern) else where
        points = numbers("where", given)
        if points.ndim == 1 and (dimension == 1 or len(points) == dimension):
            points = points.reshape(-1, dimension)
        if points.shape[1:] != (dimension,):
            raise InputError(f"where has shape {points.shape}, but must be (m, {dimension}).")
        compiled = settings.use_compiled(len(points))
        values = np.concatenate([self._anywhere(points[s], compiled) for s in spans(len(points))])
        if outside := int(np.isnan(values).sum()):
            warn(f"{outside} points lie outside the fit's window and get NaN.", MissingDataWarning)
        return values

    def as_raster(self, like: Raster | None) -> Raster:
        """On the pixels of `like`, else of the finest covariate; NaN outside the window."""
        window = self.window
        if window.dimension != 2:
            raise InputError(
                f"A raster has two dimensions and this fit has {window.dimension}. "
                "Give the points at which to predict."
            )
        if like is None:
            axes = self._own_grid()
            x, y, step = axes[0].centres, axes[1].centres, (axes[0].step, axes[1].step)
        else:
            x, y, step = like.x, like.y, like.step
        limits.check(
            "The number of pixels", x.size * y.size, limits.PREDICTED_PIXELS, "Pass where=."
        )
        values, compiled = (
            scratch((y.size, x.size), np.float64),
            settings.use_compiled(x.size * y.size),
        )
        for strip in spans(y.size, max(1, settings.BLOCK // x.size)):
            found = self._anywhere(lattice_points([x, y[strip]]), compiled)
            values[strip] = found.reshape(-1, x.size)
        units = window.units or next((v.raster.units for v in self.design.layers.values()), None)
        return Raster(values, x, y, step=step, units=units, crs=self.design.crs)

    def _own_grid(self) -> tuple[Axis, ...]:
        fields = [layer.nearest for layer in self.design.layers.values()]
        if fields:
            finest = min(fields, key=lambda field: field.x.step * field.y.step)
            return finest.x, finest.y
        counts = lattice.square_counts(self.window, _MAP_PIXELS)
        return tuple(map(Axis.spanning, self.window.lower, self.window.upper, counts))

    @functools.cached_property
    def ceiling(self) -> float:
        """A bound on the intensity: exact on pixels, and otherwise checked in thinning."""
        rule = quadrature.rule_for(self.design, 1)
        top = rule.blocks.reduce(lambda block: self.inside(block[0]).max(initial=0), max)
        return float(top) * (1 if lattice.is_pixelwise(self.design) else _HEADROOM)

    def thinned(self, propose: Proposer) -> np.ndarray:
        """The points of a stationary pattern, thinned to this intensity exactly."""
        ceiling, box = self.ceiling, math.prod(self.window.upper - self.window.lower)
        while ceiling > 0:
            limits.check(
                "The number of points to thin",
                ceiling * box,
                limits.SIMULATED_POINTS,
                "Lower the intensity.",
            )
            points, chance = propose(ceiling)
            values = np.concatenate([self._anywhere(points[s], False) for s in spans(len(points))])
            top = np.fmax.reduce(values, initial=0)
            if top <= ceiling * (1 + 1e-9):
                return points[chance * ceiling < values]
            ceiling = 2 * top
        return np.empty((0, self.window.dimension))

    def poisson(self, random: np.random.Generator) -> PointPattern:
        lower, upper = self.window.lower, self.window.upper

        def propose(intensity: float) -> tuple[np.ndarray, np.ndarray]:
            count = random.poisson(intensity * math.prod(upper - lower))
            return random.uniform(lower, upper, (count, len(lower))), random.random(count)

        return PointPattern(self.thinned(propose), self.window)
