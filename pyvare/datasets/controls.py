"""Cases and controls. Together they are the subjects, which stand in the place of a background."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import adapt, comes_from, features_of
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.datasets import background_checks
from pyvare.datasets.background import Background
from pyvare.errors import (
    DuplicatePointsWarning,
    InputError,
    MissingDataWarning,
    listing,
    silenced,
    warn,
)
from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import parse_expression
from pyvare.model.conditions import truth_of
from pyvare.model.types import mark_named


def cases_and_subjects(
    pattern: PointPattern, controls: object, used: Collection[str]
) -> tuple[PointPattern, Background]:
    """`controls` are further points, or a condition that picks some of the pattern's.

    `used` are the names in the model that are not in its data.
    """
    if isinstance(controls, str):
        return _by_condition(pattern, controls, used)
    window = pattern.window
    coords = as_coordinates("controls", controls, pattern.dimension, pattern.crs)
    coords = within_longitudes(coords, pattern.crs, window.lower, window.upper)
    if outside := int((~window.contains(coords)).sum()):
        raise InputError(
            f"{outside} of {len(coords)} controls lie outside the cases' window {window!r}, or "
            "have no coordinates. Give both the same window."
        )
    if (
        isinstance(controls, PointPattern)
        and controls.crs == pattern.crs
        and controls.window.volume < 0.99 * window.volume
    ):
        warn(
            "The controls' window is smaller than the cases'. Where no controls were sought, the "
            "risk will seem high. Give both the same window."
        )
    theirs = _columns_of(controls)
    if background_checks.holds_the_cases(coords, pattern.coords):
        warn(
            "Every case is among the controls too, which pulls the log odds towards 0. Leave the "
            "cases out of the controls, or give one table and a condition as controls."
        )
    ours = pd.DataFrame(index=range(len(pattern))) if pattern.marks is None else pattern.marks
    if one_sided := [name for name in used if (name in ours) != (name in theirs)]:
        raise InputError(
            f"Only the cases, or only the controls, have {listing(one_sided, 3)}. Both need it."
        )
    shared = [name for name in ours if name in theirs]
    table = pd.DataFrame({name: _joined(ours[name], theirs[name]) for name in shared})
    return pattern, Background(np.vstack([pattern.coords, coords]), table, True)


def _columns_of(controls: object) -> pd.DataFrame:
    if comes_from(controls, "geopandas"):
        return features_of(controls).attributes
    controls = controls if isinstance(controls, np.ndarray | list) else adapt(controls)
    table = controls.marks if isinstance(controls, PointPattern) else controls
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame()


def _joined(cases: pd.Series, controls: pd.Series) -> pd.Series:
    """A factor keeps the order of the cases' levels."""
    if not isinstance(cases.dtype, pd.CategoricalDtype):
        return pd.concat([cases, controls], ignore_index=True)
    levels = cases.cat.categories.union(pd.Categorical(controls).categories, sort=False)
    return pd.Series(pd.Categorical([*cases, *controls], levels, cases.cat.ordered))


def names_in_condition(controls: object) -> tuple[str, ...]:
    return names_in([parse_expression(controls)]) if isinstance(controls, str) else ()


def _by_condition(
    pattern: PointPattern, condition: str, used: Collection[str]
) -> tuple[PointPattern, Background]:
    """The points for which the condition is false are the cases. Those without a value go."""
    marks, coords, names = pattern.marks, pattern.coords, names_in_condition(condition)
    columns = {name: column for name in names if (column := mark_named(name, marks))}
    if marks is None or not columns:
        known = "none" if marks is None else listing(marks)
        raise InputError(
            f"controls={condition!r:.60} must be a pattern, or a condition on the marks such as "
            f"\"status == 'control'\". The marks are {known}."
        )
    if twice := [name for name in used if name in (*columns, *columns.values())]:
        raise InputError(f"{listing(twice, 3)} says who is a control, so it cannot be a term too.")
    named = marks.assign(**{name: marks[column] for name, column in columns.items()})
    is_control = truth_of(condition, "controls", coords, named)
    if unknown := int(np.isnan(is_control).sum()):
        warn(
            f"{unknown} points lack the value that tells cases from controls, and were dropped.",
            MissingDataWarning,
        )
    if not (is_control == 0).any() or not (is_control == 1).any():
        raise InputError(
            f"controls={condition!r:.60} must hold for some of the points, but not all."
        )
    is_case, is_known = is_control == 0, ~np.isnan(is_control)
    with silenced(DuplicatePointsWarning):
        cases = PointPattern(coords[is_case], pattern.window, marks[is_case].reset_index(drop=True))
    return cases, Background(coords[is_known], marks[is_known].reset_index(drop=True), True)


def is_answered(warning: str, used: Collection[str], has_controls: bool) -> bool:
    """Whether a reader's doubt about a column is settled by the use that the fit makes of it."""
    is_used = warning.startswith(tuple(f"The column {name!r} " for name in used))
    return is_used or (has_controls and bool(re.match("The column .* as absences", warning)))
