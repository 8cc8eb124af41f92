"""The integral over space and time, from nodes in space for each of the model's `Slices`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyvare.compute.blocks import Blocks, Chained, LocalBlocks, spans
from pyvare.compute.places import Places
from pyvare.compute.weighted import Scaled
from pyvare.data.window import scattered_points
from pyvare.integration import survey
from pyvare.integration.integral import Gauge, Integral, Margin, NodeRows, Quadrature
from pyvare.integration.moments import first_moments, moments
from pyvare.integration.rules import NODES_AT_ONCE
from pyvare.integration.slices import USUAL_REACH, Course, Slice, Slices
from pyvare.integration.times import time_rule
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Rows
from pyvare.model.values import TIME

_LONGEST_REACH, _PROBED_TIMES = 24.0, 24

InSpace = Callable[[Integral], Quadrature]


def product_quadrature(
    integral: Integral, in_space: InSpace, reach: float = USUAL_REACH
) -> Quadrature:
    """`in_space` chooses the nodes of each slice."""
    domain, model, points = integral.domain, integral.model, integral.points
    times = time_rule(domain, model.nodes) if integral.times is None else integral.times
    if points:
        from_middle = np.abs(points.points - np.median(points.points, axis=0)).sum(axis=1)
        place = points.take(from_middle.argmin(keepdims=True))
    else:
        place = Places(scattered_points(domain.window, 1))
    if survey.is_affordable(domain):
        # The slices' domains are copies, and so share it.
        _ = domain.grid_cover if survey.is_aligned(domain) else domain.pixel_cover
    slices = Slices(domain, model, times, place, integral.standardisation, reach)
    shared = replace(integral, standardisation=slices.standardisation, among=len(slices.each))
    parts = [in_space(replace(shared, domain=own.domain, model=own.model)) for own in slices.each]
    return Product(integral, in_space, slices, parts).quadrature()


@dataclass(frozen=True, eq=False)
class Product:
    """`parts` has the nodes in space of each slice."""

    integral: Integral
    in_space: InSpace
    slices: Slices
    parts: Sequence[Quadrature]

    def quadrature(self) -> Quadrature:
        parts = self.parts

        def with_each(name: str) -> Callable[[], Quadrature] | None:
            if not any(getattr(own, name) for own in parts):
                return None
            makers = [getattr(own, name) or functools.partial(own._replace) for own in parts]
            return lambda: replace(self, parts=[make() for make in makers]).quadrature()

        note = f"{parts[0].note} In time it follows the calendar." if parts else ""
        is_exact = not self.slices.has_skeleton and not any(own.refine for own in parts)
        return Quadrature(
            Chained([own.blocks for own in parts]),
            sum(own.size for own in parts),
            note,
            None if is_exact else self._refined,
            with_each("fall_back"),
            with_each("preview"),
            self,
        )

    def changed(self, change: Callable[[Quadrature], Quadrature]) -> Quadrature:
        return replace(self, parts=list(map(change, self.parts))).quadrature()

    def _courses(self, intensity: Intensity) -> list[tuple[Slice, Quadrature, Course]]:
        pairs = zip(self.slices.each, self.parts, strict=True)
        return [(own, nodes, self.slices.course(own, intensity)) for own, nodes in pairs]

    def moments(self, intensity: Intensity, is_pooled: bool) -> Scaled:
        """∬ b bᵀ ρ. With b = a(u) + d(t) in each slice, that is

        ∫a aᵀ ∫1 + ∫a ∫dᵀ + ∫d ∫aᵀ + ∫1 ∫d dᵀ.
        """
        size = intensity.table.shape[2]
        log_scale, whole = -1e300, np.zeros((*intensity.table.shape, size))
        for own, nodes in zip(self.slices.each, self.parts, strict=True):
            course = self.slices.course(own, intensity)
            in_space, moving = course.intensity, course.moving[1:]
            if not course.shares.any():
                continue
            may_pool = is_pooled and in_space.signs is None
            pool = in_space.table[..., 0].argmax(axis=1) if may_pool else None
            scaled = moments(nodes, in_space, pool)
            if scaled.log_scale > log_scale:
                whole, log_scale = (
                    Scaled(log_scale, whole).at_scale(scaled.log_scale),
                    scaled.log_scale,
                )
            of_a = (own.embedding @ scaled.at_scale(log_scale) @ own.embedding.T)[:, :, None]
            sums = of_a * course.shares[..., :1, :1]
            cross = of_a[..., :1] * course.shares[..., :1, 1:]
            sums[..., moving] += cross
            sums[..., moving, :] += cross.swapaxes(-1, -2)
            sums[..., moving[:, None], moving] += of_a[..., :1, :1] * course.shares[..., 1:, 1:]
            whole[:, course.strata] += sums
        return Scaled(log_scale, whole)

    def over_time(self, intensity: Intensity, loadings: np.ndarray) -> Margin:
        """Nodes in space. Their strata number the slices too, and their terms are means in time."""
        each, count = self._courses(intensity), len(self.slices.strata_in_space)
        table = np.hstack([course.intensity.table for *_, course in each])
        ones, signs = np.ones((len(table), count)), [course.intensity.signs for *_, course in each]
        blocks = [
            nodes.blocks.map(
                functools.partial(_in_slice, k * count, self.slices.times.t[own.anchor])
            )
            for k, (own, nodes, _) in enumerate(each)
        ]
        return Margin(
            Chained(blocks),
            Intensity(
                table, intensity.field, signs=np.hstack([ones if s is None else s for s in signs])
            ),
            np.hstack(
                [self.slices.mean_loadings(own, course, loadings) for own, _, course in each]
            ),
        )

    def over_space(self, intensity: Intensity, loadings: np.ndarray) -> Margin:
        """Nodes in time, whose base is the mean over a stratum in space, weighted by ρ."""
        blocks: list[Blocks] = []
        for own, nodes in zip(self.slices.each, self.parts, strict=True):
            course, in_space = (
                self.slices.course(own, intensity),
                self.slices.map_of(own, intensity),
            )
            # The course's level keeps the sums within range. It is taken out again.
            level = np.nan_to_num(course.intensity.table[..., 0] - in_space.table[..., 0], neginf=0)
            in_space.table[..., 0] += level
            sums = first_moments(nodes, in_space) @ own.embedding.T
            jobs = [
                (k, s, span)
                for k, s in np.argwhere(sums[..., 0] > 0).tolist()
                for span in spans(len(own.members), NODES_AT_ONCE)
            ]
            make = functools.partial(self._in_time, own, intensity.table, sums, level)
            blocks += [LocalBlocks.of(jobs).map(make)] if jobs else []
        return Margin(Chained(blocks), Intensity(np.zeros_like(intensity.table)), loadings)

    def _in_time(
        self,
        own: Slice,
        table: np.ndarray,
        sums: np.ndarray,
        level: np.ndarray,
        job: tuple[int, int, slice],
    ) -> NodeRows:
        """For the type k and the stratum s in space. The offset is all of log ∫ρ du."""
        slices, (k, s, span) = self.slices, job
        members = own.members[span]
        present, position = np.unique(slices.stratum_in_time[members], return_inverse=True)
        strata = slices.strata_in_space[:, None] + present
        stratum, d = strata[s, position], slices.base[:, members] - slices.base[:, [own.anchor]]
        offset = np.full((len(table), len(members)), -np.inf)
        offset[k] = (
            slices.levels(own, table, strata)[k, s, position] + np.log(sums[k, s, 0]) - level[k, s]
        )
        offset[k] += np.einsum("ij,ji->i", table[k, stratum, 1:], d[1:])
        offset[k] += slices.offset[k % len(slices.offset), members]
        places = Places(np.empty((len(members), 0)), {TIME: slices.times.t[members]})
        base = d + (sums[k, s] / sums[k, s, 0])[:, None]
        return NodeRows(places, own.weights[span], Rows(base, offset, stratum, None))

    def _refined(self, gauge: Gauge) -> tuple[float, Quadrature | None]:
        """Slices err alike, so errors add up. Each is judged as if all were like it."""
        may_grow = self.slices.has_skeleton and self.slices.reach < _LONGEST_REACH
        if may_grow and (reach := self._reach(gauge.intensity)) > self.slices.reach:
            reach = min(1.5 * reach, _LONGEST_REACH)
            return np.inf, product_quadrature(self.integral, self.in_space, reach)
        errors, parts = [0.0], list(self.parts)
        in_time = np.unique(self.slices.stratum_in_time)
        counts = gauge.counts[:, self.slices.strata_in_space[:, None] + in_time].sum(axis=2)
        for k, (own, nodes) in enumerate(zip(self.slices.each, self.parts, strict=True)):
            if nodes.refine is not None:
                as_all = self.slices.course(own, gauge.intensity).intensity.times(len(parts))
                whitening = None if gauge.whitening is None else gauge.whitening @ own.embedding
                of_slice = Gauge(as_all._replace(signs=None), counts, whitening, gauge.strictness)
                error, finer = nodes.refine(of_slice)
                errors, parts[k] = [*errors, error], finer or nodes
        is_same = all(new is old for new, old in zip(parts, self.parts, strict=True))
        return sum(errors) / max(len(parts), 1), None if is_same else replace(
            self, parts=parts
        ).quadrature()

    def _reach(self, intensity: Intensity) -> float:
        """Half the most by which the log ratio of two points' intensities changes over time."""
        if not (points := self.integral.points):
            return 0.0
        reader, t = self.integral.reader(lenient=True), self.slices.times.t
        anchors = np.unique([own.anchor for own in self.slices.each])
        logs = np.array(
            [
                intensity._replace(field=None).logs(
                    reader(points.labelled({TIME: np.full(len(points), own)}))
                )
                for own in t[anchors[:: len(anchors) // _PROBED_TIMES + 1]]
            ]
        )
        logs = np.ma.masked_invalid(logs)
        return float(
            np.ma.filled(np.ma.ptp(logs - logs.mean(axis=2, keepdims=True), axis=0), 0).max() / 2
        )


def _in_slice(first: int, t: float, nodes: NodeRows) -> NodeRows:
    count, stratum = len(nodes.weights), nodes.rows.stratum
    stratum = np.full(count, first) if stratum is None else stratum + first
    places = nodes.places.labelled({TIME: np.full(count, t)})
    return NodeRows(places, nodes.weights, nodes.rows._replace(stratum=stratum))
