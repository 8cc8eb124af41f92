"""The `data` argument: what each kind of covariate stands for in a formula."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Real

import numpy as np

from pyvare.compute.curves import recoding
from pyvare.compute.graph import (
    JUMPS,
    KINKS,
    Node,
    along_curve,
    constant,
    coordinate,
    field,
    in_order,
)
from pyvare.compute.places import Label, LookUp, Places
from pyvare.compute.program import Source, Sources
from pyvare.data import projection
from pyvare.data.distance import Distance
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.data.window import Window
from pyvare.data.zones import Zones, zones_of
from pyvare.errors import AccuracyWarning, InputError, warn
from pyvare.model.functions import Opaque, as_function
from pyvare.model.gaps import find_gaps
from pyvare.model.layer import layer_of
from pyvare.model.stray_codes import stray_code
from pyvare.model.tables import Column
from pyvare.model.tracing import Traced
from pyvare.model.values import TYPE, Value

Covariate = Raster | Window | Zones | Traced | Opaque | Column | float


def as_mapping(data: object) -> Mapping[str, object]:
    data = {} if data is None else adapt(data)
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise InputError(
            f"data must map names to covariates, as in {{'elev': raster}}; it is {data!r:.60}."
        )
    return data


def coordinate_names(dimension: int) -> dict[str, int]:
    numbered = {f"u{axis + 1}": axis for axis in range(dimension)}
    return dict(zip("xy", range(dimension), strict=False)) | numbered


def as_covariate(name: str, given: object, window: Window) -> Covariate:
    if comes_from(given, "geopandas") and name in getattr(given, "columns", ()):
        warn(
            f"The layer {name!r} is taken as an indicator of its polygons, and its column {name!r} "
            f"is not used. For that, give Zones(layer, {name!r}).",
            AccuracyWarning,
        )
    if isinstance(given, Column):
        return given
    value = adapt(given)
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
    if isinstance(value, Opaque | Traced):
        return value
    if callable(value):
        return as_function(name, value, window)
    raise InputError(
        f"{name!r} in data is {given!r:.60}, but must be a Raster, Zones, a window, a finite "
        "number or a function of the coordinates. An array needs its pixel centres: "
        "Raster(values, x, y). For points or lines, use distance_to."
    )


def _crs_of(item: Covariate) -> str | None:
    if isinstance(item, Opaque) and isinstance(item.function, Distance):
        return item.function.crs
    return item.crs if isinstance(item, Raster | Window | Zones) else None


class Indicator(LookUp):
    """1 inside a box or a mask, and 0 outside."""

    def __init__(self, region: Window) -> None:
        self.region = region

    def look_up(self, places: Places) -> np.ndarray:
        return self.region.contains(places.points)


class ZoneField(LookUp):
    """The value of each place's zone, which the place may carry as the label `key`."""

    def __init__(self, name: str, zones: Zones, elsewhere: float) -> None:
        self.key, self.zones = ("zone", name), zones
        self.values = np.append(zones.values, elsewhere)

    def zone_of(self, places: Places) -> np.ndarray:
        if self.key in places.labels:
            return places.labels[self.key]
        return self.zones.zone_of(places.points)

    def look_up(self, places: Places) -> np.ndarray:
        return self.values[self.zone_of(places)]


class Covariates:
    """The covariates of a model, made ready for one window.

    `in_offset` names those in which −∞ means zero intensity. With `keep_gaps`, no part of the
    window is given up where rasters are missing.
    """

    def __init__(
        self,
        given: dict[str, Covariate],
        window: Window,
        in_offset: Collection[str] = (),
        keep_gaps: bool = False,
    ) -> None:
        self.given, self.window, self.keep_gaps = given, window, keep_gaps
        self.in_offset = set(in_offset)
        located = [(repr(name), _crs_of(item)) for name, item in given.items()]
        self.crs = common_crs([("the window", window.crs), *located])
        units = {
            name: item.units for name, item in given.items() if isinstance(item, Raster | Window)
        }
        refuse_differing_units(
            [("the window", window.units), *((repr(k), v) for k, v in units.items())]
        )
        self.layers = {
            name: layer_of(name, item, window, name in in_offset)
            for name, item in given.items()
            if isinstance(item, Raster)
        }
        self.gaps = find_gaps(self.layers, window)
        self.zones: dict[str, ZoneField] = {}
        for name, item in given.items():
            if isinstance(item, Zones):
                self.zones[name] = ZoneField(name, item, math.nan)
            elif isinstance(item, Polygon):
                one = zones_of(np.array([item.shape]), np.ones(1), None, "logical", item.crs)
                self.zones[name] = ZoneField(name, one, 0.0)

    @functools.cached_property
    def scope(self) -> dict[str, Value]:
        """What every name means."""
        axes = coordinate_names(self.window.dimension)
        scope = {name: Value(coordinate(axis)) for name, axis in axes.items()}
        for name, item in self.given.items():
            if isinstance(item, Raster | Zones):
                kind = item.kind if item.kind in ("logical", "factor") else "number"
                scope[name] = Value(field(name), kind, item.levels or ())
                if isinstance(item, Raster) and item.codes:
                    codes = along_curve(
                        recoding(dict(enumerate(item.codes)), math.nan), field(name)
                    )
                    scope[name] = scope[name]._replace(number=codes)
            elif isinstance(item, Opaque) and item.levels:
                scope[name] = Value(field(name), "factor", item.levels)
            elif isinstance(item, Column):
                scope[name] = item.value(name)
            elif isinstance(item, Window):
                scope[name] = Value(field(name), "logical")
            elif isinstance(item, Traced | Opaque):
                node = item.node if isinstance(item, Traced) else field(name)
                scope[name] = Value(node, "logical" if item.logical else "number")
            else:
                scope[name] = Value(constant(item))
        return scope

    @functools.cached_property
    def _nearest(self) -> Sources:
        found: dict[Hashable, Source] = {TYPE: Label(TYPE)}
        for name, item in self.given.items():
            if name in self.zones:
                found[name] = self.zones[name]
            elif name in self.layers:
                found[name] = self.layers[name].nearest(self.gaps.findings[name].has_gaps)
            elif isinstance(item, Window):
                found[name] = Indicator(item)
            elif isinstance(item, Opaque):
                found[name] = item
            elif isinstance(item, Column):
                found[name] = Label(name)
        return found

    def sources(self, reading: str = "nearest") -> Sources:
        """What supplies each field, with rasters read by "nearest", "spline" or "stencil"."""
        if reading == "nearest":
            return self._nearest
        smooth: dict[Hashable, Source] = {
            name: layer.spline if reading == "spline" else layer.stencil(not self.keep_gaps)
            for name, layer in self.layers.items()
            if layer.raster.kind in ("real", "integer")
        }
        return {**self._nearest, **smooth}

    def verify_functions(self) -> None:
        """A fit calls its functions again later, and must never change."""
        for item in self.given.values():
            if isinstance(item, Opaque):
                item.verify()

    def names_in(self, nodes: Iterable[Node]) -> list[str]:
        """The covariates that are sampled for some expressions."""
        keys = (node.value[0] for node in in_order(nodes) if node.op == "field")
        return [key for key in dict.fromkeys(keys) if key in self.given]

    def roughness(self, *nodes: Node) -> str | None:
        """Whether the expressions have a "jump" or a "kink"; numeric rasters count as smooth."""
        found: set[str | None] = set()
        for node in in_order(nodes):
            if node.op == "curve" and node.args[0].value != (TYPE, ()):
                found.add(node.value.roughness)
            found.add("jump" if node.op in JUMPS else "kink" if node.op in KINKS else None)
        for name in self.names_in(nodes):
            item = self.given[name]
            if isinstance(item, Opaque):
                found.add(item.roughness)
            elif not isinstance(item, Raster) or item.kind in ("logical", "factor"):
                found.add("jump")
        return "jump" if "jump" in found else "kink" if "kink" in found else None

    @functools.cached_property
    def notes(self) -> list[str]:
        return [
            f"{found.filled} missing pixels of {name!r} along the window's edge were filled from "
            "the nearest valid pixel."
            for name, found in self.gaps.findings.items()
            if found.filled and not self.keep_gaps
        ]

    @functools.cached_property
    def stray_codes(self) -> dict[str, float]:
        found = self.gaps.findings
        codes = {name: stray_code(layer, found[name]) for name, layer in self.layers.items()}
        return {name: code for name, code in codes.items() if code is not None}
