"""A table's column as a variable of a formula."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.data.zones import encoded
from pyvare.errors import InputError, listing, warn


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
            codes = pd.Index(self.levels).get_indexer(as_text(column))
            return np.where(column.isna(), np.nan, np.where(codes < 0, unseen, codes))
        values, levels, _ = encoded(column)
        if levels is not None:
            odd = listing(words_among_numbers(levels) or levels, 3)
            raise InputError(
                f"The column {name!r} must hold numbers, as it did in the fit, but holds {odd}."
            )
        return values


def as_text(column: pd.Series) -> pd.Series:
    """Each cell as its level is named. pandas would shorten a column of dates, but not one date."""
    return column.map(str) if column.dtype.kind == "M" else column.astype(str)


def folded(name: object) -> str:
    """A column's name without its case and spaces."""
    return re.sub(r"[\s\ufeff\u200b]", "", unicodedata.normalize("NFC", str(name))).casefold()


def respelt(table: pd.DataFrame, names: Iterable[str]) -> dict[Hashable, str]:
    """For each name that the table lacks, the one column that differs only in case or spaces."""
    alike = {name: [own for own in table if folded(own) == folded(name)] for name in names}
    return {own[0]: name for name, own in alike.items() if len(own) == 1 and name not in table}


def column_like(column: pd.Series) -> Column:
    _, levels, kind = encoded(column)
    return Column("number" if kind == "real" else kind, levels or ())


def words_among_numbers(levels: Sequence[str]) -> list[str]:
    """The levels that are no plain numbers, if most look like numbers."""
    is_figure = [bool(re.fullmatch(r"[-+−$€£]?[\d.,' ]*\d ?[%€]?", level)) for level in levels]
    if 2 * sum(is_figure) <= len(levels):
        return []
    words = [level for level, own in zip(levels, is_figure, strict=True) if not own]
    return words or [level for level in levels if not re.fullmatch(r"-?[\d.]+", level)]


def warn_of_twins(name: str, levels: Sequence[str], named: Collection[str] | None = None) -> None:
    """Of levels that differ only in case or spaces; with `named`, if it has some but not all.

    They are not joined, since codes such as the genotypes Aa and aa differ by right.
    """
    spellings: dict[str, list[str]] = {}
    for level in levels:
        spellings.setdefault("".join(level.split()).casefold(), []).append(level)
    for twins in spellings.values():
        is_split = named is None or 0 < sum(level in named for level in twins) < len(twins)
        if len(twins) > 1 and is_split:
            warn(
                f"{name!r} has the categories {listing(twins, 3)}, which differ only in case or "
                "spaces and were kept apart. If they are one, spell them alike."
            )
            return


def unheld(covariates: Mapping[str, object]) -> list[str]:
    """Those that only a table can give."""
    return [k for k, own in covariates.items() if isinstance(own, Column) and own.held is None]
