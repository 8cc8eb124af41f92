"""The separator and the header of a text table, from its first lines."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from pyvare.errors import InputError
from pyvare.files.tables import frames
from pyvare.files.tables.frames import Header, Request

# Runs of spaces come last, and are tried only if nothing else gives a header.
_SEPARATORS = (",", ";", "\t", "|", " ")


def rows_of(text: str, separator: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def sniff(start: str, request: Request, given: str | None) -> tuple[str, Header]:
    """The separator under which a header is found, and the rows below fit it best."""
    if given is not None and (len(given) != 1 or given in '"\r\n' or not given.isascii()):
        raise InputError(f"sep={given!r} must be one character, such as ';'.")
    lines = [
        line[:20_000] for line in start.split("\n", frames.HEADER_WITHIN)[: frames.HEADER_WITHIN]
    ]
    candidates: list[tuple[int, int, str, Header]] = []
    for separator in given or [mark for mark in _SEPARATORS if mark in start] or ",":
        if separator != " " or not candidates:
            # Line by line, so that a stray quote in a title cannot swallow the header.
            rows = [next(rows_of(line, separator), []) for line in lines]
            candidates += [
                (-fit, header.start, separator, header) for fit, header in _headers(rows, request)
            ]
    if not candidates:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise request.not_found(re.split(r"[,;\t|]", first) if first else [])
    return min(candidates)[2:]


def _headers(rows: list[list[str]], request: Request) -> Iterator[tuple[int, Header]]:
    """Each row that could be the header, with the number of rows below that fit it."""
    skipped = 0
    while header := frames.find_header(rows[skipped:], request):
        header = header._replace(start=header.start + skipped)
        below = [row for row in rows[header.start :] if "".join(row).strip()][:20]
        has_data = not below or re.search(r"\d", "".join(below[0]))
        # A title such as "Trees, x, y" can pass for a header, but then a header follows it.
        if has_data or not frames.find_header(below[:1], request):
            yield sum(len(row) - len(header.names) in (0, 1) for row in below), header
        if has_data:
            return
        skipped = max(header.start, skipped + 1)


def with_row_names(header: Header, rows: list[list[str]]) -> Header:
    """R's write.table leaves the column of row names out of the header."""
    size = len(header.names)
    is_longer = rows and all(len(row) == size + 1 and row[-1].strip() for row in rows)
    if not is_longer or len({row[0] for row in rows}) < len(rows):
        return header
    moved = header.columns._replace(positions=[k + 1 for k in header.columns.positions])
    return Header(header.start, ["", *header.names], moved)
