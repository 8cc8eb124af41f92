"""Coordinates and marks from data frames and spreadsheets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyvare.errors import InputError, PyvareWarning, listing, require, warn
from pyvare.files import unpacking
from pyvare.files.tables import columns, marks, numerals
from pyvare.files.tables.columns import Columns

WORKBOOKS, TEXT = (".xlsx", ".xlsm"), (".csv", ".tsv", ".tab", ".txt")
HEADER_WITHIN = 200
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(k?m|cm|ft|feet|met(er|re)s?|deg(rees)?|°|-)[)\]]?", re.IGNORECASE)
_NUMERAL = re.compile(r"\s*[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\s*")


class Points(NamedTuple):
    """`crs` is what the source says, if anything. `rows` numbers the points as the source does.

    A missing coordinate is NaN.
    """

    coords: np.ndarray
    marks: pd.DataFrame | None
    crs: Any
    rows: np.ndarray

    def take(self, chosen: np.ndarray) -> Points:
        kept = None if self.marks is None else self.marks[chosen].reset_index(drop=True)
        return Points(self.coords[chosen], kept, self.crs, self.rows[chosen])


class Request(NamedTuple):
    """What the user said of a table. One of `dimension` 0 has no coordinates."""

    dimension: int
    wanted: list[str | int] | None
    decimal: str | None

    def columns_in(self, names: list[str]) -> Columns | None:
        if self.dimension:
            return columns.find(names, self.wanted, self.dimension)
        return columns.all_named(names, self.wanted)

    def not_found(self, first_row: Sequence[Any]) -> InputError:
        explain = columns.not_found if self.dimension else columns.no_header
        return explain(first_row, self.wanted)


class Header(NamedTuple):
    """The data begin at row `start`, counted from 0."""

    start: int
    names: list[str]
    columns: Columns


def _bare(name: str) -> str:
    return re.sub("[\ufeff\u200b]", "", name).replace("\xa0", " ").strip()


def find_header(rows: Sequence[Sequence[Any]], request: Request) -> Header | None:
    """The first row that names the coordinates; titles and notes above it are passed over."""
    wanted = request.wanted
    is_numbered = wanted is not None and all(isinstance(item, int) for item in wanted)
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        names = ["" if pd.isna(cell) else _bare(str(cell)) for cell in row]
        axes = request.columns_in(names)
        if axes is None or not all(names[k] for k in axes.positions):
            continue
        if is_numbered and any(_NUMERAL.fullmatch(names[k][:50]) for k in axes.positions):
            return Header(number, [f"column {k + 1}" for k in range(len(row))], axes)
        return Header(number + 1, names, axes)
    return None


def from_cells(
    cells: pd.DataFrame,
    header: Header,
    request: Request,
    decimal: str | None,
    separator: str | None = None,
) -> Points:
    """`cells` has a column for each name of the header, and the rows' numbers as its index."""
    table, axes = cells.set_axis(header.names, axis=1), header.columns
    coords = numerals.to_numbers(table.iloc[:, axes.positions], decimal, separator)
    if request.wanted is None and request.dimension == 2:
        axes, coords = _filled(table, axes, coords, decimal, separator)
    _refuse_totals(table, coords)
    # A first column without a name holds R's or pandas' row names.
    kept = [
        k
        for k, name in enumerate(header.names)
        if k not in axes.positions
        and (name or (k > min(axes.positions) and cells.iloc[:, k].notna().any()))
    ]
    others = table.iloc[:, kept].reset_index(drop=True) if kept else None
    return Points(coords, others, "EPSG:4326" if axes.geographic else None, cells.index.to_numpy())


def _filled(
    table: pd.DataFrame,
    axes: Columns,
    coords: np.ndarray,
    decimal: str | None,
    separator: str | None,
) -> tuple[Columns, np.ndarray]:
    """Another pair of coordinates, if these are mostly empty and that one is fuller."""
    empty = np.count_nonzero(np.isnan(coords[:, 0]))
    if 2 * empty <= len(coords) or not (
        other := columns.find_others(table.columns, axes.positions)
    ):
        return axes, coords
    try:
        fuller = numerals.to_numbers(table.iloc[:, other.positions], decimal, separator)
    except InputError:
        return axes, coords
    if np.isnan(fuller[:, 0]).sum() >= empty:
        return axes, coords
    if empty < len(coords):
        warn(
            f"{listing(table.columns[axes.positions])} are empty in {empty:,} of {len(coords):,} "
            f"rows, so the coordinates are {listing(table.columns[other.positions])}. To choose, "
            "give columns= or --columns.",
            PyvareWarning,
        )
    return other, fuller


def with_marks_as_meant(points: Points, decimal: str | None) -> Points:
    """For files, in which numbers and missing values may be written as text."""
    if points.marks is None:
        return points
    return points._replace(marks=marks.as_meant(points.marks, decimal))


def _refuse_totals(table: pd.DataFrame, coords: np.ndarray) -> None:
    if len(coords) < 3:
        return
    labels = [bool(_SUMMARY.fullmatch(str(cell).strip())) for cell in table.iloc[-1]]
    is_sum = all(axis[-1] and _is_sum(axis[-1], axis[:-1]) for axis in coords.T)
    if any(labels) or (is_sum and len(coords) > 5):
        raise InputError(f"row {table.index[-1]} is a total or a mean, not a point. Remove it.")


def _is_sum(last: float, others: np.ndarray) -> bool:
    total = others.sum()
    return bool(np.isclose(np.nansum(others) if np.isnan(total) else total, last, 1e-9, 0))


def data_rows(cells: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Without empty rows, or a row of units below the header."""
    top = cells.iloc[:1, header.columns.positions].to_numpy().ravel()
    if len(top) and all(_UNIT.fullmatch(str(cell).strip()) for cell in top):
        warn(f"Row {cells.index[0]} was taken for units, and passed over.", PyvareWarning)
        cells = cells.iloc[1:]
    first = cells.iloc[:, header.columns.positions[0]]
    is_suspect = first.isna() if first.dtype.kind in "iuf" else _is_blank(first)
    if not is_suspect.any():
        return cells
    suspects = cells[is_suspect]
    return cells.drop(suspects.index[suspects.apply(_is_blank).all(axis=1)])


def _is_blank(column: pd.Series) -> pd.Series:
    return column.astype("string").str.strip().fillna("") == ""


def from_frame(frame: pd.DataFrame, request: Request) -> Points:
    names = [str(name) for name in frame.columns]
    axes = columns.find(names, request.wanted, request.dimension)
    if axes is None:
        raise columns.not_found(names, request.wanted)
    return from_cells(frame, Header(0, names, axes), request, request.decimal)


def from_workbook(path: Path, request: Request, sheet: str | None) -> Points:
    cells, header = cells_of_workbook(path, request, sheet)
    top = cells.head(HEADER_WITHIN)
    decimal = request.decimal or marks.evident_mark(top[k] for k in top)
    # The coordinates settle their own decimal mark, or are refused.
    return with_marks_as_meant(from_cells(cells, header, request, request.decimal), decimal)


def cells_of_workbook(
    path: Path, request: Request, sheet: str | None
) -> tuple[pd.DataFrame, Header]:
    """Those of the named sheet, or else of the only sheet that has the header sought."""
    require("openpyxl", "Reading a workbook", "files")
    unpacking.check_workbook(path)
    sheets = pd.read_excel(
        path,
        None,
        header=None,
        dtype=object,
        engine="openpyxl",
        keep_default_na=False,
        na_values=[""],
    )
    if sheet is not None and sheet not in sheets:
        raise InputError(f"There is no sheet {sheet!r}; there are {listing(sheets)}.")
    tops = {
        name: cells.head(HEADER_WITHIN).to_numpy().tolist()
        for name, cells in sheets.items()
        if sheet in (None, name)
    }
    headers = {
        name: header for name, rows in tops.items() if (header := find_header(rows, request))
    }
    if not headers:
        raise request.not_found(next((rows[0] for rows in tops.values() if rows), []))
    if len(headers) > 1:
        held, choice = (
            ("points", "layer= or FILE#SHEET")
            if request.dimension
            else ("tables", "FILE#SHEET#COLUMN")
        )
        raise InputError(f"The sheets {listing(headers)} all hold {held}. Choose with {choice}.")
    [(name, header)] = headers.items()
    cells = sheets[name].set_axis(sheets[name].index + 1).iloc[header.start :]
    return data_rows(cells, header).infer_objects(), header
