"""The intensity as one covariate varies and the others are held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare import limits
from pyvare.compute.curves import Recoding
from pyvare.compute.graph import in_order
from pyvare.compute.places import Places
from pyvare.compute.program import Program
from pyvare.data.hooks import Drawable
from pyvare.datasets.binding import Binding
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, listing
from pyvare.formula.algebra import names_in
from pyvare.formula.arguments import split_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call
from pyvare.inference import scenarios
from pyvare.inference.covariance import quantile, typical_df
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.inference.mean_predictor import MeanPredictor
from pyvare.integration.survey import DomainSurvey
from pyvare.model.contrasts import Factor
from pyvare.model.model import Model
from pyvare.model.scope import coordinate_names
from pyvare.model.selection import WHOLE, Selection
from pyvare.results import over_time
from pyvare.results.report import Report

_VALUES = 256


@dataclass(repr=False, eq=False, kw_only=True)
class Effect(Report, Drawable):
    """`table` has the covariate `name`, intensity, se, lower and upper, and perhaps the type.

    `ratio`, `ratio_lower` and `ratio_upper` are relative to a typical place, at which `name` has
    its mean or commonest level; or for time, to the mean over the period. `rug` has its values
    at a sample of the points. `quantity` says what the intensity is.
    """

    name: str
    quantity: str = "fitted intensity"
    rug: np.ndarray | None = None

    def _shown(self) -> pd.DataFrame:
        return (
            self.table.iloc[:: max(len(self.table) // 12, 1)]
            if len(self.table) >= _VALUES
            else self.table
        )


def variables_of(fitted: Fitted) -> list[str]:
    """The formula's covariates and coordinates that vary over the domain, but for a field's."""
    scope, model = fitted.dataset.domain.covariates.scope, fitted.dataset.model
    formula, field = model.formula, model.smooths.field
    terms = [term for term in formula.terms if field is None or term != field.term]
    names = names_in([*(formula.variables[k] for term in terms for k in term), *formula.offsets])
    return [name for name in names if name in scope and scope[name].node.op != "constant"]


def _random_terms(model: Model, set_by_user: set[str]) -> list[str]:
    """The field, and the random effects whose level nobody set. They are held at their mean."""
    formula, smooths = model.formula, model.smooths
    terms = [smooths.field.term] if smooths.field else []
    for block in smooths.blocks:
        call = formula.variables[block.term[0]]
        assert isinstance(call, Call)
        if block.part == "levels" and set_by_user.isdisjoint(names_in(split_arguments(call)[0])):
            terms.append(block.term)
    return list(map(formula.term_label, terms))


def _values_of(name: str, dataset: Dataset, survey: DomainSurvey) -> tuple[np.ndarray, object]:
    """The values that a covariate takes over the domain, and its mean or its commonest level."""
    model, value = dataset.model, dataset.domain.covariates.scope[name]
    sample = survey.sample(value.node, model.offset)

    def commonest(codes: np.ndarray, areas: np.ndarray) -> int:
        """Of the levels that hold points, since there is no ratio to an intensity of 0."""
        held = Program([value.node]).evaluate(dataset.sample, dataset.domain.covariates.sources())
        return int((areas * np.isin(codes, held)).argmax())

    if value.kind != "number":
        levels = np.array(value.levels or (False, True), object)
        areas = np.bincount(sample.values.astype(int), sample.shares, len(levels))
        return levels[areas > 0], levels[commonest(np.arange(len(levels)), areas)]
    # Numbers that the formula takes as class codes have nothing between them.
    factors = [own.node for own in model.variables.values() if isinstance(own, Factor)]
    curves = [node for node in in_order(factors) if node.op == "curve"]
    if any(isinstance(own.value, Recoding) and value.node in in_order(own.args) for own in curves):
        codes, position = np.unique(sample.values, return_inverse=True)
        if len(codes) <= limits.COEFFICIENTS:
            return codes, float(codes[commonest(codes, np.bincount(position, sample.shares))])
    low, high = sample.range()
    return np.linspace(low, high, _VALUES), sample.mean()


def _curves(
    fitted: Fitted,
    predictor: LinearPredictor,
    rho: np.ndarray,
    z: np.ndarray,
    place: Places,
    kind: str | None,
    level: float,
) -> dict[str, np.ndarray]:
    """From ρ and the gradient z of log ρ, whose last columns are the reference.

    The log of a ratio has the gradient z − z₀, so the error of the overall level drops out of it.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        curves = {"intensity": rho[:, :-1], "ratio": rho[:, :-1] / rho[:, -1:]}
    if fitted.dataset.request.penalised:
        return curves
    covariance, contrasts = fitted.standard_covariance(kind), z[..., :-1] - z[..., -1:]
    errors = predictor.errors_of_means(kind)(
        z[..., :-1], place.take(np.zeros(rho.shape[1] - 1, np.intp))
    )
    of_ratios = np.sqrt(np.maximum((covariance.standard @ contrasts * contrasts).sum(axis=1), 0))
    factor, of_ratio = (
        np.exp(np.minimum(quantile(level, typical_df(covariance)) * own, 300))
        for own in (errors, of_ratios)
    )
    mean, ratio = curves.values()
    limits = {"ratio": ratio, "ratio_lower": ratio / of_ratio, "ratio_upper": ratio * of_ratio}
    return {
        "intensity": mean,
        "se": mean * errors,
        "lower": mean / factor,
        "upper": mean * factor,
    } | limits


def _refuse_unseen(binding: Binding, places: Places, held: Mapping[str, object] | None) -> None:
    covariates = binding.domain.covariates
    for name, node in binding.model.unseen.items():
        is_spatial = "time" not in covariates.varies_in(node)
        if (
            held
            and is_spatial
            and (Program([node]).evaluate(places, covariates.sources()) > 0).all()
        ):
            raise InputError(f"held={held!r:.60} gives {name} a level that the fit never saw.")


def effect_of(
    fitted: Fitted,
    name: str,
    held: Mapping[str, object] | None,
    kind: str | None,
    level: float,
    is_of_rate: bool = False,
) -> Effect:
    """A prediction for a table in which `name` runs over its values.

    The effect on the rate leaves out an offset that has the covariate, which is the rate's divisor.
    """
    dataset, names = fitted.ready("An effect"), variables_of(fitted)
    if dataset.model.types and {name, *(held or ())} & {*dataset.model.types.names}:
        raise InputError("An effect has a curve for each type already. Name a covariate.")
    in_calendar = name in (calendar := over_time.calendar_of(fitted))
    if calendar.keys() & set(held or ()):
        raise InputError("An effect is a mean over the period. For one date, use predict(when=).")
    names = [own for own in names if own not in calendar]
    for unknown in {*[name] * (not in_calendar), *(held or ())} - set(names):
        raise InputError(
            f"{unknown!r:.60} is not in the model, which has "
            f"{listing([*names, *calendar]) or 'no covariates'}."
        )
    survey, typical, table = DomainSurvey(dataset.domain), {}, pd.DataFrame(index=[0])
    for own in names:
        values, typical[own] = _values_of(own, dataset, survey)
        if own == name:
            table = pd.DataFrame({name: values})
    others = {own: value for own, value in (typical | dict(held or {})).items() if own != name}
    # A last row for the typical place.
    last = {} if in_calendar else {name: [*table[name], typical[name]]}
    rows = pd.DataFrame(last, range(len(table) + (not in_calendar))).assign(**others)

    points = np.tile(dataset.sample.points[:1], (len(rows), 1))
    axes = coordinate_names(dataset.domain.dimension)
    for own in axes.keys() & set(names):
        points[:, axes[own]] = rows[own]
    binding, places = scenarios.on_table(fitted, rows, points)
    random = _random_terms(dataset.model, {"t" if in_calendar else name, *(held or ())})
    offsets = [label(own) for own in dataset.model.formula.offsets if name in names_in([own])]
    excluded = random + offsets * is_of_rate
    selection, first = Selection(exclude=excluded) if excluded else WHOLE, places.take(np.arange(1))
    if in_calendar:
        table, predictor, rho, z = over_time.effect_in_time(fitted, name, binding, first, selection)
    else:
        predictor = LinearPredictor(fitted, binding, selection)
        if binding.domain.period is not None:
            predictor = MeanPredictor(fitted, binding, selection, binding.domain.span, first)
        read = predictor.rows(places)
        rho, z = predictor.values(read) / predictor.unit, predictor.terms(read)
        _refuse_unseen(binding, places, held)
    curves = _curves(fitted, predictor, rho, z, first, kind, level)
    if types := dataset.model.types:
        table = pd.concat([table.assign(type=own) for own in types.levels], ignore_index=True)
    table = table.assign(**{what: values.ravel() for what, values in curves.items()})
    shown = (
        f"{own} = {value:.4g}" if isinstance(value, float) else f"{own} = {value}"
        for own, value in others.items()
    )
    facts = {"Held": ", ".join([*shown, *(f"{term} at its mean" for term in random)]) or "nothing"}
    if calendar:
        facts["Time"] = "averaged over the period" + f", for each value of {name}" * in_calendar
    if "se" in curves:
        facts["Band"] = f"{level:.0%}, of kind {fitted.kind(kind)!r}"
    value, rug = (calendar | dict(dataset.domain.covariates.scope))[name], None
    if value.kind == "number":
        rug = Program([value.node]).evaluate(dataset.sample, dataset.domain.covariates.sources())[0]
    if not in_calendar:
        reference = typical[name]
        facts["Ratios"] = f"to {name} = " + (
            f"{reference:.4g}" if isinstance(reference, float) else str(reference)
        )
    quantity = "relative risk" if dataset.has_controls else "fitted intensity"
    return Effect(f"Effect of {name}", facts, table, name=name, quantity=quantity, rug=rug)
