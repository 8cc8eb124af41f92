"""A table without coordinates, whose rows are named by a key."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data.hooks import adapt
from pyvare.errors import InputError, listing, require, warn
from pyvare.files import archives, paths
from pyvare.files.r import r_files
from pyvare.files.tables import columns, delimited, frames, marks, numerals
from pyvare.files.tables.columns import Columns
from pyvare.files.tables.frames import TEXT, WORKBOOKS, Request


def position_of(key: str, names: Sequence[Any]) -> int | None:
    """As with coordinates, case and punctuation matter only where they tell columns apart."""
    try:
        axes = columns.find(names, [key], 1)
    except InputError:
        raise InputError(f"Several columns are named {key!r}. Rename all but one.") from None
    return None if axes is None else axes.positions[0]


class _Keyed(Request):
    """`wanted` is the key. The reader seeks numbers in the other columns, so codes keep zeros."""

    def columns_in(self, names: list[str]) -> Columns | None:
        key = position_of(str((self.wanted or [""])[0]), names)
        others = [k for k, name in enumerate(names) if name and k != key]
        return Columns(others, False) if key is not None and others else None

    def not_found(self, first_row: Sequence[Any]) -> InputError:
        return InputError(
            f"No header has the key {listing(self.wanted or [])} beside other columns; the table "
            f"begins with {listing(str(cell)[:30] for cell in first_row) or 'nothing'}. Give the "
            "layer's key and then the table's: key=('code', 'id') or --key code,id."
        )


def read_keyed(
    source: Any, key: str, sep: str | None, decimal: str | None, encoding: str | None
) -> tuple[pd.Series, pd.DataFrame]:
    """The keys and the other columns. Rows are numbered as in the file."""
    decimal = None if decimal is None else options.choice("decimal", decimal, (".", ","))
    request = _Keyed(0, [key], decimal)
    if not paths.is_path(source):
        options.refuse_unused("on a data frame", sep=sep, decimal=decimal, encoding=encoding)
        return _of_frame(source, key, request)
    name, part = paths.file_and_part(os.fspath(source))
    groups = [(*TEXT[:-1], *WORKBOOKS), TEXT]
    with archives.unpacked(paths.existing(name), part, groups) as (path, part):
        try:
            return _of_file(path, part, key, request, sep, encoding)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None


def _of_file(
    path: Path, part: str | None, key: str, request: Request, sep: str | None, encoding: str | None
) -> tuple[pd.Series, pd.DataFrame]:
    suffix, decimal = path.suffix.lower(), request.decimal
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError("This format is not read. Save it as .xlsx or CSV.")
    if suffix in (*WORKBOOKS, *r_files.SUFFIXES, ".parquet"):
        options.refuse_unused("on this format", sep=sep, encoding=encoding)
    if suffix in r_files.SUFFIXES:
        return _of_frame(r_files.read_one(path, part, {"data.frame"}), key, request)
    if suffix not in WORKBOOKS:
        options.refuse_unused("on a file without sheets", sheet=part)
    with paths.reading(path, "a table"):
        if suffix == ".parquet":
            require("pyarrow", "Reading Parquet", "files")
            return _of_frame(pd.read_parquet(path), key, request)
        if suffix in WORKBOOKS:
            cells, header = frames.cells_of_workbook(path, request, part)
        else:
            cells, header, decimal, _ = delimited.cells_of_text(path, request, sep, encoding)
    keys, others = _split(cells.set_axis(header.names, axis=1), key, request)
    return keys, _as_meant(others, decimal)


def _as_meant(table: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Numbers that stay text would silently make a factor, so they get a warning."""
    table = table.copy()
    for name in table.columns[table.dtypes == np.dtype(object)]:
        # As text, a sheet's 970 shows that the comma of "8,028" beside it groups thousands.
        table[name] = table[name].map(lambda cell: str(cell) if type(cell) is int else cell)
    table = marks.as_meant(table, decimal)
    for name, column in table.items():
        cells = numerals.present(column).astype(str)
        is_number = cells.map(numerals.is_numeral).astype(bool)
        if column.dtype.kind != "O" or 2 * is_number.sum() <= len(cells):
            continue
        if len(odd := cells[~is_number]):
            warn(
                f"The column {name!r} was read as text, since row {odd.index[0]} holds "
                f"{odd.iloc[0]!r:.40}. If it should be numbers, correct or empty such cells."
            )
        elif len(odd := cells[cells.str.contains(",")]):
            warn(
                f"The column {name!r} was read as text, since the comma of {odd.iloc[0]!r:.40} is "
                "unclear. Give the decimal mark by decimal= or --decimal."
            )
    return table


def _of_frame(source: Any, key: str, request: Request) -> tuple[pd.Series, pd.DataFrame]:
    table = source if isinstance(source, pd.DataFrame) else adapt(source)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a path or a data frame, not {type(source).__name__}.")
    if key in table.index.names and key not in table:
        table = table.reset_index()
    return _split(pd.DataFrame(table).set_axis(range(1, len(table) + 1)), key, request)


def _split(table: pd.DataFrame, key: str, request: Request) -> tuple[pd.Series, pd.DataFrame]:
    names = [str(name) for name in table.columns]
    position, others = position_of(key, names), request.columns_in(names)
    if position is None or others is None:
        raise request.not_found(names)
    values = table.iloc[:, others.positions]
    if len(twice := values.columns[values.columns.duplicated()]):
        raise InputError(f"Two columns are named {twice[0]!r}. Rename one.")
    return table.iloc[:, position], values
