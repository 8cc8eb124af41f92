"""Which rows of a table are points, and how many each stands for."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyvare import limits
from pyvare.data import times
from pyvare.data.period import Period
from pyvare.errors import InputError, MissingDataWarning, silenced, warn
from pyvare.files.tables.frames import Points
from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import parse_expression
from pyvare.model.conditions import column_of, truth_of
from pyvare.model.scope import coordinate_names
from pyvare.model.tables import respelt
from pyvare.model.translation import CONSTANTS
from pyvare.text import spelled

_OF_TIME = re.compile(r"(?i)(event_?)?(date|year|yr|season|quarter|month|week|(week)?day|hour)")


def names_used(where: str | None) -> tuple[str, ...]:
    if where is not None and not isinstance(where, str):
        raise InputError(f"where={where!r:.60} must be text, such as \"species == 'oak'\".")
    return () if where is None else names_in([parse_expression(where)])


def with_names(points: Points, names: Iterable[object]) -> Points:
    """A column that differs from one of these names only in case or spaces takes that name."""
    if points.marks is None:
        return points
    reserved = {*coordinate_names(points.coords.shape[1]), *CONSTANTS}
    renamed = respelt(points.marks, [k for k in names if isinstance(k, str) and k not in reserved])
    return points._replace(marks=points.marks.rename(columns=renamed)) if renamed else points


def where_true(points: Points, where: str, date_order: str | None) -> Points:
    """As in R's subset(), a row is left out where the condition is NA."""
    kept = truth_of(where, "where", points.coords, points.marks, date_order) > 0
    if len(kept) and not kept.any():
        raise InputError(f"where={where!r:.60} holds in none of the {len(kept)} rows.")
    return points.take(kept)


def counts_in(points: Points, name: str) -> np.ndarray:
    column = column_of(points.marks, name, "counts")
    counts = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if len(bad := np.flatnonzero(~((counts >= 0) & (counts == np.rint(counts))))):
        raise InputError(
            f"The counts in {name!r} must be whole numbers, 0 or more, but row "
            f"{points.rows[bad[0]]} holds {str(column.iloc[bad[0]])[:40]!r}. Correct it, or leave "
            "it out by where."
        )
    limits.check(
        "The sum of the counts", counts.sum(), limits.SIMULATED_POINTS, "Check the column."
    )
    return counts.astype(np.intp)


def complete(points: Points, incomplete: str) -> Points:
    if np.isfinite(points.coords).all():
        return points
    is_complete = np.isfinite(points.coords).all(axis=1)
    rows = points.rows[~is_complete].tolist()
    shown = ", ".join(f"row {row}" for row in rows[:5]) + ", …" * (len(rows) > 5)
    problem = f"{len(rows)} of {len(is_complete)} rows have an empty coordinate: {shown}."
    return _without(points, ~is_complete, problem, incomplete)


def _without(points: Points, is_incomplete: np.ndarray, problem: str, incomplete: str) -> Points:
    if incomplete == "raise":
        raise InputError(
            f"{problem} Fill them, or leave them out with {spelled('incomplete', 'drop')}."
        )
    warn(f"{problem} They were dropped.", MissingDataWarning)
    return points.take(~is_incomplete)


def with_dates(
    points: Points, time: str, order: str | None, resolution: str | None
) -> tuple[Points, pd.Series, str]:
    """The column read as dates; its cells as they were, by row; and the dates' resolution."""
    cells = column_of(points.marks, time, "time")
    read = times.read_times(time, cells, order, resolution)
    assert points.marks is not None
    dated = points._replace(marks=points.marks.assign(**{time: read.moments}))
    return dated, cells.set_axis(points.rows), read.resolution


def dated(points: Points, time: str, cells: pd.Series, incomplete: str) -> Points:
    assert points.marks is not None
    if not (is_undated := points.marks[time].isna().to_numpy()).any():
        return points
    cells = cells[~cells.index.duplicated()].reindex(points.rows)
    return _without(
        points, is_undated, times.undated_text(time, cells, is_undated, points.rows), incomplete
    )


def period_for(given: object, points: Points, time: str, resolution: str) -> Period:
    moments = column_of(points.marks, time, "time").dropna().to_numpy()
    return times.period_of(given, times.Times(moments, resolution))


def warn_of_dropped_times(
    every: Points, kept: Points, where: str, time: str, period: Period, date_order: str | None
) -> None:
    """`where` drops events, but not their part of the period, which then seems to have had none.

    One kept row is given the date of each row of the period in turn, to see if it stays.
    """
    assert every.marks is not None
    assert kept.marks is not None
    used = [name for name in names_used(where) if name in every.marks]
    of_time = [name for name in used if name == time or _OF_TIME.fullmatch(name)]
    if not of_time or not len(kept.coords):
        return
    moments = every.marks[time].to_numpy()
    dates = every.marks[of_time][~np.isnat(moments) & ~times.is_beyond(period, moments)]
    dates = dates.drop_duplicates().reset_index(drop=True)
    first = np.zeros(len(dates), np.intp)
    table = kept.marks[used].iloc[first].reset_index(drop=True).assign(**dates)
    with silenced():
        is_dropped = truth_of(where, "where", kept.coords[first], table, date_order) == 0
    if is_dropped.any():
        warn(
            f"where={where!r:.60} drops the events of some times in the period, {period}, which "
            "then count as times without events. Shorten the period, or put the condition on t "
            "in subset= or --subset."
        )
