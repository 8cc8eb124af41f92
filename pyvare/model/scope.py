"""What each name in a formula stands for. This needs a covariate's kind, and none of its values."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pyvare.compute.curves import recoding
from pyvare.compute.graph import along_curve, constant, coordinate, field
from pyvare.data.changing import Changing
from pyvare.data.period import Period
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.data.zones import Zones
from pyvare.model.functions import Opaque
from pyvare.model.tables import Column
from pyvare.model.tracing import Traced
from pyvare.model.values import TIME_FIELD, Value

Covariate = Raster | Window | Zones | Traced | Opaque | Column | Changing | float


def coordinate_names(dimension: int) -> dict[str, int]:
    """The axis of x, y, u1, u2, …"""
    numbered = {f"u{axis + 1}": axis for axis in range(dimension)}
    return dict(zip("xy", range(dimension), strict=False)) | numbered


def scope_of(
    covariates: Mapping[str, Covariate], dimension: int, period: Period | None = None
) -> dict[str, Value]:
    """An expression for each coordinate, t and covariate. A domain supplies the fields in them."""
    scope = {name: Value(coordinate(axis)) for name, axis in coordinate_names(dimension).items()}
    if period is not None:
        scope["t"] = Value(TIME_FIELD, period=period)
    for name, covariate in covariates.items():
        match covariate:
            case (
                Raster(codes=codes, levels=levels)
                | Changing(rasters=(Raster(codes=codes, levels=levels), *_))
            ) if codes and levels:
                number = along_curve(recoding(dict(enumerate(codes)), math.nan), field(name))
                scope[name] = Value(field(name), "factor", levels, number=number)
            case Raster() | Zones() | Column() | Changing():
                datatype = covariate.kind if covariate.kind in ("logical", "factor") else "number"
                scope[name] = Value(field(name), datatype, covariate.levels or ())
            case Opaque(levels=levels) if levels:
                scope[name] = Value(field(name), "factor", levels)
            case Opaque() | Traced():
                node = covariate.node if isinstance(covariate, Traced) else field(name)
                scope[name] = Value(node, "logical" if covariate.logical else "number")
            case Window():
                scope[name] = Value(field(name), "logical")
            case _:
                scope[name] = Value(constant(covariate))
    return scope
