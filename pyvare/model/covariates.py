"""The `data` argument: what each kind of covariate stands for in a formula."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute.graph import Orders, constant, coordinate, field
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.errors import InputError
from pyvare.model.functions import Opaque, as_function
from pyvare.model.tracing import Traced
from pyvare.model.translation import Value, unknown_name

Covariate = Raster | Window | Traced | Opaque | float


class Indicator(NamedTuple):
    """1 inside a window and 0 outside."""

    region: Window

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        return [self.region.contains(points).astype(np.float64)]


def as_mapping(data: Any) -> Mapping[str, Any]:
    data = {} if data is None else adapt(data)
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise InputError(
            f"data must map names to covariates, as in {{'elev': raster}}; it is {data!r:.60}."
        )
    return data


def coordinate_names(dimension: int) -> dict[str, int]:
    return dict(zip("xy", range(dimension), strict=False)) | {
        f"u{axis + 1}": axis for axis in range(dimension)
    }


def select(names: Sequence[str], data: Mapping[str, Any], window: Window) -> dict[str, Covariate]:
    """The covariates behind a formula's names."""
    coordinates = coordinate_names(window.dimension)
    for name in names:
        if name in data and name in coordinates:
            raise InputError(f"data has {name!r}, which is the name of a coordinate. Rename it.")
        if name not in data and name not in coordinates and name != "pi":
            raise unknown_name(name, [*data, *coordinates])
    return {name: as_covariate(name, data[name], window) for name in names if name in data}


def as_covariate(name: str, given: Any, window: Window) -> Covariate:
    value = adapt(given)
    if isinstance(value, Raster | Window):
        dimension = value.dimension if isinstance(value, Window) else 2
        if dimension != window.dimension:
            raise InputError(
                f"{name!r} has {dimension} dimensions and the pattern {window.dimension}. "
                "Give it as a function of all the coordinates."
            )
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if callable(value):
        return as_function(name, value, window)
    raise InputError(
        f"{name!r} in data is {given!r:.60}, but must be a Raster, a window, a finite number or a "
        "function of the coordinates. An array needs its pixel centres: Raster(values, x, y)."
    )


def scope_of(covariates: Mapping[str, Covariate], dimension: int) -> dict[str, Value]:
    """What every name means."""
    scope = {name: Value(coordinate(axis)) for name, axis in coordinate_names(dimension).items()}
    scope["pi"] = Value(constant(math.pi))
    for name, covariate in covariates.items():
        if isinstance(covariate, Raster):
            kind = covariate.kind if covariate.kind in ("logical", "factor") else "number"
            scope[name] = Value(field(name), kind, covariate.levels)
        elif isinstance(covariate, Window):
            scope[name] = Value(field(name), "logical")
        elif isinstance(covariate, Traced | Opaque):
            node = covariate.node if isinstance(covariate, Traced) else field(name)
            scope[name] = Value(node, "logical" if covariate.logical else "number")
        else:
            scope[name] = Value(constant(covariate))
    return scope
