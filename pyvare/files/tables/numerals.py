"""Numbers as people write them: decimal commas, grouped thousands, typographic minus signs."""

from __future__ import annotations

import re
import unicodedata
from numbers import Real

import numpy as np
import pandas as pd

from pyvare.errors import InputError

_SHOWN = 5
_MISSING = r"(?i)\s*(|na|n/a|#n/a|nan|null|none|\\N)\s*"
_NUMERAL = re.compile(
    r"""(?i)[-+−–‐\s\u200b\ufeff=('"]*"""
    r"(inf(inity)?|[.,]?\d[\d.,'’ ]*(e[-+−]?\d+)?)"
    r"""[-−\s\u200b)'"]*"""
)


def _pattern(decimal: str) -> str:
    group = "[ '’" + ("," if decimal == "." else ".") + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def tidied(cells: pd.Series) -> pd.Series:
    """As text, without padding or quotes, and with a plain minus sign in front."""
    text = cells.astype("string")
    is_odd = text.str.contains(r"[^-+.,0-9]|-$").fillna(False).to_numpy(bool)
    if is_odd.any():
        odd = text[is_odd].str.normalize("NFKC").str.replace("[−–‐]", "-", regex=True)
        odd = odd.str.strip(" \t\r\n\u200b\ufeff")
        odd = odd.str.replace(r"""^(?:=?"(.*)"|'([^']*)'?)$""", r"\1\2", regex=True)
        # Accountants write (12) or 12- for -12.
        text = text.copy()
        text[is_odd] = odd.str.replace(r"^(?:\(([0-9].*)\)|([0-9].*)-)$", r"-\1\2", regex=True)
    return text


def is_numeral(cell: str) -> bool:
    """A quick test of one cell, which passes all that `parsed` reads, and a little more."""
    return bool(_NUMERAL.fullmatch(unicodedata.normalize("NFKC", cell[:100])))


def parsed(text: pd.Series, decimal: str) -> np.ndarray:
    """The numbers in tidied text, and NaN where there is none."""
    is_number = text.str.fullmatch(_pattern(decimal)).fillna(False).to_numpy(bool)
    plain = text[is_number].str.replace(rf"[^-+0-9eE{decimal}]", "", regex=True)
    numbers = np.full(len(text), np.nan)
    numbers[is_number] = plain.str.replace(",", ".").to_numpy(object)
    return numbers


def evident_mark(cells: pd.Series) -> str | None:
    """The decimal mark under which more of the cells read as numbers, if there is one."""
    text = tidied(cells.dropna())
    point, comma = (text.str.fullmatch(_pattern(mark)).sum() for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def decimal_mark(cells: pd.Series, separator: str | None) -> str:
    """The evident mark, or else the usual one beside this separator."""
    if mark := evident_mark(cells):
        return mark
    text = tidied(cells.dropna())
    point, comma = (text.str.fullmatch(_pattern(mark)) for mark in ".,")
    ambiguous = text[point & comma & text.str.contains(",", regex=False)]
    if ambiguous.empty:
        return "."
    if separator == ";":  # Spreadsheets use semicolons where the comma is the decimal mark.
        return ","
    raise InputError(
        f"In {ambiguous.iloc[0]!r} the comma could mark decimals or thousands. "
        "Give the decimal mark: decimal=',' or '.', or --decimal."
    )


def are_labels(cells: pd.Series) -> bool:
    """Whether most of the cells that are not missing are words."""
    text = present(cells).astype("string")
    return bool(2 * text.str.contains(r"^\W*[^\W\d]").sum() > len(text))


def present(cells: pd.Series) -> pd.Series:
    """The cells that are neither empty nor marked as missing."""
    return cells[~cells.astype("string").fillna("").str.fullmatch(_MISSING)]


def to_numbers(
    cells: pd.DataFrame, decimal: str | None, separator: str | None, noun: str = "coordinate"
) -> np.ndarray:
    """All cells as numbers, and NaN where missing. The index numbers the rows, for messages."""
    if all(dtype.kind in "iuf" for dtype in cells.dtypes):
        values = cells.to_numpy(np.float64, na_value=np.nan)
    else:
        flat = pd.Series(cells.to_numpy(object).ravel(), dtype=object)
        is_number = np.array([isinstance(c, Real) and not isinstance(c, bool) for c in flat], bool)
        decimal = decimal or decimal_mark(flat[~is_number], separator)
        values = np.full(len(flat), np.nan)
        values[is_number] = flat[is_number]
        values[~is_number] = parsed(tidied(flat[~is_number]), decimal)
        values = values.reshape(cells.shape)
    if not np.isfinite(values).all():
        rows, columns = np.nonzero(~np.isfinite(values))
        texts = pd.Series(cells.to_numpy(object)[rows, columns], dtype=object)
        bad = np.flatnonzero(~(texts.isna() | texts.astype("string").str.fullmatch(_MISSING)))
        shown = [
            f"row {cells.index[rows[k]]}, column {cells.columns[columns[k]]!r:.40} holds "
            f"{str(texts[k])[:40]!r}"
            for k in bad[:_SHOWN].tolist()
        ]
        if shown:
            raise InputError(
                f"{len(bad)} {noun}(s) are not finite numbers: {'; '.join(shown)}. Correct or "
                "remove those rows. If the decimal mark was misjudged, give decimal= or --decimal."
            )
    return values
