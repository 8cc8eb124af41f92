"""A function on a fit's domain, at points and as maps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute import engine
from pyvare.compute.places import Labels, Places
from pyvare.compute.progress import Job
from pyvare.data.globe import within_longitudes
from pyvare.data.locations import as_coordinates
from pyvare.data.raster import Raster
from pyvare.data.reference import needs_projecting
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, MissingDataWarning, warn
from pyvare.inference.fitted import Fitted
from pyvare.inference.prediction import Predictor
from pyvare.integration import maps
from pyvare.integration.domain import Domain
from pyvare.model.tables import unheld


def has_map(dataset: Dataset) -> bool:
    """Whether the fit's covariates are known all over its domain."""
    if not dataset.has_controls:
        return dataset.background is None
    return not unheld(dataset.domain.covariates.given)


class Surface(NamedTuple):
    """`values` gives one row, or a row for each of the `types`."""

    domain: Domain
    values: maps.Values
    types: tuple[str, ...] | None = None

    @classmethod
    def fitted(cls, fitted: Fitted) -> Surface:
        dataset, intensity = fitted.ready("The intensity"), fitted.coefficients.intensity
        if not has_map(dataset):
            raise InputError(
                "A fit on a table of covariates has no map of its own. Use predict(data=rasters)."
            )
        types = dataset.model.types and dataset.model.types.levels
        if dataset.domain.period is not None:
            mean = Predictor(fitted, None, "intensity", None, None, span=dataset.domain.span)
            return cls(dataset.domain, mean, types)
        if dataset.has_controls:
            intensity = intensity.times(dataset.controls / dataset.size)
        reader = dataset.reader(None, engine.use_compiled(0), lenient=True)

        def values(places: Places) -> np.ndarray:
            return intensity.values(reader(places))

        return cls(dataset.domain, values, types)

    @property
    def rows(self) -> int:
        return len(self.types) if self.types else 1

    def at(self, where: object, labels: Labels | None = None) -> np.ndarray | pd.DataFrame:
        domain, crs = self.domain, self.domain.covariates.crs
        points = as_coordinates("where", where, domain.dimension, crs)
        points = within_longitudes(points, crs, domain.lower, domain.upper)
        values = maps.at_points(self.domain, self.values, self.rows, points, labels)
        # Places with a new level get NaN too, and have a warning of their own.
        unseen = self.values.unseen if isinstance(self.values, Predictor) else 0
        is_unknown = np.isnan(values[0])
        if (unknown := int(is_unknown.sum()) - unseen) > 0:
            also = ", or lack a covariate at their time," * bool(domain.covariates.changing)
            if not also and len(domain.locate(points[is_unknown])[0]) > unseen:
                also = ", or where a term such as a log has no finite value,"
            warn(
                f"{unknown} points lie outside the fit's window{also} and get NaN.",
                MissingDataWarning,
            )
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
        if like is not None and needs_projecting(like.crs, covariates.crs):
            raise InputError("where is a raster in another CRS than the fit. Read it with to_crs=.")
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
