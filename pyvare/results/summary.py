"""The wording of a fit's summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyvare.datasets.dataset import Dataset
from pyvare.errors import EstimationError, listing
from pyvare.estimators import ESTIMATORS
from pyvare.inference import difference
from pyvare.inference.choice import NOTABLE_NOISE
from pyvare.inference.cluster import FEW_PATCHES
from pyvare.inference.covariance import Covariance, quantile
from pyvare.inference.fitted import CLUSTERED_FROM, Fitted
from pyvare.likelihood.estimate import Estimate
from pyvare.model.types import is_categorical
from pyvare.results.report import Report
from pyvare.results.scales import still_moving
from pyvare.results.smooths import smooths_of

_FEW_DF, _FEW_PATTERNS, _MOST_TYPES = 8, 3, 50
_ON_SMOOTHS = "Wood (2011), J. R. Statist. Soc. B 73, 3–36"
_ON_FIELDS = "Lindgren, Rue and Lindström (2011), J. R. Statist. Soc. B 73, 423–498"


def short_name(estimate: Estimate) -> str:
    test = estimate.options.get("test")
    return estimate.method if test is None else f"vare {test if isinstance(test, str) else 'own h'}"


def _test_text(chosen: Mapping[str, Any]) -> str:
    settings = "" if chosen.get("eps") is None else f", eps={chosen['eps']:g}"
    if chosen.get("derivatives"):
        settings += f", derivatives by {chosen['derivatives']}"
    if "scale" in chosen:
        settings += f", scale={chosen['scale']:.4g}"
    return f"{chosen['test']!r}{settings}"


def summarise(fitted: Fitted, bandwidth: float | None) -> Report:
    """The coefficients, with what was chosen or left out, and every warning of the fit."""
    dataset, estimate, coefficients = fitted.dataset, fitted.estimate, fitted.coefficients
    table = pd.DataFrame({"estimate": coefficients.values}, coefficients.columns.labels.view())
    facts = {
        "Formula": dataset.request.formula,
        "Points": f"{dataset.size:,} in {_place(dataset)}",
    }
    if (period := dataset.domain.period) is not None:
        whole = f", in whole {period.resolution}s" * (period.resolution != "time")
        facts["Period"] = f"{period}{whole}. Intensities are per day."
    if dataset.has_controls:
        facts["Controls"] = f"{dataset.controls:,}"
    facts["Method"] = fitted.estimator.citation
    if "test" in estimate.options and fitted.estimator.run is not ESTIMATORS["likelihood"].run:
        facts["Test"] = _test_text(estimate.options)
    if "penalty" in estimate.options:
        facts["Penalty"] = f"{estimate.options['penalty']}, {estimate.options['strength']:.3g}"
    notes = [*estimate.notes, *dataset.notes, *dataset.model.notes, *_pooled_types(dataset)]
    report = Report(fitted.estimator.title, facts, table, notes)
    if not dataset.request.penalised:
        kind = _add_errors(report, fitted, bandwidth)
        if "eps" in estimate.options and not dataset.lacks_covariates:
            _set_beside_likelihood(report, fitted, kind)
        report.warnings += _unfitted_levels(fitted)
        if (share := fitted.noise_share) > NOTABLE_NOISE:
            report.notes.append(
                f"The background's own noise makes the errors about {(1 + share) ** 0.5:.2g} times "
                "as large. More rows would lower them."
            )
        if "scale" in estimate.options:
            report.warnings += still_moving(fitted, kind)
        if dataset.model.smooths:
            _add_smooths(report, fitted, kind)
    report.warnings[:0] = fitted.warnings
    return report


def _place(dataset: Dataset) -> str:
    count = len(dataset.parts)
    return f"{count:,} pattern{'s' * (count > 1)}" if count else repr(dataset.pattern.window)


def _add_smooths(report: Report, fitted: Fitted, kind: str) -> None:
    report.table = report.table.iloc[: len(fitted.coefficients.columns.free.names)]
    report.others.append(smooths_of(fitted, kind).dropna(axis=1, how="all"))
    report.facts["Smooths"] = _ON_SMOOTHS
    if fitted.dataset.model.smooths.field:
        report.facts["Field"] = _ON_FIELDS


def _add_errors(report: Report, fitted: Fitted, bandwidth: float | None) -> str:
    """Give the kind of error that suits the data."""
    table, kind, used = report.table, "poisson", fitted.covariance("poisson")
    table["se (poisson)"] = np.sqrt(used.matrix.diagonal())
    if fitted.dataset.parts:
        kind, used = _add_errors_between_patterns(report, fitted, bandwidth)
    elif not fitted.dataset.lacks_covariates:
        cluster = fitted.covariance("cluster", bandwidth)
        table["se (cluster)"] = np.sqrt(cluster.matrix.diagonal())
        if cluster.bandwidth is not None:
            report.notes.append(
                f"The cluster errors use a kernel of bandwidth {cluster.bandwidth:.3g}."
            )
        is_modelled = cluster.bandwidth is None and cluster.df is not None
        is_listed = np.arange(len(table)) < len(fitted.coefficients.columns.free.names)
        fewest = _FEW_DF if is_modelled else FEW_PATCHES
        if cluster.df is not None and (few := (cluster.df < fewest) & is_listed).any():
            report.notes.append(
                f"The cluster errors of {listing(table.index[few])} rest on fewer than "
                f"{fewest} independent patches. Take them as lower limits."
            )
        elif is_modelled and fitted.correlation.weights[-1]:
            report.notes.append(
                "The clusters may be as wide as the window. Take the cluster errors as lower "
                "limits."
            )
        if fitted.estimator.errors == "cluster":
            kind, used = "cluster", cluster
        elif (ratio := (table["se (cluster)"] / table["se (poisson)"]).max()) > CLUSTERED_FROM:
            kind, used = "cluster", cluster
            model, is_planar = fitted.dataset.model, fitted.dataset.domain.dimension == 2
            remedy = ", or add a field: + s(x, y)" * (is_planar and not model.smooths.field)
            report.warnings.append(
                "The points are clustered, or a covariate is missing: the cluster errors are up to "
                f"{ratio:.1f} times the Poisson ones. Use kind='cluster'{remedy}."
            )
    half_width = quantile(0.95, used.df) * table[f"se ({kind})"]
    table["lower"], table["upper"] = table["estimate"] - half_width, table["estimate"] + half_width
    report.facts["Intervals"] = f"95%, of kind {kind!r}"
    return kind


def _add_errors_between_patterns(
    report: Report, fitted: Fitted, bandwidth: float | None
) -> tuple[str, Covariance]:
    """Patterns are the units of a replicated study, so their spread is used if there are enough."""
    table, cluster = report.table, fitted.covariance("cluster", bandwidth)
    assert cluster.df is not None
    table["se (cluster)"] = np.sqrt(cluster.matrix.diagonal())
    report.notes.append("The cluster errors take the patterns as the independent units.")
    listed = len(fitted.coefficients.columns.free.names)
    is_few = (cluster.df < _FEW_PATTERNS)[:listed] & table["se (cluster)"][:listed].notna()
    if is_few.any():
        report.warnings.append(
            f"The cluster errors of {listing(table.index[:listed][is_few])} rest on too few "
            f"patterns to be trusted: they have under {_FEW_PATTERNS} degrees of freedom."
        )
    if fitted.is_clustered or not is_few.any():
        report.notes.append("The intervals are of that kind. For it elsewhere, use kind='cluster'.")
        return "cluster", cluster
    return "poisson", fitted.covariance("poisson")


def _set_beside_likelihood(report: Report, fitted: Fitted, kind: str) -> None:
    """A derivative test is less precise, and estimates something else if the model is wrong."""
    try:
        likelihood = fitted.by_likelihood
    except EstimationError:
        report.warnings.append(
            "The likelihood has no maximum for this model, so doubt these slopes."
        )
        return
    is_slope = ~fitted.coefficients.columns.is_level
    errors = np.sqrt(likelihood.covariance("poisson").matrix.diagonal())
    ratios = (report.table["se (poisson)"] / errors)[is_slope]
    report.notes.append(
        f"The slopes' Poisson errors are {ratios.min():.2f} to {ratios.max():.2f} times the "
        "likelihood's."
    )
    scores = np.nan_to_num(np.abs(difference.scores(fitted, likelihood, kind))) * is_slope
    # The largest of several scores is larger by chance.
    if scores.max() > max(difference.DISAGREE_FROM, quantile(1 - 0.005 / is_slope.sum(), None)):
        worst = int(scores.argmax())
        report.warnings.append(
            f"This test and the likelihood disagree on {report.table.index[worst]!r} by more than "
            f"chance: the likelihood gives {likelihood.coefficients.values[worst]:.4g}. The model "
            "may be wrong or incomplete. The default test estimates what the likelihood does."
        )


def _unfitted_levels(fitted: Fitted) -> list[str]:
    """Types without a level each, as years under a trend, may differ by more than the model says.

    Pearson's Σ (O − E)² / E over the types tells. No kind of error allows for it.
    """
    dataset, types = fitted.dataset, fitted.dataset.model.types
    if types is None or dataset.parts or dataset.lacks_covariates:
        return []
    df = len(types.levels) - np.linalg.matrix_rank(dataset.model.columns.loadings[:, 0, 0])
    if not df:
        return []
    observed, expected = fitted.residuals.points.sum(axis=1), fitted.residuals.mass.sum(axis=1)
    pearson = ((observed - expected) ** 2 / (expected + 1e-300)).sum()
    if special.chdtrc(df, pearson) > 0.01:
        return []
    return [
        f"The counts by {types.column!r} vary {pearson / df:.1f} times as much about the model as "
        "Poisson counts would, so the errors of a trend over them are too small. Read years with "
        "time= and surveys with by=, and use kind='cluster'."
    ]


def _pooled_types(dataset: Dataset) -> list[str]:
    marks = next(iter(dataset.parts.values()), dataset).pattern.marks
    if marks is None or dataset.model.types or dataset.has_controls:
        return []
    marks = marks.iloc[:: len(marks) // 5000 + 1]
    names = [
        name
        for name, column in marks.items()
        if is_categorical(column) and 1 < column.nunique() <= min(_MOST_TYPES, len(column) / 10)
    ]
    if not names:
        return []
    return [
        f"The types in {listing(names, 3)} are pooled. Name a mark in the formula to fit by type."
    ]
