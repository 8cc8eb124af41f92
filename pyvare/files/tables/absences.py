"""Warnings of columns which say that not every row is one point."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyvare.errors import listing, warn
from pyvare.text import spelled

_PRESENCE = re.compile(
    r"(is)?pres(ence|ent)?(abs(ence)?)?|occ(urrence)?(status)?|pa|prab|detected|observed"
)
_COUNT = re.compile(
    r"(individual|n|num|no)?(counts?|cases|deaths|individuals)|n|abundance|freq(uency)?"
)
_ABSENT = {"0", "0.0", "false", "absent", "absence", "notdetected", "undetected"}
_PRESENT = {"1", "1.0", "true", "present", "presence", "detected"}
# Yes and no answer all sorts of questions, so they count only under a telling name.
_NO = {"no", "n"}
_FIRST_ROWS = 100


def _folded(text: object) -> str:
    return re.sub(r"[\s_/-]", "", str(text)).casefold()


def _is_named_presence(name: object) -> bool:
    return bool(_PRESENCE.fullmatch(_folded(name).replace(".", "")))


def _is_binary(column: pd.Series) -> bool:
    """Whether it holds presences and absences, both, and nothing else."""
    if column.dtype.kind not in "biufO":
        return False
    # Most columns show in their first rows that they hold something else.
    if not set(map(_folded, column.head(_FIRST_ROWS).dropna())) <= _ABSENT | _PRESENT:
        return False
    words = set(map(_folded, _frequencies(column).index))
    return words <= _ABSENT | _PRESENT and bool(words & _ABSENT) and bool(words & _PRESENT)


def _frequencies(column: pd.Series) -> pd.Series:
    """The number of rows with each value. Zeros and ones are quicker compared than hashed."""
    if column.dtype in (bool, np.int64, np.float64):
        zeros, ones = (np.count_nonzero(column.to_numpy() == flag) for flag in (0, 1))
        if zeros and ones and zeros + ones == len(column):
            return pd.Series([zeros, ones])
    frequencies = (column.dropna().astype(str) if column.dtype == object else column).value_counts()
    return frequencies[frequencies > 0]


def _absences(column: pd.Series) -> int:
    frequencies = _frequencies(column).items()
    return sum(count for cell, count in frequencies if _folded(cell) in _ABSENT | _NO)


def warn_of_absences(
    kept: pd.DataFrame, every: pd.DataFrame, used: Collection[str | None], counts: str | None
) -> None:
    """One warning for all columns of presences in the `kept` rows.

    Once such a column or the `counts` chose the rows from `every` row, the others are taken for
    other species or for traits, unless their names say otherwise.
    """
    is_chosen = counts is not None or any(
        name in used and (_is_named_presence(name) or _is_binary(column))
        for name, column in every.items()
    )
    unused = [(name, column) for name, column in kept.items() if name not in used]
    suspects = [(name, own) for name, own in unused if _is_named_presence(name) and _absences(own)]
    if not suspects and not is_chosen:
        suspects = [(name, own) for name, own in unused if _is_binary(own)]
    if suspects:
        (name, column), *others = suspects
        also = f" (as may {listing((name for name, _ in others), 2)})" if others else ""
        warn(
            f"The column {name!r} may mark {_absences(column)} rows as absences{also}, but every "
            "row was taken as one point. If so, leave them out by where= or --where, or fit them "
            "by controls= or --controls."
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
