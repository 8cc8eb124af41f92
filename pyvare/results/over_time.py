"""Counts and effects over time, and over the parts of the calendar."""

import numpy as np
import pandas as pd

from pyvare.compute import weighted
from pyvare.compute.graph import in_order
from pyvare.compute.places import Places
from pyvare.data.period import Period
from pyvare.datasets.binding import Binding
from pyvare.formula.syntax import parse_expression
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.integration.times import TimeBins, time_rule
from pyvare.likelihood.residuals import no_influence, residuals_of
from pyvare.model.calendar import RESOLUTIONS, Calendar, Season
from pyvare.model.selection import Selection
from pyvare.model.translation import Translator
from pyvare.model.values import TIME, Value

_MOST_STEPS = 260


def steps_of(period: Period) -> np.ndarray:
    """The t at which the period's hours, days, weeks, months or years begin: the finest few."""
    units = [("h", 1), ("D", 1), ("D", 7), ("M", 1), ("Y", 1)]
    finest = {"time": 0, "day": 1, "month": 3, "year": 4}[period.resolution]
    for unit, stride in units[finest:]:
        edges = period.edges(unit, 0, period.days)[::stride]
        if len(edges) <= _MOST_STEPS:
            break
    return np.unique([0, *edges.clip(0, period.days), period.days])


def counts_over_time(fitted: Fitted) -> pd.DataFrame:
    """The `observed` and `expected` events of all types, from each `start` up to its `end`."""
    dataset, period = fitted.ready(), fitted.dataset.domain.period
    assert period is not None
    edges = steps_of(period)
    counts = residuals_of(
        dataset, fitted.solution, TimeBins(edges), no_influence(fitted.solution.terms)
    )
    table = {"start": period.moments(edges[:-1]), "end": period.moments(edges[1:])}
    table |= {
        "observed": counts.points.sum(axis=0).round().astype(int),
        "expected": counts.mass.sum(axis=0),
    }
    return pd.DataFrame(table)


def calendar_of(fitted: Fitted) -> dict[str, Value]:
    """t, and the parts of the calendar that the dates tell and that come round in the period."""
    period, translator = (
        fitted.dataset.domain.period,
        Translator(fitted.dataset.domain.covariates.scope),
    )
    if period is None or "t" in fitted.dataset.domain.covariates.given:
        return {}
    least_days = {"hour": 1, "weekday": 7, "yday": 365, "month": 365, "year": 730}
    parts = [
        own
        for own, days in least_days.items()
        if period.resolves(RESOLUTIONS[own]) and period.days >= days
    ]
    return {
        text: translator.value(parse_expression(text))
        for text in ["t", *(f"{own}(t)" for own in parts)]
    }


def cycles_in(fitted: Fitted) -> list[str]:
    """The parts of the calendar that the model goes by. A season shows in the months."""
    model = fitted.dataset.model
    curves = [node.value for node in in_order(model.nodes) if node.op == "curve"]
    parts = [
        "month" if isinstance(own, Season) else own.part
        for own in curves
        if isinstance(own, Calendar | Season)
    ]
    return [
        text for text in calendar_of(fitted) if text.removesuffix("(t)") in set(parts) - {"year"}
    ]


def effect_in_time(
    fitted: Fitted, name: str, binding: Binding, place: Places, selection: Selection
) -> tuple[pd.DataFrame, LinearPredictor, np.ndarray, np.ndarray]:
    """At one place, the mean ρ̄ over the times with each value of `name`, and last over all times.

    Gives a table of those values, the predictor, ρ̄, and the gradient Σ w ρ z / Σ w ρ of log ρ̄.
    """
    value, domain = calendar_of(fitted)[name], binding.domain
    assert domain.period is not None
    edges = steps_of(domain.period)
    nodes = time_rule(domain, [*binding.model.nodes, value.node], edges)
    values = domain.in_time([value.node], nodes.t)[0]
    if name == "t":
        values = ((edges[1:] + edges[:-1]) / 2)[np.searchsorted(edges[1:-1], nodes.t)]
    distinct, group = np.unique(values, return_inverse=True)
    shown = np.array(value.levels, object)[distinct.astype(int)] if value.levels else distinct
    table = pd.DataFrame(
        {name: shown} | ({"date": domain.period.moments(distinct)} if name == "t" else {})
    )

    def by_group(rows: np.ndarray) -> np.ndarray:
        sums = weighted.sums_by(group, len(distinct), rows)
        return np.column_stack([sums, sums.sum(axis=1)])

    predictor = LinearPredictor(fitted, binding, selection)
    rows = predictor.rows(place.take(np.zeros(len(group), np.intp)).labelled({TIME: nodes.t}))
    masses = predictor.values(rows) * nodes.weights
    sums = [by_group(predictor.plain_terms.at(rows, k) * own) for k, own in enumerate(masses)]
    totals = by_group(masses)
    z = np.array(sums) / np.maximum(totals, 1e-300)[:, None]
    return table, predictor, totals / by_group(nodes.weights[None]), z
