"""What a fit found, as rate ratios and in words."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import Call, Name
from pyvare.inference.fitted import Fitted
from pyvare.integration.survey import exposure_of
from pyvare.results import tables, wording
from pyvare.results.effect import Effect
from pyvare.results.report import Report
from pyvare.results.wording import figure

_TYPES_TOLD_APART = 4
LEFT_OUT = re.compile(r"\b(removed|dropped|left out|subset holds)\b")
"""Finds the notes and warnings about what a fit did not use."""


class Contrast(NamedTuple):
    """The rate `ratio` of a `comparison`, with its 95% limits, which are NaN under a penalty."""

    covariate: str
    comparison: str
    ratio: float
    lower: float = math.nan
    upper: float = math.nan
    type: str = ""

    @property
    def is_clear(self) -> bool:
        return self.ratio > 0 and (self.lower > 1 or self.upper < 1)

    @property
    def interval(self) -> str:
        has_limits = self.ratio > 0 and self.lower < self.upper
        return f"{ratio_text(self.lower)} to {ratio_text(self.upper)}" if has_limits else ""


def ratio_text(ratio: float) -> str:
    if ratio == 0:
        return "0"
    if 0 < ratio < 1e-4 or ratio > 1e6:
        return "under 0.0001" if ratio < 1 else "over a million"
    return f"{ratio:.2f}" if 0.1 <= ratio < 10 else figure(ratio, 2)


def overview(fitted: Fitted) -> str:
    """How many points there are, and their mean rate."""
    dataset, period = fitted.dataset, fitted.dataset.domain.period
    if dataset.has_controls:
        return f"{dataset.size:,} cases were compared with {dataset.controls:,} controls."
    text = f"{dataset.size:,} {'events' if period else 'points'}"
    if types := dataset.model.types:
        text += f" of {len(types.levels):,} types"
    if dataset.parts:
        text += f" in {len(dataset.parts):,} pattern{'s' * (len(dataset.parts) > 1)}"
    exposure = exposure_of(dataset.domain) if period else dataset.area
    mean = dataset.size / exposure
    factor, unit = wording.intensity_unit(fitted, mean)
    text += f" lie in {wording.domain_of(fitted)}"
    text += f": on average {figure(mean * factor)} {unit}."
    if people := wording.population_of(fitted):
        days, per_time = wording.time_unit(period)
        rate = 1000 * days * mean * dataset.area / people.total
        text += (
            f" That is {figure(rate)} per 1,000 {people.noun}{per_time}, as {people.name} adds up "
            f"to about {figure(people.total)}."
        )
    return text


def contrasts_of(fitted: Fitted, effects: Iterable[Effect], kind: str) -> list[Contrast]:
    """For a slope, a round step. For levels, each with the commonest. For a curve, its extremes."""
    if fitted.dataset.request.penalised:
        coefficients = fitted.coefficients
        slopes = pd.DataFrame({"estimate": coefficients.values}, coefficients.columns.labels)
    else:
        slopes = tables.tidy(fitted, kind, 0.95, None)
    slopes, contrasts = slopes.reindex(columns=["estimate", "lower", "upper"]), []
    for effect in effects:
        if slope := _per_step(fitted, effect, slopes):
            contrasts.append(slope)
            continue
        curves = list(curves_of(effect).items())
        ratios = [own["ratio"].to_numpy() for _, own in curves]
        if all(np.allclose(own, ratios[0], equal_nan=True) for own in ratios):
            curves = [("", curves[0][1])]
        for of_type, curve in curves:
            contrasts += [own._replace(type=of_type) for own in _along(effect, curve)]
    return contrasts


def curves_of(effect: Effect) -> dict[str, pd.DataFrame]:
    """By type, over the range in which there are points."""
    table, rug = effect.table, effect.rug
    if is_curve(effect) and rug is not None and len(rug) and np.ptp(rug) > 0:
        values = table[effect.name]
        # One value more at each end, so that the curve spans the rug.
        low, high = values[values <= rug.min()].max(), values[values >= rug.max()].min()
        table = table[~((values < low) | (values > high))]
    if "type" not in table or effect.name == "type":
        return {"": table}
    return {str(name): own for name, own in table.groupby("type", sort=False)}


def is_curve(effect: Effect) -> bool:
    """Whether the covariate has values between those in the table, unlike codes or hours."""
    values = effect.table[effect.name]
    if values.dtype.kind != "f" or effect.name in ("hour(t)", "year(t)"):
        return False
    if "date" in effect.table or effect.name.endswith("(t)"):
        return True
    return not (values % 1 == 0).all() or values.nunique() > 255


def reference_of(effect: Effect) -> str:
    """What the ratios are to."""
    if "Ratios" not in effect.facts:
        return "the mean over the period"
    text, values = (
        effect.facts["Ratios"].removeprefix(f"to {effect.name} = "),
        effect.table[effect.name],
    )
    if values.dtype.kind != "f":
        return text
    if not is_curve(effect):
        codes = values[np.isclose(effect.table["ratio"], 1)].to_numpy()
        return _value_text(effect, min(codes, key=lambda own: abs(own - float(text)), default=text))
    # The fact has four digits, which are too few for a northing.
    return _value_text(effect, float(text)) if _digits(values) <= 4 else "its mean"


def _digits(values: pd.Series) -> int:
    """As many as tell the values apart."""
    spread = values.max() - values.min()
    return 3 + int(math.log10(max(values.abs().max() / spread, 1))) if spread else 3


def _value_text(effect: Effect, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if abs(value) < 1e-9 * np.ptp(effect.table[effect.name].to_numpy()):
        return "0"  # The mean of a centred covariate is rounding error.
    return (
        figure(value, _digits(effect.table[effect.name])) if is_curve(effect) else f"{value:.10g}"
    )


def _per_step(fitted: Fitted, effect: Effect, slopes: pd.DataFrame) -> Contrast | None:
    """exp(θ × step), if the covariate has one term: itself, or its log."""
    formula, name = fitted.dataset.model.formula, effect.name
    terms = [own for own in formula.terms if name in names_in(formula.variables[k] for k in own)]
    if len(terms) != 1 or len(terms[0]) != 1:
        return None
    variable, label = formula.variables[terms[0][0]], formula.term_label(terms[0])
    if label not in slopes.index or not is_curve(effect) or "Ratios" not in effect.facts:
        return None
    if variable == Call("log", (Name(name),)):
        step, comparison = math.log(2), f"for each doubling of {name}"
    elif variable == Name(name) and (step := _step_in(fitted, effect)):
        comparison = f"for each rise of {figure(step)} in {name}"
    else:
        return None
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp(step * slopes.loc[label].to_numpy(float))
    return None if np.isnan(ratio) else Contrast(name, comparison, ratio, lower, upper)


def _step_in(fitted: Fitted, effect: Effect) -> float:
    """Near the standard deviation. Whole numbers, such as 0 and 1, have no half steps."""
    if (sample := fitted.samples.get(effect.name)) is None:
        spread, least = float(effect.table[effect.name].std()), 0.0
    else:
        spread, least = sample.deviation(), float((sample.values % 1 == 0).all())
    return max(wording.round_step(spread), least) if spread > 0 else 0.0


def _along(effect: Effect, curve: pd.DataFrame) -> list[Contrast]:
    """Each level. Or, amid the central 90% of the points, a curve's ends and its peak or trough."""
    name, reference = effect.name, reference_of(effect)
    curve = curve[curve["ratio"].notna()]
    if is_curve(effect):
        if effect.rug is not None and len(effect.rug):
            central = curve[name].between(*np.quantile(effect.rug, [0.05, 0.95]))
            curve = curve[central] if central.any() else curve
        if len(curve):
            ratios = curve["ratio"].to_numpy()
            curve = curve.iloc[np.unique([0, ratios.argmin(), ratios.argmax(), len(curve) - 1])]
    contrasts = []
    for _, row in curve.iterrows():
        value = _value_text(effect, row[name])
        place = f"where {name} is {value}"
        if "Ratios" in effect.facts:
            place += f" rather than {reference}"
        else:
            place = f"around {row['date']:%Y-%m-%d}" if "date" in row else place
            place = place.replace("where", "when", 1) + ", against the period's mean"
        if value != reference:
            limits = row.get("ratio_lower", math.nan), row.get("ratio_upper", math.nan)
            contrasts.append(Contrast(name, place, row["ratio"], *limits))
    return contrasts


def sentences(fitted: Fitted, contrasts: list[Contrast]) -> list[str]:
    """Each covariate's highest and lowest ratios, by type if those are few.

    The clear ones come first, and among those the largest.
    """
    subject = "The odds of a case are" if fitted.dataset.has_controls else "The rate is"
    is_by_type = fitted.dataset.model.type_count <= _TYPES_TOLD_APART
    said, groups = list[tuple[float, str]](), dict[tuple[str, str], list[Contrast]]()
    for own in contrasts:
        groups.setdefault((own.covariate, own.type * is_by_type), []).append(own)
    for (name, of_type), group in groups.items():
        rows = [own for own in group if own.ratio > 0]
        clear = [own for own in rows if own.is_clear]
        if not rows:
            continue
        differing = [own for own in rows if abs(math.log(own.ratio)) >= 1e-3]
        if not differing and not clear:
            said.append((2, f"The fit gives {name} no effect{f', for {of_type}' * bool(of_type)}."))
            continue
        ranked = sorted(clear or differing, key=lambda own: -own.ratio)
        shown = [own for own in ranked[:1] if own.ratio >= 1]
        shown += [own for own in ranked[-1:] if own.ratio < 1]
        if clear or not any(own.interval for own in rows):
            size = max(abs(math.log(own.ratio)) for own in shown)
            said.append((-size, f"{subject} {'; and '.join(map(_clause, shown))}."))
        else:
            own = max(shown, key=lambda own: abs(math.log(own.ratio)))
            # One ratio is all there is to a slope, but not to a curve.
            lack = "effect of" if own.comparison.startswith("for each") else "contrast in"
            said.append((1, f"No clear {lack} {name}: {_figures(own)} {_where(own)}."))
    return [text for _, text in sorted(said, key=lambda pair: pair[0])]


def _where(own: Contrast) -> str:
    return own.comparison + f", for {own.type}" * bool(own.type)


def _figures(own: Contrast) -> str:
    return f"ratio {ratio_text(own.ratio)}" + f" ({own.interval})" * bool(own.interval)


def _clause(own: Contrast) -> str:
    if own.ratio >= 2:
        change = (
            f"{ratio_text(own.ratio) if own.ratio > 1e6 else figure(own.ratio, 2)} times as high"
        )
    elif own.ratio < 0.01:
        change = "over 99% lower"
    else:
        change = f"{figure(100 * abs(own.ratio - 1), 2)}% {'higher' if own.ratio > 1 else 'lower'}"
    return f"{change} {_where(own)}: {_figures(own)}"


def doubts_of(summary: Report, checks: Report | None) -> list[str]:
    """Warnings of the fit, then what its checks find, and last those about the rows read."""
    doubts = [
        re.sub(r"Use kind='cluster'(, or add a field: .*|\.)$", "The intervals allow for it.", text)
        if text.startswith("The points are clustered")
        else text
        for text in summary.warnings
    ]
    doubts += checks.warnings if checks else []
    doubts += [note for note in summary.notes if note.endswith("lower limits.")]
    doubts = list(dict.fromkeys(map(without_rows, doubts)))
    return sorted(doubts, key=lambda text: bool(LEFT_OUT.search(text) or "duplicate" in text))


def without_rows(text: str) -> str:
    """A list of rows helps to mend a file, and tells a reader nothing."""
    return re.sub(r": (?:row|line)s? \d.*?(?:\.(?= [A-Z])|\.?$)", ".", text)
