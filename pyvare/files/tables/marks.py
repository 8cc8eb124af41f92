"""What the cells of a column stand for: numbers, logical values or labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyvare.files.tables import numerals

MISSING = ["", "NA", "NaN", "#N/A"]
# Among numbers these are missing too. Among labels, "none" or "-" may well be a category.
_NO_NUMBER = re.compile(
    r"(?i)|n[./]?a\.?|n\.?d\.?|<na>|nan|null|none|missing|\\N|[-–—.?]+|#[\w/¡¿ ]+[!?]?|#+|err:\d+"
)
_IDENTIFIER = r"0[0-9]+|[0-9]{16,}"
_PADDING = " \t\r\n\u200b\ufeff"
_COUNTRY = re.compile(r"(?i)country|nation|continent|iso|^cc$|pa[ií]s|pays|^land")
# Namibia's neighbours, and the continents beside North America: codes that no US state has.
_BESIDE_NA = {"ZA", "BW", "AO", "ZM", "ZW", "MZ", "EU", "AF"}
_SAMPLED = 200


def as_meant(table: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """The table with its columns of text converted. `decimal` is its decimal mark, if known."""
    texts = [k for k, dtype in enumerate(table.dtypes) if dtype.kind == "O"]
    decimal = decimal or evident_mark(_sample(table.iloc[:, k]) for k in texts)
    table = table.copy(deep=False)
    for k in texts:
        table.isetitem(k, _converted(table.iloc[:, k], decimal))
    return table


def without_padding(table: pd.DataFrame) -> pd.DataFrame:
    """For a file that declares its columns' types, only the labels are tidied."""
    table = table.copy(deep=False)
    for k in np.flatnonzero([pd.api.types.is_string_dtype(own) for own in table.dtypes]).tolist():
        column = table.iloc[:, k]
        if pd.api.types.infer_dtype(column) == "string" and not _is_free_text(column):
            changes = {
                cell: own for cell in column.dropna().unique() if (own := _label(cell)) != cell
            }
            table.isetitem(k, column.replace(changes) if changes else column)
    return table


def evident_mark(columns: Iterable[Iterable[object]]) -> str | None:
    """The decimal mark that the columns of numbers among these show, if they do."""
    numbers = []
    for column in columns:
        cells = [cell for cell in column if isinstance(cell, str) and _is_filled(cell)]
        if all(map(numerals.is_numeral, cells)):
            numbers += cells
    return numerals.evident_mark(pd.Series(numbers, dtype=object)) if numbers else None


def are_two_letter_codes(name: str, cells: Iterable[object]) -> bool:
    """Whether NA could be one of the column's codes."""
    codes = {str(cell).strip() for cell in cells} - set(MISSING)
    is_short = all(re.fullmatch("[A-Z]{2}", code) for code in codes)
    return is_short and bool(codes or _COUNTRY.search(name))


def _is_filled(cell: object) -> bool:
    return not _NO_NUMBER.fullmatch(str(cell).strip(_PADDING))


def _sample(column: pd.Series) -> list[object]:
    """Some filled cells from all along the column."""
    sample = column.iloc[:: len(column) // _SAMPLED + 1].dropna()
    return (sample if len(sample) else column.dropna().head(_SAMPLED)).tolist()


def _converted(column: pd.Series, decimal: str | None) -> pd.Series:
    sample = _sample(column)
    could_be_numbers = all(numerals.is_numeral(str(cell)) for cell in filter(_is_filled, sample))
    if could_be_numbers and (numbers := _as_numbers(column, decimal)) is not None:
        return numbers
    return column if _is_free_text(column) else _as_labels(column)


def _is_free_text(column: pd.Series) -> bool:
    """Free text and identifiers are no categories, and tidying each cell of them would be slow."""
    sample = _sample(column)
    is_varied = len(column) > 50 * _SAMPLED and len(set(sample)) > max(0.9 * len(sample), 100)
    return is_varied and all(_label(cell) == cell for cell in sample)


def _as_numbers(column: pd.Series, decimal: str | None) -> pd.Series | None:
    """None unless each cell is a number or stands for a missing one."""
    is_text = np.ones(len(column), bool)
    if column.dtype == object:  # A spreadsheet's column can mix numbers and text.
        is_text = np.array([type(cell) not in (int, float) for cell in column], bool)
    codes, distinct = pd.factorize(column[is_text])
    text = numerals.tidied(pd.Series(distinct))
    if text.str.fullmatch(_IDENTIFIER).any():
        return None
    if (mark := numerals.evident_mark(text) or decimal or _likely_mark(text)) is None:
        return None
    numbers = numerals.parsed(text, mark)
    is_infinite = text.str.fullmatch(r"(?i)[-+]?inf(inity)?").to_numpy(bool)
    numbers[is_infinite] = text[is_infinite].to_numpy(object)
    if any(map(_is_filled, text[np.isnan(numbers)])):
        return None
    values = np.empty(len(column))
    values[is_text], values[~is_text] = np.append(numbers, np.nan)[codes], column[~is_text]
    if np.isnan(values).all() and len(text):
        return None
    is_whole = ((values == np.rint(values)) & (np.abs(values) < 2**53)).all()
    return pd.Series(values.astype(np.int64) if is_whole else values, column.index)


def _likely_mark(text: pd.Series) -> str | None:
    """Where nothing else tells, 1,250 beside 980 is grouped. Alone it could be either."""
    has_comma = text.str.contains(",", regex=False)
    return None if has_comma.any() and not text.str.fullmatch(r"-?[1-9][0-9]*").any() else "."


def _label(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(_PADDING)


def _as_labels(column: pd.Series) -> pd.Series:
    """Without padding, with accents in one form, and with NA missing unless it is a code."""
    cells = pd.Series(column.unique()).dropna().tolist()
    labels = [_label(cell) for cell in cells]
    name, missing = str(column.name), set(MISSING)
    are_places = _COUNTRY.search(name) or _BESIDE_NA.intersection(labels)
    if "NA" in labels and are_places and are_two_letter_codes(name, labels):
        missing.remove("NA")
    labels = [np.nan if label in missing else label for label in labels]
    words = {str(label).lower() for label in labels} - {"nan"}
    if words and words <= {"true", "false"}:
        labels = [{"true": True, "false": False}.get(str(own).lower(), np.nan) for own in labels]
    return column if labels == cells else column.map(dict(zip(cells, labels, strict=True)))
