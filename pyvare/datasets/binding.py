"""A formula with its data in a window: all of a fit that does not depend on the points."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from pyvare.compute.graph import Node, field
from pyvare.compute.memo import Memo
from pyvare.compute.places import Places
from pyvare.data.hooks import adapt
from pyvare.data.mask import Mask
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.datasets.data_argument import as_covariate
from pyvare.errors import InputError
from pyvare.formula import algebra
from pyvare.formula.syntax import parse_expression
from pyvare.integration.covariates import Covariates
from pyvare.integration.domain import PART, SUBSET, Domain
from pyvare.integration.survey import DomainSurvey
from pyvare.model.model import Model
from pyvare.model.scope import Covariate, coordinate_names
from pyvare.model.translation import CONSTANTS, Translator, unknown_name
from pyvare.model.types import Types, mark_named
from pyvare.model.values import Learned

_WITHOUT_RASTERS = Memo(16)


class Request(NamedTuple):
    """A model as text. `extras` are the test functions of a user's own.

    With `keep_gaps`, no part of the window is given up where rasters are missing. The
    names in `also` still delimit the domain, or give the types, though a refit has dropped them.
    A fit to `part` of the domain serves for validation.
    """

    formula: str
    subset: Window | str | None = None
    extras: tuple[str, ...] = ()
    keep_gaps: bool = False
    penalised: bool = False
    also: tuple[str, ...] = ()
    part: Window | None = None

    def names(self, data: Mapping[str, object]) -> tuple[str, ...]:
        """All names that the texts mention."""
        found = _names(self.formula, self.expressions, tuple(data))
        return tuple(dict.fromkeys(found + self.also)) if self.also else found

    @property
    def expressions(self) -> tuple[str, ...]:
        return (*self.extras, self.subset) if isinstance(self.subset, str) else self.extras


@functools.lru_cache(maxsize=256)
def _names(formula: str, others: tuple[str, ...], available: tuple[str, ...]) -> tuple[str, ...]:
    found = algebra.expand(formula, available).names + algebra.names_in(
        map(parse_expression, others)
    )
    return tuple(dict.fromkeys(found))


class Binding(NamedTuple):
    domain: Domain
    model: Model
    extras: list[Node]


def as_subset(given: object) -> Window | str | None:
    subset = None if given is None else adapt(given)
    if isinstance(subset, Raster):
        return Mask(subset)
    if subset is None or isinstance(subset, Window | str):
        return subset
    raise InputError(
        f"subset={given!r:.60} must be a window, a logical raster, or text such as 'elev > 100'."
    )


def marks_in(
    request: Request, data: Mapping[str, object], window: Window, marks: pd.DataFrame | None
) -> list[str]:
    """The names that stand for a mark. A name in data comes first."""
    if marks is None:
        return []
    known = {*data, *coordinate_names(window.dimension)}
    return [name for name in request.names(data) if name not in known and mark_named(name, marks)]


def bind(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None = None,
    learned: Learned | None = None,
    background: Places | None = None,
    earlier: Domain | None = None,
) -> Binding:
    """The domain of an `earlier` fit to this window is reused if its covariates are the same."""

    def find() -> Binding:
        formula = algebra.expand(request.formula, tuple(data))
        given = _chosen(request, data, window, types)
        in_terms = algebra.names_in(formula.variables[i] for term in formula.terms for i in term)
        in_offset = set(algebra.names_in(formula.offsets)) - set(in_terms)

        def build() -> Binding:
            domain = earlier
            if domain is None or (domain.covariates.given, domain.covariates.in_offset) != (
                given,
                in_offset,
            ):
                covariates = Covariates(given, window, in_offset, request.keep_gaps)
                domain = Domain(covariates, _condition(request, covariates), background)
            survey = DomainSurvey(domain)
            model = Model(
                formula, domain.covariates.scope, survey, types, learned, request.penalised
            )
            extras = [model.translator.number(parse_expression(text)) for text in request.extras]
            return Binding(domain, model, extras)

        return build()

    is_special = learned is not None or background is not None or earlier is not None
    return find() if data or is_special else _WITHOUT_RASTERS.get((request, window, types), find)


def _chosen(
    request: Request, data: Mapping[str, object], window: Window, types: Types | None
) -> dict[str, Covariate]:
    """The entries of data that are used. The others are never looked at."""
    coordinates, given = coordinate_names(window.dimension), {}
    for name in request.names(data):
        if name in data and name in coordinates:
            raise InputError(f"data has {name!r}, which is the name of a coordinate. Rename it.")
        if name in data:
            given[name] = as_covariate(name, data[name], window)
        elif name not in (*coordinates, *CONSTANTS, *(types.names if types else ())):
            raise unknown_name(name, [*data, *coordinates])
    for name, region in ((SUBSET, request.subset), (PART, request.part)):
        if isinstance(region, Window):
            given[name] = as_covariate(name[1:-1], region, window)
    return given


def _condition(request: Request, covariates: Covariates) -> Node | None:
    parts = [field(name) for name in (SUBSET, PART) if name in covariates.given]
    if isinstance(subset := request.subset, str):
        value = Translator(covariates.scope).value(parse_expression(subset))
        if value.kind != "logical":
            raise InputError(f"subset={subset!r:.60} must be true or false, as 'elev > 100' is.")
        parts.append(value.node)
    return functools.reduce(Node.__mul__, parts) if parts else None
