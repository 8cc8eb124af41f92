"""Where a species' range is lost, kept and gained between two scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data import globe
from pyvare.data.hooks import Drawable
from pyvare.data.raster import Raster
from pyvare.data.reference import in_metres, is_geographic, unit_of
from pyvare.errors import InputError, collected, listing
from pyvare.inference.fitted import Fitted
from pyvare.model.selection import WHOLE
from pyvare.results.evaluation import evaluation_of
from pyvare.results.prediction import predict, warn_if_never_reached
from pyvare.results.report import Report
from pyvare.results.wording import figure

CHANGES = ("absent", "lost", "gained", "kept")


@dataclass(repr=False, eq=False, kw_only=True)
class RangeChange(Report, Drawable):
    """`table` has the area `before`, `after`, `lost`, `kept` and `gained`, and the net `change`
    as a share, with a row for each type.

    `map` is a raster of `CHANGES`, or a dict of those by type.
    """

    map: Any


def range_change_of(
    fitted: Fitted, data: object, baseline: object, threshold: Any, clamp: bool, when: object
) -> RangeChange:
    """On the pixels of the baseline. One that either scenario lacks is neither gain nor loss."""
    fitted.refuse_replicates("A change of range")
    with collected() as heard:
        before = predict(fitted, None, baseline, "intensity", None, None, WHOLE, None, when, clamp)
        if not isinstance(before, dict | Raster):
            raise InputError("baseline must be a dict of new covariates, and no table.")
        maps = before if isinstance(before, dict) else {"all": before}
        grid = next(iter(maps.values()))
        after = predict(fitted, grid, data, "intensity", None, None, WHOLE, None, when, clamp)
    afters: Any = after if isinstance(after, dict) else {"all": after}
    thresholds, chosen = _thresholds(fitted, threshold, list(maps))
    (areas, unit), rows, changes, unknown = _pixel_areas(grid), {}, {}, 0.0
    for name, own in maps.items():
        old, new, limit = own.values, afters[name].values, thresholds[name]
        codes = (old >= limit) + 2 * (new >= limit) + 0 * (old + new)
        changes[name] = own.like(values=codes, levels=CHANGES, kind=None)
        _, lost, gained, kept = (float((areas * (codes == k)).sum()) for k in range(len(CHANGES)))
        with collected() as said:
            warn_if_never_reached(limit, lost + gained + kept > 0)
        heard.update(said)
        change = (gained - lost) / (lost + kept) if lost + kept else np.nan
        rows[name] = {"before": lost + kept, "after": gained + kept, "lost": lost, "kept": kept}
        rows[name] |= {"gained": gained, "change": change, "threshold": limit}
        unknown = float((areas * (np.isnan(new) & ~np.isnan(old))).sum())
    lacking = f"The scenario lacks {figure(unknown, 6)} {unit} of the map"
    return RangeChange(
        "Change of range",
        {"Formula": fitted.dataset.request.formula, "Areas": f"in {unit}", "Threshold": chosen},
        pd.DataFrame.from_dict(rows, orient="index"),
        [f"{lacking}, which is neither gain nor loss."] * (unknown > 0),
        list(heard),
        map=changes if isinstance(before, dict) else changes["all"],
    )


def _thresholds(fitted: Fitted, given: Any, names: list[str]) -> tuple[dict[str, float], str]:
    """The intensity from which each type counts as present, and where that came from."""
    source = "that of the best TSS in the evaluation" if isinstance(given, Report) else "as given"
    if given is None and fitted.dataset.has_controls:
        given, source = 1.0, "a relative risk of 1"
    elif given is None:
        given = evaluation_of(fitted, fitted.dataset.pattern, None, None, None)
        source = "that of the best TSS, for the fitted points against the domain"
    given = given.table["threshold"] if isinstance(given, Report) else given
    by_type = dict(given) if isinstance(given, dict | pd.Series) else dict.fromkeys(names, given)
    if lacking := [name for name in names if name not in by_type]:
        raise InputError(
            f"threshold has no value for {listing(lacking, 3)}. Give one for each type."
        )
    return {name: options.length("threshold", by_type[name]) for name in names}, source


def _pixel_areas(grid: Raster) -> tuple[np.ndarray, str]:
    """As a column by row; in km² where the unit of length is known."""
    area = np.full((len(grid.y), 1), grid.step[0] * grid.step[1])
    if grid.crs and is_geographic(grid.crs):
        return area * globe.square_metres(grid.y)[:, None] / 1e6, "km²"
    metres = unit_of(grid.crs) or (grid.units and in_metres(grid.units))
    return (area * metres**2 / 1e6, "km²") if metres else (area, "square units")
