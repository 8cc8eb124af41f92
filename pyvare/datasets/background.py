"""Covariates that are columns of the points' marks and of a table of background points."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute.places import Places
from pyvare.data.hooks import adapt, comes_from, features_of, points_of
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.model.tables import Column, column_like


class Background(NamedTuple):
    """An even sample of the window; or, if it `is_subjects`, the cases and their controls."""

    coords: np.ndarray
    table: pd.DataFrame
    is_subjects: bool = False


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
        given = adapt(given)
        table = given.marks if isinstance(given, PointPattern) else given
    if not isinstance(table, pd.DataFrame) or points_of(given, pattern.dimension)[0] is given:
        raise InputError(
            "background must be a table or a layer of points, with their coordinates and a column "
            f"for each covariate; not {given!r:.60}."
        )
    coords = as_coordinates("background", given, pattern.dimension, pattern.crs)
    if pattern.window.contains(coords).mean() < 0.5:
        raise InputError("Most of background lies outside the window. Check its units and CRS.")
    return Background(coords, table.copy())


def tabled(background: Background, pattern: PointPattern, names: Iterable[str]) -> Tabled:
    """Of the `names`, those that are columns of the background."""
    names, marks = [name for name in names if name in background.table], pattern.marks
    if lacking := [name for name in names if marks is None or name not in marks]:
        raise InputError(f"background has {listing(lacking)}, but the points have no such mark.")
    columns = {name: column_like(background.table[name]) for name in names}
    at_points, labels = dict[Hashable, np.ndarray](), dict[Hashable, np.ndarray]()
    is_complete = np.isfinite(background.coords).all(axis=1)
    for name, column in columns.items():
        assert marks is not None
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
    places = Places(background.coords, labels).take(np.flatnonzero(is_kept))
    return Tabled(columns, at_points, places)
