"""The result of every estimator."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyvare import options
from pyvare.data import storage
from pyvare.data.hooks import Drawable, adapt
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import FittedModel
from pyvare.options import Seed
from pyvare.results import stored, summary
from pyvare.results.report import Report
from pyvare.results.simulator import Simulator
from pyvare.results.surface import Surface


class Fit(Drawable):
    """A fitted intensity exp(intercept + θ·z + offset), from `vare`, `mcle` or `r_bridge.ppm`.

    `seconds` is the time taken to find the slopes, and `r` is the R object of a fit made in R.
    In the methods for errors, `kind` is "poisson" or "cluster". `bandwidth` is the standard
    deviation of the Gaussian kernel within which the cluster errors let points be correlated;
    by default it is chosen from the data.
    """

    def __init__(self, model: FittedModel, seconds: float, r: Any = None) -> None:
        self.model, self.seconds, self.r = model, seconds, r

    @property
    def method(self) -> str:
        """One of "vare", "mcle", "ppm" and "kppm"."""
        return self.model.estimate.method

    @property
    def test(self) -> str | list[str] | None:
        """The test function that `vare` used."""
        return self.model.estimate.options.get("test")

    @property
    def formula(self) -> str:
        return self.model.problem.request.formula

    @property
    def pattern(self) -> PointPattern:
        return self.model.problem.pattern

    @property
    def theta(self) -> pd.Series:
        """The slopes, by term."""
        columns, slopes = self.model.problem.design.columns, self.model.estimate.slopes
        if slopes is None:
            columns, values = self.model.coefficients[:2]
            slopes = values[len(values) - len(columns.slope_labels) :]
        return pd.Series(slopes.copy(), columns.slope_labels.view(), copy=False)

    def coef(self) -> pd.Series:
        """The intercept, then the slopes."""
        return pd.Series(self.model.coefficients.values.copy(), self._labels, copy=False)

    def vcov(self, kind: str = "poisson", *, bandwidth: float | None = None) -> pd.DataFrame:
        """The covariance matrix of `coef()`."""
        matrix = self.model.covariance(kind, bandwidth).matrix
        return pd.DataFrame(matrix, self._labels, self._labels, copy=True)

    def se(self, kind: str = "poisson", *, bandwidth: float | None = None) -> pd.Series:
        """The standard errors of `coef()`."""
        return pd.Series(
            np.sqrt(self.model.covariance(kind, bandwidth).matrix.diagonal()), self._labels
        )

    def confint(
        self, level: float = 0.95, kind: str = "poisson", *, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """Confidence limits, "lower" and "upper". Those of kind "cluster" use Student's t."""
        reach = quantile(level, self.model.covariance(kind, bandwidth).freedom)
        reach = reach * self.se(kind, bandwidth=bandwidth)
        return pd.DataFrame({"lower": self.coef() - reach, "upper": self.coef() + reach})

    def tidy(
        self, kind: str = "poisson", *, level: float = 0.95, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """A row for each coefficient: estimate, se, statistic, p_value, lower, upper and df."""
        table = pd.DataFrame({"estimate": self.coef(), "se": self.se(kind, bandwidth=bandwidth)})
        table["statistic"] = table["estimate"] / table["se"]
        freedom, tail = self.model.covariance(kind, bandwidth).freedom, -table["statistic"].abs()
        table["p_value"] = 2 * (
            special.ndtr(tail) if freedom is None else special.stdtr(freedom, tail)
        )
        limits = self.confint(level, kind, bandwidth=bandwidth)
        return table.join(limits).assign(df=np.inf if freedom is None else freedom)

    def summary(self, *, bandwidth: float | None = None) -> Report:
        """Coefficients with both kinds of error, and what was chosen, dropped or is doubtful."""
        return summary.summarise(self.model, bandwidth)

    def predict(self, where: Any = None) -> Any:
        """The intensity: a Raster (on the pixels of a Raster `where`), or an array at points."""
        where = None if where is None else adapt(where)
        surface = Surface.fitted(self.model)
        if where is None or isinstance(where, Raster):
            return surface.as_raster(where)
        return surface.at(where)

    def simulate(self, seed: Seed = None) -> PointPattern:
        """A Poisson pattern with the fitted intensity."""
        self.model.ready("The intensity")
        return self._simulator.poisson(options.generator(seed))

    def __repr__(self) -> str:
        slopes = ", ".join(f"{name}={value:.6g}" for name, value in self.theta.items())
        return f"Fit({summary.short_name(self.model.estimate)}: {slopes or 'no slopes'})"

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.reduce_fit(self.model, self.seconds)

    @property
    def _labels(self) -> pd.Index:
        return self.model.coefficients.columns.labels.view()

    @functools.cached_property
    def _simulator(self) -> Simulator:
        return Simulator.fitted(self.model)


storage.register("Fit", lambda seconds, **parts: Fit(stored.restored(**parts), seconds))
