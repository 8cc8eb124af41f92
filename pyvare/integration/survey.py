"""What is learned from the domain alone: its area, and the values that an expression takes."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from pyvare import limits
from pyvare.compute.blocks import Blocks, Chained, LocalBlocks, spans
from pyvare.compute.graph import ZERO, Node, in_order
from pyvare.compute.places import Places, joined
from pyvare.compute.program import Evaluator, Program
from pyvare.data.raster import Raster
from pyvare.data.window import Box
from pyvare.errors import InputError
from pyvare.integration import lattice, rules, times
from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.joint import in_pattern
from pyvare.integration.rules import Nodes, Rule
from pyvare.model.model import Model
from pyvare.model.tables import Column
from pyvare.model.values import TIME, TYPE_FIELD, Sample

LATTICE_DIMENSIONS = 3
AREA = ("area",)
"""A label to which the weights of a background's rows are proportional, if they differ."""

_CELLS, _FEWEST_CELLS, _SAMPLED_NODES, _MOST_CORNERS = 2**15, 2**10, 2**17, 2**12
_SAMPLED_PAIRS, _SEARCHED_PAIRS, _MOST_TIMES = 2**21, 2**27, 400
# All pixels of differing grids are told apart if that takes no more cells than these.
_FEW_CELLS, _TIMES_THE_FINEST = 2**20, 4.5
_ROUNDING = 0.004
_MANY_NODES, _LEAST_STRIDE = 2**13, 11


def is_affordable(domain: Domain) -> bool:
    """Whether the lattice of `breaks` is small, or not much larger than that of the finest grid."""
    if domain.pixels is None or domain.background is not None:
        return True
    finest = domain.pixels[0].size * domain.pixels[1].size
    return lattice.cell_count(domain.breaks) <= max(_FEW_CELLS, _TIMES_THE_FINEST * finest)


def is_aligned(domain: Domain) -> bool:
    """Whether there are rasters, and all have one grid but for rounding."""
    return domain.pixels is not None and domain.misalignment <= _ROUNDING


def survey_rule(domain: Domain, is_pixelwise: bool, cells: int = _CELLS) -> Rule:
    """Nodes that meet every pixel, and that are spread finely if more than pixels matter."""
    if domain.parts:
        cells = max(cells // len(domain.parts), _FEWEST_CELLS)
        return _joint_rule([survey_rule(own, is_pixelwise, cells) for own in domain.parts])
    if domain.background is not None:
        return _background_rule(domain, domain.background)
    if domain.dimension > LATTICE_DIMENSIONS and not is_pixelwise:
        return rules.sobol_rule(domain, _CELLS)
    is_on_one_grid = is_aligned(domain) or not is_affordable(domain)
    if is_pixelwise:
        return rules.lattice_rule(
            domain, domain.grid_cover if is_on_one_grid else domain.pixel_cover
        )
    edges = domain.breaks_of([domain.pixels]) if domain.pixels and is_on_one_grid else domain.breaks
    return rules.lattice_rule(domain, domain.cover(lattice.overlaid(edges, domain.lattice(cells))))


def _joint_rule(parts: list[Rule]) -> Rule:
    def labelled(number: int, nodes: Nodes) -> Nodes:
        return Nodes(in_pattern(number, nodes.places), nodes.weights)

    def thinned(stride: int) -> Rule:
        """A pattern with few nodes keeps them all, or its level could be missed."""
        return _joint_rule(
            [
                own.thinned(stride) if own.thinned and own.size > 64 * stride else own
                for own in parts
            ]
        )

    blocks = [own.blocks.map(functools.partial(labelled, k)) for k, own in enumerate(parts)]
    return Rule(Chained(blocks), sum(own.size for own in parts), thinned)


def _background_rule(domain: Domain, places: Places) -> Rule:
    weight = 1.0 if domain.has_subjects else domain.window_area / len(places)
    areas = places.labels.get(AREA, np.ones(len(places)))
    is_complete = places.is_complete()
    weights = weight * (areas / areas.mean())[is_complete]
    places = domain.with_zones(places.take(np.flatnonzero(is_complete)))
    kept = domain.in_subset(places) & (domain.is_known(places) if domain.has_gaps else True)
    parts = np.array_split(np.flatnonzero(kept), len(kept) // rules.NODES_AT_ONCE + 1)
    blocks = [Nodes(places.take(part), weights[part]) for part in parts]
    return Rule(LocalBlocks.of(blocks), int(kept.sum()))


def area_of(domain: Domain) -> float:
    """The domain's length, area or volume; in square metres if the coordinates are degrees."""
    if domain.parts:
        return sum(map(area_of, domain.parts))
    if domain.has_subjects:
        # Subjects are not spread evenly, so they say nothing of the area.
        edges = (
            domain.breaks
            if domain.condition is None
            else lattice.overlaid(domain.breaks, domain.lattice(_CELLS))
        )
        return rules.lattice_rule(domain, domain.cover(edges)).blocks.reduce(_total_weight)
    if domain.background is not None and not domain.background.is_complete().all():
        return _area_of_nodes(domain)
    if not domain.has_gaps and domain.condition is None:
        return domain.window_area
    return _area_of_pixels(domain) or _area_of_nodes(domain)


def _area_of_nodes(domain: Domain) -> float:
    blocks = survey_rule(domain, domain.is_pixelwise([])).blocks
    return blocks.reduce(_total_weight)


def _total_weight(nodes: Nodes) -> float:
    return float(nodes.weights.sum())


def _area_of_pixels(domain: Domain) -> float | None:
    """Where one mask holds all the gaps, the pixels need only be counted."""
    if len(domain.usable) != 1 or domain.regions or domain.condition is not None:
        return None
    [mask] = domain.usable
    edges = domain.breaks_of([(mask.x, mask.y)])
    is_only_grid = all(map(np.array_equal, edges, domain.breaks))
    cover = domain.pixel_cover if is_only_grid else domain.cover(edges)
    (x, y), (width, height) = zip(
        *(((e[1:] + e[:-1]) / 2, np.diff(e)) for e in cover.edges), strict=True
    )
    columns, rows = mask.x.nearest(x), mask.y.nearest(y)
    if (np.diff(columns) != 1).any():
        return None
    height = domain.true_area(np.column_stack([y, y]), height)

    def of_strip(strip: slice) -> float:
        usable = mask.values[rows[strip], columns[0] : columns[-1] + 1] & cover.masks(strip)[1]
        return float(height[strip] @ np.einsum("ji,i->j", usable, width))

    cut = cover.cut
    parts = (
        domain.true_area(cut.centroid, cut.volume) @ mask.values[rows[cut.row], columns[cut.column]]
    )
    return LocalBlocks.of(spans(len(y), max(2**20 // len(x), 1))).reduce(of_strip) + float(parts)


def areas_in(domain: Domain, bins: Bins) -> np.ndarray:
    """The domain's area within each bin."""
    edges = bins.edges
    if domain.is_masked and domain.pixels is not None:
        edges = lattice.overlaid(domain.breaks_of([domain.pixels]), edges)
    blocks = rules.lattice_rule(domain, domain.cover(edges)).blocks
    return blocks.reduce(lambda nodes: np.bincount(bins.of(nodes.places), nodes.weights, bins.size))


def has_zero_intensity(domain: Domain, model: Model) -> bool:
    """Whether the offset is −∞ somewhere."""
    evaluate = Evaluator(Program(model.by_type(model.offset)), domain.covariates.sources())
    blocks = survey_rule(domain, domain.is_pixelwise([model.offset])).blocks
    return bool(blocks.reduce(lambda nodes: int((evaluate(nodes.places) == -np.inf).any())))


class DomainSurvey:
    """The values that expressions take over a domain: a `translation.Survey`."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._rule = functools.cache(functools.partial(survey_rule, domain))

    def sample(self, node: Node, offset: Node) -> Sample:
        rule, read = self._reading(node, offset, _SAMPLED_PAIRS)
        stride = rule.size // _SAMPLED_NODES | 1
        drawn = rule.thinned(stride) if rule.thinned and stride > 1 else rule
        parts: list[Sample] = drawn.blocks.map(read).collect()
        # The extremes count for the range, though they have no area.
        extremes = [*_extremes_of(rule.blocks.map(read) if drawn is not rule else None)]
        if (axes := self.domain.covariates.varies_in(node)) == {"time"}:
            extremes += read(_ends(self.domain)).values.tolist()
        elif "time" not in axes and not self.domain.is_pixelwise([node]):
            extremes += read(_corners(self.domain)).values.tolist()
        values = np.concatenate([*(part.values for part in parts), extremes])
        shares = np.concatenate([*(part.shares for part in parts), np.zeros(len(extremes))])
        if not shares.any():
            raise InputError(
                "A term that needs knots or a scale has no finite value in the window."
            )
        return Sample(values, shares / shares.sum())

    def distinct(self, node: Node, offset: Node) -> list[float]:
        if self.domain.parts and offset is ZERO and (held := _held_values(self.domain, node)):
            return _few(np.unique(held)).tolist()
        rule, read = self._reading(node, offset, _SEARCHED_PAIRS)

        def of_block(nodes: Nodes) -> np.ndarray:
            values = read(nodes).values
            return np.unique(np.append(values[:1], values[1:][values[1:] != values[:-1]]))

        def of_both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return _few(np.union1d(first, second))

        given = self.domain.covariates.given.get(node.value[0]) if node.op == "field" else None
        if isinstance(given, Raster) and given.levels and rule.thinned and rule.size > _MANY_NODES:
            # Most often a few of the pixels show that every class is there.
            stride = max(rule.size // _CELLS, _LEAST_STRIDE) | 1
            seen = rule.thinned(stride).blocks.reduce(of_block, of_both)
            if len(seen) == len(given.levels):
                return seen.tolist()
        return _few(rule.blocks.reduce(of_block, of_both)).tolist()

    def _reading(
        self, node: Node, offset: Node, most: int
    ) -> tuple[Rule, Callable[[Nodes], Sample]]:
        """In space and time together, the rule has about `most` nodes at the most."""
        if TYPE_FIELD in in_order([node]):
            raise InputError("Levels, knots and scales cannot be taken from a term with the marks.")
        offset = ZERO if TYPE_FIELD in in_order([offset]) else offset
        axes = self.domain.covariates.varies_in(node)
        if not self.domain.covariates.varies_in(offset) <= (axes or {"space"}):
            offset = ZERO
        evaluate = Evaluator(Program([node, offset]), self.domain.covariates.sources())

        def read(nodes: Nodes) -> Sample:
            values, offsets = evaluate(nodes.places)
            is_used = np.isfinite(values) & (offsets != -np.inf)
            if is_used.all():
                return Sample(values, nodes.weights)
            return Sample(values[is_used], nodes.weights[is_used])

        if axes == {"time"}:
            nodes = times.time_rule(self.domain, [node, offset])
            return Rule(LocalBlocks.of([_in_time(nodes.t, nodes.weights)]), len(nodes.t)), read
        rule = self._rule(self.domain.is_pixelwise([node]))
        return _at_each_time(self.domain, rule, node, most) if "time" in axes else rule, read


def _in_time(t: np.ndarray, weights: np.ndarray) -> Nodes:
    return Nodes(Places(np.empty((len(t), 0)), {TIME: t}), weights)


def _ends(domain: Domain) -> Nodes:
    """The first and the last time at which an event could be, without any weight."""
    assert domain.period is not None
    t = domain.period.middles(domain.period.moments(np.array(domain.span) - [0, 1e-7]))
    t = t[domain.is_covered(t) & domain.is_chosen(t)]
    return _in_time(t, np.zeros(len(t)))


def _at_each_time(domain: Domain, rule: Rule, node: Node, most: int) -> Rule:
    """A rule in space at each time at which an expression differs, or at many of those."""
    nodes = times.time_rule(domain, [node])
    parts = domain.in_time(times.temporal_parts(domain, [node]), nodes.t)
    groups = times.alike(np.vstack([parts, *times.epochs_at(domain, nodes.t)]))
    groups = groups[:: len(groups) // _MOST_TIMES + 1]
    if rule.thinned is not None and rule.size * len(groups) > most:
        rule = rule.thinned(rule.size * len(groups) // most | 1)

    def then(group: np.ndarray, own: Nodes) -> Nodes:
        places = own.places.labelled({TIME: np.full(len(own.weights), nodes.t[group[0]])})
        return Nodes(places, own.weights * nodes.weights[group].sum())

    blocks = [rule.blocks.map(functools.partial(then, group)) for group in groups]
    return Rule(Chained(blocks), rule.size * len(groups))


def exposure_of(domain: Domain) -> float:
    """The area of a dated domain, times its days."""
    nodes, area = times.time_rule(domain, []), area_of(domain)
    epochs = np.reshape(times.epochs_at(domain, nodes.t), (-1, len(nodes.t)))
    each = [(domain.at(nodes.t[own[0]]), nodes.weights[own].sum()) for own in times.alike(epochs)]
    return sum(days * (area if now.usable == domain.usable else area_of(now)) for now, days in each)


def _corners(domain: Domain) -> Nodes:
    """Places on the window's edge, without any weight."""
    if domain.parts:
        parts = (Places(_corners(own).places.points) for own in domain.parts)
        places = joined([in_pattern(k, own) for k, own in enumerate(parts)])
        return Nodes(places, np.zeros(len(places)))
    window = domain.window
    if isinstance(window, Box):
        corners = np.array([window.lower, window.upper])
    else:
        corners = window.boundary.segments[:, 0]
        outermost = corners[[*corners.argmin(axis=0), *corners.argmax(axis=0)]]
        corners = np.vstack([outermost, corners[:: len(corners) // _MOST_CORNERS + 1]])
    places = domain.locate(corners)[1]
    return Nodes(places, np.zeros(len(places)))


def _held_values(domain: Domain, node: Node) -> list[float]:
    """Those of a factor that has one level in each pattern, which need no nodes."""
    if node.op != "field":
        return []
    given = [own.covariates.given.get(node.value[0]) for own in domain.parts]
    held = [own.held for own in given if isinstance(own, Column) and own.held is not None]
    return held if len(held) == len(given) else []


def _extremes_of(samples: Blocks | None) -> list[float]:
    def of_block(sample: Sample) -> list[float]:
        return sample.range() if len(sample.values) else []

    return [] if samples is None else samples.reduce(of_block)


def _few(levels: np.ndarray) -> np.ndarray:
    remedy = "Merge some, or use cut() on a covariate that is continuous."
    limits.check("The number of levels", len(levels), limits.COEFFICIENTS, remedy)
    return levels
