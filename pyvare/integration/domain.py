"""The domain: the part of the window in which every covariate is known, and a subset holds."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely

from pyvare.compute.axis import Axis
from pyvare.compute.graph import Node, field, in_order
from pyvare.compute.places import Labels, Places
from pyvare.compute.program import Evaluator, Program
from pyvare.data import globe
from pyvare.data.changing import in_space
from pyvare.data.clipping import Boundary, clip_lattice
from pyvare.data.cover import Cover, Edges, runs_of
from pyvare.data.mask import Mask, on_marked_pixels
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import is_geographic
from pyvare.data.shapes import areal_part, boundary_of, pixel_boxes
from pyvare.data.window import Box, Window
from pyvare.data.zones import Zones
from pyvare.errors import InputError, listing
from pyvare.integration import lattice
from pyvare.integration.covariates import Covariates
from pyvare.integration.regions import Regions, overlay
from pyvare.model.functions import Opaque
from pyvare.model.values import TIME

if TYPE_CHECKING:
    from scipy.spatial import KDTree

SUBSET = "(subset)"
"""A window that limits the domain stands among the covariates, under a name that starts so."""

# Within so many degrees of latitude, the area at the middle errs by under a millionth.
_LATITUDE_STEP = 0.25
_MANY_CELLS, _MOST_CELLS = 2**18, 2**24


class Domain:
    """`condition` is true in the subset. `lower` and `upper` are the corners of a box about it.

    The window's edge and the zones' edges are cut exactly. Gaps stay masks of `usable` pixels.
    A `background` is an even sample of the window, which then stands in for all of it. If
    the domain `has_subjects`, the background is the cases and controls, and each has the weight 1.
    The condition is false beyond the box of `bounds`. Only replicates have `parts`.

    Dated events have a `period`. The domain then lasts over the `span` of t, at the times when the
    covariates are known and the `time_condition` holds.
    """

    parts: Sequence[Domain] = ()

    def __init__(
        self,
        covariates: Covariates,
        condition: Node | None = None,
        background: Places | None = None,
        bounds: Window | None = None,
        has_subjects: bool = False,
        time_condition: Node | None = None,
    ) -> None:
        """Cut the window back to where the rasters reach, and overlay it with any zones."""
        self.period, self.time_condition = covariates.period, time_condition
        self.span = 0.0, self.period.days if self.period else 0.0
        self.background, self.has_subjects = background, has_subjects
        self.covariates, self.window, self.condition = covariates, covariates.window, condition
        self.dimension = self.window.dimension
        self.on_globe = covariates.crs is not None and is_geographic(covariates.crs)
        self.lower, self.upper = self.window.lower, self.window.upper
        self.usable = [] if covariates.keep_gaps else list(covariates.gaps.usable)
        self.incomplete = []
        for name, layer in covariates.layers.items():
            lower, upper = layer.covered
            is_short = (lower > self.window.lower).any() or (upper < self.window.upper).any()
            if is_short or covariates.gaps.findings[name].lost:
                self.incomplete.append(name)
            if is_short and not covariates.keep_gaps:
                self.lower = np.maximum(self.lower, lower)
                self.upper = np.minimum(self.upper, upper)
        if (self.lower >= self.upper).any():
            raise self.nowhere()
        if bounds is not None and ((bounds.lower < self.upper) & (bounds.upper > self.lower)).all():
            self.lower = np.maximum(self.lower, bounds.lower)
            self.upper = np.minimum(self.upper, bounds.upper)
        self._masks = self.usable
        self.regions: Regions | None = None
        if covariates.zones:
            is_mask = isinstance(self.window, Mask)
            # A mask's outline is slow to make and to cut, so it stays a mask here too.
            shape = shapely.box(*self.lower, *self.upper) if is_mask else self.window.shape
            self.regions = overlay(shape, covariates.zones)
            self.incomplete += self.regions.incomplete
            if not len(self.regions.shapes):
                raise self.nowhere()
            if isinstance(self.window, Mask):
                self._masks = [*self.usable, self.window.field]

    def within(self, region: Window) -> Domain:
        """The part of this domain that lies in a region."""
        name = f"{SUBSET} {len(self.covariates.given)}"
        condition = field(name) if self.condition is None else self.condition * field(name)
        covariates = self.covariates.including(name, region)
        return Domain(
            covariates, condition, self.background, region, self.has_subjects, self.time_condition
        ).during(self.span)

    def divided(self, name: str, zones: Zones) -> Domain:
        """The part of this domain that lies in some zones, which its places then carry."""
        covariates = self.covariates.including(name, zones)
        return Domain(
            covariates,
            self.condition,
            self.background,
            None,
            self.has_subjects,
            self.time_condition,
        ).during(self.span)

    def during(self, span: tuple[float, float]) -> Domain:
        """The same places over another span, which may lie beyond the period."""
        if span == self.span:
            return self
        other = copy.copy(self)
        other.span = span
        return other

    def at(self, t: float) -> Domain:
        """The places that are in the domain at one time."""
        now = copy.copy(self)
        now.period, (now.covariates, usable) = None, self.covariates.at(t)
        now.usable, now._masks = self.usable + usable, self._masks + usable
        now.incomplete = self.incomplete + list(self.covariates.changing) * bool(usable)
        return now

    def is_covered(self, t: np.ndarray) -> np.ndarray:
        """Whether the covariates have values at these times."""
        covered = np.ones(len(t), bool)
        for own in self.covariates.changing.values():
            covered &= own.covers(t)
        return covered

    def is_chosen(self, t: np.ndarray) -> np.ndarray:
        """Whether these times are in the subset."""
        if self.time_condition is None:
            return np.ones(len(t), bool)
        return np.abs(self.in_time([self.time_condition], t)[0]) > 0

    def in_time(self, nodes: Sequence[Node], t: np.ndarray) -> np.ndarray:
        """A row for each of some expressions that depend on the time alone."""
        places = Places(np.empty((len(t), 0)), {TIME: t})
        return Program(nodes).evaluate(places, self.covariates.sources())

    def nowhere(self) -> InputError:
        return InputError(
            f"Nowhere in the window {self.window!r} do all of {listing(self.incomplete)} have "
            "values: a layer misses the window, or is NaN there. Check units and CRS."
        )

    @property
    def has_gaps(self) -> bool:
        """Whether part of the window may have been given up for want of covariates."""
        return bool(self.incomplete) and not self.covariates.keep_gaps

    @property
    def is_masked(self) -> bool:
        """Whether some cells of a cover are not in the domain, as `keeps` tells."""
        return bool(self._masks) or self.condition is not None

    def keeps(self, places: Places) -> np.ndarray:
        """Of places in the cells of a cover, those that are in the domain."""
        kept = self.in_subset(places)
        for mask in self._masks:
            kept &= mask.look_up(places)
        return kept

    def in_subset(self, places: Places) -> np.ndarray:
        if self.condition is None:
            return np.ones(len(places), bool)
        if self.background is not None:
            # Its columns are known only at its own points, so other places take the nearest's.
            columns = self.background.labels
            lacking = (columns.keys() - places.labels.keys()) & {
                *self.covariates.names_in([self.condition])
            }
            if lacking:
                nearest = self._background_tree.query(places.points)[1]
                places = places.labelled({name: columns[name][nearest] for name in lacking})
        return np.abs(self._condition(places)[0]) > 0

    @functools.cached_property
    def _background_tree(self) -> KDTree:
        from scipy.spatial import KDTree

        assert self.background is not None
        return KDTree(self.background.points)

    @functools.cached_property
    def _condition(self) -> Evaluator:
        assert self.condition is not None
        return Evaluator(Program([self.condition]), self.covariates.sources())

    def with_zones(self, places: Places) -> Places:
        """The places labelled with their zones, which are slow to find."""
        layers = self.covariates.zones.values()
        return places.labelled({layer.key: layer.zone_of(places) for layer in layers})

    def is_known(self, places: Places) -> np.ndarray:
        """Of places in the window, those at which every covariate has a value."""
        points, slack = places.points, self.window.slack
        known = np.ones(len(points), bool)
        for position, lower, upper in zip(
            points.T, self.lower - slack, self.upper + slack, strict=True
        ):
            known &= (position >= lower) & (position <= upper)
        for mask in self.usable:
            known = on_marked_pixels(mask, points, slack, known)
        for layer in self.covariates.zones.values():
            known &= ~np.isnan(layer.look_up(places))
        return known

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, Places]:
        """The indices of those points that lie in the domain, and their places."""
        inside = np.flatnonzero(self.window.contains(points))
        places = self.with_zones(Places(points.take(inside, axis=0)))
        for test in [self.is_known] * self.has_gaps + [self.in_subset] * self.is_masked:
            kept = np.flatnonzero(test(places))
            inside, places = inside[kept], places.take(kept)
        return inside, places

    def cover(self, edges: Edges) -> Cover:
        """The cells of a lattice that each region touches."""
        if self.regions is None:
            return self.window.cover(edges)
        return clip_lattice(self._boundary, edges)

    @functools.cached_property
    def _boundary(self) -> Boundary:
        assert self.regions is not None
        return boundary_of(self.regions.shapes)

    def labels(self, region: np.ndarray) -> Labels:
        """The zones of places in these regions."""
        zones = {} if self.regions is None else self.regions.zones
        return {key: values.take(region) for key, values in zones.items()}

    def true_area(self, points: np.ndarray, area: np.ndarray) -> np.ndarray:
        """Small areas about points, in square metres if the coordinates are degrees."""
        return area * globe.square_metres(points[:, 1]) if self.on_globe else area

    @functools.cached_property
    def window_area(self) -> float:
        if not self.on_globe:
            return self.window.volume
        segments, region, _ = self.window.boundary
        return float(globe.areas_within(segments, region, 1)[0])

    def is_pixelwise(self, nodes: Iterable[Node]) -> bool:
        """Whether expressions are constant on each region's part of each cell of `breaks`."""
        if self.background is not None:
            return True
        nodes = [*nodes] if self.condition is None else [*nodes, self.condition]
        given = self.covariates.given
        if any(isinstance(given[name], Opaque) for name in self.covariates.names_in(nodes)):
            return False
        return all(node.op != "coordinate" for node in in_order(nodes))

    @functools.cached_property
    def _grids(self) -> list[tuple[Axis, Axis]]:
        items = [
            *map(in_space, self.covariates.given.values()),
            *[self.window] * (self.regions is not None),
        ]
        rasters = [item.raster if isinstance(item, Mask) else item for item in items]
        grids = {raster.axes: None for raster in rasters if isinstance(raster, Raster)}
        lower, upper = self.lower.tolist(), self.upper.tolist()
        return [(x.cropped(lower[0], upper[0]), y.cropped(lower[1], upper[1])) for x, y in grids]

    @property
    def pixels(self) -> tuple[Axis, Axis] | None:
        """The finest grid of the covariates, cropped to the domain."""
        return min(self._grids, key=lambda grid: grid[0].step * grid[1].step, default=None)

    @functools.cached_property
    def breaks(self) -> Edges:
        """The lattice of all edges of pixels and boxes."""
        return self.breaks_of(self._grids)

    @functools.cached_property
    def pixel_cover(self) -> Cover:
        """The cells of `breaks` that each region touches."""
        return self.grid_cover if len(self._grids) == 1 else self.cover(self.breaks)

    @functools.cached_property
    def grid_cover(self) -> Cover:
        """The cells of the finest grid that each region touches."""
        assert self.pixels is not None
        edges, window = self.breaks_of([self.pixels]), self.window
        is_whole = np.array_equal((self.lower, self.upper), (window.lower, window.upper))
        if is_whole and self.regions is None and isinstance(window, Polygon):
            # The search for gaps may have clipped these pixels already.
            for cover in self.covariates.gaps.covers:
                if (cropped := cover.cropped(edges)) is not None:
                    return cropped
        return self.cover(edges)

    def without_gaps(self, cover: Cover) -> Cover | None:
        """A large planar cover less its whole cells that a mask hides; None if that is not easy."""
        cells = lattice.cell_count(cover.edges)
        if self.regions is not None or not self._masks or not _MANY_CELLS < cells < _MOST_CELLS:
            return None
        kept = cover.masks()[1]
        x, y = ((line[1:] + line[:-1]) / 2 for line in cover.edges)
        for mask in self._masks:
            columns, rows = mask.x.nearest(x), mask.y.nearest(y)
            if (np.diff(columns) != 1).any() or (np.diff(rows) != 1).any():
                return None
            kept &= mask.values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return cover._replace(runs=runs_of(kept))

    @functools.cached_property
    def misalignment(self) -> float:
        """The share of the area in which another grid has a pixel unlike the finest grid's.

        It is small where files differ only in how their corners were rounded, and else 1.
        """
        finest, share = self.pixels, 0.0
        assert finest is not None
        for grid in self._grids:
            if [own.size for own in grid] != [own.size for own in finest]:
                return 1.0
            pairs = zip(grid, finest, strict=True)
            share += sum(np.abs(a.centres - b.centres).mean() / b.step for a, b in pairs)
        return float(min(share, 1.0))

    def breaks_of(self, grids: list[tuple[Axis, Axis]]) -> Edges:
        """A raster's outermost pixels reach to the domain's edge, but a box or a mask ends."""
        boxes = [item for item in self.covariates.given.values() if isinstance(item, Box | Mask)]
        edges = []
        for axis, ends in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            lines = [grid[axis].edges[1:-1] for grid in grids]
            lines += [np.array([box.lower[axis], box.upper[axis]]) for box in boxes]
            if self.on_globe and axis == 1 and all(y.step > _LATITUDE_STEP for _, y in grids):
                lines.append(np.arange(*ends, _LATITUDE_STEP))
            edges.append(lattice.merged(lines, *ends))
        return edges

    @property
    def is_sparse(self) -> bool:
        return lattice.filled_share(self.window) < lattice.SPARSE_BELOW

    def lattice(self, total: float) -> Edges:
        """About `total` cells in the window, to follow terms that vary with the coordinates."""
        bounds = [np.array(ends) for ends in zip(self.lower, self.upper, strict=True)]
        if self.is_sparse:
            return lattice.overlaid(bounds, lattice.along_parts(self.window, total))
        # Equal counts on all axes: a term can vary as much along a short side as along a long one.
        count = math.ceil(
            (total / lattice.filled_share(self.window)) ** (1 / self.dimension) - 1e-9
        )
        return [lattice.subdivided(ends, count) for ends in bounds]

    @functools.cached_property
    def outline(self) -> Window:
        """The domain as a window, for a taper and for spatstat."""
        window, given = self.window, self.covariates.given
        subsets = [
            item
            for name, item in given.items()
            if name.startswith(SUBSET) and isinstance(item, Window)
        ]
        fields = self.covariates.names_in([self.condition] if self.condition else [])
        is_of_windows = fields and all(name.startswith(SUBSET) for name in fields)
        if self.condition is not None and not (is_of_windows and self.is_pixelwise([])):
            raise InputError(
                "This needs the outline of the subset. Give subset as a window or a logical raster."
            )
        if not self.has_gaps and not subsets:
            return window
        if all(isinstance(item, Box) for item in (window, *subsets)) and not self.has_gaps:
            lower = np.max([item.lower for item in (window, *subsets)], axis=0)
            upper = np.min([item.upper for item in (window, *subsets)], axis=0)
            return Box(lower, upper, units=window.units, crs=window.crs)
        shape = window.shape.intersection(shapely.box(*self.lower, *self.upper))
        for subset in subsets:
            shape = areal_part(shape).intersection(subset.shape)
        if self.regions is not None and self.regions.incomplete:
            shape = areal_part(shape).intersection(shapely.union_all(self.regions.shapes))
        for mask in self.usable:
            x, y = mask.x.edges, mask.y.edges
            # The outermost pixels stand for the rim of the window that lies beyond the raster.
            for line, lower, upper in zip((x, y), self.lower, self.upper, strict=True):
                line[0], line[-1] = min(line[0], lower), max(line[-1], upper)
            shape = areal_part(shape).difference(shapely.union_all(pixel_boxes(~mask.values, x, y)))
        if shape.area >= (1 - 1e-9) * window.volume:
            return window
        return Polygon(areal_part(shape), units=window.units, crs=window.crs)
