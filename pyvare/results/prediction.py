"""What `Fit.predict` makes of its `where` and `data`."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from pyvare.compute.places import Labels
from pyvare.data.arrays import numbers
from pyvare.data.changing import Changing, in_space
from pyvare.data.dates import is_date_like
from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import adapt, comes_from, features_of, points_of
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.data.projection import window_in
from pyvare.data.raster import Raster
from pyvare.data.times import Times, read_times
from pyvare.data.window import Box, Window
from pyvare.datasets.binding import Binding
from pyvare.datasets.data_argument import adapt_unless_layer, as_mapping
from pyvare.datasets.dataset import Dataset
from pyvare.errors import AccuracyWarning, InputError, listing, silenced, warn
from pyvare.inference import scenarios, spans
from pyvare.inference.fitted import Fitted
from pyvare.inference.prediction import Predictor
from pyvare.model.scope import coordinate_names
from pyvare.model.selection import Selection
from pyvare.model.tables import Column, unheld
from pyvare.model.values import TIME
from pyvare.results.over_time import cycles_in
from pyvare.results.report import Report
from pyvare.results.surface import Surface

Prediction: TypeAlias = Raster | dict[str, Raster] | np.ndarray | pd.DataFrame


def predict(
    fitted: Fitted,
    where: object,
    data: object,
    what: str,
    kind: str | None,
    level: float | None,
    selection: Selection,
    threshold: float | Report | None,
    when: object = None,
    clamp: bool = False,
) -> Prediction:
    """For the rows of a table, at points, or as a map."""
    dataset = fitted.ready("The intensity")
    if isinstance(threshold, Report):
        threshold = _one_threshold(threshold)
    is_layer = comes_from(where, "geopandas") and not shapely.area(features_of(where).shapes).any()
    where = where if where is None or is_layer else adapt(where)
    data = data if data is None or isinstance(data, pd.DataFrame) else adapt(data)
    if isinstance(where, Raster) and dataset.domain.dimension != 2:
        raise InputError(
            f"A raster has two dimensions and this fit has {dataset.domain.dimension}. "
            "Give the points at which to predict."
        )
    types = dataset.model.types.levels if dataset.model.types and what != "novelty" else None
    if not isinstance(clamp, bool | np.bool_) or (clamp and what == "novelty"):
        raise InputError(f"clamp={clamp!r:.30} must be True or False, and False for the novelty.")
    new = {
        name: adapt_unless_layer(name, adapt(item))
        if name in scenarios.own_covariates(fitted)
        else item
        for name, item in as_mapping(None if isinstance(data, pd.DataFrame) else data).items()
    }
    if (table := _table(fitted, where, data)) is not None:
        points, is_placed = _row_places(fitted, table if where is None else where, table, new)
        region = _region(fitted, points, new) if is_placed else None
        on_table, places = scenarios.on_table(fitted, table, points, selection, new, region, clamp)
        span, labels = _times(fitted, on_table, when, [table, where])
        places = places.labelled(labels)
        first = places.take(np.arange(min(len(places), 1)))
        predictor = Predictor(
            fitted, on_table, what, kind, level, selection, threshold, span, first
        )
        if is_placed:
            values = Surface(on_table.domain, predictor, types).at(points, places.labels)
        else:
            values = (
                pd.DataFrame(predictor(places).T, columns=list(types))
                if types
                else predictor(places)[0]
            )
        predictor.warn_of_extrapolation()
        return values

    new = scenarios.held_aside(fitted, selection) | new
    binding = None
    if new or isinstance(where, Window):
        binding = scenarios.scenario(fitted, new, _region(fitted, where, new), clamp)
    elif isinstance(where, Raster):
        _warn_if_meant_as_data(fitted, where)
    domain = dataset.domain if binding is None else binding.domain
    if tabled := unheld(domain.covariates.given):
        raise InputError(
            f"{listing(tabled)} is known only in a table. Give as data a raster or one value for "
            "each, or as where a table with those columns."
        )
    span, labels = _times(fitted, binding or dataset, when, [where])
    predictor = Predictor(fitted, binding, what, kind, level, selection, threshold, span)
    surface = Surface(domain, predictor, types)
    if where is None or isinstance(where, Window | Raster):
        predicted: Prediction = surface.as_raster(where if isinstance(where, Raster) else None)
    else:
        predicted = surface.at(where, labels)
    predictor.warn_of_extrapolation()
    if what == "presence" and where is None and not new and threshold is not None:
        maps: Any = predicted.values() if isinstance(predicted, dict) else [predicted]
        warn_if_never_reached(threshold, any(np.any(own.values == 1) for own in maps))
    return _as_logical(predicted) if what == "presence" else predicted


def warn_if_never_reached(threshold: float, is_reached: bool) -> None:
    if not is_reached:
        warn(
            f"No place reaches threshold={threshold:.4g}, which is on the scale of the intensity "
            "and not of cloglog. Give the result of evaluate(), or a lower number."
        )


def _as_logical(predicted: Any) -> Prediction:
    if isinstance(predicted, dict):
        return {name: own.like(kind="logical") for name, own in predicted.items()}
    return predicted.like(kind="logical") if isinstance(predicted, Raster) else predicted


def _times(
    fitted: Fitted, binding: Binding | Dataset, when: object, tables: list[object]
) -> tuple[tuple[float, float] | None, Labels]:
    """The span over which to average; or else each place's own time, from a table that has it."""
    if when is not None:
        return spans.checked(fitted, binding, when), {}
    if (period := binding.domain.period) is None:
        return None, {}
    name = fitted.dataset.pattern.time_mark
    for table in tables:
        if isinstance(table, PointPattern):
            name, table = table.time_mark or name, table.marks
        if not isinstance(table, pd.DataFrame):
            continue
        has_t = "t" in table and "t" not in fitted.dataset.data
        if name not in table and has_t and _holds_dates(table["t"]):
            name = "t"
        if name in table:
            # The rows may be days of a fit to times, or the other way round.
            moments, resolution = _dates_in(str(name), table[name])
            is_coarse = period.resolves(resolution) and resolution != period.resolution
            if is_coarse and (resolution != "day" or "hour(t)" in cycles_in(fitted)):
                raise InputError(
                    f"The column {name!r} has whole {resolution}s, within which the fit varies. "
                    "For the mean over one, give it as when."
                )
            coarser = resolution if period.resolves(resolution) else period.resolution
            t = dataclasses.replace(period, resolution=coarser).middles(moments)
        elif has_t:
            t = numbers("t", table["t"])
        else:
            if others := [own for own, column in table.items() if _holds_dates(column)]:
                warn(
                    f"The dates in {listing(others, 3)} were not used, so each value is the mean "
                    f"over the period. To use them, name the column {name!r}."
                )
            continue
        if len(t):
            spans.check_times(fitted, binding, t)
        return None, {TIME: t}
    return binding.domain.span, {}


def _holds_dates(column: pd.Series) -> bool:
    return any(map(is_date_like, column.dropna().head(1)))


def _dates_in(name: str, column: pd.Series) -> Times:
    with contextlib.suppress(InputError), silenced():
        if not np.isnat((read := read_times(name, column, None, None)).moments).any():
            return read
    raise InputError(
        f"The column {name!r} must have a date in every row, with the year first, as in 2019-07-01."
    )


def _table(fitted: Fitted, where: object, data: object) -> pd.DataFrame | None:
    """The covariates' values, if they come in rows. The fit's own points keep what it read."""
    table = data if isinstance(data, pd.DataFrame) else where
    if isinstance(where, PointPattern) and table is where:
        is_own = (
            fitted.dataset.background is None and where.marks is not None and _is_own(fitted, where)
        )
        table = None if is_own else where.marks
    if not isinstance(table, pd.DataFrame):
        return None
    covariates, columns = scenarios.own_covariates(fitted), [str(name) for name in table]
    time_mark = None if fitted.dataset.parts else fitted.dataset.pattern.time_mark
    names = [*covariates, *filter(None, [time_mark])]
    others = {_folded(own): own for own in columns if own not in (*names, *fitted.dataset.data)}
    if misspelt := {
        others[key]: name
        for name in names
        if name not in columns and (key := _folded(name)) in others
    }:
        raise InputError(
            f"The table has {listing(misspelt, 3)}, and the model calls that "
            f"{listing(misspelt.values(), 3)}. Rename the column, or drop it."
        )
    return table if table is data or not covariates.keys().isdisjoint(columns) else None


def _is_own(fitted: Fitted, pattern: PointPattern) -> bool:
    return not fitted.dataset.parts and np.array_equal(
        pattern.coords, fitted.dataset.pattern.coords
    )


def _folded(name: str) -> str:
    """Without case, punctuation, or the zero of bio01."""
    return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", name.casefold())


def _row_places(
    fitted: Fitted, where: object, table: pd.DataFrame, new: Mapping[str, object]
) -> tuple[np.ndarray, bool]:
    """The coordinates of a table's rows, and whether a covariate is read from a map there.

    A model that has no use for coordinates gets any.
    """
    domain, names = fitted.dataset.domain, fitted.dataset.model.formula.names
    covariates = {k: own for k, own in scenarios.own_covariates(fitted).items() if k not in table}
    placed = {
        name
        for name, item in (covariates | {k: new[k] for k in new if k in names}).items()
        if not isinstance(item, Real | str | Column)
        and not (isinstance(item, Changing) and not item.rasters)
    }
    if isinstance(where, pd.DataFrame) and points_of(where, domain.dimension)[0] is where:
        axes = coordinate_names(domain.dimension)
        if lacking := sorted(placed | (axes.keys() & set(names)) - set(table.columns)):
            raise InputError(f"The table needs coordinates, or a column for {listing(lacking)}.")
        points = np.tile(fitted.dataset.sample.points[:1], (len(table), 1))
        for name in axes.keys() & set(names):
            points[:, axes[name]] = table[name]
        return points, False
    points = as_coordinates("where", where, domain.dimension, domain.covariates.crs)
    if len(points) != len(table):
        raise InputError(f"where has {len(points)} places, and data has {len(table)} rows.")
    points = within_longitudes(points, domain.covariates.crs, domain.lower, domain.upper)
    return points, bool(placed) and not fitted.dataset.parts


def _one_threshold(evaluation: Report) -> float:
    if len(thresholds := evaluation.table.get("threshold", ())) != 1:
        raise InputError("threshold must be a number, or the evaluation of one type of points.")
    return float(next(iter(thresholds)))


def _region(fitted: Fitted, where: object, data: Mapping[str, object]) -> Window | None:
    """The window of a scenario; None for that of the fit."""
    domain = fitted.dataset.domain
    window, crs = domain.window, domain.covariates.crs
    if isinstance(where, Window) and where.dimension != domain.dimension:
        raise InputError(f"where has {where.dimension} dimensions and the fit {domain.dimension}.")
    if isinstance(where, Window):
        return window_in(where, crs)
    if where is not None and not isinstance(where, Raster):
        points = as_coordinates("where", where, domain.dimension, crs)
        points = within_longitudes(points, crs, domain.lower, domain.upper)
        if window.contains(points).all():
            return None
        margin = 1e-6 * (window.upper - window.lower)
        return Box(np.nanmin(points, axis=0) - margin, np.nanmax(points, axis=0) + margin, crs=crs)
    candidates = (where, *map(in_space, data.values()))
    raster = next((item for item in candidates if isinstance(item, Raster)), None)
    if raster is None:
        return None
    lower, upper = np.reshape(raster.extent, (2, 2)).T
    overlaps = (lower < window.upper).all() and (upper > window.lower).all()
    return None if where is None and overlaps else Box(lower, upper, crs=crs)


def _warn_if_meant_as_data(fitted: Fitted, where: Raster) -> None:
    """`where` gives only its pixels. If it resembles a covariate, it was meant as data."""
    stride = max(where.shape) // 256 + 1
    for name, layer in fitted.dataset.domain.covariates.layers.items():
        if layer.raster is where or layer.raster.axes != where.axes:
            continue
        old, new = (
            np.ravel(raster.read()[::stride, ::stride]).astype(float)
            for raster in (layer.raster, where)
        )
        old, new = old[np.isfinite(old + new)], new[np.isfinite(old + new)]
        is_covariate = any(
            where is other.raster for other in fitted.dataset.domain.covariates.layers.values()
        )
        if (
            not is_covariate
            and len(old) > 9
            and (old != new).any()
            and old.std()
            and new.std()
            and np.corrcoef(old, new)[0, 1] > 0.7
        ):
            warn(
                f"where gives only the pixels, so this is the map under the fitted {name!r}. For "
                f"new values of it, use predict(data={{{name!r}: raster}}).",
                AccuracyWarning,
            )
