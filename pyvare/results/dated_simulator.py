"""Events with dates, from a fitted intensity."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from pyvare.compute.places import Places
from pyvare.data.pattern import PointPattern, timing
from pyvare.datasets import in_time
from pyvare.errors import DuplicatePointsWarning, silenced
from pyvare.inference.fitted import Fitted
from pyvare.integration import quadrature, simulation
from pyvare.integration.bins import bins_over
from pyvare.integration.integral import Integral, NodeRows
from pyvare.integration.tents import with_lines_of
from pyvare.integration.times import time_rule
from pyvare.model.field import Field
from pyvare.model.values import TIME

_HEADROOM = 1.5


class DatedSimulator:
    """Times are proposed with the density q(t) ∝ ∫ρ(u, t) du, and places thinned by ρ(u, t) / q(t).

    That ratio does not depend on t if the model is separable, so few proposals are lost. A `field`
    takes the place of the fit's own.
    """

    def __init__(self, fitted: Fitted, field: Field | None = None) -> None:
        """Find q on the nodes in time, and in each spatial bin a ceiling for ρ(u, t) / q(t)."""
        self._dataset = dataset = fitted.ready("The intensity")
        domain, model, intensity = dataset.domain, dataset.model, fitted.coefficients.intensity
        self._intensity = intensity = intensity._replace(field=field or intensity.field)
        self._reader, self._times = dataset.reader(lenient=True), time_rule(domain, model.nodes)
        bins = bins_over(domain)
        lines = with_lines_of(intensity.field, domain, model, bins.edges)
        nodes = quadrature.first_quadrature(Integral(domain, model, None, dataset.sample, lines))
        assert nodes.product is not None
        unused = np.zeros((*intensity.table.shape, 0))
        margin = nodes.product.over_space(intensity, unused)

        def by_time(own: NodeRows) -> np.ndarray:
            mass = margin.intensity.values(own.rows).sum(axis=0) * own.weights
            return np.bincount(self._node(own.places), mass, len(self._times.t))

        mass = np.maximum(margin.blocks.reduce(by_time), 0)
        self._shares = mass / mass.sum()
        # The slices' own nodes lie at their anchors, where the ratio is read for the ceilings.
        anchors = nodes._replace(blocks=nodes.in_space(intensity, unused).blocks)
        # An anchor may fall in a closed season, so the busiest time is read too.
        busiest = self._times.t[(mass / self._times.weights).argmax()]

        def highest(own: NodeRows) -> np.ndarray:
            then = own.places.labelled({TIME: np.full(len(own.weights), busiest)})
            return np.maximum(self._ratio(own.places).sum(axis=0), self._ratio(then).sum(axis=0))

        ceilings = simulation.ceilings_of(bins, anchors, highest, False)
        expected = ceilings.expected * (mass.sum() / ceilings.expected.sum())
        self._ceilings = ceilings._replace(heights=_HEADROOM * ceilings.heights, expected=expected)

    def _node(self, places: Places) -> np.ndarray:
        return np.searchsorted(self._times.starts[1:], places.labels[TIME], "right")

    def _ratio(self, places: Places) -> np.ndarray:
        node = self._node(places)
        density = self._shares[node] / self._times.weights[node]
        values = self._intensity.values(self._reader(places)) / np.where(
            density > 0, density, np.inf
        )
        return np.nan_to_num(values) * in_time.is_known(self._dataset.domain, places)

    def _drawn_times(self, random: np.random.Generator, count: int) -> np.ndarray:
        nodes, period = (
            self._times.take(random.choice(len(self._shares), count, p=self._shares)),
            self._dataset.domain.period,
        )
        assert period is not None
        if period.resolution != "time":
            return nodes.t
        # Short of the end, so that rounding never moves an event into the next hour.
        return nodes.starts + random.random(count) * np.maximum(nodes.weights - 2e-8, 0)

    def poisson(self, random: np.random.Generator) -> PointPattern:
        domain, types, pattern = (
            self._dataset.domain,
            self._dataset.model.types,
            self._dataset.pattern,
        )
        assert domain.period is not None
        points, codes = simulation.poisson_points(
            domain,
            self._ratio,
            self._dataset.model.type_count,
            self._ceilings,
            random,
            draw_times=functools.partial(self._drawn_times, random),
        )
        marks = {pattern.time_mark: domain.period.moments(points[:, -1])}
        if types:
            marks[types.column] = pd.Categorical.from_codes(codes, list(types.levels))
        with silenced(DuplicatePointsWarning):
            return PointPattern(points[:, :-1], domain.window, marks, **timing(pattern))
