"""Covariates that are columns of the points' marks and of a table of background points."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute.places import Places
from pyvare.data import globe
from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import adapt, comes_from, features_of, points_of
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.datasets import background_checks
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.integration.survey import AREA
from pyvare.model.tables import Column, column_like, folded
from pyvare.model.types import is_categorical

_LEAST_INSIDE = 0.05


class Background(NamedTuple):
    """An even sample of the window; or, if it `is_subjects`, the cases and their controls.

    The rows have equal weights, unless the sample `is_even_in_degrees` and not in area.
    """

    coords: np.ndarray
    table: pd.DataFrame
    is_subjects: bool = False
    is_even_in_degrees: bool = False


class Tabled(NamedTuple):
    """The `columns`, their values at the points, and the background's rows, some incomplete."""

    columns: dict[str, Column]
    at_points: dict[Hashable, np.ndarray]
    places: Places


def as_background(given: object, pattern: PointPattern) -> Background:
    if isinstance(given, Background):
        return given
    if comes_from(given, "geopandas"):
        table = features_of(given).attributes
    else:
        given = given if isinstance(given, np.ndarray | list) else adapt(given)
        table = given.marks if isinstance(given, PointPattern) else given
    is_unplaced = (
        isinstance(given, pd.DataFrame) and points_of(given, pattern.dimension)[0] is given
    )
    if is_unplaced or isinstance(given, str) or not np.iterable(getattr(given, "coords", given)):
        seen = (
            f"its columns are {listing(getattr(given, 'columns', ()))}"
            if is_unplaced
            else f"it is {given!r:.60}"
        )
        raise InputError(
            "background must be a table, a layer or an array of points, with coordinates such as x "
            f"and y; {seen}. read_points opens a file, and takes other names as columns=."
        )
    window = pattern.window
    coords = as_coordinates("background", given, pattern.dimension, pattern.crs)
    coords = within_longitudes(coords, pattern.crs, window.lower, window.upper)
    table = table if isinstance(table, pd.DataFrame) else pd.DataFrame(index=range(len(coords)))
    spellings = {folded(name): name for name in (() if pattern.marks is None else pattern.marks)}
    table = table.rename(
        columns={k: own for k in table if (own := spellings.get(folded(k), k)) not in table}
    )
    is_kept = window.contains(coords)
    if not len(coords):
        raise InputError("background has no rows. Give a sample of the window.")
    if is_kept.sum() <= _LEAST_INSIDE * len(coords):
        raise InputError("Most of background lies outside the window. Check its units and CRS.")
    if not is_kept.all():
        warn(
            f"{(~is_kept).sum():,} of {len(coords):,} background points lie outside the window, or "
            "have no coordinates, and were dropped.",
            MissingDataWarning,
        )
    if (flag := background_checks.presence_flag(coords, table, pattern)) is not None:
        warn(
            f"The {flag.sum():,} rows of background with {flag.name!r} set are the points "
            "themselves, and were dropped. A background is a sample of the window."
        )
        is_kept &= ~flag.to_numpy()
    if species := background_checks.species_column(coords, table, pattern):
        table = table.rename(columns={species: background_checks.TARGET_GROUP})
    coords, table = coords[is_kept], table[is_kept].reset_index(drop=True)
    return Background(coords, table, False, background_checks.is_even_in_degrees(coords, window))


def _names_in_table(
    background: Background, pattern: PointPattern, names: Iterable[str]
) -> list[str]:
    """Of the formula's `names`, those that are covariates in the background. Others are types."""
    table, marks, columns = background.table, pattern.marks, []
    for name in names:
        is_mark = marks is not None and name in marks and not background.is_subjects
        may_be_types = is_mark and marks is not None and is_categorical(marks[name])
        if name in table and not (may_be_types and table[name].isna().all()):
            columns.append(name)
        elif is_mark and not may_be_types:
            raise InputError(
                f"The points have {name!r}, and background has not: its columns are "
                f"{listing(table, 20) or 'only coordinates'}. Give it there too, or in data."
            )
        elif is_mark and not background_checks.SPECIES.fullmatch(name):
            warn(
                f"background has no values of {name!r}, so that is taken as the type of each "
                "point. If it is a covariate, such as land cover, give it in background too."
            )
    return columns


def tabled(background: Background, pattern: PointPattern, names: Iterable[str]) -> Tabled:
    """Of the `names`, those that are columns of the background."""
    names, marks = _names_in_table(background, pattern, names), pattern.marks
    if lacking := [name for name in names if marks is None or name not in marks]:
        raise InputError(f"background has {listing(lacking)}, but the points have no such mark.")
    columns = {name: column_like(background.table[name]) for name in names}
    at_points, labels = dict[Hashable, np.ndarray](), dict[Hashable, np.ndarray]()
    is_complete = np.isfinite(background.coords).all(axis=1)
    for name, column in columns.items():
        assert marks is not None
        background_checks.refuse_unlike(name, marks[name], background.table[name])
        background_checks.refuse_other_classes(name, marks[name], column)
        labels[name] = column.numbers(name, background.table[name])
        at_points[name] = column.numbers(name, marks[name])
        is_complete &= np.isfinite(labels[name])
    if not is_complete.all():
        rows = "cases or controls" if background.is_subjects else "background points"
        warn(
            f"{(~is_complete).sum()} {rows} lack a value and were dropped.",
            MissingDataWarning,
        )
    if not is_complete.any():
        raise InputError("background has no row with all its values.")
    # An incomplete row in the window stands for an area that is left out, as its points are.
    is_kept = is_complete | pattern.window.contains(background.coords)
    if background.is_even_in_degrees:
        labels[AREA] = globe.square_metres(background.coords[:, 1])
    places = Places(background.coords, labels).take(np.flatnonzero(is_kept))
    return Tabled(columns, at_points, places)
