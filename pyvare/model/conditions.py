"""A condition on the rows of a table, in the language of formulas."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pyvare.compute.graph import coordinate, field
from pyvare.compute.places import Label, Places
from pyvare.compute.program import Program
from pyvare.errors import InputError, listing
from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import parse_expression
from pyvare.model.scope import coordinate_names
from pyvare.model.tables import column_like
from pyvare.model.translation import CONSTANTS, Translator
from pyvare.model.values import Value


def column_of(table: pd.DataFrame | None, name: str, option: str) -> pd.Series:
    """The column that an option names."""
    names = [] if table is None else list(table.columns)
    if table is None or names.count(name) != 1:
        raise InputError(
            f"{option} needs one column {name!r:.60}; the columns are "
            f"{listing(names, 20) or 'none'}."
        )
    return table[name]


def truth_of(
    condition: str, option: str, coords: np.ndarray, table: pd.DataFrame | None
) -> np.ndarray:
    """1, 0 or NaN for each row."""
    axes, tree = coordinate_names(coords.shape[1]), parse_expression(condition)
    scope = {name: Value(coordinate(axis)) for name, axis in axes.items()}
    columns: dict[Hashable, np.ndarray] = {}
    for name in names_in([tree]):
        if name not in (*axes, *CONSTANTS):
            given = column_of(table, name, option)
            column = column_like(given)
            scope[name] = Value(field(name), column.kind, column.levels)
            columns[name] = column.numbers(name, given)
    value = Translator(scope).value(tree)
    if value.kind != "logical":
        raise InputError(f"{option}={condition!r:.60} must be true or false, as 'year > 2000' is.")
    places, sources = Places(coords, columns), {name: Label(name) for name in columns}
    return Program([value.node]).evaluate(places, sources)[0]
