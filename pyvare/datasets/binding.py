"""A formula with its data in a window: all of a fit that does not depend on the points."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import NamedTuple

from pyvare.compute.graph import Node, field
from pyvare.compute.places import Places
from pyvare.data.hooks import adapt
from pyvare.data.mask import Mask
from pyvare.data.period import Period
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.datasets.data_argument import as_covariate
from pyvare.errors import InputError
from pyvare.formula import algebra
from pyvare.formula.syntax import Call, Tree, parse_expression
from pyvare.integration.covariates import Covariates
from pyvare.integration.domain import SUBSET, Domain
from pyvare.integration.survey import DomainSurvey
from pyvare.model.arithmetic import LOGICAL
from pyvare.model.model import Model
from pyvare.model.scope import Covariate, coordinate_names
from pyvare.model.translation import CONSTANTS, Translator, unknown_name
from pyvare.model.types import Types
from pyvare.model.values import Learned


class Request(NamedTuple):
    """A model as text. `extras` are the test functions of a user's own.

    With `keep_gaps`, no part of the window is given up where rasters are missing. The
    names in `also` still delimit the domain, or give the types, though a refit has dropped them.
    """

    formula: str
    subset: Window | str | None = None
    extras: tuple[str, ...] = ()
    keep_gaps: bool = False
    penalised: bool = False
    also: tuple[str, ...] = ()

    def names(self, data: Mapping[str, object]) -> tuple[str, ...]:
        """All names that the texts mention."""
        names = algebra.expand(self.formula, tuple(data)).names
        others = (*self.extras, self.subset) if isinstance(self.subset, str) else self.extras
        if not others and not self.also:
            return names
        in_others = algebra.names_in(map(parse_expression, others))
        return tuple(dict.fromkeys([*names, *in_others, *self.also]))


class Binding(NamedTuple):
    domain: Domain
    model: Model


def as_subset(given: object) -> Window | str | None:
    subset = None if given is None else adapt(given)
    if isinstance(subset, Raster):
        return Mask(subset)
    if subset is None or isinstance(subset, Window | str):
        return subset
    raise InputError(
        f"subset={given!r:.60} must be a window, a logical raster, or text such as 'elev > 100'."
    )


def bind(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None = None,
    learned: Learned | None = None,
    background: Places | None = None,
    earlier: Domain | None = None,
    has_subjects: bool = False,
    period: Period | None = None,
) -> Binding:
    """The domain of an `earlier` fit to this window is reused if its covariates are the same."""
    domain = domain_for(request, data, window, types, background, earlier, has_subjects, period)
    return Binding(domain, model_on(domain, request, data, types, learned))


def domain_for(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None,
    background: Places | None = None,
    earlier: Domain | None = None,
    has_subjects: bool = False,
    period: Period | None = None,
) -> Domain:
    formula = algebra.expand(request.formula, tuple(data))
    given = _chosen(request, data, window, types, period)
    in_terms = algebra.names_in(formula.variables[i] for term in formula.terms for i in term)
    in_offset = set(algebra.names_in(formula.offsets)) - set(in_terms)
    if earlier and earlier.covariates.given == given and earlier.covariates.in_offset == in_offset:
        return earlier
    covariates = Covariates(given, window, in_offset, request.keep_gaps, period)
    condition, time_condition = _conditions(request.subset, covariates)
    return Domain(covariates, condition, background, None, has_subjects, time_condition)


def model_on(
    domain: Domain,
    request: Request,
    data: Mapping[str, object],
    types: Types | None,
    learned: Learned | None,
) -> Model:
    formula = algebra.expand(request.formula, tuple(data))
    scope, extras = domain.covariates.scope, [parse_expression(text) for text in request.extras]
    return Model(formula, scope, DomainSurvey(domain), types, learned, request.penalised, extras)


# A simulation study fits one model in one window many times: the benchmark "Table 3 in a loop".
@functools.lru_cache(8)
def bind_coordinates(request: Request, window: Window, types: Types | None) -> Binding:
    """For a model without any data."""
    return bind(request, {}, window, types)


def _chosen(
    request: Request,
    data: Mapping[str, object],
    window: Window,
    types: Types | None,
    period: Period | None,
) -> dict[str, Covariate]:
    """The entries of data that are used. The others are never looked at."""
    coordinates, given = coordinate_names(window.dimension), {}
    own = [*coordinates, *["t"] * (period is not None)]
    for name in request.names(data):
        if name in data and name in coordinates:
            raise InputError(f"data has {name!r}, which is the name of a coordinate. Rename it.")
        if name in data:
            given[name] = as_covariate(name, data[name], window)
        elif name not in (*own, *CONSTANTS, *(types.names if types else ())):
            raise unknown_name(name, [*data, *own])
    if isinstance(request.subset, Window):
        given[SUBSET] = as_covariate("subset", request.subset, window)
    return given


def _conditions(
    subset: Window | str | None, covariates: Covariates
) -> tuple[Node | None, Node | None]:
    """What the subset asks of the place, and what of the time."""
    if not isinstance(subset, str):
        return None if subset is None else field(SUBSET), None
    translator, tree = Translator(covariates.scope), parse_expression(subset)
    if (value := translator.value(tree)).kind != "logical":
        raise InputError(f"subset={subset!r:.60} must be true or false, as 'elev > 100' is.")
    if "time" not in covariates.varies_in(value.node):
        return value.node, None
    parts = [translator.number(own) for own in _joined_by_and(tree)]
    in_time = [own for own in parts if "time" in covariates.varies_in(own)]
    if "space" in covariates.varies_in(*in_time):
        raise InputError(
            f"subset={subset!r:.60} chooses other places at other times. Join a condition on the "
            "place and one on the time by &."
        )
    in_space, both = [own for own in parts if own not in in_time], LOGICAL["&", 2]
    return functools.reduce(both, in_space) if in_space else None, functools.reduce(both, in_time)


def _joined_by_and(tree: Tree) -> list[Tree]:
    if isinstance(tree, Call) and tree.function in ("&", "("):
        return [part for own in tree.args for part in _joined_by_and(own)]
    return [tree]
