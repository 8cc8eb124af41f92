"""A covariate that changes with time, made ready for one window and period."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from pyvare.compute.pixels import PixelField
from pyvare.compute.places import LookUp, Places
from pyvare.data.changing import Changing
from pyvare.data.mask import on_marked_pixels
from pyvare.data.period import Period
from pyvare.data.window import Window
from pyvare.errors import InputError
from pyvare.integration.gaps import Findings, find_gaps
from pyvare.integration.layer import Layer, layer_of
from pyvare.model.values import TIME

_LEAST_DAYS = {"time": 0, "day": 0.9, "month": 25, "year": 330}


class Epoch(NamedTuple):
    """One of the rasters, with a mask of its `usable` pixels if it has gaps."""

    layer: Layer
    pixels: PixelField
    findings: Findings
    usable: list[PixelField]


class ChangingField(LookUp):
    """The value in each place's epoch. A raster is looked through when it is first needed."""

    def __init__(
        self, name: str, given: Changing, window: Window, period: Period, in_offset: bool
    ) -> None:
        self.name, self.given, self._window, self._in_offset = name, given, window, in_offset
        self.starts, self.ends = period.t(given.starts), period.t(given.ends)
        if period.resolution == "day" and np.median(self.ends - self.starts) == 1:
            # A daily reading is of its own day, at whatever hour it was taken.
            self.starts, self.ends = np.floor(self.starts), np.floor(self.ends)
        self._epochs: dict[int, Epoch] = {}
        if np.median(self.ends - self.starts) < _LEAST_DAYS[period.resolution]:
            raise InputError(
                f"{name!r} changes within a {period.resolution}, and the events' dates stand for "
                f"whole {period.resolution}s. Average it over each {period.resolution} first."
            )

    def number_at(self, t: np.ndarray) -> np.ndarray:
        """That of the epoch, or −1."""
        number = np.searchsorted(self.starts, t, "right") - 1
        return np.where(t < self.ends[number], number, -1)

    def epoch(self, number: int) -> Epoch:
        if number not in self._epochs:
            layer = layer_of(self.name, self.given.rasters[number], self._window, self._in_offset)
            findings, usable, _ = find_gaps({self.name: layer}, self._window)
            own = findings[self.name]
            self._epochs[number] = Epoch(layer, layer.nearest(own.has_gaps), own, usable)
        return self._epochs[number]

    def covers(self, t: np.ndarray) -> np.ndarray:
        """Whether it has a value at these times, at least somewhere."""
        number, is_known = self.number_at(t), np.zeros(len(self.starts) + 1, bool)
        if (values := self.given.values) is not None:
            is_known[:-1] = values < np.inf if self._in_offset else np.isfinite(values)
        else:
            for own in np.flatnonzero(np.bincount(number + 1)[1:]).tolist():
                is_known[own] = not np.isnan(self.epoch(own).findings.least)
        return is_known[number]

    def has_gaps(self, t: np.ndarray) -> bool:
        """Whether part of the window lacks a value at one of these times."""
        return any(own.usable for own in self.epochs_at(t))

    def epochs_at(self, t: np.ndarray) -> list[Epoch]:
        """The rasters that hold at these times."""
        numbers = np.unique(self.number_at(t)).tolist() if self.given.rasters else []
        return [self.epoch(k) for k in numbers if k >= 0]

    def range_at(self, t: np.ndarray) -> tuple[float, float]:
        """The least and the greatest value of those rasters about the window."""
        findings = functools.reduce(Findings.plus, (own.findings for own in self.epochs_at(t)))
        return findings.least, findings.greatest

    def is_known(self, places: Places) -> np.ndarray:
        """For places at times that it covers."""
        known = np.ones(len(places), bool)
        for epoch, own in self._by_epoch(places) if self.given.rasters else ():
            for mask in epoch.usable:
                known[own] = on_marked_pixels(
                    mask, places.points[own], self._window.slack, known[own]
                )
        return known

    def look_up(self, places: Places) -> np.ndarray:
        if self.given.values is not None:
            return np.append(self.given.values, np.nan)[self.number_at(places.labels[TIME])]
        values, points = np.full(len(places), np.nan), places.points
        for epoch, own in self._by_epoch(places):
            values[own] = epoch.pixels.look_up(Places(points[own]))
        return values

    def _by_epoch(self, places: Places) -> list[tuple[Epoch, np.ndarray]]:
        """Each epoch that has some of the places, with their indices."""
        number = self.number_at(places.labels[TIME])
        order = np.argsort(number, kind="stable")
        present, starts = np.unique(number[order], return_index=True)
        parts = zip(present.tolist(), np.split(order, starts[1:]), strict=False)
        return [(self.epoch(k), own) for k, own in parts if k >= 0]
