"""A condition on the rows of a table, in the language of formulas."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare.compute.curves import recoding
from pyvare.compute.graph import Node, along_curve, apply, constant, coordinate, field
from pyvare.compute.places import Label, Places
from pyvare.compute.program import Program
from pyvare.data import dates
from pyvare.data.period import UNITS, Period
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.formula.arguments import match_arguments
from pyvare.formula.syntax import Call, Name, Tree, parse_expression, walk
from pyvare.model import options
from pyvare.model.arithmetic import is_true
from pyvare.model.calendar import CALENDAR_FUNCTIONS
from pyvare.model.scope import coordinate_names
from pyvare.model.tables import column_like, warn_of_twins
from pyvare.model.translation import CONSTANTS, Translator, texts_among
from pyvare.model.values import Value

_ORIGIN = pd.Timestamp("1970-01-01")
_CELLS_TRIED = 9


def column_of(table: pd.DataFrame | None, name: str, option: str) -> pd.Series:
    """The column that an option names."""
    names = [] if table is None else list(table.columns)
    if table is None or names.count(name) != 1:
        raise InputError(
            f"{option} needs one column {name!r:.60}; the columns are "
            f"{listing(names, 20) or 'none'}."
        )
    return table[name]


def truth_of(
    condition: str,
    option: str,
    coords: np.ndarray,
    table: pd.DataFrame | None,
    date_order: str | None = None,
) -> np.ndarray:
    """1, 0 or NaN for each row."""
    tree = parse_expression(condition)
    rows = _RowTranslator(coords.shape[1], table, option, date_order)
    value = rows.value(tree)
    if value.kind != "logical":
        raise InputError(f"{option}={condition!r:.60} must be true or false, as 'year > 2000' is.")
    named = [item for item in walk(tree) if isinstance(item, str)]
    for name, own in rows.scope.items():
        warn_of_twins(name, own.levels, named)
    sources = {key: Label(key) for key in rows.columns}
    return Program([value.node]).evaluate(Places(coords, rows.columns), sources)[0]


@dataclass(frozen=True)
class _IsMissing:
    """1 at NaN, and 0 elsewhere."""

    roughness = "jump"

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.isnan(values).astype(np.float64)

    def derivative(self) -> None:
        return None


def _surely(truth: Node) -> Node:
    """With NA as false."""
    return apply("where", along_curve(_IsMissing(), truth), 0, truth)


def _either(a: Node, b: Node) -> Node:
    """R's a | b of logical values: true if one is true, even where the other is NA."""
    return apply("where", apply("maximum", _surely(a), _surely(b)), 1, apply("maximum", a, b))


class _RowTranslator(Translator):
    """Names are a table's columns, which may have gaps or hold dates. `columns` are those read."""

    def __init__(
        self, dimension: int, table: pd.DataFrame | None, option: str, date_order: str | None
    ) -> None:
        self._axes = coordinate_names(dimension)
        super().__init__({name: Value(coordinate(axis)) for name, axis in self._axes.items()})
        self._table, self._option, self._date_order = table, option, date_order
        self.columns: dict[Hashable, np.ndarray] = {}
        self._periods: dict[Hashable, Period] = {}

    def value(self, tree: Tree) -> Value:
        """As in a formula, but with columns, with dates, and with R's logic for NA."""
        match tree:
            case Name(name) if (cells := self._cells(tree)) is not None:
                return self._dates(name) if cells.dtype.kind == "M" else self._plain(name, cells)
            case Call("is.na", (inner,)):
                return Value(along_curve(_IsMissing(), self.value(inner).node), "logical")
            case Call("|" | "&", (left, right)):
                a, b = is_true(self.number(left)), is_true(self.number(right))
                truth = _either(a, b) if tree.function == "|" else 1 - _either(1 - a, 1 - b)
                return Value(truth, "logical")
            case Call("as.Date" | "as.POSIXct"):
                return self._as_date(tree)
            case Call(function, (Name() as column,)) if function in CALENDAR_FUNCTIONS:
                tree = Call(function, (Call("as.POSIXct", (column,)),))
            case Call("==" | "!=" | "<" | "<=" | ">" | ">=", sides):
                sides = tuple(self._compared(own, tree) for own in sides)
                tree = Call(tree.function, tuple(self._as_year(own, sides) for own in sides))
            case Call("%in%", (member, choices)) if self._is_among_dates(member, choices):
                tests = [Call("==", (member, date)) for date in options.names(self, choices)]
                return self._among(functools.reduce(_either, map(self.number, tests)))
            case Call("%in%"):
                return self._among(super().value(tree).node)
        return super().value(tree)

    def _among(self, truth: Node) -> Value:
        """In R, NA is in no set. But a subject of unknown status is neither case nor control."""
        return Value(_surely(truth) if self._option == "where" else truth, "logical")

    def _cells(self, tree: Tree) -> pd.Series | None:
        """The column, if this is the name of one."""
        match tree:
            case Name(name) if name not in (*self._axes, *CONSTANTS):
                return column_of(self._table, name, self._option)
        return None

    def _plain(self, name: str, cells: pd.Series) -> Value:
        if name not in self.scope:
            column, number = column_like(cells), None
            self.columns[name] = column.numbers(name, cells)
            # A code such as 007 is text, but can also be compared with 7.
            if column.levels and all(re.fullmatch("[0-9]+", own) for own in column.levels):
                numbers = recoding(dict(enumerate(map(float, column.levels))), np.nan)
                number = along_curve(numbers, field(name))
            value = Value(field(name), column.kind, column.levels, number=number)
            self.scope = {**self.scope, name: value}
        return self.scope[name]

    def _compared(self, side: Tree, test: Call) -> Tree:
        """One side of a comparison, read as dates if it is a column that stands for them."""
        if (cells := self._cells(side)) is None:
            return side
        texts = texts_among(test.args)
        if cells.dtype.kind != "O":
            is_dated = any(map(dates.is_date_like, texts))
        else:
            tried = cells.dropna().head(_CELLS_TRIED).tolist()
            is_dated = 2 * sum(map(dates.is_date_like, tried)) > len(tried)
            # A cell that is spelt out, such as the season 2011-12, is matched as it stands.
            if is_dated and texts and test.function in ("==", "!=") and cells.isin(texts).any():
                is_dated = ":" not in texts[0] and any(":" in str(cell) for cell in tried)
        return Call("as.POSIXct", (side,)) if is_dated else side

    def _as_year(self, side: Tree, sides: tuple[Tree, ...]) -> Tree:
        """A number that is compared with dates is a year, and not the days since 1970."""
        if not isinstance(side, float) or all(self.value(own).period is None for own in sides):
            return side
        if side % 1 or not 1000 <= side <= 9999:
            raise InputError(
                f"{self._option} compares dates with {side:.12g}, which is no year. Write a year "
                "such as 2019, or a date in quotes: '2019-07-01'."
            )
        return f"{side:.0f}"

    def _is_among_dates(self, member: Tree, choices: Tree) -> bool:
        texts = [item for item in walk(choices) if isinstance(item, str)]
        test = Call("%in%", (member, *texts[:1]))
        return self._compared(member, test) is not member or self.value(member).period is not None

    def _as_date(self, call: Call) -> Value:
        given = match_arguments(call, ["x", "format"])
        match given["x"], given.get("format"):
            case Name(name), (str() | None) as form:
                value = self._dates(name, form)
            case str(text), None:
                moment = dates.parse_dates("as.Date", [text]).values[0]
                period = Period(_ORIGIN, _ORIGIN)
                value = Value(constant(period.t(moment)), period=period)
            case _:
                raise InputError(f"{call.function}() needs a column, as in as.Date(date).")
        if call.function == "as.Date":
            return value._replace(node=apply("floor", value.node))
        return value

    def _dates(self, name: str, form: str | None = None) -> Value:
        """The days from 1970 to the start of each date."""
        if (key := (name, "dates", form)) in self._periods:
            return Value(field(key), period=self._periods[key])
        cells = column_of(self._table, name, self._option)
        given = cells if form is None else pd.to_datetime(cells, format=form, errors="coerce")
        read = dates.parse_dates(name, given, self._date_order)
        is_read = ~np.isnat(read.values)
        if cells.notna().any() and not is_read.any():
            raise InputError(
                f"{self._option} needs dates in {name!r}, which begins with "
                f"{str(cells.dropna().iloc[0])[:40]!r}. Write them as 2019-07-01."
            )
        finest = int(read.units[is_read].min()) if is_read.any() else dates.DAY
        # A bare year among days cannot be placed before or after a day within it.
        is_coarse = is_read & (read.units > max(finest, dates.DAY))
        is_lost = is_coarse | (read.is_bad if form is None else cells.notna().to_numpy() & ~is_read)
        if is_lost.any():
            warn(
                f"{is_lost.sum():,} rows have no full date in {name!r}, such as "
                f"{listing(cells[is_lost].astype(str).unique(), 3)}, and count as NA in "
                f"{self._option}. Correct them, or ask for them by is.na(as.Date({name})).",
                MissingDataWarning,
            )
        period = self._periods[key] = Period(_ORIGIN, _ORIGIN, list(UNITS)[finest])
        self.columns[key] = np.where(is_lost, np.nan, period.t(read.values))
        return Value(field(key), period=period)
