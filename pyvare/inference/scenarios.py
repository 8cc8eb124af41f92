"""A fitted model under other covariates: maps, single values, or the rows of a table."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from pyvare.compute.graph import apply, field
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.data.changing import in_space
from pyvare.data.raster import Raster
from pyvare.data.window import Window, scattered_points
from pyvare.data.zones import Zones
from pyvare.datasets.binding import Binding, domain_for, model_on
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, listing, warn
from pyvare.formula.algebra import names_in
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, parse_expression
from pyvare.inference.fitted import Fitted
from pyvare.inference.matching import matched, matched_column
from pyvare.integration.domain import Domain
from pyvare.model.contrasts import Factor
from pyvare.model.factors import UNSEEN
from pyvare.model.selection import WHOLE, Selection
from pyvare.model.tables import Column, unheld
from pyvare.model.values import Value

_PROBES = 4096
# All new values of an offset lie so many times beyond the range at the points.
_OTHER_UNITS = 10


def own_covariates(fitted: Fitted) -> dict[str, object]:
    """Those that the formula uses."""
    dataset = fitted.dataset
    return {
        k: v for k, v in dataset.domain.covariates.given.items() if k in dataset.model.formula.names
    }


def scenario(
    fitted: Fitted, data: Mapping[str, object], window: Window | None, clamp: bool = False
) -> Binding:
    """The model with some covariates replaced, and perhaps in another window. Its knots stay.

    With `clamp`, each numeric covariate is held to the range on which it was fitted.
    """
    dataset, own = fitted.dataset, own_covariates(fitted)
    if data and not own.keys() & data.keys():
        raise InputError(
            f"data has {listing(data)}, but the model's covariates are {listing(own) or 'none'}."
        )
    if unused := [name for name in data if name not in own and name not in dataset.data]:
        warn(
            f"data has {listing(unused, 3)}, which the model does not use. Its covariates are "
            f"{listing(own)}, and those not given stay as fitted."
        )
    request = dataset.request._replace(extras=(), also=(), keep_gaps=False)
    data = {k: _held(fitted, k, item, window) if k in own else item for k, item in data.items()}
    # The names stay as they were, since a dot in the formula stands for them all.
    merged = {name: data.get(name, own.get(name, item)) for name, item in dataset.data.items()}
    merged |= {name: data.get(name, item) for name, item in own.items() if name not in merged}
    if window is not None:
        request = request._replace(subset=None)
    elif isinstance(request.subset, str):
        subset, as_fitted = _fitted_subset(request.subset, dataset)
        request, merged = request._replace(subset=subset), merged | as_fitted
    window, types = window or dataset.domain.window, dataset.model.types
    domain = domain_for(request, merged, window, types, period=dataset.domain.period)
    scope = domain.covariates.scope
    _refuse_other_kinds(dataset.domain.covariates.scope, scope, own.keys() & data.keys())
    _warn_of_other_units(dataset, domain, data)
    for name, (low, high) in fitted.ranges.items() if clamp else ():
        if scope[name].node.op != "constant":
            scope[name] = Value(apply("minimum", apply("maximum", scope[name].node, low), high))
    binding = Binding(domain, model_on(domain, request, merged, types, dataset.model.learned))
    maps = [name for name, item in data.items() if isinstance(item, Raster | Zones)]
    if effects := _random_effects(binding, maps):
        _warn_if_all_new(binding, effects, _probes(domain))
    return binding


def _refuse_other_kinds(
    old: Mapping[str, Value], new: Mapping[str, Value], names: Collection[str]
) -> None:
    words = {"number": "numbers", "logical": "true and false", "factor": "classes"}
    for name in names:
        if old[name].kind != new[name].kind and old[name].node.op != "constant":
            raise InputError(
                f"The new {name!r} holds {words[new[name].kind]}, and the fit had "
                f"{words[old[name].kind]}. Give it in the form in which it was fitted."
            )


def _warn_of_other_units(dataset: Dataset, domain: Domain, data: Mapping[str, object]) -> None:
    """An offset has no fitted range to leave, and counts in a density's place scale every map."""
    for name in dataset.domain.covariates.in_offset:
        if (
            not isinstance(data.get(name), Raster | Zones)
            or name not in dataset.domain.covariates.given
        ):
            continue
        pairs = (dataset.domain, dataset.sample), (domain, _probes(domain))
        old, new = (
            Program([field(name)]).evaluate(places, own.covariates.sources())[0]
            for own, places in pairs
        )
        if not len(new) or old.min() <= 0 or not new.max() > 0:
            continue
        if new[new > 0].min() > old.max() * _OTHER_UNITS or new.max() < old.min() / _OTHER_UNITS:
            warn(
                f"The new {name!r} is about {np.median(new[new > 0]) / np.median(old):.2g} times "
                "the fitted one, as if in other units. Counts need per_area, as in the fit."
            )


def _probes(domain: Domain) -> Places:
    return domain.locate(scattered_points(domain.window, _PROBES))[1]


def _random_effects(binding: Binding, names: Collection[str]) -> list[Factor]:
    """Those whose levels these covariates give."""
    return [
        own
        for own in binding.model.variables.values()
        if isinstance(own, Factor)
        and own.levels[-1] == "(new level)"
        and set(names_in([parse_expression(own.name)])) <= set(names)
    ]


def _warn_if_all_new(binding: Binding, effects: list[Factor], places: Places) -> None:
    """Some new levels are what a random effect is for. If all are new, the codes may differ."""
    sources = binding.domain.covariates.sources()
    for factor in effects:
        [codes] = Program([factor.node]).evaluate(places, sources)
        if set(np.unique(codes[~np.isnan(codes)])) == {len(factor.levels) - 1}:
            warn(
                f"Every level of {factor.name} is new, so its random effect is 0 everywhere. If "
                f"that is not meant, code it as in the fit: {listing(factor.levels[:-1], 3)}."
            )


def _fitted_subset(condition: str, dataset: Dataset) -> tuple[str | None, dict[str, object]]:
    """The condition on the fit's own covariates, under names that no scenario replaces.

    One on a background's columns says nothing of other places, and is dropped.
    """
    given, used = dataset.domain.covariates.given, dict[str, object]()

    def renamed(tree: Tree) -> Tree:
        match tree:
            case Call("=", (name, value)):
                return Call("=", (name, renamed(value)))
            case Call(function, arguments):
                return Call(function, tuple(map(renamed, arguments)))
            case Name(text) if text in given:
                used[f"(fitted) {text}"] = given[text]
                return Name(f"(fitted) {text}")
        return tree

    text = label(renamed(parse_expression(condition)))
    return (None, {}) if any(isinstance(own, Column) for own in used.values()) else (text, used)


def _held(fitted: Fitted, name: str, new: object, window: Window | None) -> object:
    """One value for a covariate. A plain number would vanish from the terms, with its error."""
    old = own_covariates(fitted)[name]
    if not isinstance(new, Real | str) or isinstance(old, float):
        return matched(
            name, old, new, fitted.dataset.domain.covariates.scope[name].kind == "number"
        )
    column = as_columns(fitted, [name])[name]
    [value] = column.numbers(name, matched_column(name, old, pd.Series([new])))
    if not np.isfinite(value):
        rule = f"one of {listing(column.levels)}" if column.levels else "a finite number"
        raise InputError(f"{name!r} in data is {new!r:.60}, but must be {rule}.")
    old = in_space(old)
    if isinstance(old, Raster) and window is None and old.kind != "logical":
        # The map keeps its pixels.
        kind = {} if old.levels else {"kind": "real"}
        return old.like(values=np.full(old.shape, value), **kind)
    return column._replace(held=float(value))


def held_aside(fitted: Fitted, selection: Selection) -> dict[str, Column]:
    """Any values for those columns of a table that the selected terms do not use."""
    dataset, model = fitted.dataset, fitted.dataset.model
    if (parts := selection.parts(model)) is None:
        return {}
    trees = [
        model.formula.variables[k] for term in model.formula.terms if term in parts for k in term
    ]
    used = names_in([*trees, *(tree for tree in model.formula.offsets if label(tree) in parts)])
    names = [name for name in unheld(own_covariates(fitted)) if name not in used]
    read = Evaluator(Program(list(map(field, names))), dataset.domain.covariates.sources())
    return {
        name: column._replace(held=float(read(dataset.sample)[k, 0]))
        for k, (name, column) in enumerate(as_columns(fitted, names).items())
    }


def as_columns(fitted: Fitted, names: list[str]) -> dict[str, Column]:
    scope = fitted.dataset.domain.covariates.scope
    return {name: Column(scope[name].kind, scope[name].levels) for name in names}


def on_table(
    fitted: Fitted,
    table: pd.DataFrame,
    points: np.ndarray,
    selection: Selection = WHOLE,
    data: Mapping[str, object] | None = None,
    window: Window | None = None,
    clamp: bool = False,
) -> tuple[Binding, Places]:
    """For rows that hold covariates' values. Those that a row lacks are read at its `points`.

    The new covariates in `data` come before the table's.
    """
    own, data = own_covariates(fitted), data or {}
    columns = as_columns(fitted, [name for name in own if name in table and name not in data])
    labels: dict[Hashable, np.ndarray] = {
        k: column.numbers(k, matched_column(k, own[k], _plain(table[k], column)), UNSEEN)
        for k, column in columns.items()
    }
    given = {**held_aside(fitted, selection), **columns, **data}
    if lacking := [name for name in unheld(own) if name not in given]:
        raise InputError(f"The table has no column {listing(lacking)}, which the model needs.")
    binding, places = scenario(fitted, given, window, clamp), Places(points, labels)
    # Rows of one new level ask for a typical group.
    varied = [name for name in columns if table[name].nunique() > 1]
    _warn_if_all_new(binding, _random_effects(binding, varied), places)
    return binding, places


def _plain(cells: pd.Series, fitted: Column) -> pd.Series:
    """Categories that are numbers as those numbers, unless they name the fitted classes."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    categories = cells.cat.categories
    if categories.dtype.kind not in "iuf" or categories.astype(str).isin(fitted.levels).any():
        return cells
    return cells.astype(np.float64)
