"""Covariates made ready for one window: the sources of the fields that a model reads."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Hashable, Iterable

import numpy as np

from pyvare.compute.graph import JUMPS, KINKS, Node, in_order
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Label, LookUp, Places
from pyvare.compute.program import Source, Sources
from pyvare.data.changing import Changing, in_space
from pyvare.data.distance import Distance
from pyvare.data.period import Period
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.data.window import Window
from pyvare.data.zones import Zones, zones_of
from pyvare.errors import InputError
from pyvare.integration.changing import ChangingField
from pyvare.integration.gaps import find_gaps
from pyvare.integration.layer import layer_of
from pyvare.model.functions import Opaque
from pyvare.model.scope import Covariate, scope_of
from pyvare.model.tables import Column
from pyvare.model.values import TIME, TYPE


def _crs_of(item: object) -> str | None:
    if isinstance(item, Opaque) and isinstance(item.function, Distance):
        return item.function.crs
    return item.crs if isinstance(item, Raster | Window | Zones) else None


class Indicator(LookUp):
    """1 inside a box or a mask, and 0 outside."""

    def __init__(self, region: Window) -> None:
        self.region = region

    def look_up(self, places: Places) -> np.ndarray:
        return self.region.contains(places.points)


class Held(LookUp):
    """One value everywhere. Unlike a number in data, it stays a term of its own."""

    def __init__(self, value: float) -> None:
        self.value = value

    def look_up(self, places: Places) -> np.ndarray:
        return np.full(len(places), self.value)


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
    window is given up where rasters are missing. Only dated events have a `period`.
    """

    def __init__(
        self,
        given: dict[str, Covariate],
        window: Window,
        in_offset: Collection[str] = (),
        keep_gaps: bool = False,
        period: Period | None = None,
    ) -> None:
        self.given, self.window, self.keep_gaps = given, window, keep_gaps
        self.in_offset, self.scope = set(in_offset), scope_of(given, window.dimension, period)
        self.period = period
        layers = {"the window": window} | {
            repr(name): in_space(item) for name, item in given.items()
        }
        self.crs = common_crs([(name, _crs_of(item)) for name, item in layers.items()])
        refuse_differing_units(
            [(name, own.units) for name, own in layers.items() if isinstance(own, Raster | Window)]
        )
        self.layers = {
            name: layer_of(name, item, window, name in in_offset)
            for name, item in given.items()
            if isinstance(item, Raster)
        }
        self.gaps = find_gaps(self.layers, window)
        self.zones: dict[str, ZoneField] = {}
        self._nearest: dict[Hashable, Source] = {TYPE: Label(TYPE), TIME: Label(TIME)}
        self.changing: dict[str, ChangingField] = {}
        for name, item in given.items():
            self._add_source(name, item)

    def _add_source(self, name: str, item: Covariate) -> None:
        match item:
            case Raster():
                self._nearest[name] = self.layers[name].nearest(self.gaps.findings[name].has_gaps)
            case Zones():
                self._nearest[name] = self.zones[name] = ZoneField(name, item, math.nan)
            case Polygon():
                one = zones_of(np.array([item.shape]), np.ones(1), None, "logical", item.crs)
                self._nearest[name] = self.zones[name] = ZoneField(name, one, 0.0)
            case Window():
                self._nearest[name] = Indicator(item)
            case Changing():
                self._add_changing(name, item)
            case Opaque():
                self._nearest[name] = item
            case Column(held=float() as held):
                self._nearest[name] = Held(held)
            case Column():
                self._nearest[name] = Label(name)

    def _add_changing(self, name: str, item: Changing) -> None:
        if self.period is None:
            raise InputError(
                f"{name!r} changes with time, and the points have no dates. Read them with time= "
                "and period=, or give the value at one date."
            )
        own = ChangingField(name, item, self.window, self.period, name in self.in_offset)
        self._nearest[name] = self.changing[name] = own
        if item.rasters:
            # One layer stands for the grid. The gaps are each epoch's own.
            first = own.epoch(min(int(np.searchsorted(own.ends, 0, "right")), len(own.ends) - 1))
            self.layers[name], self.gaps.findings[name] = (
                first.layer,
                first.findings._replace(lost=0),
            )

    def at(self, t: float) -> tuple[Covariates, list[PixelField]]:
        """These covariates at one time, and the masks of the pixels that are usable then."""
        now, usable = copy.copy(self), []
        now.period, now._nearest = None, self._nearest | {TIME: Held(t)}
        for name, own in self.changing.items():
            [number] = own.number_at(np.array([t])).tolist()
            if own.given.values is not None:
                now._nearest[name] = Held(own.given.values[number])
            else:
                now._nearest[name] = own.epoch(number).pixels
                usable += own.epoch(number).usable
        return now, usable

    def varies_in(self, *nodes: Node) -> set[str]:
        """Whether expressions depend on "space", on "time", on both or on neither."""
        axes: set[str] = set()
        for node in in_order(nodes):
            key = node.value[0] if node.op == "field" else TYPE
            if key == TIME or key in self.changing:
                axes |= {"time", "space"} if key in self.layers else {"time"}
            elif key != TYPE or node.op == "coordinate":
                axes.add("space")
        return axes

    def including(self, name: str, region: Window | Zones) -> Covariates:
        """These covariates, and zones or a region's indicator. No raster is scanned again."""
        more = copy.copy(self)
        more.given = {**self.given, name: region}
        more.zones, more._nearest = dict(self.zones), dict(self._nearest)
        more._add_source(name, region)
        return more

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
        faults: set[str | None] = set()
        for node in in_order(nodes):
            if node.op == "curve" and node.args[0].value != (TYPE, ()):
                faults.add(node.value.roughness)
            faults.add("jump" if node.op in JUMPS else "kink" if node.op in KINKS else None)
        for name in self.names_in(nodes):
            item = self.given[name]
            if isinstance(item, Opaque):
                faults.add(item.roughness)
            elif not isinstance(item, Raster) or item.kind in ("logical", "factor"):
                faults.add("jump")
        return "jump" if "jump" in faults else "kink" if "kink" in faults else None
