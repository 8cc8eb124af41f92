"""Covariates made ready for one window: the sources of the fields that a model reads."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Hashable, Iterable

import numpy as np

from pyvare.compute.graph import (
    JUMPS,
    KINKS,
    Node,
    in_order,
)
from pyvare.compute.places import Label, LookUp, Places
from pyvare.compute.program import Source, Sources
from pyvare.data.distance import Distance
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.data.window import Window
from pyvare.data.zones import Zones, zones_of
from pyvare.integration.gaps import find_gaps
from pyvare.integration.layer import layer_of
from pyvare.integration.stray_codes import stray_code
from pyvare.model.functions import Opaque
from pyvare.model.scope import Covariate, scope_of
from pyvare.model.tables import Column
from pyvare.model.values import TYPE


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
        self.in_offset, self.scope = set(in_offset), scope_of(given, window.dimension)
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
