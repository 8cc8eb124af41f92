"""A pattern with a model: what every estimator starts from."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping

import numpy as np

from pyvare import options
from pyvare.compute import engine
from pyvare.compute.blocks import Blocks, LocalBlocks, as_points, spans
from pyvare.compute.places import Places, joined
from pyvare.data.pattern import PointPattern
from pyvare.errors import (
    AccuracyWarning,
    EstimationError,
    InputError,
    MissingDataWarning,
    listing,
    warn,
)
from pyvare.estimators.setting import Request, Setting, marks_in, setting_for
from pyvare.integration import survey
from pyvare.integration.domain import Domain
from pyvare.model.covariates import as_mapping
from pyvare.model.types import types_of
from pyvare.model.values import TYPE, Learned

_SAMPLED_POINTS = 700


class Problem:
    """`points` are blocks of `Places`: the `size` points of the pattern that lie in the domain."""

    _is_quiet = False

    def __init__(
        self,
        pattern: PointPattern,
        request: Request,
        data: object,
        missing: str = "remove",
        learned: Learned | None = None,
    ) -> None:
        options.choice("missing", missing, ("remove", "raise"))
        if not isinstance(request.formula, str):
            raise InputError(
                f"formula must be text such as 'elev + grad', not {request.formula!r:.60}."
            )
        mapping = as_mapping(data)
        self.data: Mapping[str, object] = dict(mapping) if isinstance(mapping, dict) else mapping
        self.pattern, self.request, self.missing = pattern, request, missing
        types, codes = None, None
        if names := marks_in(request, self.data, pattern.window, pattern.marks):
            types, codes = types_of(pattern.marks, names)
        self.bind(setting_for(request, self.data, pattern.window, types, learned))
        self.points, self.size = _places(pattern, codes), len(pattern)
        self.notes = list(self.domain.covariates.notes)
        self.doubts = pattern.duplicate_warnings()
        self._restrict_points()
        for name, code in self.domain.covariates.stray_codes.items():
            self.doubt(
                f"The raster {name!r} holds {code:g}, which was taken as a value but often means "
                "'no data'. If so, make it NaN, or read the file with nodata= (--nodata).",
                MissingDataWarning,
            )
        wanted = 1 if request.penalised else len(self.design.columns.names)
        if self.size < wanted:
            raise EstimationError(
                f"pattern has {self.size or 'no'} points in use, too few for "
                f"{wanted} coefficients. Use more points or fewer terms."
            )
        self.compiled = engine.use_compiled(self.size * (len(self.design.base) + 8))

    def bind(self, setting: Setting) -> None:
        self.domain, self.design, self.extras = setting

    def doubt(self, message: str, category: type[Warning] = AccuracyWarning) -> None:
        """Warn now, and remember it for the summary."""
        if message not in self.doubts:
            self.doubts.append(message)
            if not self._is_quiet:
                warn(message, category)

    def quiet(self) -> Problem:
        """A copy for a fit behind the scenes, which keeps its doubts to itself."""
        twin = copy.copy(self)
        twin.doubts, twin._is_quiet = [], True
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
        known = survey.area_of(domain if domain.condition is None else Domain(domain.covariates))
        whole, lost = domain.window_area, domain.window_area - known
        if known <= 1e-9 * whole:
            raise domain.nowhere()
        if lost <= 1e-9 * whole and self.size == total:
            return
        found = (
            f"Values of {listing(domain.incomplete)} are missing (NaN, or beyond the raster) in an "
            f"area of {lost:.6g}, {100 * lost / whole:.3g}% of the window, which holds "
            f"{total - self.size} of {total} points."
        )
        if self.missing == "raise":
            raise InputError(f"{found} Fill the gaps, shrink the window, or use missing='remove'.")
        self.doubt(f"{found} That area and those points were removed.", MissingDataWarning)


def _places(pattern: PointPattern, codes: np.ndarray | None) -> Blocks:
    if codes is None:
        return pattern.blocks.map(Places)
    points = pattern.coords
    return LocalBlocks.of(spans(len(codes))).map(
        lambda span: Places(as_points(points[span]), {TYPE: codes[span]})
    )


def _every(stride: int, places: Places) -> Places:
    return places if stride == 1 else places.take(np.arange(0, len(places), stride))


def _where(test: Callable[[Places], np.ndarray], places: Places) -> Places:
    kept = test(places)
    return places.afresh() if kept.all() else places.take(np.flatnonzero(kept))
