"""Checks of a fit, with what they find in words."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.errors import EstimationError, InputError
from pyvare.inference import lurking
from pyvare.inference.fitted import Fitted
from pyvare.results.effect import variables_of
from pyvare.results.over_time import calendar_of, counts_over_time
from pyvare.results.report import Report
from pyvare.results.scales import Scales, scales_of

_FALSE_ALARMS = 0.05
_MOST_SCALED = 60
_CALENDAR_TERMS = {
    "t": "s(t), or factor(year(t))",
    "month(t)": "month(t), or season(t, 2)",
    "weekday(t)": "weekday(t)",
    "hour(t)": 'factor(hour(t)), or s(hour(t), bs="cc")',
}


@dataclass(repr=False, eq=False, kw_only=True)
class Diagnosis(Report, Drawable):
    """`table` has a p_value for each covariate, and whether it is flagged.

    `curves` has a table for each: by class of its values, the observed and expected counts, the
    running sum of their difference with its band, and the partial residual with its `se`. The
    band and `se` are of the kind that was asked for. `scales` is `Fit.scales()`, where it applies.
    For dated events, `over_time` has the observed and expected counts in each step of the period.
    """

    curves: dict[str, pd.DataFrame]
    scales: Scales | None
    fitted: Fitted
    over_time: pd.DataFrame | None = None


def diagnose(fitted: Fitted, kind: str) -> Diagnosis:
    """A check for each numeric covariate and for x and y, with Bonferroni's correction."""
    dataset, notes = fitted.ready("A diagnosis"), []
    if dataset.request.penalised:
        raise InputError(
            "A penalty leaves residuals on purpose, so they cannot be tested. Use validate()."
        )
    if fitted.by_likelihood is not fitted:
        fitted = fitted.by_likelihood
        notes.append("These are the residuals of the likelihood's fit of the same model.")
    scope = dataset.domain.covariates.scope
    names = [*variables_of(fitted), *"xy"[: dataset.domain.dimension]]
    nodes = {
        scope[name].node: name
        for name in names[::-1]
        if name in scope and scope[name].kind == "number"
    }
    calendar = calendar_of(fitted)
    # Months tell the seasons and t the years. A factor of a part leaves nothing to check in it.
    terms = {dataset.model.formula.term_label(term) for term in dataset.model.formula.terms}
    for name, value in calendar.items():
        is_fitted = f"factor({name})" in terms or (name in terms and value.kind == "factor")
        if name in ("yday(t)", "year(t)") or is_fitted:
            continue
        nodes = {value.number or value.node: name} | nodes
    level = 1 - _FALSE_ALARMS / len(nodes)
    checks = {
        name: lurking.against(fitted, node, kind, level) for node, name in reversed(nodes.items())
    }

    table = pd.DataFrame(
        {"p_value": {name: min(own.p_value * len(checks), 1.0) for name, own in checks.items()}}
    )
    table["flagged"] = table["p_value"] < _FALSE_ALARMS
    warnings = [
        _finding(name, checks[name].table, name in dataset.model.formula.names, name in calendar)
        for name in table.index[table["flagged"]]
    ]
    if not warnings:
        notes.append("The residuals show no pattern against any covariate or coordinate.")
    if kind == "poisson" and not fitted.is_all_in_field and fitted.is_clustered:
        notes.append(
            "The residuals are clustered, which makes these checks too eager. Try kind='cluster'."
        )
    notes.append("The p-values and the bands allow for the number of checks.")
    scales = None
    if len(dataset.model.columns.free.names) > _MOST_SCALED:
        notes.append("With so many coefficients, the check of scales is left to scales().")
    else:
        # A model without an intercept, or in many dimensions, has no local contrasts.
        with contextlib.suppress(InputError, EstimationError):
            scales = scales_of(fitted, kind)
            # Uneven effort would explain the other findings, so it comes first.
            warnings = [*scales.warnings, *warnings]
            notes += [] if scales.warnings else scales.notes[:1]
    facts = {"Formula": dataset.request.formula, "Bands": f"95%, of kind {kind!r}"}
    curves = {name: own.table for name, own in checks.items()}
    return Diagnosis(
        "Checks of the fit",
        facts,
        table,
        notes,
        warnings,
        curves=curves,
        scales=scales,
        fitted=fitted,
        over_time=counts_over_time(fitted) if dataset.domain.period else None,
    )


def _finding(name: str, curve: pd.DataFrame, is_in_model: bool, is_calendar: bool) -> str:
    """Names the third of the classes in which |O − E| / √(E + 1) is largest."""
    observed, expected = (
        np.array([part.sum() for part in np.array_split(curve[own].to_numpy(), 3)])
        for own in ("observed", "expected")
    )
    worst = int(np.argmax(np.abs(observed - expected) / np.sqrt(expected + 1)))
    place, ratio = ("low", "middle", "high")[worst], observed[worst] / max(expected[worst], 1e-300)
    remedy = (
        f"Try a curve, such as s({name}) or polynom({name}, 2)."
        if is_in_model
        else "A covariate that varies that way may be missing."
    )
    if is_calendar:
        remedy = f"Try {_CALENDAR_TERMS[name]}."
    return (
        f"The model misses a pattern in {name!r}: at {place} values there are {ratio:.2f} times as "
        f"many points as it expects. {remedy}"
    )
