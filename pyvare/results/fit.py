"""The result of every estimator. Each method hands its job on to a function."""

from __future__ import annotations

import functools
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data.hooks import Drawable
from pyvare.formula import editing
from pyvare.inference import choice, loglik, performance
from pyvare.inference.covariance import KINDS
from pyvare.inference.fitted import Fitted
from pyvare.model.selection import Selection
from pyvare.options import Seed
from pyvare.results import counts, diagnosis, prediction, replicates, stored, summary, tables
from pyvare.results.choice import drop1_of, validation_of
from pyvare.results.clustering import Clustering, ClusterSimulator, clustering_of
from pyvare.results.dated_simulator import DatedSimulator
from pyvare.results.effect import Effect, effect_of
from pyvare.results.evaluation import Evaluation, evaluation_of
from pyvare.results.importance import Importance, importance_of
from pyvare.results.range_change import RangeChange, range_change_of
from pyvare.results.report import Report
from pyvare.results.residual_map import residual_map
from pyvare.results.scales import Scales, scales_of
from pyvare.results.simulator import Simulator, new_cases
from pyvare.results.smooths import smooths_of
from pyvare.text import printable


class Fit(Drawable):
    """A fitted intensity exp(intercept + θ·z + offset), from `vare`, `mcle`, `quasi` or spatstat.

    Wherever a method takes `kind`, it is "poisson" for the errors of a Poisson process, or
    "cluster" for errors that allow for clustering. The default is "poisson", except after `quasi`.
    With a `bandwidth`, cluster errors come from the residuals within a Gaussian kernel of that
    standard deviation, in place of a fitted pair correlation. For replicates they come from the
    differences between the patterns, and maps are dicts by pattern.

    Attributes
    ----------
    seconds : float
        The time that the estimator took.
    r : object
        The R object of a fit that spatstat made.

    Examples
    --------
    >>> fit = pyvare.vare(trees, "elev + x", {"elev": elev})
    >>> fit.coef().round(1).to_dict()
    {'(Intercept)': 7.0, 'elev': 1.0, 'x': 0.1}
    >>> fit.drop1().table["p_value"].lt(0.05).to_dict()
    {'elev': True, 'x': False}
    """

    def __init__(self, fitted: Fitted, seconds: float, r: object = None) -> None:
        self.fitted, self.seconds, self.r = fitted, seconds, r
        self._cluster_simulators: dict[str, ClusterSimulator] = {}

    @property
    def method(self) -> str:
        """One of "vare", "mcle", "quasi", "ppm" and "kppm"."""
        return self.fitted.estimate.method

    @property
    def test(self) -> str | list[str] | None:
        """The test function that `vare` used, or "likelihood"."""
        return self.fitted.estimate.options.get("test")

    @property
    def formula(self) -> str:
        """The right-hand side, as text."""
        return self.fitted.dataset.request.formula

    @property
    def pattern(self) -> Any:
        """The points, in the CRS of the fit; or a dict of the replicates."""
        dataset = self.fitted.dataset
        return {key: own.pattern for key, own in dataset.parts.items()} or dataset.pattern

    @property
    def theta(self) -> pd.Series:
        """The slopes, by term."""
        columns, slopes = self.fitted.dataset.model.columns, self.fitted.estimate.slopes
        if slopes is None:
            columns, values = self.fitted.coefficients[:2]
            columns = columns.free
            slopes = values[len(columns.names) - len(columns.slope_labels) : len(columns.names)]
        return pd.Series(slopes.copy(), columns.slope_labels.view(), copy=False)

    def coef(self) -> pd.Series:
        """The intercept, then the slopes. A term that was left out is NaN. See also `smooths`."""
        labels = self._labels
        return pd.Series(self.fitted.coefficients.values[: len(labels)].copy(), labels, copy=False)

    def vcov(self, kind: str | None = None, *, bandwidth: float | None = None) -> pd.DataFrame:
        """The covariance matrix of `coef()`."""
        matrix, size = self.fitted.covariance(kind, bandwidth).matrix, len(self._labels)
        return pd.DataFrame(matrix[:size, :size], self._labels, self._labels, copy=True)

    def se(self, kind: str | None = None, *, bandwidth: float | None = None) -> pd.Series:
        """The standard errors of `coef()`."""
        variances, labels = self.fitted.covariance(kind, bandwidth).matrix.diagonal(), self._labels
        return pd.Series(np.sqrt(variances[: len(labels)]), labels, copy=False)

    def confint(
        self, level: float = 0.95, kind: str | None = None, *, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """Confidence limits, "lower" and "upper". Those of kind "cluster" use Student's t."""
        return self.tidy(kind, level=level, bandwidth=bandwidth)[["lower", "upper"]]

    def tidy(
        self,
        kind: str | None = None,
        *,
        level: float = 0.95,
        bandwidth: float | None = None,
        exponentiate: bool = False,
        per: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """A row for each coefficient: estimate, se, statistic, p_value, lower, upper and df.

        With `exponentiate`, the estimate and its limits are rate ratios. `per` gives steps in the
        place of one unit, as in {"elev": 100}.
        """
        table = tables.tidy(self.fitted, kind, level, bandwidth)
        table = table if per is None else tables.per_step(table, per)
        return tables.labelled(
            tables.as_ratios(table) if exponentiate else table, self.fitted, kind
        )

    def smooths(self, kind: str | None = None) -> pd.DataFrame:
        """A row for each s(): its effective degrees of freedom (edf), a statistic and its p_value.

        A curve has the strength `sp` of its penalty, a random effect also its `variance`, and the
        field its `range` and `variance`. Each can be given back to s().
        """
        return smooths_of(self.fitted, self.fitted.kind(kind))

    def summary(self, *, bandwidth: float | None = None) -> Report:
        """Coefficients with both kinds of error, and what was chosen, dropped or is doubtful."""
        return summary.summarise(self.fitted, bandwidth)

    def update(self, formula: str, data: Mapping[str, object] | None = None) -> Fit:
        """Fit another formula, in which `.` is this one, with the same options.

        `data` adds covariates. The types stay, and so does the domain: a covariate with gaps still
        limits it when it is dropped, so that the fits can be compared.
        """
        start = time.perf_counter()
        text = editing.updated(self.fitted.dataset.model.formula, formula)
        return Fit(choice.refit(self.fitted, text, data), time.perf_counter() - start)

    def loglik(self) -> float:
        """The Poisson log-likelihood Σ log ρ − ∫ρ, as in spatstat."""
        return loglik.loglik(self.fitted)

    def aic(self, kind: str = "poisson") -> float:
        """Akaike's criterion. Of kind "cluster", its penalty is the trace of the sandwich."""
        return choice.aic(self.fitted, self.fitted.kind(kind))

    def drop1(self, kind: str | None = None) -> Report:
        """A test of each term that is no margin of another: statistic, df, p_value and aic."""
        return drop1_of(self.fitted, self.fitted.kind(kind))

    def predict(
        self,
        where: object = None,
        *,
        data: object = None,
        what: str = "intensity",
        kind: str | None = None,
        level: float | None = None,
        terms: str | Sequence[str] | None = None,
        exclude: str | Sequence[str] | None = None,
        threshold: float | Evaluation | None = None,
        when: object = None,
        clamp: bool = False,
    ) -> Any:
        """The fitted intensity, or its error or limits.

        Parameters
        ----------
        where : optional
            A Raster, whose pixels are used; a window, which may be a new region; or places, as an
            array, a table or a point layer. By default, a map of the fit's domain.
        data : dict or DataFrame, optional
            New values of some covariates, such as a future climate. Knots and scales stay.
        what : str
            "intensity", "se", "lower", "upper", "exceedance", or for a multitype model
            "probability". With controls the intensity is the relative risk, and "probability" is
            that of a case. "cloglog" is Maxent's suitability, "presence" is true from `threshold`
            on, and "novelty" is the MESS, which is negative beyond the fitted covariates.
        kind, level : optional
            The kind of error, and the level of the limits (0.95).
        terms, exclude : str or list of str, optional
            Only these terms, which gives the ratio by which they multiply the intensity; or all but
            these. A covariate's name stands for all the terms and offsets that have it.
        threshold : float or Evaluation, optional
            "exceedance" is the chance that the value lies above this. For a ratio it is 1.
        when : date or (start, end), optional
            For dated events, the mean intensity per day over that day, month, year or span, which
            may lie beyond the period. By default over the period, or at the places' own dates.
        clamp : bool
            Hold new covariates to the range on which they were fitted.

        Returns
        -------
        Raster or ndarray
            For a multitype model, a dict of rasters or a DataFrame, by type. Replicates give a
            dict of those by pattern, except for a table of values.
        """
        selection = Selection(terms, exclude)

        def predict(fitted: Fitted, new: object) -> prediction.Prediction:
            return prediction.predict(
                fitted, where, new, what, kind, level, selection, threshold, when, clamp
            )

        if self.fitted.dataset.parts and not replicates.is_table_of_values(data):
            return replicates.predicted(self.fitted, data, predict)
        return predict(self.fitted, data)

    def count(
        self,
        region: object = None,
        *,
        kind: str | None = None,
        level: float = 0.95,
        when: object = None,
    ) -> Any:
        """The expected number of points in the domain's part of a region, with se, lower and upper.

        `region` is a window or a polygon layer. The result is a Series, or for a multitype model a
        DataFrame with a row for each type. Replicates have a row each. `when` is as in `predict`.

        `Zones` give a row for each zone, in the layer's order and under its value, that also has
        the `observed` count and observed over expected: `ratio`, `ratio_lower` and `ratio_upper`.
        """
        return counts.count(self.fitted, region, kind, level, when)

    def effect(
        self,
        name: str,
        *,
        held: Mapping[str, object] | None = None,
        kind: str | None = None,
        level: float = 0.95,
    ) -> Effect:
        """The intensity against one covariate, with a band. It can be plotted.

        The others are at their mean or commonest level over the domain, or as `held` gives them.
        For dated events, `name` can be "t" or a part of the calendar such as "weekday(t)".
        """
        return effect_of(self.fitted, name, held, kind, level)

    def residuals(self, *, bandwidth: float | None = None) -> Any:
        """A Raster of observed less fitted intensity, smoothed by a Gaussian kernel."""
        width = None if bandwidth is None else options.length("bandwidth", bandwidth)
        return replicates.by_pattern(self.fitted, lambda own: residual_map(own, width))

    def diagnose(self, kind: str | None = None) -> Any:
        """Residuals against each covariate and coordinate, and `scales()`. It can be plotted.

        For replicates, each pattern's count against the fitted one.
        """
        check = replicates.checks if self.fitted.dataset.parts else diagnosis.diagnose
        return check(self.fitted, self.fitted.kind(kind))

    def scales(self, kind: str | None = None, *, level: float = 0.95) -> Scales:
        """Each slope by local contrasts at rising scales, up to the likelihood. It can be plotted.

        A slope that changes with the scale points to uneven effort or a missing trend.
        """
        self.fitted.refuse_replicates("The check of scales")
        return scales_of(self.fitted, self.fitted.kind(kind), level)

    def auc(self) -> float:
        """The chance that a point has a higher intensity than a place drawn evenly.

        All types are taken together.
        """
        return performance.auc(self.fitted.ready("The AUC"), self.fitted.coefficients.intensity)

    def validate(self, folds: int = 5, *, block: float | None = None) -> Report:
        """The log-likelihood and the AUC of spatial blocks that are held out in turn.

        `block` is their side, in metres if the coordinates are degrees.
        """
        return validation_of(self.fitted, folds, block)

    def evaluate(
        self,
        sites: object,
        present: object = None,
        *,
        folds: int | None = None,
        block: float | None = None,
    ) -> Evaluation:
        """AUC, the continuous Boyce index, and TSS with its threshold. It can be plotted.

        Parameters
        ----------
        sites : table, pattern, point layer or array
            Independent records. A table's columns of covariates are used.
        present : str or vector, optional
            A column of 1 and 0, a condition or a vector; for types also a dict of those. Without
            it the sites are presences, and are set against all of the domain.
        folds, block : optional
            For sites that the fit has seen: predict each from the other blocks, as in `validate`.
        """
        return evaluation_of(self.fitted, sites, present, folds, block)

    def importance(self) -> Importance:
        """The log-likelihood that is lost without each covariate, as a share. It can be plotted."""
        return importance_of(self.fitted)

    def range_change(
        self,
        data: Mapping[str, object],
        *,
        threshold: object = None,
        baseline: Mapping[str, object] | None = None,
        clamp: bool = False,
        when: object = None,
    ) -> RangeChange:
        """The range that is lost, kept and gained under new covariates. It can be plotted.

        The range is where the intensity reaches `threshold`: a number, or the result of `evaluate`.
        By default it is that of the best TSS for the fitted points. `baseline` is another scenario
        to compare with, in the place of the fitted covariates.
        """
        return range_change_of(self.fitted, data, baseline, threshold, clamp, when)

    def clustering(self, *, rmax: float | None = None) -> Clustering:
        """The K function and pair correlation up to `rmax`, with Thomas and LGCP models of them."""
        self.fitted.refuse_replicates("A model of the clusters")
        self.fitted.refuse_dates("A model of the clusters")
        return clustering_of(self.fitted, rmax)

    def simulate(
        self, seed: Seed = None, *, kind: str = "poisson", clusters: str | None = None
    ) -> Any:
        """A pattern with the fitted intensity: Poisson, or of kind "cluster" from `clustering()`.

        `clusters` is "Thomas" or "LGCP"; by default the one that fits better, or in degrees "LGCP".
        With a field, the Poisson kind keeps the fitted one, and the cluster kind draws a new one.
        With controls, it is the subjects that are drawn as cases. Replicates give a dict.
        Dated events get dates, and have the cluster kind only with a field.
        """
        fitted, random = self.fitted, options.generator(seed)
        fitted.ready("The intensity")
        if fitted.dataset.has_controls:
            options.refuse_unused(
                "with controls", kind=None if kind == "poisson" else kind, clusters=clusters
            )
            return new_cases(fitted, random)
        if options.choice("kind", kind, KINDS) == "poisson":
            options.refuse_unused("with kind='poisson'", clusters=clusters)
            if fitted.dataset.parts:
                return {key: own.poisson(random) for key, own in self._simulator.items()}
            return self._simulator.poisson(random)
        if fitted.field is not None:
            options.refuse_unused("with a field", clusters=clusters)
            make = DatedSimulator if fitted.dataset.domain.period else Simulator.fitted
            return make(fitted, field=fitted.field.drawn(random)).poisson(random)
        if (key := str(clusters)) not in self._cluster_simulators:
            self._cluster_simulators[key] = ClusterSimulator(fitted, self.clustering(), clusters)
        return self._cluster_simulators[key].draw(random)

    @functools.cached_property
    def _simulator(self) -> Any:
        if self.fitted.dataset.domain.period is not None:
            return DatedSimulator(self.fitted)
        return replicates.by_pattern(self.fitted, Simulator.fitted)

    def __repr__(self) -> str:
        slopes = ", ".join(f"{name}={value:.6g}" for name, value in self.theta.items())
        return printable(
            f"Fit({summary.short_name(self.fitted.estimate)}: {slopes or 'no slopes'})"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.reduce_fit(self.fitted, self.seconds)

    @property
    def _labels(self) -> pd.Index:
        return self.fitted.coefficients.columns.free.labels.view()


def restored(seconds: float, **parts: Any) -> Fit:
    return Fit(stored.restored(**parts), seconds)
