"""A table's column as a variable of a formula."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.data.zones import encoded
from pyvare.errors import InputError


class Column(NamedTuple):
    """A covariate that is known only at places which carry its values, under its name.

    For a prediction it can be `held` at one value or code everywhere.
    """

    kind: str
    levels: tuple[str, ...]
    held: float | None = None

    def numbers(self, name: str, column: pd.Series, unseen: float = np.nan) -> np.ndarray:
        """Values to carry: for a factor its codes, and `unseen` for a level that it lacks."""
        if self.kind == "factor":
            codes = pd.Index(self.levels).get_indexer(column.astype(str))
            return np.where(column.isna(), np.nan, np.where(codes < 0, unseen, codes))
        values, levels, _ = encoded(column)
        if levels is not None:
            raise InputError(f"The column {name!r} must hold numbers, as it did in the fit.")
        return values


def column_like(column: pd.Series) -> Column:
    _, levels, kind = encoded(column)
    return Column("number" if kind == "real" else kind, levels or ())


def unheld(covariates: Mapping[str, object]) -> list[str]:
    """Those that only a table can give."""
    return [k for k, own in covariates.items() if isinstance(own, Column) and own.held is None]
