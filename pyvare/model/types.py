"""The types of a multitype pattern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare import limits
from pyvare.errors import InputError, listing
from pyvare.model.tables import warn_of_twins


class Types(NamedTuple):
    """The mark in `column`, which the formula calls by any of `names`."""

    column: str
    names: tuple[str, ...]
    levels: tuple[str, ...]


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "ObUST"


def mark_named(name: str, marks: pd.DataFrame | None) -> str | None:
    """The column that a formula means by `name`."""
    if marks is None:
        return None
    if name in marks:
        return name
    if name != "marks":
        return None
    categorical = [key for key, column in marks.items() if is_categorical(column)]
    if len(categorical) == 1 or len(marks.columns) == 1:
        return (categorical or marks.columns)[0]
    raise InputError(
        f"The formula uses 'marks', but the pattern has the marks {listing(marks)}. "
        "Name the one that gives the types."
    )


def types_of(marks: pd.DataFrame, names: Sequence[str]) -> tuple[Types, np.ndarray]:
    """The types that a formula's `names` of marks stand for, and each point's code."""
    columns = list(dict.fromkeys(mark_named(name, marks) for name in names))
    if len(columns) > 1:
        raise InputError(
            f"The formula uses the marks {listing(columns)}, but a point has one type. "
            "Join them in one column."
        )
    column = marks[columns[0]]
    if column.dtype.kind == "M":
        raise InputError(
            f"The mark {columns[0]!r} holds dates. Read the points with time= and period=, and "
            "write t for it, as in t >= '2020-01-01'."
        )
    if not is_categorical(column):
        raise InputError(
            f"The mark {columns[0]!r} is not categorical, and a mark is known only at the points, "
            "so it is no covariate. Give the covariate in data, or use mcle(background=). To make "
            "types of it, use marks.astype('category') or pandas.cut."
        )
    categories = pd.Categorical(column)
    if missing := int((categories.codes < 0).sum()):
        raise InputError(
            f"{missing} points have no value of {columns[0]!r}. Leave them out, or give them a "
            "type of their own."
        )
    limits.check(
        "The number of types", len(categories.categories), limits.COEFFICIENTS, "Merge some."
    )
    is_logical = column.dtype.kind == "b"
    levels = tuple(str(item).upper() if is_logical else str(item) for item in categories.categories)
    warn_of_twins(str(columns[0]), levels)
    return Types(str(columns[0]), tuple(names), levels), categories.codes.astype(np.intp)
