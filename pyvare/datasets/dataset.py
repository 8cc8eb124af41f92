"""A pattern with a model: what every estimator starts from."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Hashable

import numpy as np

from pyvare import options
from pyvare.compute import engine
from pyvare.compute.blocks import Blocks, LocalBlocks, as_points, spans
from pyvare.compute.places import Labels, Places, joined
from pyvare.data.hooks import adapt, comes_from
from pyvare.data.pattern import PointPattern
from pyvare.datasets.background import as_background, tabled
from pyvare.datasets.binding import Request, bind, marks_in
from pyvare.datasets.data_argument import as_mapping
from pyvare.datasets.inputs import doubts_about, in_one_crs
from pyvare.errors import (
    AccuracyWarning,
    EstimationError,
    InputError,
    MissingDataWarning,
    collected,
    listing,
    warn,
)
from pyvare.integration import survey
from pyvare.integration.domain import Domain
from pyvare.model.rows import Reader, Standardisation
from pyvare.model.scope import coordinate_names
from pyvare.model.types import types_of
from pyvare.model.values import TYPE, Learned
from pyvare.text import spelled

_SAMPLED_POINTS = 700
# Projected layers leave such a share of the window between their outlines.
_SLIVER = 1e-6


class Dataset:
    """`points` are blocks of `Places`: the `size` points of the pattern that lie in the domain."""

    def __init__(
        self,
        pattern: PointPattern,
        request: Request,
        data: object,
        missing: str = "remove",
        *,
        learned: Learned | None = None,
        background: object = None,
        earlier: Domain | None = None,
    ) -> None:
        """With an `earlier` domain this is a refit, which does not warn of its inputs again."""
        options.choice("missing", missing, ("remove", "raise"))
        if not isinstance(request.formula, str):
            raise InputError(
                f"formula must be text such as 'elev + grad', not {request.formula!r:.60}."
            )
        self.request, self.missing, self._is_quiet = request, missing, earlier is not None
        data = as_mapping(data)
        used = {name: data[name] for name in request.names(data) if name in data} if data else {}
        # Foreign objects are converted once. A layer keeps its columns, to be asked about them.
        used |= {k: adapt(item) for k, item in used.items() if not comes_from(item, "geopandas")}
        self.data = {**data, **used}
        self.pattern, self.notes = in_one_crs(pattern, used)
        self.background = None if background is None else as_background(background, self.pattern)
        with collected() as said:
            labels = self._bind(learned, earlier)
        self.points, self.size = _places(self.pattern, labels), len(pattern)
        self.notes += [*pattern.notes, *self.domain.covariates.notes]
        self.warnings = [*pattern.warnings, *pattern.duplicate_warnings(), *said]
        if self.domain.on_globe:
            self.notes.append(
                "Coordinates are degrees. Intensities are per m², and distances in m."
            )
        self._restrict_points()
        for text, category in self.domain.memo.get("doubts", lambda: [*doubts_about(self.domain)]):
            self.doubt(text, category)
        wanted = 1 if request.penalised else len(self.model.columns.names)
        if self.size < wanted and request.part is None:
            raise EstimationError(
                f"pattern has {self.size or 'no'} points in use, too few for "
                f"{wanted} coefficients. Use more points or fewer terms."
            )
        self.compiled = engine.use_compiled(self.size * (len(self.model.base) + 8))
        self._is_quiet = False

    def _bind(self, learned: Learned | None, earlier: Domain | None) -> Labels:
        """Find the domain and the design. Give what the points must carry: types and columns."""
        request, pattern, data = self.request, self.pattern, self.data
        labels: dict[Hashable, np.ndarray] = {}
        types, sample = None, None
        if self.background is not None:
            known = {*data, *coordinate_names(pattern.dimension)}
            names = [name for name in request.names(data) if name not in known]
            columns, labels, sample = tabled(self.background, pattern.marks, names)
            data = {**data, **columns}
        if names := marks_in(request, data, pattern.window, pattern.marks):
            types, labels[TYPE] = types_of(pattern.marks, names)
        found = bind(request, data, pattern.window, types, learned, sample, earlier)
        self.domain, self.model, self.extras = found
        return labels

    def again(
        self, request: Request, data: object = None, learned: Learned | None = None
    ) -> Dataset:
        """Another model for the same points and data, on the same domain where that can be."""
        given = {k: v for k, v in self.domain.covariates.given.items() if k in self.data}
        data = {**self.data, **given, **as_mapping(data)}
        return Dataset(
            self.pattern,
            request,
            data,
            self.missing,
            learned=learned,
            background=self.background,
            earlier=self.domain,
        )

    def reader(
        self,
        standardisation: Standardisation | None = None,
        compiled: bool = False,
        reading: str = "nearest",
        lenient: bool = False,
    ) -> Reader:
        return self.model.reader(
            self.domain.covariates.sources(reading), standardisation, compiled, lenient
        )

    def doubt(self, message: str, category: type[Warning] = AccuracyWarning) -> None:
        """Warn now, and remember it for the summary."""
        if message not in self.warnings:
            self.warnings.append(message)
            if not self._is_quiet:
                warn(message, category)

    def quiet(self) -> Dataset:
        """A copy for a fit behind the scenes, which keeps its doubts to itself."""
        twin = copy.copy(self)
        twin.warnings, twin._is_quiet = [], True
        return twin

    @property
    def lacks_covariates(self) -> bool:
        """Whether the stencil fits rasters that are known only about the points."""
        return self.request.keep_gaps and bool(self.domain.incomplete)

    @functools.cached_property
    def sample(self) -> Places:
        """Up to about two thousand of the points, the same on every call."""
        stride = self.size // _SAMPLED_POINTS | 1
        return joined(self.points.map(functools.partial(_every, stride)).collect())

    def _restrict_points(self) -> None:
        domain = self.domain
        if self.background is not None:
            self._map_points(functools.partial(_where, _is_complete))
            if lost := len(self.pattern) - self.size:
                found = f"{lost} points lack a value, or have a level that the background lacks."
                if self.missing == "raise":
                    raise InputError(f"{found} Fill them, or use {spelled('missing', 'remove')}.")
                self.doubt(f"{found} They were removed.", MissingDataWarning)
        if domain.covariates.zones:
            self._map_points(functools.partial(Domain.with_zones, domain))
        if domain.has_gaps:
            self._map_points(functools.partial(_where, domain.is_known))
            self._report_gaps()
        if domain.condition is not None:
            known = self.size
            self._map_points(functools.partial(_where, domain.in_subset))
            self.notes.append(f"The subset holds {self.size:,} of {known:,} points.")

    def _map_points(self, task: functools.partial[Places]) -> None:
        self.points = self.points.map(task).kept(8 * self.size * (self.domain.dimension + 1))
        self.size = self.points.reduce(len)

    def _report_gaps(self) -> None:
        domain, total = self.domain, len(self.pattern)
        known = survey.area_of(
            domain
            if domain.condition is None
            else Domain(domain.covariates, None, domain.background)
        )
        whole, lost = domain.window_area, domain.window_area - known
        if known <= 1e-9 * whole:
            raise domain.nowhere()
        if lost <= _SLIVER * whole and self.size == total:
            return
        found = (
            f"Values of {listing(domain.incomplete)} are missing (NaN, or beyond the raster) in an "
            f"area of {lost:.6g}, {100 * lost / whole:.3g}% of the window, which holds "
            f"{total - self.size} of {total} points."
        )
        if self.missing == "raise":
            remedy = f"Fill the gaps, shrink the window, or use {spelled('missing', 'remove')}."
            raise InputError(f"{found} {remedy}")
        self.doubt(f"{found} That area and those points were removed.", MissingDataWarning)


def _places(pattern: PointPattern, labels: Labels) -> Blocks:
    if not labels:
        return pattern.blocks.map(Places)
    points = pattern.coords
    return LocalBlocks.of(spans(len(points))).map(
        lambda span: Places(as_points(points[span]), {k: own[span] for k, own in labels.items()})
    )


def _is_complete(places: Places) -> np.ndarray:
    return np.isfinite(sum(places.labels.values(), np.zeros(len(places))))


def _every(stride: int, places: Places) -> Places:
    return places if stride == 1 else places.take(np.arange(0, len(places), stride))


def _where(test: Callable[[Places], np.ndarray], places: Places) -> Places:
    kept = test(places)
    return places.afresh() if kept.all() else places.take(np.flatnonzero(kept))
