"""The result of every estimator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyvare import options
from pyvare.data import storage
from pyvare.data.hooks import Drawable, adapt
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.errors import InputError, MissingDataWarning, listing
from pyvare.estimators.estimate import Estimate, Level
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem
from pyvare.inference import cluster
from pyvare.inference.linearised import Covariance, Linearised
from pyvare.inference.residuals import Residuals, residuals_of
from pyvare.results import stored, summary
from pyvare.results.report import Report
from pyvare.results.surface import Surface

KINDS = ("poisson", "cluster")


class Fit(Drawable):
    """A fitted intensity exp(intercept + θ·z + offset), from `vare`, `mcle` or `r_bridge.ppm`.

    `seconds` is the time taken to find the slopes, and `r` is the R object of a fit made in R.
    In the methods for errors, `kind` is "poisson" or "cluster". `bandwidth` is the standard
    deviation of the Gaussian kernel within which the cluster errors let points be correlated;
    by default it is chosen from the data.
    """

    def __init__(
        self,
        problem: Problem,
        estimate: Estimate,
        seconds: float,
        *,
        intercept: float | None = None,
        covariances: Mapping[str, Callable[[], Covariance]] | None = None,
        r: Any = None,
    ) -> None:
        self._problem, self._estimate, self.seconds, self.r = problem, estimate, seconds, r
        self._given_intercept, self._given = intercept, covariances or {}
        self._covariances: dict[tuple[str, float | None], Covariance] = {}

    @property
    def method(self) -> str:
        """One of "vare", "mcle", "ppm" and "kppm"."""
        return self._estimate.method

    @property
    def test(self) -> str | list[str] | None:
        """The test function that `vare` used."""
        return self._estimate.options.get("test")

    @property
    def formula(self) -> str:
        return self._problem.formula

    @property
    def pattern(self) -> PointPattern:
        return self._problem.pattern

    @property
    def theta(self) -> pd.Series:
        """The slopes, by term."""
        return pd.Series(self._estimate.theta.copy(), self._problem.design.index.view(), copy=False)

    def coef(self) -> pd.Series:
        """The intercept, then the slopes."""
        return pd.Series(np.append(self._intercept, self._estimate.theta), self._labels)

    def vcov(self, kind: str = "poisson", *, bandwidth: float | None = None) -> pd.DataFrame:
        """The covariance matrix of `coef()`."""
        matrix = self._covariance(kind, bandwidth).matrix
        return pd.DataFrame(matrix, self._labels, self._labels, copy=True)

    def se(self, kind: str = "poisson", *, bandwidth: float | None = None) -> pd.Series:
        """The standard errors of `coef()`."""
        return pd.Series(np.sqrt(self._covariance(kind, bandwidth).matrix.diagonal()), self._labels)

    def confint(
        self, level: float = 0.95, kind: str = "poisson", *, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """Confidence limits, "lower" and "upper". Those of kind "cluster" use Student's t."""
        if not isinstance(level, float | np.floating) or not 0 < level < 1:
            raise InputError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
        freedom, upper = self._covariance(kind, bandwidth).freedom, (1 + level) / 2
        quantile = special.ndtri(upper) if freedom is None else special.stdtrit(freedom, upper)
        reach = quantile * self.se(kind, bandwidth=bandwidth)
        return pd.DataFrame({"lower": self.coef() - reach, "upper": self.coef() + reach})

    def tidy(
        self, kind: str = "poisson", *, level: float = 0.95, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """A row for each coefficient: estimate, se, statistic, p_value, lower, upper and df."""
        table = pd.DataFrame({"estimate": self.coef(), "se": self.se(kind, bandwidth=bandwidth)})
        table["statistic"] = table["estimate"] / table["se"]
        freedom, tail = self._covariance(kind, bandwidth).freedom, -table["statistic"].abs()
        table["p_value"] = 2 * (
            special.ndtr(tail) if freedom is None else special.stdtr(freedom, tail)
        )
        limits = self.confint(level, kind, bandwidth=bandwidth)
        return table.join(limits).assign(df=np.inf if freedom is None else freedom)

    def summary(self, *, bandwidth: float | None = None) -> Report:
        """Coefficients with both kinds of error, and what was chosen, dropped or is doubtful."""
        table = pd.DataFrame({"estimate": self.coef(), "se (poisson)": self.se()})
        intervals, used = {"poisson": self.confint()}, None
        if not self._lacks_covariates:
            table["se (cluster)"] = self.se("cluster", bandwidth=bandwidth)
            intervals["cluster"] = self.confint(kind="cluster", bandwidth=bandwidth)
            used = self._covariance("cluster", bandwidth)
        return summary.summarise(self._problem, self._estimate, table, intervals, used)

    def predict(self, where: Any = None) -> Any:
        """The intensity: a Raster (on the pixels of a Raster `where`), or an array at points."""
        where = None if where is None else adapt(where)
        if where is None or isinstance(where, Raster):
            return self._surface.as_raster(where)
        return self._surface.at(where)

    def simulate(self, seed: Any = None) -> PointPattern:
        """A Poisson pattern with the fitted intensity."""
        return self._surface.poisson(options.generator(seed))

    def __repr__(self) -> str:
        slopes = ", ".join(f"{name}={value:.6g}" for name, value in self.theta.items())
        return f"Fit({summary.short_name(self._estimate)}: {slopes or 'no slopes'})"

    def __reduce__(self) -> tuple[Any, ...]:
        known = {kind: self._covariance(kind, None) for kind in ("poisson", *self._given)}
        known |= {
            kind: found for (kind, given), found in self._covariances.items() if given is None
        }
        return stored.reduce_fit(self._problem, self._estimate, self.seconds, self.coef(), known)

    @property
    def _labels(self) -> pd.Index:
        design = self._problem.design
        return design.memo.get("labels", lambda: design.index.insert(0, "(Intercept)")).view()

    @property
    def _lacks_covariates(self) -> bool:
        """Whether the stencil fitted rasters that are known only about the points."""
        return self._problem.design.whole and bool(self._problem.design.incomplete)

    def _gaps_text(self, subject: str) -> str:
        return (
            f"{subject} needs {listing(self._problem.design.incomplete)} all over the window, "
            "and there are gaps. The slopes and their Poisson errors stand."
        )

    @functools.cached_property
    def _level(self) -> Level:
        if self._lacks_covariates:
            self._problem.doubt(self._gaps_text("The intercept is NaN: it"), MissingDataWarning)
            return Level(math.nan, np.full(len(self._estimate.theta), math.nan))
        return self._estimate.level or likelihood.level_for(self._problem, self._estimate.theta)

    @property
    def _intercept(self) -> float:
        if self._given_intercept is not None:
            return self._given_intercept
        return self._level.value - self._estimate.theta @ self._problem.design.anchor

    @functools.cached_property
    def _surface(self) -> Surface:
        if self._lacks_covariates:
            raise InputError(self._gaps_text("The intensity"))
        design, theta = self._problem.design, self._estimate.theta
        return Surface(
            design, np.concatenate([[self._intercept + theta @ design.anchor], theta, [1]])
        )

    @functools.cached_property
    def _linearised(self) -> Linearised:
        estimate = self._estimate
        return Linearised(self._problem, estimate.theta, self._level, estimate.influence())

    @functools.cached_property
    def _poisson(self) -> np.ndarray:
        return self._linearised.poisson()

    @functools.cached_property
    def _residuals(self) -> Residuals:
        if self._lacks_covariates:
            raise InputError(self._gaps_text("kind='cluster'"))
        return residuals_of(self._linearised)

    def _covariance(self, kind: str, bandwidth: float | None) -> Covariance:
        if options.choice("kind", kind, KINDS) == "poisson":
            options.refuse_unused("with kind='poisson'", bandwidth=bandwidth)
        bandwidth = None if bandwidth is None else options.length("bandwidth", bandwidth)
        if (kind, bandwidth) not in self._covariances:
            if bandwidth is None and kind in self._given:
                found = self._given[kind]()
            elif kind == "poisson":
                found = Covariance(self._linearised.of_coefficients(self._poisson))
            else:
                found = cluster.covariance(
                    self._linearised, self._residuals, self._poisson, bandwidth
                )
            self._covariances[kind, bandwidth] = found
        return self._covariances[kind, bandwidth]


storage.register("Fit", lambda **parts: Fit(**stored.restore_parts(**parts)))
