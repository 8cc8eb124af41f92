"""Integration of a term such as log(d), where d is the distance to some lines.

No mesh can follow a pole along every line. So beside an even lattice, of q₀ nodes per area, nodes
are placed in tubes about the lines, ever closer as d falls: q(d) per area. Such a node counts
only if its own segment is the nearest. Every node of either kind then has the weight 1 / (q₀ + q).
Several such rules are averaged, and their spread gives the error. If that is too large, another
round of rules joins them, and each round counts by its precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.compute.graph import Node, in_order
from pyvare.compute.places import Label, Places
from pyvare.data.distance import Distance
from pyvare.data.segments import Feet
from pyvare.integration import lattice, rules
from pyvare.integration.buffer import Buffer
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature
from pyvare.integration.rules import Nodes
from pyvare.model.functions import Opaque

_TOLERANCE, _AIM = 0.05, 0.04
# A rule's variance falls about as its size to this power.
_RATE = 1.5
_RULES, _FIRST_NODES, _MOST_NODES = 3, 2**12, 2**19
_HELD_VALUES, _HELD_PIXEL_VALUES = 2**24, 2**26
_DISTANCE = ("distance to the lines",)


def steep_distance(integral: Integral) -> str | None:
    """The name of the one distance to lines of which the model takes a log, root or inverse."""
    domain = integral.domain
    steep = [own for node in in_order(integral.model.nodes) for own in _steep_arguments(node)]
    names = [
        name
        for name in ([] if domain.on_globe else domain.covariates.names_in(steep))
        if isinstance(item := domain.covariates.given[name], Opaque)
        and isinstance(item.function, Distance)
        and len(_near_the_window(integral, item.function)[0])
    ]
    return names[0] if len(names) == 1 else None


def _steep_arguments(node: Node) -> Sequence[Node]:
    if node.op == "power" and node.args[1].op == "constant" and node.args[1].value < 1:
        return node.args[:1]
    return node.args[-1:] if node.op in ("log", "log1p", "sqrt", "divide") else ()


class _Tubes(NamedTuple):
    """`size` nodes in a `buffer` about the lines that matter, beside a lattice as large."""

    integral: Integral
    distance: Distance
    buffer: Buffer
    size: int

    def share_of_lattice(self, feet: Feet) -> np.ndarray:
        """q₀ / (q₀ + q). No tube lies about a lone site, or reaches into a polygon."""
        is_by_line = (self.buffer.lines.lengths[feet.segment] > 0) & ~np.isnan(feet.along)
        ratio = self.integral.domain.window_area * self.buffer.density(feet.distance)
        return 1 / (1 + is_by_line * ratio)

    def on_lattice(self, nodes: Nodes) -> Nodes:
        feet = self.distance.feet(nodes.places.points)
        weights = nodes.weights * self.share_of_lattice(feet)
        off_lines = np.flatnonzero((feet.distance > 0) | np.isnan(feet.along))
        return Nodes(nodes.places.labelled({_DISTANCE: feet.distance}), weights).take(off_lines)

    def across(self, span: slice, shift: np.ndarray) -> Nodes:
        """Some of the buffer's nodes."""
        domain = self.integral.domain
        foot, direction, depth, owners = self.buffer.nodes(span, self.size, shift)
        # The coordinates cannot tell the least depths from 0, so the nodes carry those as a label.
        shown = np.maximum(depth, 1e-13 * np.abs([domain.lower, domain.upper]).max())
        inside, places = domain.locate(foot + direction * shown[:, None])
        feet = self.distance.feet(places.points)
        is_own = (feet.segment == owners[:, inside]).any(axis=0) & (feet.distance > 0)
        share = self.share_of_lattice(feet._replace(distance=depth[inside]))
        nodes = Nodes(
            places.labelled({_DISTANCE: depth[inside]}), share * domain.window_area / self.size
        )
        return nodes.take(np.flatnonzero(is_own))

    def lattice(self, number: int | None) -> list[Nodes]:
        """Each rule has its own. Without a `number` it is the pixels', and serves them all."""
        domain = self.integral.domain
        edges = lattice.overlaid(domain.breaks, self.integral.lines)
        if number is not None:
            edges = lattice.overlaid(edges, domain.lattice(self.size * 1.07 ** (number - 1)))
        # Midpoints would keep step with a grid of streets.
        rule = rules.jittered_rule(domain, domain.cover(edges), False)
        return rule.blocks.map(self.on_lattice).collect()

    def along_lines(self, number: int) -> list[Nodes]:
        """Each rule has its own shift of the tubes' nodes."""
        shift = np.random.default_rng(number).random(2)
        parts = LocalBlocks.of(spans(self.size, rules.NODES_AT_ONCE))
        return parts.map(lambda span: self.across(span, shift)).collect()


class _Round(NamedTuple):
    """The blocks of some rules of one `size`."""

    size: int
    by_rule: list[list[NodeRows]]


def can_hold_pixels(integral: Integral) -> bool:
    """Whether the terms can be kept for each pixel. Distances are too slow to find anew."""
    values = lattice.cell_count(integral.domain.breaks) * (len(integral.model.base) + 4)
    return values * integral.among <= _HELD_PIXEL_VALUES


def in_tubes(integral: Integral, name: str, has_fine_pixels: bool) -> Quadrature:
    """Fine pixels are a lattice whose own error is small, so only the tubes are then refined."""
    domain, item = integral.domain, integral.domain.covariates.given[name]
    assert isinstance(item, Opaque)
    assert isinstance(item.function, Distance)
    buffer = Buffer(item.function.segments, *_near_the_window(integral, item.function))
    first = _Tubes(integral, item.function, buffer, _FIRST_NODES)
    sources = {**domain.covariates.sources(), name: Label(_DISTANCE)}
    reader = integral.model.reader(sources, integral.standardisation)
    most = min(_MOST_NODES, _HELD_VALUES // (2 * _RULES * (len(integral.model.base) + 4)))

    def read(blocks: list[Nodes]) -> list[NodeRows]:
        def of_block(nodes: Nodes) -> NodeRows:
            zones = {key: own for key, own in nodes.places.labels.items() if key != _DISTANCE}
            return NodeRows(Places(nodes.places.points, zones), nodes.weights, reader(nodes.places))

        return [of_block(own) for own in blocks if len(own.weights)]

    shared = read(first.lattice(None)) if has_fine_pixels else []

    def round_of(count: int, after: int) -> _Round:
        tubes, by_rule = first._replace(size=count), []
        for number in range(_RULES):
            even = [] if has_fine_pixels else tubes.lattice(number)
            by_rule.append(read(even + tubes.along_lines(_RULES * after + number)))
        return _Round(count, by_rule)

    return _pooled([round_of(_FIRST_NODES, 0)], shared, round_of, most)


def _pooled(
    rounds: list[_Round], shared: list[NodeRows], round_of: Callable[[int, int], _Round], most: int
) -> Quadrature:
    """The `shared` nodes, and the mean of the rounds weighted by their precisions p = size^_RATE.

    With the shares s = p / Σp and the rounds' errors e, the error is √Σ(s e)². To bring that to
    the aim, a further round needs the precision Σp ((error / aim)² − 1).
    """
    precisions = np.array([own.size for own in rounds]) ** _RATE
    shares = precisions / precisions.sum()

    def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
        error = float(np.linalg.norm(shares * [_spread(own.by_rule, gauge) for own in rounds]))
        room = most - sum(own.size for own in rounds)
        if not error > _TOLERANCE or room < _FIRST_NODES:
            return error, None
        lacking = precisions.sum() * ((error / _AIM) ** 2 - 1)
        count = min(round(lacking ** (1 / _RATE)), 8 * rounds[-1].size, room)
        return error, _pooled([*rounds, round_of(count, len(rounds))], shared, round_of, most)

    blocks = shared + [
        block._replace(weights=block.weights * (share / _RULES))
        for own, share in zip(rounds, shares, strict=True)
        for rule in own.by_rule
        for block in rule
    ]
    size = sum(len(own.weights) for own in blocks)
    note = f"The integral is a sum over {size:,} nodes, which crowd towards the lines."
    return Quadrature(LocalBlocks.of(blocks), size, note, refine)


def _spread(by_rule: list[list[NodeRows]], gauge: Gauge) -> float:
    """The standard error of the rules' mean, for the term in which they differ most."""

    def of_block(nodes: NodeRows) -> np.ndarray:
        return gauge.integrands(nodes.rows, gauge.density(nodes.rows)) @ nodes.weights

    sums = np.broadcast_arrays(*(sum(map(of_block, blocks), np.zeros(1)) for blocks in by_rule))
    return float(np.sqrt(np.var(sums, axis=0, ddof=1).max() / _RULES))


def _near_the_window(integral: Integral, distance: Distance) -> tuple[np.ndarray, float]:
    """The segments that can be within a tube's width of the domain, and that width."""
    domain, lines = integral.domain, distance.segments
    width = math.sqrt(domain.window_area) / 16
    ends = np.array([lines.start.T, (lines.start + lines.change).T])
    is_near = (ends.max(axis=0) > domain.lower - width) & (ends.min(axis=0) < domain.upper + width)
    near = np.flatnonzero(is_near.all(axis=1) & (lines.lengths > 0))
    return near, min(width, domain.window_area / max(4 * lines.lengths[near].sum(), 1e-300))
