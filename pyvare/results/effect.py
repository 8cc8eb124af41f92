"""The intensity as one covariate varies and the others are held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.errors import InputError, listing
from pyvare.inference import prediction
from pyvare.inference.fitted import Fitted
from pyvare.integration.survey import DomainSurvey
from pyvare.model.scope import coordinate_names
from pyvare.results.report import Report

_VALUES = 256


@dataclass(repr=False, eq=False, kw_only=True)
class Effect(Report, Drawable):
    """`table` has the covariate `name`, intensity, se, lower and upper, and perhaps the type."""

    name: str

    def _shown(self) -> pd.DataFrame:
        return (
            self.table.iloc[:: max(len(self.table) // 12, 1)]
            if len(self.table) >= _VALUES
            else self.table
        )


def variables_of(fitted: Fitted) -> list[str]:
    """The covariates and coordinates in the formula that vary over the domain."""
    scope = fitted.dataset.domain.covariates.scope
    return [
        name
        for name in fitted.dataset.model.formula.names
        if name in scope and scope[name].node.op != "constant"
    ]


def effect_of(
    fitted: Fitted, name: str, held: Mapping[str, object] | None, kind: str | None, level: float
) -> Effect:
    dataset, names = fitted.ready("An effect"), variables_of(fitted)
    for unknown in {name, *(held or ())} - set(names):
        raise InputError(
            f"{unknown!r:.60} is not in the model, which has {listing(names) or 'no covariates'}."
        )
    scope, survey, typical = dataset.domain.covariates.scope, DomainSurvey(dataset.domain), {}
    for own in names:
        value = scope[own]
        sample = survey.sample(value.node, dataset.model.offset)
        levels = np.array(value.levels or (False, True), object)
        if value.kind == "number":
            low, high = sample.range()
            whole, typical[own] = np.linspace(low, high, _VALUES), sample.mean()
        else:
            areas = np.bincount(sample.values.astype(int), sample.shares, len(levels))
            whole, typical[own] = levels[areas > 0], levels[areas.argmax()]
        if own == name:
            table = pd.DataFrame({name: whole})
    others = {own: value for own, value in (typical | dict(held or {})).items() if own != name}
    rows = table.assign(**others)

    points, axes = (
        np.tile(dataset.sample.points[:1], (len(rows), 1)),
        coordinate_names(dataset.domain.dimension),
    )
    for own in axes.keys() & set(names):
        points[:, axes[own]] = rows[own]
    binding, places = prediction.on_table(fitted, rows, points)
    found = {"intensity": prediction.Predictor(fitted, binding, "intensity", None, None)(places)}
    for what in () if dataset.request.penalised else ("se", "lower", "upper"):
        found[what] = prediction.Predictor(
            fitted, binding, what, kind, None if what == "se" else level
        )(places)
    if types := dataset.model.types:
        table = pd.concat([table.assign(type=own) for own in types.levels], ignore_index=True)
    table = table.assign(**{what: values.ravel() for what, values in found.items()})
    shown = (
        f"{own} = {value:.4g}" if isinstance(value, float) else f"{own} = {value}"
        for own, value in others.items()
    )
    facts = {"Held": ", ".join(shown) or "nothing"}
    if "se" in found:
        facts["Band"] = f"{level:.0%}, of kind {fitted.kind(kind)!r}"
    return Effect(f"Effect of {name}", facts, table, name=name)
