"""The further sections of a report: results, maps and tables that the user adds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.data.raster import Raster
from pyvare.errors import InputError
from pyvare.files import markup
from pyvare.inference.fitted import Fitted
from pyvare.plots.layout import literal
from pyvare.results.evaluation import Evaluation
from pyvare.results.importance import Importance
from pyvare.results.range_change import RangeChange
from pyvare.results.report import Report
from pyvare.results.wording import figure, intensity_unit

_MOST_MAPS = 12
# A raster does not know what it shows, so its heading is taken at its word.
_KEYS = {
    "novel": "Below 0, a covariate lies beyond its fitted range, and the model is a guess there.",
    "suitab": "Suitability runs from 0 to 1. It is about 0.63 at a typical place with a point.",
}


def checked(extras: object) -> Mapping[object, Any]:
    """Refuse what cannot be shown, before any time is spent on the page."""
    if not isinstance(extras, Mapping | None):
        raise InputError(
            f"extras must map headings to results, as in {{'Importance': fit.importance()}}, and "
            f"not be a {type(extras).__name__}."
        )
    for heading, item in (extras or {}).items():
        is_maps = isinstance(item, Mapping) and all(isinstance(v, Raster) for v in item.values())
        if not is_maps and not isinstance(item, Report | Drawable | pd.DataFrame | pd.Series):
            raise InputError(
                f"extras[{heading!r:.60}] is a {type(item).__name__}. Give a result of the fit, a "
                "Raster, Zones or a table."
            )
    return extras or {}


def shown(fitted: Fitted, heading: str, item: Any) -> str:
    if isinstance(item, pd.DataFrame | pd.Series):
        return _table(item)
    if isinstance(item, Report):
        return _result(fitted, heading, item)
    pictures, key = [], ""
    for name, own in list(item.items() if isinstance(item, Mapping) else [("", item)])[:_MOST_MAPS]:
        drawn = own.plot()
        if name != "":
            drawn.axes[0].set_title(literal(name))
        pictures.append(markup.picture(drawn, f"{heading} {name}".strip()))
        if isinstance(own, Raster) and own.kind == "real":
            key = _key(heading, own)
    if isinstance(item, Mapping) and len(item) > _MOST_MAPS:
        key += f" These are the first {_MOST_MAPS} of {len(item):,} maps."
    return markup.paragraph(key.strip()) + markup.figures(pictures)


def _key(heading: str, raster: Raster) -> str:
    values = pd.Series(raster.read().ravel()).dropna()
    if "novel" in heading.casefold():
        return f"{_KEYS['novel']} That holds for {(values < 0).mean():.1%} of the pixels."
    is_share = values.between(0, 1).all() and values.max() > 0.5
    return _KEYS["suitab"] * bool("suitab" in heading.casefold() and is_share)


def _table(item: pd.DataFrame | pd.Series) -> str:
    table = pd.DataFrame(item)
    table = table.loc[:, [str(dtype) != "geometry" for dtype in table.dtypes]]
    is_by_zone = {"observed", "estimate", "ratio"} <= set(table)
    about = ["estimate is the expected count, and ratio is observed over expected."] * is_by_zone
    if is_by_zone:
        # On a narrow screen, only the first few columns show.
        table = table[sorted(table, key=lambda name: name in ("se", "lower", "upper"))]
    if kind := item.attrs.get("kind"):
        level = f"{item.attrs['level']:.0%} " if "level" in item.attrs else ""
        about.append(
            f"Errors and {level}limits are of the {str(kind).replace('poisson', 'Poisson')} kind."
        )
    about += [f"The table scrolls, and has {len(table):,} rows."] * (len(table) > 15)
    return markup.table(table) + markup.paragraph(" ".join(about), "aside")


def _result(fitted: Fitted, heading: str, result: Report) -> str:
    table = result.table
    if "threshold" in table and not fitted.dataset.has_controls:
        factor, unit = intensity_unit(fitted, float(table["threshold"].median()))
        table = table.assign(threshold=table["threshold"] * factor)
        table = table.rename(columns={"threshold": f"threshold, {unit}"})
    if list(table.index) == ["all"]:
        table = table.astype(object).T.set_axis(["value"], axis=1)
    facts = [
        f"{name}: {text.rstrip('.')}." for name, text in result.facts.items() if name != "Formula"
    ]
    parts = [markup.paragraph(_in_words(result)), markup.bullets(result.warnings, "warning")]
    if isinstance(result, Drawable):
        parts.append(markup.figures([markup.picture(result.plot(), heading)]))
    parts += map(markup.table, [table, *result.others])
    if isinstance(result, Evaluation | Importance | RangeChange):
        facts.append("These are estimates without errors.")
    return "".join([*parts, markup.paragraph(" ".join([*facts, *result.notes]), "aside")])


def _in_words(result: Report) -> str:
    if isinstance(result, Importance):
        name, share = result.table.index[0], result.table["importance"].iloc[0]
        return f"The fit loses most without {name}: {share:.0%} of all such losses." * bool(share)
    if len(result.table) != 1:
        return ""
    row = result.table.iloc[0]
    if isinstance(result, Evaluation):
        other = "an absence" if "absences" in row else "a place drawn at random"
        return (
            f"A presence outranks {other} {row['auc']:.0%} of the time (the AUC; chance is 50%). "
            f"The best threshold, at the dot, finds {row['sensitivity']:.0%} of presences."
        )
    if isinstance(result, RangeChange) and row["before"] > 0:
        unit = result.facts["Areas"].removeprefix("in ")
        return (
            f"Of a range of {figure(row['before'])} {unit}, {row['lost'] / row['before']:.0%} is "
            f"lost, and {figure(row['gained'])} {unit} is gained: "
            f"a net change of {row['change']:+.0%}."
        )
    return ""
