"""Warnings of columns which say that not every row is one point."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyvare.errors import listing, warn
from pyvare.text import spelled

_PRESENCE = re.compile(
    r"(is)?pres(ence|ent)?(abs(ence)?)?|occ(urrence)?(status)?|pa|prab|detected|observed|"
    r"seen|sighted|found"
)
_COUNT = re.compile(
    r"(individual|n|num|no)?(counts?|cases|deaths|individuals)|n|abundance|freq(uency)?|"
    r"organismquantity"
)
_ABSENT = {"0", "0.0", "false", "no", "n", "absent", "absence", "notdetected", "undetected"}
_PRESENT = {"1", "1.0", "true", "yes", "y", "present", "presence", "detected"}
_LETTERS = {"p", "a"}
# The true-or-false columns of GBIF's and iNaturalist's downloads, which are about the record.
_FLAGS = re.compile(
    r"hascoordinates?|hasgeospatialissues?|repatriated|issequenced|isincluster|"
    r"captivecultivated|coordinatesobscured"
)
_FIRST_ROWS = 100


def _folded(text: object) -> str:
    return re.sub(r"[\s_/-]", "", str(text)).casefold()


def _is_named_presence(name: object) -> bool:
    return bool(_PRESENCE.fullmatch(_folded(name).replace(".", "")))


def _is_binary(column: pd.Series) -> bool:
    """Whether it holds presences and absences, both, and nothing else."""
    if column.dtype.kind not in "biufO" or _FLAGS.fullmatch(_folded(column.name)):
        return False
    # Most columns show in their first rows that they hold something else.
    if not set(map(_folded, column.head(_FIRST_ROWS).dropna())) <= _ABSENT | _PRESENT | _LETTERS:
        return False
    words = set(map(_folded, _frequencies(column).index))
    has_both = bool(words & _ABSENT) and bool(words & _PRESENT)
    return words == _LETTERS or (has_both and words <= _ABSENT | _PRESENT)


def _is_identifier(column: pd.Series) -> bool:
    """Row numbers begin with 0 and 1, and a condition may keep just those."""
    return column.is_unique and (len(column) > 2 or _folded(column.name).endswith("id"))


def _frequencies(column: pd.Series) -> pd.Series:
    """The number of rows with each value. Zeros and ones are quicker compared than hashed."""
    if column.dtype in (bool, np.int64, np.float64):
        zeros, ones = (np.count_nonzero(column.to_numpy() == flag) for flag in (0, 1))
        if zeros and ones and zeros + ones == len(column):
            return pd.Series([zeros, ones])
    frequencies = (column.dropna().astype(str) if column.dtype == object else column).value_counts()
    return frequencies[frequencies > 0]


def _is_absent(column: pd.Series) -> np.ndarray:
    """For each row. A and −1 are absences only beside P and 1."""
    cells = _frequencies(column).index
    absent = [cell for cell in cells if _folded(cell) in _ABSENT]
    if set(map(_folded, cells)) <= _LETTERS:
        absent = [cell for cell in cells if _folded(cell) == "a"]
    elif set(map(_folded, cells)) <= {"1", "1.0"}:
        absent = [cell for cell in cells if str(cell).startswith("-")]
    return (column.astype(str) if column.dtype == object else column).isin(absent).to_numpy(bool)


def warn_of_absences(
    kept: pd.DataFrame,
    every: pd.DataFrame,
    used: Collection[str | None],
    counts: str | None,
    by: str | None,
) -> None:
    """One warning for all columns of presences in the `kept` rows.

    Once such a column or the `counts` chose the rows from `every` row, the others are taken for
    other species or for traits, unless their names say otherwise. A condition that keeps both
    presences and absences, as !is.na(present) does, has not chosen.
    """
    choosers = [
        name
        for name, column in every.items()
        if name in {*used, by} and (_is_named_presence(name) or _is_binary(column))
    ]
    is_chosen, settled = counts is not None or by in choosers, {counts, by}
    if choosers:
        is_absent = np.all([_is_absent(kept[name]) for name in choosers], axis=0)
        if is_absent.all() or not is_absent.any():
            is_chosen, settled = True, {*settled, *used}
    others = [(name, column) for name, column in kept.items() if name not in settled]
    suspects = [(k, own) for k, own in others if _is_named_presence(k) and _is_absent(own).any()]
    if not suspects and not is_chosen:
        binary = [(name, own) for name, own in others if _is_binary(own)]
        identifiers = [k for k, own in every.items() if k in dict(binary) and _is_identifier(own)]
        suspects = [(name, own) for name, own in binary if name not in identifiers]
        if by in kept:
            # What never varies within a replicate is its treatment.
            suspects = [
                (k, own) for k, own in suspects if own.groupby(kept[by]).nunique().max() > 1
            ]
    if suspects:
        (name, column), *others = suspects
        also = f" (as may {listing((name for name, _ in others), 2)})" if others else ""
        warn(
            f"The column {name!r} may mark {_is_absent(column).sum()} rows as absences{also}, but "
            "every row was taken as one point. If so, leave them out by where= or --where, or fit "
            "them by controls= or --controls."
        )


def warn_of_counts(marks: pd.DataFrame, used: Collection[str | None]) -> None:
    """Of an unused column whose name and values are those of a count."""
    for name, column in marks.items():
        if name in used or not _COUNT.fullmatch(_folded(name).replace(".", "")):
            continue
        numbers = pd.to_numeric(_frequencies(column).index.astype(str), errors="coerce")
        # Zeros and ones have had the warning of absences.
        if (numbers % 1 == 0).all() and (numbers != 1).any() and set(numbers) != {0, 1}:
            warn(
                f"The column {name!r} looks like a count, but every row was taken as one point. "
                f"To use it, give {spelled('counts', str(name))}."
            )


def warn_of_zeros(name: str, counts: np.ndarray) -> None:
    """Without their zeros, counts at chosen sites show where people looked."""
    zeros = int((counts == 0).sum())
    if len(counts) / 2 < zeros < len(counts):
        warn(
            f"The column {name!r} is zero in {zeros:,} of {len(counts):,} rows, which were left "
            "out. If the rows are surveyed sites, fit those as absences by controls= or "
            "--controls, in place of counts."
        )
