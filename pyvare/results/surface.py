"""A function on a fit's domain, at points and as maps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute import engine
from pyvare.compute.places import Places
from pyvare.compute.progress import Job
from pyvare.data.arrays import numbers
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.errors import InputError, MissingDataWarning, warn
from pyvare.inference.fitted import FittedModel
from pyvare.integration import maps
from pyvare.integration.domain import Domain


class Surface(NamedTuple):
    """`values` gives one row, or a row for each of the `types`."""

    domain: Domain
    values: maps.Values
    types: tuple[str, ...] | None = None

    @classmethod
    def fitted(cls, model: FittedModel) -> Surface:
        problem, intensity = model.ready("The intensity"), model.coefficients.intensity
        reader = problem.design.reader(None, engine.use_compiled(0), lenient=True)

        def values(places: Places) -> np.ndarray:
            return intensity.values(reader(places))

        return cls(problem.domain, values, problem.design.types and problem.design.types.levels)

    @property
    def rows(self) -> int:
        return len(self.types) if self.types else 1

    def at(self, where: object) -> np.ndarray | pd.DataFrame:
        dimension = self.domain.dimension
        points = numbers("where", where.coords if isinstance(where, PointPattern) else where)
        if points.ndim == 1 and (dimension == 1 or len(points) == dimension):
            points = points.reshape(-1, dimension)
        if points.shape[1:] != (dimension,):
            raise InputError(f"where has shape {points.shape}, but must be (m, {dimension}).")
        values = maps.at_points(self.domain, self.values, self.rows, points)
        if outside := int(np.isnan(values[0]).sum()):
            warn(f"{outside} points lie outside the fit's window and get NaN.", MissingDataWarning)
        return pd.DataFrame(values.T, columns=list(self.types)) if self.types else values[0]

    def as_raster(self, like: Raster | None = None) -> Raster | dict[str, Raster]:
        rasters = self.rasters(like)
        return dict(zip(self.types, rasters, strict=True)) if self.types else rasters[0]

    def rasters(self, like: Raster | None = None) -> list[Raster]:
        """On the pixels of `like`, else of the finest covariate; NaN outside the domain."""
        domain, covariates = self.domain, self.domain.covariates
        if domain.dimension != 2:
            raise InputError(
                f"A raster has two dimensions and this fit has {domain.dimension}. "
                "Give the points at which to predict."
            )
        axes = maps.own_grid(domain) if like is None else like.axes
        x, y = (axes[0].centres, axes[1].centres) if like is None else (like.x, like.y)
        with Job("predicting"):
            images = maps.on_pixels(domain, self.values, self.rows, axes, like is None)
        images = images[:, :: -1 if y[0] > y[-1] else 1, :: -1 if x[0] > x[-1] else 1]
        units = domain.window.units or next(
            (v.raster.units for v in covariates.layers.values()), None
        )
        step = axes[0].step, axes[1].step
        return [Raster(image, x, y, step=step, units=units, crs=covariates.crs) for image in images]
