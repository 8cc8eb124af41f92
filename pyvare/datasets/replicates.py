"""One model bound to several patterns, each with its own window and covariates."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Collection, Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.compute import settings
from pyvare.compute.blocks import Chained, merged
from pyvare.compute.places import Labels, Places, joined
from pyvare.data.distance import Distance
from pyvare.data.hooks import adapt
from pyvare.data.pattern import PointPattern, as_pattern
from pyvare.data.reference import common_crs, refuse_differing_units
from pyvare.datasets.binding import Request, domain_for, model_on
from pyvare.datasets.dataset import Dataset, refuse_unless_text
from pyvare.datasets.design import (
    ID,
    Design,
    Patterns,
    as_design,
    as_patterns,
    constant_marks,
    covariates_of,
    with_id,
)
from pyvare.datasets.in_time import refuse_dates
from pyvare.errors import InputError, collected, listing, silenced, warn
from pyvare.integration.joint import JointDomain, in_pattern
from pyvare.model.functions import as_opaque
from pyvare.model.model import Model
from pyvare.model.scope import coordinate_names
from pyvare.model.types import Types, mark_named, types_of
from pyvare.model.values import TYPE, Learned

_MOST_REMARKS = 5


class Part(Dataset):
    """One pattern of several. It may be empty, and gets its model once all domains are known."""

    background = None

    def __init__(
        self,
        pattern: PointPattern,
        request: Request,
        data: Mapping[str, object],
        missing: str,
        types: Types | None,
        own_functions: Collection[str],
    ) -> None:
        refuse_dates(pattern, "A fit to replicates")
        self.request, self.missing, self._given = request, missing, pattern
        self._take_inputs(pattern, data)
        for name in own_functions:
            # A traced function would be written into the model, which all patterns share.
            if callable(function := self.data[name]) and not isinstance(function, Distance):
                self.data[name] = as_opaque(name, function, self.pattern.window)
        self.domain = domain_for(request, self.data, self.pattern.window, types)

    def take(self, model: Model, labels: Labels) -> None:
        self.model = model
        self._take_points(labels, self._given.notes)
        self.notes += [] if self.size else ["It has no points."]


class Replicates(Dataset):
    """The `parts` have one model. The likelihood is the sum of theirs, as in spatstat's mppm.

    `data` is the design. There is no one `pattern`, and the domain's `window` is only a box.
    """

    background = None

    def __init__(
        self,
        patterns: Patterns,
        request: Request,
        data: object,
        missing: str = "remove",
        *,
        learned: Learned | None = None,
        is_list: bool = False,
    ) -> None:
        """Each pattern's domain is found first, since knots and levels come from them all."""
        refuse_unless_text(request.formula)
        self.request, self.patterns, self.is_list = request, patterns, is_list
        self.missing = options.choice("missing", missing, ("remove", "raise"))
        self.data = as_design(data, list(patterns), is_list)
        if ID in request.names(self.data):
            self.data = with_id(self.data, list(patterns))
        self.data |= (of_marks := constant_marks(patterns, request.names(self.data), self.data))
        self._heard: dict[tuple[str, type[Warning]], list[Hashable]] = {}
        types, labels = _types(patterns, request.names(self.data), self.data)
        self.parts = parts = self._parts(types)
        _refuse_unless_alike(parts)
        self.domain = JointDomain([own.domain for own in parts.values()])
        self.model = model_on(self.domain, request, self.data, types, learned)
        if self.model.smooths.field:
            raise InputError(
                "Replicates have no field in common. Use s(id, bs='re') for a level of each "
                "pattern's own, and kind='cluster' for the clusters within them."
            )
        for (key, part), own in zip(parts.items(), labels, strict=True):
            with self._about(key):
                part.take(self.model, own)
        self._join_points()
        self._remark()
        if of_marks:
            self.notes.append(
                f"The mark {listing(of_marks)} has one value in each pattern, so it is taken as "
                "a covariate of the patterns, and not as types."
            )
        self._refuse_too_few()

    def _parts(self, types: Types | None) -> dict[Hashable, Part]:
        used = [name for name in self.request.names(self.data) if name in self.data]
        each = {
            name: covariates_of(name, self.data[name])
            for name in used
            if isinstance(self.data[name], pd.Series)
        }
        parts = {}
        for k, (key, pattern) in enumerate(self.patterns.items()):
            data = self.data | {name: items[k] for name, items in each.items()}
            with self._about(key):
                parts[key] = Part(pattern, self.request, data, self.missing, types, each)
        return parts

    @contextlib.contextmanager
    def _about(self, key: Hashable) -> Iterator[None]:
        """Errors name their pattern, and warnings wait until all patterns have given theirs."""
        with silenced() as heard:
            try:
                yield
            except InputError as error:
                raise type(error)(f"In the pattern {key!r}: {error}") from None
        for remark in heard.items():
            self._heard.setdefault(remark, []).append(key)

    def _join_points(self) -> None:
        parts = self.parts.values()
        self.size = sum(own.size for own in parts)
        each = [own.points.map(functools.partial(_labelled, k)) for k, own in enumerate(parts)]
        self.points = Chained(each)
        if (
            self.points.is_local
            and 8 * self.size * (self.domain.dimension + 2) < settings.KEPT_BYTES
        ):
            blocks = self.points.collect()
            self.points = merged(blocks, list(map(len, blocks)), joined)

    def _remark(self) -> None:
        """The patterns' warnings and notes, each with the names of those that have it."""
        notes: dict[str, list[Hashable]] = {}
        earlier: dict[str, list[Hashable]] = {}
        for key, part in self.parts.items():
            for text in part.notes:
                notes.setdefault(text, []).append(key)
            for text in (*part.pattern.warnings, *part.pattern.duplicate_warnings()):
                earlier.setdefault(text, []).append(key)
        with collected() as heard:
            for category in dict.fromkeys(category for _, category in self._heard):
                own = {text: keys for (text, of), keys in self._heard.items() if of is category}
                for text in self._named(own):
                    warn(text, category)
        self.notes, self.warnings = self._named(notes), [*self._named(earlier), *heard]

    def _named(self, remarks: Mapping[str, list[Hashable]]) -> list[str]:
        texts = [
            text if len(keys) == len(self.parts) else f"In the pattern {listing(keys, 3)}: {text}"
            for text, keys in remarks.items()
        ]
        if len(texts) > _MOST_REMARKS:
            texts[_MOST_REMARKS - 1 :] = [
                f"{texts[_MOST_REMARKS - 1]} There are {len(texts) - _MOST_REMARKS} more such "
                "remarks on the patterns."
            ]
        return texts

    def _rebound(self, request: Request, data: object, learned: Learned | None) -> Replicates:
        design = self.data | as_design(data, list(self.patterns), self.is_list)
        return Replicates(
            self.patterns, request, design, self.missing, learned=learned, is_list=self.is_list
        )

    def only(self, keys: Collection[Hashable]) -> Replicates:
        """The same model on some of the patterns."""
        some = copy.copy(self)
        for name in ("sample", "area"):
            vars(some).pop(name, None)
        some.parts = {key: self.parts[key] for key in keys}
        some.domain = JointDomain([own.domain for own in some.parts.values()])
        some._join_points()
        return some


def dataset_of(
    given: object,
    request: Request,
    data: object,
    missing: str = "remove",
    learned: Learned | None = None,
    **tables: object,
) -> Dataset:
    """Of one pattern, or of replicates. `tables` are a background or controls."""
    if isinstance(given := adapt(given), PointPattern) or (patterns := as_patterns(given)) is None:
        return Dataset(
            as_pattern(given),
            request,
            data,
            missing,
            learned=learned,
            background=tables.get("background"),
            controls=tables.get("controls"),
        )
    options.refuse_unused("with replicates", **tables)
    is_list = isinstance(given, list | tuple)
    return Replicates(patterns, request, data, missing, learned=learned, is_list=is_list)


def _labelled(number: int, places: Places) -> Places:
    """Zones are left behind, since each pattern has its own."""
    types: Labels = {TYPE: places.labels[TYPE]} if TYPE in places.labels else {}
    return in_pattern(number, Places(places.points, types))


def _types(
    patterns: Patterns, names: Collection[str], design: Design
) -> tuple[Types | None, list[Labels]]:
    """Those that the formula names, from all the patterns' marks; and each pattern's codes."""
    first = next(iter(patterns.values()))
    if any(own.dimension != first.dimension for own in patterns.values()):
        raise InputError("The patterns must all have the same dimension.")
    tables = [own.marks for own in patterns.values() if own.marks is not None and len(own)]
    known = {*design, *coordinate_names(first.dimension)}
    names = [k for k in names if k not in known and any(mark_named(k, own) for own in tables)]
    if not names:
        return None, [{}] * len(patterns)
    table = next(own for own in tables if mark_named(names[0], own))
    columns = list(dict.fromkeys(mark_named(name, table) or name for name in names))
    if lacking := [
        key
        for key, own in patterns.items()
        if len(own) and (own.marks is None or not set(columns) <= set(own.marks))
    ]:
        raise InputError(f"The pattern {listing(lacking, 3)} lacks the mark {listing(columns)}.")
    marks = pd.DataFrame({name: _stacked([own[name] for own in tables]) for name in columns})
    types, codes = types_of(marks, names)
    ends = np.cumsum([len(own) for own in patterns.values()])
    return types, [{TYPE: own} for own in np.split(codes, ends[:-1])]


def _stacked(columns: list[pd.Series]) -> pd.Series:
    """Factors keep the order of their levels."""
    whole = pd.concat(columns, ignore_index=True)
    if not all(isinstance(own.dtype, pd.CategoricalDtype) for own in columns):
        return whole
    levels = dict.fromkeys(level for own in columns for level in own.cat.categories)
    return pd.Series(pd.Categorical(whole, list(levels)))


def _refuse_unless_alike(parts: Mapping[Hashable, Dataset]) -> None:
    """One intensity needs one unit of area, and one model the same kind of each covariate."""
    domains = {f"the pattern {key!r}": own.domain for key, own in parts.items()}
    refuse_differing_units([(name, own.window.units) for name, own in domains.items()])
    common_crs([(name, own.covariates.crs) for name, own in domains.items()])
    (first_name, first), *others = domains.items()
    for name, own in others:
        if own.on_globe != first.on_globe:
            raise InputError(f"Only one of {first_name} and {name} is in degrees. Give both a CRS.")
        scope = own.covariates.scope
        if unlike := [k for k, value in first.covariates.scope.items() if scope[k] != value]:
            raise InputError(
                f"{listing(unlike, 3)} differs in kind or in its levels between {first_name} and "
                f"{name}. Give it alike for every pattern."
            )
