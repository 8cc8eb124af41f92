"""A covariate that changes with time, from a table of dates and values."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from pyvare.data import dates, times
from pyvare.errors import InputError, listing
from pyvare.files import paths
from pyvare.files.tables import delimited, frames, numerals
from pyvare.files.tables.frames import Request

SUFFIXES = (*frames.TEXT, *frames.WORKBOOKS, ".csv.gz", ".tsv.gz")
_CELLS_TRIED = 9


def read_series(
    path: Path,
    part: str | None,
    time: str,
    date_order: str | None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """The numbers or labels in the `part` COLUMN or SHEET#COLUMN, by date."""
    is_workbook, sheet, column = path.suffix.lower() in frames.WORKBOOKS, None, part
    if is_workbook and part and "#" in part:
        sheet, column = part.split("#", 1)
    request = Request(0, [column] if column else None, decimal)
    with paths.reading(path, "a table"):
        try:
            if is_workbook:
                cells, header = frames.cells_of_workbook(path, request, sheet)
            else:
                cells, header, decimal, sep = delimited.cells_of_text(path, request, sep, encoding)
            table = cells.set_axis(header.names, axis=1).iloc[:, header.columns.positions]
            if table.columns.has_duplicates:
                twice = table.columns[table.columns.duplicated()][0]
                raise InputError(f"Two columns are named {twice!r}. Rename one.")
            time = time if time in table else _date_column(table, time)
            column = column or _only_other(table, time)
            values = _values(table[column], decimal, sep)
            return pd.Series(values, _index(table[time], date_order), name=column)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None


def _date_column(table: pd.DataFrame, time: str) -> str:
    """Bare numbers do not count, since measurements can look like years or serial days."""
    tried = {name: numerals.present(table[name]).head(_CELLS_TRIED) for name in table.columns}
    found = [
        name for name, own in tried.items() if 2 * sum(map(dates.is_date_like, own)) > len(own)
    ]
    if len(found) != 1:
        problem = (
            f"The columns {listing(found)} all hold dates"
            if found
            else f"None of the columns {listing(table.columns)} plainly holds dates"
        )
        raise InputError(f"{problem}. Name the one that is meant {time!r}, as the events' is.")
    return found[0]


def _only_other(table: pd.DataFrame, time: str) -> str:
    others = table.columns.drop(time)
    if len(others) > 1:
        raise InputError(f"It has the columns {listing(others)}. Choose one with FILE#COLUMN.")
    return others[0]


def _values(cells: pd.Series, decimal: str | None, sep: str | None) -> np.ndarray:
    if not numerals.are_labels(cells):
        return numerals.to_numbers(cells.to_frame(), decimal, sep, "value")[:, 0]
    labels = numerals.present(cells).astype(str).str.strip()
    if labels.str.lower().isin(["true", "false"]).all():
        labels = labels.str.lower() == "true"
    return labels.reindex(cells.index).to_numpy()


def _index(cells: pd.Series, date_order: str | None) -> pd.Index:
    """Months and years become periods, so that each value holds over just its own."""
    name = str(cells.name)
    read = dates.parse_dates(name, cells, date_order)
    if (is_undated := np.isnat(read.values)).any():
        problem = times.undated_text(name, cells, is_undated, cells.index.to_numpy())
        raise InputError(f"{problem} Correct or remove those rows.")
    index = pd.DatetimeIndex(read.values)
    for unit, frequency in ((dates.MONTH, "M"), (dates.YEAR, "Y")):
        if (read.units == unit).all():
            return index.to_period(frequency)
    return index
