"""Points from CSV and its kin. The first lines settle the dialect, and pandas reads the rest."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pyvare.errors import InputError
from pyvare.files import columns, decoding, numerals, tables
from pyvare.files.tables import Header, Points, Request

_SEPARATORS = (",", ";", "\t", "|", " ")
_SNIFFED_BYTES = 2**18


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    lines = (
        (line.strip().replace("\t", " ") + "\n" for line in io.StringIO(text))
        if separator == " "
        else io.StringIO(text)
    )
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _dialect(start: str, request: Request, separator: str | None) -> tuple[str, Header]:
    """The separator under which a header is found, and the rows below fit it best."""
    lines = [line[:20_000] for line in start.split("\n")[: tables.HEADER_WITHIN]]
    found: list[tuple[int, int, str, Header]] = []
    for candidate in separator or _SEPARATORS:
        if (candidate == " " and found) or (candidate not in start and candidate != _SEPARATORS[0]):
            continue
        # Line by line, so that a stray quote in a title cannot swallow the header.
        rows = [next(_rows(line, candidate), []) for line in lines]
        skipped = 0
        while header := tables.find_header(rows[skipped:], request):
            header = header._replace(start=header.start + skipped)
            below = [row for row in rows[header.start :] if "".join(row).strip()][:20]
            fitting = sum(len(row) - len(header.names) in (0, 1) for row in below)
            found.append((-fitting, header.start, candidate, header))
            # A title such as "Trees, x, y" can pass for a header, but names follow it.
            if not below or any(re.search(r"\d", cell) for cell in below[0]):
                break
            skipped = max(header.start, skipped + 1)
            if tables.find_header(below[:1], request):
                found.pop()
    if not found:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise columns.not_found(re.split(r"[,;\t|]", first) if first else [], request.wanted)
    return min(found)[2:]


def from_text(data: bytes, request: Request, separator: str | None, encoding: str | None) -> Points:
    if separator is not None and (
        len(separator) != 1 or separator in '"\r\n' or not separator.isascii()
    ):
        raise InputError(f"sep={separator!r} must be one character, such as ';'.")
    data = decoding.as_utf8(data, encoding)
    start = data[:_SNIFFED_BYTES].decode(errors="ignore")
    separator, header = _dialect(start, request, separator)
    *above, sample = (start + "\n").split("\n", header.start)
    body = data[sum(len(line.encode()) + 1 for line in above) :]
    rows = [row for row in itertools.islice(_rows(sample, separator), 200) if "".join(row).strip()]
    header = _with_row_names(header, rows[:-1] or rows)
    positions = header.columns.positions
    decimal = request.decimal
    if decimal is None:
        cells = pd.Series([row[k] for row in rows for k in positions if k < len(row)], dtype=object)
        decimal = (
            "," if separator == ";" and numerals.decimal_mark(cells, separator) == "," else "."
        )
    table = _parsed(body, header, separator, decimal="." if decimal == separator else decimal)
    if any(table[k].dtype.kind not in "iuf" for k in positions) or decimal == separator:
        table = _parsed(body, header, separator, dtype=dict.fromkeys(positions, object))
        texts = pd.Series(table[positions].to_numpy().ravel(), dtype=object)
        decimal = request.decimal or numerals.decimal_mark(texts, separator)
        if decimal == "," != separator:  # Again, for the marks' sake.
            table = _parsed(
                body, header, separator, decimal=",", dtype=dict.fromkeys(positions, object)
            )
    return tables.from_cells(tables.data_rows(table, header), header, decimal, separator)


def _with_row_names(header: Header, rows: list[list[str]]) -> Header:
    """R's write.table leaves the column of row names out of the header."""
    size = len(header.names)
    is_longer = rows and all(len(row) == size + 1 and row[-1].strip() for row in rows)
    if not is_longer or len({row[0] for row in rows}) < len(rows):
        return header
    moved = header.columns._replace(positions=[k + 1 for k in header.columns.positions])
    return Header(header.start, ["", *header.names], moved)


def _parsed(body: bytes, header: Header, separator: str, **options: Any) -> pd.DataFrame:
    """Rows as they are numbered in the file. Only an empty cell is a missing coordinate."""
    size, positions = len(header.names), header.columns.positions
    # One spare column takes a trailing separator, and shows rows that are too long.
    options |= {
        "names": range(size + 1),
        "sep": r"\s+" if separator == " " else separator,
        "na_values": {
            k: [""] if k in (*positions, size) else ["", "NA", "NaN", "#N/A"]
            for k in range(size + 1)
        },
    }
    try:
        table = _by_pandas(body, options)
        # A cell that spans lines may come from a stray quote.
        if b'"' in body and len(table) < body.count(b"\n"):
            _without_empty_ends(body, header, separator)
        if table[size].isna().all():
            return table.drop(columns=size).set_axis(table.index + header.start + 1)
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        pass
    tidied = _without_empty_ends(body, header, separator)
    if tidied == body:
        raise InputError(
            "Its rows cannot be told apart. Look for a quotation mark that is not closed."
        )
    return _parsed(tidied, header, separator, **options)


def _by_pandas(body: bytes, options: dict[str, Any]) -> pd.DataFrame:
    options = options | {"index_col": False, "keep_default_na": False, "skip_blank_lines": False}
    options["skipinitialspace"] = b" " in body
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        try:
            return pd.read_csv(io.BytesIO(body), **options)
        except pd.errors.DtypeWarning:  # Reading in parts is twice as fast, if they agree on types.
            return pd.read_csv(io.BytesIO(body), low_memory=False, **options)


def _without_empty_ends(body: bytes, header: Header, separator: str) -> bytes:
    """Cut empty cells beyond the header from each row, and refuse any that are not empty."""
    size, tidied = len(header.names), io.StringIO()
    writer = csv.writer(tidied, delimiter=separator, lineterminator="\n")
    for number, row in enumerate(_rows(body.decode(), separator), header.start + 1):
        if "".join(row[size:]).strip():
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {size}: "
                f"{separator.join(row)[:80]!r}. Quote cells that hold {separator!r}, or give sep=."
            )
        if any(_holds_a_row(cell, header, separator) for cell in row):
            raise InputError(f"row {number} has a quotation mark that is not closed.")
        writer.writerow(row[:size])
    return tidied.getvalue().encode()


def _holds_a_row(cell: str, header: Header, separator: str) -> bool:
    later = (line.split(separator) for line in cell.split("\n")[1:])
    last = max(header.columns.positions)
    return any(len(parts) > last and re.search(r"\d", parts[last]) for parts in later)
