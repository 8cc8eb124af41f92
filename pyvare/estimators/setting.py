"""A formula with its data in a window: all of a fit that does not depend on the points."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from pyvare.compute.graph import Node, field
from pyvare.compute.memo import Memo
from pyvare.data.hooks import adapt
from pyvare.data.mask import Mask
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.errors import InputError
from pyvare.formula import algebra
from pyvare.formula.syntax import parse_expression
from pyvare.integration.domain import SUBSET, Domain
from pyvare.integration.survey import DomainSurvey
from pyvare.model.covariates import Covariate, Covariates, as_covariate, coordinate_names
from pyvare.model.design import Design
from pyvare.model.functions import Opaque
from pyvare.model.translation import CONSTANTS, Translator, unknown_name
from pyvare.model.types import Types, mark_named
from pyvare.model.values import Learned

_WITHOUT_RASTERS = Memo(16)


class Request(NamedTuple):
    """A model as text. `extras` are the test functions of a user's own.

    With `keep_gaps`, no part of the window is given up where rasters are missing.
    """

    formula: str
    subset: Window | str | None = None
    extras: tuple[str, ...] = ()
    keep_gaps: bool = False
    penalised: bool = False

    def names(self, data: Mapping[str, object]) -> tuple[str, ...]:
        """All names that the texts mention."""
        return _names(self.formula, self.expressions, tuple(data))

    @property
    def expressions(self) -> tuple[str, ...]:
        return (*self.extras, self.subset) if isinstance(self.subset, str) else self.extras


@functools.lru_cache(maxsize=256)
def _names(formula: str, others: tuple[str, ...], available: tuple[str, ...]) -> tuple[str, ...]:
    found = algebra.expand(formula, available).names + algebra.names_in(
        map(parse_expression, others)
    )
    return tuple(dict.fromkeys(found))


class Setting(NamedTuple):
    domain: Domain
    design: Design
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


def setting_for(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None = None,
    learned: Learned | None = None,
) -> Setting:
    if not data and learned is None:
        key = request, window, types
        return _WITHOUT_RASTERS.get(key, lambda: _setting(request, data, window, types, None))
    return _setting(request, data, window, types, learned)


def _setting(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None,
    learned: Learned | None,
) -> Setting:
    formula = algebra.expand(request.formula, tuple(data))
    given = _chosen(request, data, window, types)

    def build() -> Setting:
        in_terms = algebra.names_in(formula.variables[i] for term in formula.terms for i in term)
        in_offset = set(algebra.names_in(formula.offsets)) - set(in_terms)
        covariates = Covariates(given, window, in_offset, request.keep_gaps)
        domain = Domain(covariates, _condition(request.subset, covariates))
        design = Design(
            formula, covariates, DomainSurvey(domain), types, learned, request.penalised
        )
        extras = [design.translator.number(parse_expression(text)) for text in request.extras]
        return Setting(domain, design, extras)

    if learned is not None or any(isinstance(item, Opaque) for item in given.values()):
        return build()  # A function might answer differently next time.
    # A raster owns the settings that use it, so that they do not keep it alive.
    owner = next((item for item in given.values() if isinstance(item, Raster)), None)
    memo = _WITHOUT_RASTERS if owner is None else owner.memo
    return memo.get((formula, request, *given.items(), window, types), build)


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
    if isinstance(request.subset, Window):
        given[SUBSET] = as_covariate("subset", request.subset, window)
    return given


def _condition(subset: Window | str | None, covariates: Covariates) -> Node | None:
    if not isinstance(subset, str):
        return None if subset is None else field(SUBSET)
    value = Translator(covariates.scope).value(parse_expression(subset))
    if value.kind != "logical":
        raise InputError(f"subset={subset!r:.60} must be true or false, as 'elev > 100' is.")
    return value.node
