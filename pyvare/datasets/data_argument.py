"""The `data` argument: each of its entries as a covariate for one window."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real

from pyvare.data import projection
from pyvare.data.changing import Changing, as_changing, is_by_date
from pyvare.data.distance import Distance
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.raster import Raster
from pyvare.data.reference import refuse_differing_units
from pyvare.data.window import Window
from pyvare.data.zones import Zones
from pyvare.errors import AccuracyWarning, InputError, warn
from pyvare.model.functions import Opaque, as_function
from pyvare.model.scope import Covariate
from pyvare.model.tables import Column
from pyvare.model.tracing import Traced


def as_mapping(data: object) -> Mapping[str, object]:
    data = {} if data is None else adapt(data)
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise InputError(
            f"data must map names to covariates, as in {{'elev': raster}}; it is {data!r:.60}."
        )
    return data


def adapt_unless_layer(name: str, item: object) -> object:
    """A covariate in pyvare's form. A layer keeps its columns, to be asked about them."""
    if isinstance(item, Column | Changing) or comes_from(item, "geopandas"):
        return item
    item = adapt(item)
    return as_changing(name, item) if is_by_date(item) else item


def as_region(region: Window, window: Window) -> Window:
    """A region in the window's CRS and dimension."""
    placed = as_covariate("region", region, window)
    assert isinstance(placed, Window)
    refuse_differing_units([("the window", window.units), ("region", placed.units)])
    return placed


def as_covariate(name: str, given: object, window: Window) -> Covariate:
    """Projected to the window's CRS where that can be done, and checked against its dimension."""
    if comes_from(given, "geopandas") and name in getattr(given, "columns", ()):
        warn(
            f"The layer {name!r} is taken as an indicator of its polygons, and its column {name!r} "
            f"is not used. For that, give Zones(layer, {name!r}).",
            AccuracyWarning,
        )
    if isinstance(given, Column | Opaque):
        return given
    value = adapt_unless_layer(name, adapt(given))
    if isinstance(value, Changing):
        return value.with_rasters([projection.raster_for(own, window) for own in value.rasters])
    if isinstance(value, Distance):
        value = projection.distance_in(value, window.crs)
    elif isinstance(value, Zones):
        value = projection.zones_for(value, window)
    elif isinstance(value, Window):
        value = projection.window_beside(value, window)
    elif isinstance(value, Raster):
        value = projection.raster_for(value, window)
    if isinstance(value, Raster | Window | Zones):
        dimension = value.dimension if isinstance(value, Window) else 2
        if dimension != window.dimension:
            raise InputError(
                f"{name!r} has {dimension} dimensions and the pattern {window.dimension}. "
                "Give it as a function of all the coordinates."
            )
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, Traced):
        return value
    if callable(value):
        return as_function(name, value, window)
    raise InputError(
        f"{name!r} in data is {given!r:.60}, but must be a Raster, Zones, a window, a finite "
        "number or a function of the coordinates. An array needs its pixel centres: "
        "Raster(values, x, y). For points or lines, use distance_to."
    )
