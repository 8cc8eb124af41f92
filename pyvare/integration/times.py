"""Nodes in time, which follow the calendar exactly, and bins of time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.axis import Axis
from pyvare.compute.graph import JUMPS, Node, apply, in_order
from pyvare.compute.places import Places
from pyvare.data.period import UNITS, Period
from pyvare.data.window import Box
from pyvare.integration import lattice
from pyvare.integration.bins import BINS, Bins
from pyvare.integration.covariates import Covariates
from pyvare.integration.domain import Domain
from pyvare.model.calendar import Calendar, Season
from pyvare.model.values import TIME, TIME_FIELD, TYPE_FIELD

_FEWEST_PIECES, _FEWEST_DAYS = 512, 60
# A millisecond, in days.
_MOMENT = 1 / 86_400_000


class TimeNodes(NamedTuple):
    """∫f dt ≈ Σ `weights` f(`t`). A node stands for the days from `starts` over its weight."""

    t: np.ndarray
    weights: np.ndarray
    starts: np.ndarray

    def take(self, chosen: np.ndarray) -> TimeNodes:
        return TimeNodes(*(part[chosen] for part in self))

    def spread(self, count: int) -> np.ndarray:
        """So many of the times, in proportion to their weights, and in no order."""
        shares = np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
        ends = np.cumsum(self.weights)
        return self.t[np.searchsorted(ends, shares * ends[-1])]


def temporal_parts(domain: Domain, roots: Iterable[Node]) -> list[Node]:
    """The largest parts of some expressions that depend on the time alone."""
    parts, waiting, seen = [], list(roots), set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        axes = domain.covariates.varies_in(node)
        if axes == {"time"} and TYPE_FIELD not in in_order([node]):
            parts.append(node)
        elif "time" in axes:
            waiting += node.args
    return parts


def epochs_at(domain: Domain, t: np.ndarray) -> list[np.ndarray]:
    """For each raster that changes, the number of its layer at these times."""
    return [own.number_at(t) for own in domain.covariates.changing.values() if own.given.rasters]


def alike(rows: np.ndarray) -> list[np.ndarray]:
    """The numbers of the columns, in groups of equal ones."""
    if not len(rows):
        return [np.arange(rows.shape[1])]
    rows = np.nan_to_num(rows, nan=math.inf)
    order = np.lexsort(rows)
    return np.split(
        order, 1 + np.flatnonzero((rows[:, order[1:]] != rows[:, order[:-1]]).any(axis=0))
    )


def time_rule(domain: Domain, roots: Iterable[Node], lines: Iterable[float] = ()) -> TimeNodes:
    """Nodes for some expressions, at the times of the domain. No node straddles the `lines`."""
    every = every_time(domain, roots, lines)
    return every.take(domain.is_covered(every.t) & domain.is_chosen(every.t))


def every_time(domain: Domain, roots: Iterable[Node], lines: Iterable[float] = ()) -> TimeNodes:
    """Over the domain's whole span.

    Dates that stand for days or months have a node in the middle of each, where their events are.
    Otherwise the span is cut wherever an expression jumps, and what is smooth gets Gauss's rule.
    """
    period, (first, last) = domain.period, domain.span
    assert period is not None
    limits.check("The number of days", last - first, limits.DAYS, "Use a shorter period.")
    if period.resolution != "time":
        edges = period.edges(UNITS[period.resolution], first, last)
        t, ends = (edges[1:] + edges[:-1]) / 2, edges.clip(first, last)
        if first == last:
            return TimeNodes(t[:1], np.ones(1), ends[:1])
        return TimeNodes(t, np.diff(ends), ends[:-1]).take(np.diff(ends) > 0)
    if first == last:
        return TimeNodes(np.array([first]), np.ones(1), np.array([first]))

    condition = [] if domain.time_condition is None else [domain.time_condition]
    parts = temporal_parts(domain, [*roots, *condition])
    nodes, flowing = in_order(parts), _flowing(parts)
    unit = "h" if any(_is_quick(node, flowing) for node in nodes) else "D"
    changes = [own for f in domain.covariates.changing.values() for own in (f.starts, f.ends)]
    edges = lattice.merged(
        [period.edges(unit, first, last), *changes, np.array([*lines])], first, last
    )
    is_smooth = not flowing.isdisjoint(parts)
    if is_smooth:
        edges = lattice.subdivided(edges, math.ceil(_FEWEST_PIECES / (len(edges) - 1)))
    edges = lattice.merged([edges, *_jumps(domain, nodes, flowing, edges)], first, last)
    starts, widths = edges[:-1, None], np.diff(edges)[:, None]
    if not is_smooth:
        return TimeNodes((starts + widths / 2).ravel(), widths.ravel(), starts.ravel())
    t = starts + widths * (0.5 + np.array([-1, 1]) / 12**0.5)
    return TimeNodes(t.ravel(), np.repeat(widths / 2, 2), (starts + widths * [0, 0.5]).ravel())


def _is_step(node: Node) -> bool:
    if node.op == "curve":
        return bool(node.value.roughness == "jump")
    return node.op in JUMPS - {"remainder", "where"}


def _flowing(parts: list[Node]) -> set[Node]:
    """The nodes that change all the time, and not only in steps."""
    flowing = {TIME_FIELD}
    for node in in_order(parts):
        if not _is_step(node) and not flowing.isdisjoint(node.args):
            flowing.add(node)
    return flowing


def _is_quick(node: Node, flowing: set[Node]) -> bool:
    """Whether an expression may come round within a day: the hour, or a user's own cycle."""
    if node.op == "curve":
        return isinstance(node.value, Calendar) and node.value.part == "hour"
    if node.op not in ("sin", "cos", "remainder", "floor") or node.args[0] not in flowing:
        return False
    return not any(isinstance(own.value, Season) for own in in_order([node]))


def _jumps(
    domain: Domain, nodes: list[Node], flowing: set[Node], edges: np.ndarray
) -> list[np.ndarray]:
    """Where steps such as t > 100.3 fall between the edges, found by halving."""
    steps = [
        apply("floor", node.args[0] / node.args[1]) if node.op == "remainder" else node
        for node in nodes
        if (_is_step(node) or node.op == "remainder")
        and not flowing.isdisjoint(node.args)
        and not isinstance(node.value, Calendar)
    ]
    jumps = []
    for step in steps:
        low, high = edges[:-1] + _MOMENT, edges[1:] - _MOMENT
        before, after = (domain.in_time([step], own)[0] for own in (low, high))
        has_jump = np.abs(before - after) > 0
        low, high, before = low[has_jump], high[has_jump], before[has_jump]
        for _ in range(32 * has_jump.any()):
            middle = (low + high) / 2
            is_before = domain.in_time([step], middle)[0] == before
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        jumps.append(high)
    return jumps


class TimeBins(Bins):
    """Bins between some `times`, about equally long. On their `line`, each has the length 1."""

    def __init__(self, times: np.ndarray) -> None:
        self.times = times
        count = len(self.times) - 1
        self.line = Domain(Covariates({}, Box([0], [count])))
        super().__init__(self.line, [np.arange(count + 1.0)], [Axis.spanning(0, count, count)])

    def of(self, places: Places) -> np.ndarray:
        if TIME not in places.labels:
            return super().of(places)  # Places on the line.
        return np.searchsorted(self.times[1:-1], places.labels[TIME], "right")


def bins_in(period: Period) -> TimeBins:
    """Whole hours, days, months or years."""
    unit = UNITS[period.resolution]
    if period.resolution == "time":
        unit = "D" if period.days >= _FEWEST_DAYS else "h"
    edges = period.edges(unit, 0, period.days)
    return TimeBins(lattice.merged([edges[:: 1 + len(edges) // BINS]], 0, period.days))
