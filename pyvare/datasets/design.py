"""The design of replicated patterns: their names, and each one's own covariates."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.hooks import adapt, comes_from
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import with_same_levels
from pyvare.datasets.data_argument import adapt_unless_layer, as_mapping
from pyvare.errors import InputError, listing
from pyvare.model.tables import column_like

Patterns = dict[Hashable, PointPattern]
Design = dict[str, Any]
"""Each entry is one covariate for all patterns, or a Series with a cell for each, in order."""

ID = "id"


def as_patterns(given: Any) -> Patterns | None:
    """By name, or for a list by position. None unless this is a collection of patterns."""
    if isinstance(given, list | tuple | dict) and not given:
        raise InputError("There are no patterns. Give at least one.")
    if isinstance(given, list | tuple):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping | pd.Series) or comes_from(given, "geopandas"):
        return None
    items = [(key, adapt(item)) for key, item in given.items()]
    if not any(isinstance(item, PointPattern) for _, item in items):
        return None
    if others := [key for key, item in items if not isinstance(item, PointPattern)]:
        raise InputError(
            f"Every replicate must be a PointPattern, and {listing(others, 3)} is not."
        )
    if len({str(key) for key, _ in items}) < len(items):
        raise InputError("Some patterns have the same name. Give each its own.")
    return dict(items)


def is_for_each(item: object) -> bool:
    is_collection = isinstance(item, list | tuple | Mapping | pd.Series | pd.Categorical)
    is_vector = isinstance(item, np.ndarray) and item.ndim == 1
    return (is_collection or is_vector) and not comes_from(item, "geopandas")


def as_design(data: Any, keys: Sequence[Hashable], is_list: bool = False) -> Design:
    """From a table with a row for each pattern, or a dict. Columns of patterns are left out.

    The keys of a list are no names, so its rows are taken in order.
    """
    data = data if data is None or isinstance(data, pd.DataFrame) else adapt(data)
    if isinstance(data, pd.DataFrame):
        if ID in data and set(map(str, keys)) <= set(_names(data[ID])):
            data, is_list = data.set_index(ID), False
        elif not is_list:
            _refuse_names_in_a_column(data, keys)
        rows = data.iloc[_positions("data", data.index, keys, is_list)]
        design = {str(name): column for name, column in rows.items()}
    else:
        design = {
            name: _cells(name, item, keys, is_list) if is_for_each(item) else item
            for name, item in as_mapping(data).items()
        }
    return {
        name: item.set_axis(pd.Index(keys, tupleize_cols=False)) if is_for_each(item) else item
        for name, item in design.items()
        if not (is_for_each(item) and isinstance(item.iloc[0], PointPattern))
    }


def _names(labels: Iterable[object]) -> pd.Index:
    """As text, in which 7.0 is 7."""
    return pd.Index([str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in labels])


def _refuse_names_in_a_column(data: pd.DataFrame, keys: Sequence[Hashable]) -> None:
    """Rows in order would be the wrong ones if that column is meant to name them."""
    wanted = _names(keys)
    if wanted.isin(_names(data.index)).all():
        return
    for name, column in data.items():
        names = _names(column) if pd.api.types.is_scalar(column.iloc[0]) else wanted
        if wanted.isin(names).all() and not names.equals(wanted):
            raise InputError(
                f"The column {name!r} of data has the patterns' names, but not in their order. "
                f"Give data.set_index({name!r}), or else the patterns as a list."
            )


def _cells(name: str, item: Any, keys: Sequence[Hashable], is_list: bool) -> pd.Series:
    cells = item if isinstance(item, pd.Series) else pd.Series(item)
    in_order = is_list and not isinstance(item, Mapping)
    return cells.iloc[_positions(f"{name!r} in data", cells.index, keys, in_order)]


def _positions(
    subject: str, index: pd.Index, keys: Sequence[Hashable], is_list: bool
) -> np.ndarray:
    """Each pattern's row: by name if both sides have names, and otherwise in order."""
    names, wanted = _names(index), _names(keys)
    if not is_list and names.is_unique and wanted.isin(names).all():
        return names.get_indexer(wanted)
    if is_list or list(index) == list(range(len(index))):
        if len(index) == len(keys):
            return np.arange(len(keys))
        raise InputError(
            f"{subject} has {len(index)} rows for {len(keys)} patterns. Give one for each."
        )
    fault = listing(wanted.difference(names), 3) if names.is_unique else "some"
    raise InputError(
        f"{subject} must have one row for each pattern, under its name in the index or in a column "
        f"{ID!r}. That fails for {fault}."
    )


def with_id(design: Design, keys: Sequence[Hashable]) -> Design:
    names = list(map(str, keys))
    cells = pd.Series(pd.Categorical(names, names), pd.Index(keys, tupleize_cols=False))
    return design if ID in design else {**design, ID: cells}


def constant_marks(patterns: Patterns, names: Iterable[str], design: Design) -> Design:
    """Of the `names`, those of marks that never vary within a pattern, as a plot's treatment."""
    tables = [own.marks for own in patterns.values() if len(own)]
    found, known = Design(), {*design, "x", "y", "marks"}
    for name in [name for name in names if name not in known] if len(tables) > 1 else ():
        if all(t is not None and name in t and t[name].nunique(False) == 1 for t in tables):
            firsts = {
                k: p.marks[name][:1] for k, p in patterns.items() if len(p) and p.marks is not None
            }
            cells = pd.concat(firsts.values()).set_axis(pd.Index(firsts, tupleize_cols=False))
            found[name] = cells.reindex(pd.Index(patterns, tupleize_cols=False))
    return found


def covariates_of(name: str, cells: pd.Series) -> list[object]:
    """A number or a label becomes a `Column` that is held at it all over its pattern's window."""
    if (is_missing := cells.isna()).any():
        raise InputError(
            f"{name!r} has no value for the pattern {listing(cells.index[is_missing], 3)}. Give "
            "one in data, or leave that pattern out."
        )
    if cells.dtype.kind in "mM":
        raise InputError(f"{name!r} holds dates or times. Give it as a number, or as labels.")
    is_plain = [isinstance(cell, Real | str | np.bool_) for cell in cells]
    if cells.dtype != object or all(is_plain):
        column = column_like(cells)
        values = column.numbers(name, cells)
        if not np.isfinite(values).all():
            raise InputError(f"{name!r} must be a finite number or a label for every pattern.")
        return [column._replace(held=value) for value in values.tolist()]
    items = [
        covariates_of(name, pd.Series([cell]))[0] if plain else adapt_unless_layer(name, cell)
        for cell, plain in zip(cells, is_plain, strict=True)
    ]
    return with_same_levels(items)
