"""What `Fit.predict` makes of its `where` and `data`."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from pyvare.compute.places import Labels
from pyvare.data.arrays import numbers
from pyvare.data.changing import in_space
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
from pyvare.inference import prediction, spans
from pyvare.inference.fitted import Fitted
from pyvare.inference.prediction import Predictor
from pyvare.model.scope import coordinate_names
from pyvare.model.selection import Selection
from pyvare.model.tables import Column, unheld
from pyvare.model.values import TIME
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
    threshold: float | None,
    when: object = None,
) -> Prediction:
    """For the rows of a table, at points, or as a map."""
    dataset = fitted.ready("The intensity")
    is_layer = comes_from(where, "geopandas") and not shapely.area(features_of(where).shapes).any()
    where = where if where is None or is_layer else adapt(where)
    data = data if data is None or isinstance(data, pd.DataFrame) else adapt(data)
    if isinstance(where, Raster) and dataset.domain.dimension != 2:
        raise InputError(
            f"A raster has two dimensions and this fit has {dataset.domain.dimension}. "
            "Give the points at which to predict."
        )
    types = dataset.model.types and dataset.model.types.levels
    table = _table(fitted, where, data)
    if table is not None:
        on_table, places = prediction.on_table(
            fitted,
            table,
            _row_places(fitted, table if where is None else where, len(table)),
            selection,
        )
        span, labels = _times(fitted, on_table, when, [table, where])
        places = places.labelled(labels)
        first = places.take(np.arange(min(len(places), 1)))
        predictor = Predictor(
            fitted, on_table, what, kind, level, selection, threshold, span, first
        )
        values = predictor(places)
        predictor.warn_of_extrapolation()
        return pd.DataFrame(values.T, columns=list(types)) if types else values[0]

    new = as_mapping(data)
    new = {
        name: adapt_unless_layer(name, adapt(item))
        if name in prediction.own_covariates(fitted)
        else item
        for name, item in new.items()
    }
    new = prediction.held_aside(fitted, selection) | new
    binding = None
    if new or isinstance(where, Window):
        binding = prediction.scenario(fitted, new, _region(fitted, where, new))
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
    return predicted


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
        if name in table:
            # The rows may be days of a fit to times, or the other way round.
            moments, resolution = _dates_in(str(name), table[name])
            coarser = resolution if period.resolves(resolution) else period.resolution
            t = dataclasses.replace(period, resolution=coarser).middles(moments)
        elif "t" in table and "t" not in fitted.dataset.data:
            t = numbers("t", table["t"])
        else:
            continue
        if len(t):
            spans.check_times(fitted, binding, t)
        return None, {TIME: t}
    return binding.domain.span, {}


def _dates_in(name: str, column: pd.Series) -> Times:
    with contextlib.suppress(InputError), silenced():
        if not np.isnat((read := read_times(name, column, None, None)).moments).any():
            return read
    raise InputError(f"The column {name!r} must have a date in every row, such as 2019-07-01.")


def _table(fitted: Fitted, where: object, data: object) -> pd.DataFrame | None:
    """The covariates' values, if they come in rows."""
    if isinstance(data, pd.DataFrame):
        return data
    if fitted.dataset.background is None or data is not None:
        return None
    return where if isinstance(where, pd.DataFrame) else getattr(where, "marks", None)


def _row_places(fitted: Fitted, where: object, count: int) -> np.ndarray:
    """The coordinates of a table's rows. A model that has no use for them gets any."""
    domain, names = fitted.dataset.domain, fitted.dataset.model.formula.names
    if isinstance(where, pd.DataFrame) and points_of(where, domain.dimension)[0] is where:
        covariates = prediction.own_covariates(fitted)
        placed = {name for name, item in covariates.items() if not isinstance(item, float | Column)}
        placed |= coordinate_names(domain.dimension).keys() & set(names)
        if lacking := sorted(placed - set(pd.DataFrame(where).columns)):
            raise InputError(f"The table needs coordinates, or a column for {listing(lacking)}.")
        return np.tile(fitted.dataset.sample.points[:1], (count, 1))
    points = as_coordinates("where", where, domain.dimension, domain.covariates.crs)
    if len(points) != count:
        raise InputError(f"where has {len(points)} places, and data has {count} rows.")
    return within_longitudes(points, domain.covariates.crs, domain.lower, domain.upper)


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
    raster = where or next(
        (item for item in map(in_space, data.values()) if isinstance(item, Raster)), None
    )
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
