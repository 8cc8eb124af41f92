"""A model bound to one pattern: what every estimator starts from."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Collection, Hashable, Mapping
from types import MappingProxyType

import numpy as np

from pyvare import options
from pyvare.compute import engine
from pyvare.compute.blocks import Blocks, LocalBlocks, as_points, spans
from pyvare.compute.places import Labels, Places, joined
from pyvare.compute.program import Program
from pyvare.data.pattern import PointPattern
from pyvare.data.window import Window
from pyvare.datasets import background_checks, in_time
from pyvare.datasets.background import as_background, tabled
from pyvare.datasets.binding import Request, bind, bind_coordinates
from pyvare.datasets.controls import cases_and_subjects, is_answered, names_in_condition
from pyvare.datasets.data_argument import adapt_unless_layer, as_mapping, as_region
from pyvare.datasets.inputs import in_one_crs, notes_on, warn_of_covariates, with_marks_named
from pyvare.errors import (
    EstimationError,
    InputError,
    MissingDataWarning,
    collected,
    listing,
    silenced,
    warn,
)
from pyvare.integration import survey
from pyvare.integration.domain import Domain
from pyvare.model.model import Model
from pyvare.model.rows import Reader, Standardisation
from pyvare.model.scope import coordinate_names
from pyvare.model.types import mark_named, types_of
from pyvare.model.values import TIME, TYPE, Learned
from pyvare.text import spelled

_SAMPLED_POINTS = 700
# Projected layers leave such a share of the window between their outlines.
_SLIVER = 1e-6


class Dataset:
    """A `model` on a `domain`, with the `size` points of the pattern that lie there.

    `points` are blocks of `Places`. `notes` and `warnings` say what was left out or is doubtful.
    """

    pattern: PointPattern
    domain: Domain
    model: Model
    points: Blocks
    size: int
    notes: list[str]
    warnings: list[str]
    parts: Mapping[Hashable, Dataset] = MappingProxyType({})
    """Those of each pattern, if there are replicates."""

    def __init__(
        self,
        pattern: PointPattern,
        request: Request,
        data: object,
        missing: str = "remove",
        *,
        learned: Learned | None = None,
        background: object = None,
        controls: object = None,
        earlier: Dataset | None = None,
    ) -> None:
        """The domain and the points of an `earlier` dataset are reused where they are the same."""
        self.request = request
        self.missing = options.choice("missing", missing, ("remove", "raise"))
        refuse_unless_text(request.formula)
        if background is not None or controls is not None:
            in_time.refuse_dates(pattern, "A fit with a background or controls")
        self._take_inputs(pattern, data := as_mapping(data))
        with collected() as heard:
            self.background = (
                None if background is None else as_background(background, self.pattern)
            )
            if controls is not None:
                own = [
                    name
                    for name in request.names(data)
                    if name not in (*data, *coordinate_names(pattern.dimension))
                ]
                self.pattern, self.background = cases_and_subjects(self.pattern, controls, own)
            labels = self._bind(learned, earlier.domain if earlier else None)
            if (
                earlier
                and earlier.domain is self.domain
                and earlier.model.types == self.model.types
                and (
                    self.background is None
                    or earlier.model.unseen.keys() >= self.model.unseen.keys()
                )
            ):
                self.points, self.size, self.notes = earlier.points, earlier.size, earlier.notes
                self.warnings = earlier.warnings
            else:
                self._take_points(labels, pattern.notes)
                used = *request.names(data), *names_in_condition(controls)
                self.warnings = [*_warnings_of(pattern, used, self.has_controls), *heard]
        self._refuse_too_few()

    def _take_inputs(self, pattern: PointPattern, data: Mapping[str, object]) -> None:
        used = {k: data[k] for k in self.request.names(data) if k in data} if data else {}
        # Foreign objects are converted once.
        used = {k: adapt_unless_layer(k, item) for k, item in used.items()}
        self.data = {**data, **used}
        self.pattern, self.notes = in_one_crs(pattern, used)
        if pattern.marks is not None:
            names = [name for name in self.request.names(data) if name not in data]
            self.pattern = with_marks_named(self.pattern, names)

    def _take_points(self, labels: Labels, notes: list[str]) -> None:
        self.points, self.size = _places(self.pattern, labels), len(self.pattern)
        self.notes += [*notes, *notes_on(self.domain)]
        self._restrict_points()
        warn_of_covariates(self.domain)
        if (sample := self.background) is not None and not sample.is_subjects and self.size:
            background_checks.warn_of(
                sample.coords, sample.table, self.pattern, self.domain, self.sample.points
            )
            if sample.is_even_in_degrees:
                warn("background is even in degrees, so its rows were weighted by their areas.")

    def _refuse_too_few(self) -> None:
        wanted = 1 if self.request.penalised else len(self.model.columns.free.names)
        if self.size < wanted:
            raise EstimationError(
                f"pattern has {self.size or 'no'} points in use, too few for "
                f"{wanted} coefficients. Use more points or fewer terms."
            )
        if self.has_controls and not self.controls:
            raise EstimationError("No controls are left where the covariates are known. Give some.")

    @functools.cached_property
    def compiled(self) -> bool:
        """Whether passes over the points are long enough for the compiled loops."""
        return engine.use_compiled(self.size * (len(self.model.base) + 8))

    def _bind(self, learned: Learned | None, earlier: Domain | None) -> Labels:
        """Find the domain and the model. Give what the points must carry: types and columns."""
        request, pattern, data = self.request, self.pattern, self.data
        t = pattern.t
        labels: dict[Hashable, np.ndarray] = {} if t is None else {TIME: t}
        types, sample, names = None, None, list[str]()
        if pattern.marks is not None or self.background is not None:
            # A name in data comes first, then a column of the background, then a mark.
            known = {*data, *coordinate_names(pattern.dimension), *["t"] * (t is not None)}
            names = [name for name in request.names(data) if name not in known]
        if self.background is not None:
            columns, labels, sample = tabled(self.background, pattern, names)
            data = {**data, **columns}
        if names := [k for k in names if k not in data and mark_named(k, pattern.marks)]:
            types, labels[TYPE] = types_of(pattern.marks, names)
        if data or learned or t is not None or sample is not None or earlier is not None:
            binding = bind(
                request,
                data,
                pattern.window,
                types,
                learned,
                sample,
                earlier,
                self.has_controls,
                pattern.period,
            )
        else:
            binding = bind_coordinates(request, pattern.window, types)
        self.domain, self.model = binding
        return labels

    def again(
        self, request: Request, data: object = None, learned: Learned | None = None
    ) -> Dataset:
        """Another model for the same points and data. It warns only of what is new."""
        with silenced() as heard:
            dataset = self._rebound(request, data, learned)
        for text, category in heard.items():
            if text in dataset.warnings and text not in self.warnings:
                warn(text, category)
        return dataset

    def _rebound(self, request: Request, data: object, learned: Learned | None) -> Dataset:
        given = {k: v for k, v in self.domain.covariates.given.items() if k in self.data}
        return Dataset(
            self.pattern,
            request,
            {**self.data, **given, **as_mapping(data)},
            self.missing,
            learned=learned,
            background=self.background,
            earlier=self,
        )

    def within(self, region: Window) -> Dataset:
        """The same model on the domain's part in a region, with the points there, if any."""
        region = as_region(region, self.domain.window)
        part = copy.copy(self)
        for name in ("sample", "area", "controls"):
            vars(part).pop(name, None)
        part.domain = self.domain.within(region)
        part._map_points(part.domain.with_zones)
        part._map_points(functools.partial(_where, part.domain.in_subset))
        return part

    def during(self, span: tuple[float, float]) -> Dataset:
        """The same model and points, with its integrals over another span of t."""
        other = copy.copy(self)
        other.domain = self.domain.during(span)
        return other

    def reader(
        self,
        standardisation: Standardisation | None = None,
        compiled: bool = False,
        reading: str = "nearest",
        lenient: bool = False,
    ) -> Reader:
        """Reads the model's rows at places of the domain."""
        sources = self.domain.covariates.sources(reading)
        return self.model.reader(sources, standardisation, compiled, lenient)

    @property
    def has_controls(self) -> bool:
        """Whether the points are cases, and the model is of the log odds of being one."""
        return self.background is not None and self.background.is_subjects

    @functools.cached_property
    def controls(self) -> int:
        """The number of those in the domain."""
        return survey.survey_rule(self.domain, True).size - self.size if self.has_controls else 0

    def subjects(self) -> Places:
        """The cases and the controls in the domain."""
        return joined(
            [own.places for own in survey.survey_rule(self.domain, True).blocks.collect()]
        )

    @property
    def lacks_covariates(self) -> bool:
        """Whether the stencil fits rasters that are known only about the points."""
        return self.request.keep_gaps and bool(self.domain.incomplete)

    @functools.cached_property
    def sample(self) -> Places:
        """Up to about two thousand of the points, the same on every call."""
        stride = self.size // _SAMPLED_POINTS | 1
        return joined(self.points.map(functools.partial(_every, stride)).collect())

    @functools.cached_property
    def area(self) -> float:
        """That of the domain."""
        return survey.area_of(self.domain)

    def _restrict_points(self) -> None:
        """Keep the points that have all their covariates and lie in the subset."""
        domain = self.domain
        if self.background is not None:
            self._map_points(functools.partial(_where, Places.is_complete))
            self._map_points(functools.partial(_where, self._has_known_levels))
            lost = len(self.pattern) - self.size
            if lost and not self.size and not self.has_controls:
                raise InputError(
                    f"All {lost:,} points lack a value, or have a level that the background lacks. "
                    "Give both tables the same classes, or drop that term."
                )
            if lost and (self.missing == "raise" or not self.has_controls):
                self._report_missing(
                    f"{lost} points lack a value, or have a level that the background lacks.",
                    "Fill them",
                    "They",
                )
        if domain.covariates.zones:
            self._map_points(domain.with_zones)
        if domain.has_gaps:
            self._map_points(functools.partial(_where, domain.is_known))
            self._report_gaps()
        if domain.covariates.changing:
            known = self.size
            self._map_points(functools.partial(_where, functools.partial(in_time.is_known, domain)))
            if fact := in_time.gaps_text(domain, known - self.size, known):
                self._report_missing(
                    fact, "Fill the gaps, shorten the period", "Those times and events"
                )
        if domain.condition is not None or domain.time_condition is not None:
            known = self.size
            self._map_points(
                functools.partial(_where, functools.partial(in_time.in_subset, domain))
            )
            self.notes.append(f"The subset holds {self.size:,} of {known:,} points.")
        unseen = self.model.unseen.values()
        if unseen and domain.period is None and not domain.is_pixelwise(unseen):
            known = self.size
            self._map_points(functools.partial(_where, self._has_known_levels))
            if self.size < known:
                self._report_missing(
                    f"{known - self.size} points have a level of {listing(self.model.unseen, 3)} "
                    "whose area is too small to be found.",
                    "Give it as a raster or as polygons",
                    "They",
                )

    def _has_known_levels(self, places: Places) -> np.ndarray:
        """A class that the background lacks would otherwise count as the first."""
        unseen = Program([*self.model.unseen.values()]).evaluate(
            places, self.domain.covariates.sources()
        )
        return (unseen > 0).sum(axis=0) == 0

    def _map_points(self, task: Callable[[Places], Places]) -> None:
        self.points = self.points.map(task).kept(8 * self.size * (self.domain.dimension + 1))
        self.size = self.points.reduce(len)

    def _report_gaps(self) -> None:
        domain, total = self.domain, len(self.pattern)
        if domain.condition is None:
            known = self.area
        else:
            known = survey.area_of(
                Domain(domain.covariates, None, domain.background, None, domain.has_subjects)
            )
        whole, lost = domain.window_area, domain.window_area - known
        if known <= 1e-9 * whole:
            raise domain.nowhere()
        if lost > _SLIVER * whole or self.size < total:
            self._report_missing(
                f"Values of {listing(domain.incomplete)} are missing (NaN, or beyond the layer) "
                f"in an area of {lost:.6g}, {100 * lost / whole:.3g}% of the window, which holds "
                f"{total - self.size} of {total} {'cases' if self.has_controls else 'points'}.",
                "Fill the gaps, shrink the window",
                "They and the controls there"
                if self.has_controls
                else "That area and those points",
            )

    def _report_missing(self, fact: str, remedy: str, subject: str) -> None:
        if self.missing == "raise":
            raise InputError(f"{fact} {remedy}, or use {spelled('missing', 'remove')}.")
        warn(f"{fact} {subject} were removed.", MissingDataWarning)


def refuse_unless_text(formula: object) -> None:
    if not isinstance(formula, str):
        raise InputError(f"formula must be text such as 'elev + grad', not {formula!r:.60}.")


def _warnings_of(pattern: PointPattern, used: Collection[str], has_controls: bool) -> list[str]:
    """Subjects may share an address."""
    own = [text for text in pattern.warnings if not is_answered(text, used, has_controls)]
    return own if has_controls else [*own, *pattern.duplicate_warnings()]


def _places(pattern: PointPattern, labels: Labels) -> Blocks:
    if not labels:
        return pattern.blocks.map(Places)
    points = pattern.coords
    return LocalBlocks.of(spans(len(points))).map(
        lambda span: Places(as_points(points[span]), {k: own[span] for k, own in labels.items()})
    )


def _every(stride: int, places: Places) -> Places:
    return places if stride == 1 else places.take(np.arange(0, len(places), stride))


def _where(test: Callable[[Places], np.ndarray], places: Places) -> Places:
    kept = test(places)
    return places.afresh() if kept.all() else places.take(np.flatnonzero(kept))
