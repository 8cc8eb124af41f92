"""Points from CSV and its kin. The first lines settle the dialect, and pandas reads the rest."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pyvare.errors import InputError
from pyvare.files.tables import decoding, dialect, frames, marks, numerals
from pyvare.files.tables.frames import Header, Points, Request

_SNIFFED_BYTES = 2**18
# A point that cannot group thousands.
_PLAIN_DECIMAL = re.compile(r"-?(\d{4,}\.\d+|\d*\.(\d{1,2}|\d{4,}))")
_ZERO_LED = re.compile(r"0[0-9]+")


def from_text(path: Path, request: Request, separator: str | None, encoding: str | None) -> Points:
    cells, header, decimal, separator = cells_of_text(path, request, separator, encoding)
    points = frames.from_cells(cells, header, request, decimal, separator)
    return frames.with_marks_as_meant(points, decimal)


def cells_of_text(
    path: Path, request: Request, separator: str | None, encoding: str | None
) -> tuple[pd.DataFrame, Header, str | None, str]:
    """The cells, header, decimal mark and separator of a text table, whose dialect may be unknown.

    If the coordinates do not read as plain numbers, they are read again as text and converted.
    """
    stored = path.read_bytes()
    data = decoding.as_utf8(stored, encoding)
    if separator in (None, "\t") and _is_unquoted_tsv(data):
        data = re.sub(rb'(?m)(?:^|(?<=\t))[^\t\r\n"]*"[^\t\r\n]*', _quoted, data)
    start = data[:_SNIFFED_BYTES].decode(errors="ignore")
    separator, header = dialect.sniff(start, request, separator)
    *above, sample = (start + "\n").split("\n", header.start)
    rows = [
        row
        for row in itertools.islice(dialect.rows_of(sample, separator), 200)
        if "".join(row).strip()
    ]
    header = dialect.with_row_names(header, rows[:-1] or rows)
    is_plain = (stored is data or stored == codecs.BOM_UTF8 + data) and not any(
        line.count('"') % 2 for line in above
    )
    offset = sum(len(line.encode()) + 1 for line in above)
    positions = header.columns.positions
    samples = [[row[k] for row in rows if k < len(row)] for k in range(len(header.names))]
    others = {k: cells for k, cells in enumerate(samples) if k not in positions}
    body = _Body(data, offset, header, separator, path if is_plain else None, others)
    decimal = request.decimal or _decimal_mark(samples, positions, separator)
    table = body.table(decimal)
    if decimal == separator or any(table[k].dtype.kind not in "iuf" for k in positions):
        table = body.table(None, as_text=positions)
        texts = pd.Series(table[positions].to_numpy().ravel(), dtype=object)
        own = request.decimal or numerals.evident_mark(texts)
        decimal = own or decimal or numerals.decimal_mark(texts, separator)
        if decimal == ",":  # Again, for the marks' sake: among them 1.250 is now grouped.
            table = body.table(decimal, as_text=range(len(samples)))
    for k, cells in body.late_identifiers(table).items():
        table[k] = cells
    return frames.data_rows(table, header), header, decimal, separator


def _decimal_mark(samples: list[list[str]], positions: list[int], separator: str) -> str | None:
    """As the first rows show it: by the coordinates, or else by the other columns."""
    coordinates = [cell for k in positions for cell in samples[k]]
    if "," not in "".join(coordinates) and any(map(_PLAIN_DECIMAL.fullmatch, coordinates)):
        return "."
    mark = marks.evident_mark(samples[k] for k in positions)
    cells = pd.Series(coordinates, dtype=object)
    if mark is None and not cells.str.contains("[.,]").any():
        mark = marks.evident_mark(samples)
        cells = pd.Series([cell for own in samples for cell in own], dtype=object)
    elif mark is None and cells.str.contains(",").any():
        mark = marks.evident_mark(samples)
    return mark or (numerals.decimal_mark(cells, separator) if separator == ";" else None)


def _has_identifiers(cells: Iterable[str]) -> bool:
    return any(_ZERO_LED.fullmatch(cell.strip()) for cell in cells)


def _lost_zeros(sample: list[str], column: pd.Series) -> bool:
    """Whether the first cells are whole numbers of one width, and a later number is narrower."""
    cells = [cell.strip() for cell in sample if cell.strip() not in marks.MISSING]
    widths = {len(cell) if cell.isdigit() else 0 for cell in cells}
    if column.dtype.kind not in "iuf" or len(widths) != 1 or min(widths) < 2:
        return False
    return bool(column.min() < 10.0 ** (min(min(widths), 20) - 1))


def _is_unquoted_tsv(data: bytes) -> bool:
    """Whether every line has the same number of tabs, and a quotation mark is left open in some."""
    if b'"' not in data or b"\t" not in data[:4096]:
        return False
    lines = [line for line in data.split(b"\n") if line.strip()]
    has_even_rows = len({line.count(b"\t") for line in lines}) == 1
    return has_even_rows and any(line.count(b'"') % 2 for line in lines)


def _quoted(cell: re.Match[bytes]) -> bytes:
    return b'"' + cell[0].replace(b'"', b'""') + b'"'


class _Body(NamedTuple):
    """The rows of `data` from `offset` on. `path` is its file, if pandas can read that as it is.

    `samples` has the first cells of each column other than the coordinates.
    """

    data: bytes
    offset: int
    header: Header
    separator: str
    path: Path | None
    samples: dict[int, list[str]]

    @property
    def text(self) -> bytes:
        return self.data[self.offset :]

    def _has(self, mark: bytes) -> bool:
        return self.data.find(mark, self.offset) >= 0

    def table(self, decimal: str | None, as_text: Sequence[int] = ()) -> pd.DataFrame:
        """Rows numbered as in the file; the columns `as_text` are left as they stand."""
        size = len(self.header.names)
        if (table := self._parsed(decimal, as_text)) is not None:
            # A cell that spans lines may come from a stray quote.
            if self._has(b'"') and len(table) < self.data.count(b"\n", self.offset):
                self._without_empty_ends()
            if table[size].isna().all():
                return table.drop(columns=size).set_axis(table.index + self.header.start + 1)
        if (tidied := self._without_empty_ends()) == self.text:
            raise InputError("Its rows cannot be told apart. Look for a stray quotation mark.")
        return self._replace(data=tidied, offset=0, path=None).table(decimal, as_text)

    def _parsed(self, decimal: str | None, as_text: Sequence[int]) -> pd.DataFrame | None:
        """The cells as pandas reads them, or None if the rows do not fit the header."""
        size, positions = len(self.header.names), self.header.columns.positions
        # One spare column takes a trailing separator, and shows rows that are too long.
        names = list(range(size + 1))
        # pandas refuses a later row that is too long, but would cut the first short and warn.
        if len(first_row := self._first_row()) > len(names):
            return None
        options = {
            "names": names,
            "sep": r"\s+" if self.separator == " " else self.separator,
            "decimal": "." if decimal in (None, self.separator) else decimal,
            "na_values": {k: self._missing_marks(k) for k in names},
            "keep_default_na": False,
            "index_col": False,
            "skip_blank_lines": False,
            "skipinitialspace": self._has(b" "),
            "skiprows": self.header.start if self.path else None,
            "compression": None,
        }
        # pandas is fastest in parts, on threads (the benchmark "rows of CSV to a pattern"). But the
        # parts may disagree on a column's type, so only a table of numbers alone is read that way.
        starts_with_numbers = sum(bool(re.search(r"\d", cell)) for cell in first_row) == size
        if size == len(positions) and starts_with_numbers and not as_text:
            with contextlib.suppress(ValueError):
                return pd.read_csv(self._file(), dtype="float64", **options)
        # pandas would drop an identifier's leading zeros.
        identifiers = [k for k, cells in self.samples.items() if _has_identifiers(cells)]
        dtype = {k: object if k in positions else str for k in (*as_text, *identifiers)} or None
        try:
            return pd.read_csv(self._file(), dtype=dtype, low_memory=False, **options)
        except pd.errors.ParserError:
            return None

    def _missing_marks(self, column: int) -> list[str]:
        if column not in self.samples:
            return [""]
        could_be_code = marks.are_two_letter_codes(self.header.names[column], self.samples[column])
        return [mark for mark in marks.MISSING if mark != "NA" or not could_be_code]

    def late_identifiers(self, table: pd.DataFrame) -> dict[int, pd.Series]:
        """As text, the columns whose first leading zero comes after the sampled rows."""
        suspects = [k for k, cells in self.samples.items() if _lost_zeros(cells, table[k])]
        if not suspects:
            return {}
        texts = self.table(None, as_text=suspects)
        return {k: texts[k] for k in suspects if _has_identifiers(texts[k].dropna().unique())}

    def _file(self) -> Path | io.BytesIO:
        return self.path or io.BytesIO(self.text)

    def _first_row(self) -> list[str]:
        start = self.data[self.offset : self.offset + _SNIFFED_BYTES].decode(errors="ignore")
        return next(dialect.rows_of(start, self.separator), [])

    def _without_empty_ends(self) -> bytes:
        """Cut empty cells beyond the header from each row, and refuse any that are not empty."""
        size, separator, tidied = len(self.header.names), self.separator, io.StringIO()
        writer = csv.writer(tidied, delimiter=separator, lineterminator="\n")
        for number, row in enumerate(
            dialect.rows_of(self.text.decode(), separator), self.header.start + 1
        ):
            if "".join(row[size:]).strip():
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {size}: "
                    f"{separator.join(row)[:80]!r}. Quote cells that hold {separator!r}, or give "
                    "sep=."
                )
            if any(self._holds_a_row(cell) for cell in row if "\n" in cell):
                raise InputError(f"row {number} has a quotation mark that is not closed.")
            writer.writerow(row[:size])
        return tidied.getvalue().encode()

    def _holds_a_row(self, cell: str) -> bool:
        later = (line.split(self.separator) for line in cell.split("\n")[1:])
        last = max(self.header.columns.positions)
        return any(len(parts) > last and re.search(r"\d", parts[last]) for parts in later)
