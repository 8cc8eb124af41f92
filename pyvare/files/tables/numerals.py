"""Numbers as people write them: decimal commas, grouped thousands, typographic minus signs."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd

from pyvare.errors import InputError

_SHOWN = 5
_MISSING = r"(?i)\s*(|na|n/a|#n/a|nan|null|none|\\N)\s*"


def _pattern(decimal: str) -> str:
    group = "[ '’" + ("," if decimal == "." else ".") + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def _tidied(cells: pd.Series) -> pd.Series:
    text = cells.astype("string").str.normalize("NFKC").str.replace("−", "-")
    return text.str.strip(" \t\u200b\ufeff").str.replace(
        r"""^(?:=?"(.*)"|'([^']*)'?)$""", r"\1\2", regex=True
    )


def decimal_mark(cells: pd.Series, separator: str | None) -> str:
    """The mark under which more of the cells read as numbers."""
    text = _tidied(cells.dropna())
    point, comma = (text.str.fullmatch(_pattern(mark)) for mark in ".,")
    if point.sum() != comma.sum():
        return "." if point.sum() > comma.sum() else ","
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
        text = _tidied(flat[~is_number])
        text = text[text.str.fullmatch(_pattern(decimal)).fillna(False)]
        text = text.str.replace(rf"[^-+0-9eE{decimal}]", "", regex=True).str.replace(",", ".")
        values = np.full(len(flat), np.nan)
        values[is_number], values[text.index] = flat[is_number], text.to_numpy(object)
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
