"""A table of points, and a layer of windows, split into replicates by a column of both."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.hooks import comes_from
from pyvare.data.pattern import PointPattern
from pyvare.errors import InputError, collected, listing, warn
from pyvare.files import paths
from pyvare.files.gis import vectors
from pyvare.files.tables import selection
from pyvare.files.tables.frames import Points
from pyvare.model.conditions import truth_of
from pyvare.model.tables import warn_of_twins

# With fewer rows to a pattern, a column may be constant in each by chance.
_FEWEST_ROWS = 3


def _names(column: pd.Series) -> pd.Series:
    """As text, so that plot 7 is the same in a table of whole numbers and in a layer of reals."""
    return column.astype(object).convert_dtypes().astype(str)


def _matched(column: pd.Series, keys: Collection[Hashable]) -> pd.Series:
    """The rows' names. Plot 007 is the window 7, or the other way round, if it has no other."""
    names = _names(column)
    by_number = {str(key).lstrip("0"): key for key in keys if str(key).isdigit()}
    unknown = [name for name in names.unique() if name not in keys and name.isdigit()]
    if not unknown or not by_number:
        return names
    return names.replace({name: by_number.get(name.lstrip("0"), name) for name in unknown})


def layer_with(source: Any, by: str) -> Any:
    """The polygon layer that `source` is or names, if it has the column; else None."""
    if paths.is_path(source):
        path, part = paths.file_and_part(str(source))
        if not path.lower().endswith((*vectors.SUFFIXES, ".parquet")):
            return None
        source = vectors.read_layer(paths.existing(path), part, "Polygon")
    has_column = comes_from(source, "geopandas") and by in getattr(source, "columns", ())
    if not has_column and comes_from(source, "geopandas") and len(source) > 1:
        warn(f"The layer of windows has no column {by!r}, so every pattern gets all its polygons.")
    return source if has_column else None


def layers_by(source: object, by: str) -> dict[Hashable, Any]:
    """Each replicate's rows of such a layer."""
    if (layer := layer_with(source, by)) is None:
        return {}
    if layer[by].isna().any():
        raise InputError(f"Some windows have no value of {by!r}. Name them, or leave them out.")
    return dict(iter(layer.groupby(_names(layer[by]), sort=False)))


def design_in(source: object, by: str) -> dict[str, pd.Series]:
    """The columns of a layer of windows that have one value for each replicate."""
    if (layer := layer_with(source, by)) is None:
        return {}
    groups = pd.DataFrame(layer.drop(columns=[layer.geometry.name])).groupby(_names(layer[by]))
    is_constant = groups.nunique(dropna=False).max() == 1
    return {str(name): own for name, own in groups.first().items() if is_constant[name]}


def keys_of(
    points: Points,
    by: str,
    windows: Mapping[Hashable, Any],
    where: str | None,
    date_order: str | None,
) -> list[Hashable]:
    """Those of the windows, or else of the rows; less any that `where` rules out as a whole.

    It can do that by their name, or by a column that the layer of `windows` has too.
    """
    if points.marks is None or by not in points.marks:
        known = "none" if points.marks is None else listing(points.marks)
        raise InputError(
            f"by={by!r:.60} must be a column beside the coordinates, which are {known}."
        )
    if missing := int(points.marks[by].isna().sum()):
        raise InputError(f"{missing} rows have no value of {by!r}. Fill it, or leave them out.")
    named = _matched(points.marks[by], windows).unique().tolist()
    warn_of_twins(by, named)
    if windows and (unknown := [key for key in named if key not in windows]):
        raise InputError(
            f"No window has the {by} {listing(unknown)}. Check the names on both sides."
        )
    keys = list(windows) or named
    if where is None:
        return keys
    used, names = selection.names_used(where), pd.Series(keys)
    is_numbered = points.marks[by].dtype.kind in "iuf"
    of_plots = {by: pd.to_numeric(names, "coerce") if is_numbered else names}
    for name in used if windows else ():
        if name != by and all(name in own and own[name].nunique() < 2 for own in windows.values()):
            of_plots[name] = pd.Series([own[name].iloc[0] for own in windows.values()])
    others = [name for name in points.marks if name in used and name not in of_plots]
    if of_plots.keys().isdisjoint(used):
        _warn_if_emptied(points, by, others, where, date_order)
        return keys
    # A plot stays, though it may be empty, if some row would be kept in it.
    has_places = bool(set(used) - set(points.marks))
    is_new = ~points.marks[others].assign(**{by: 0}).duplicated().to_numpy() | has_places
    kinds = np.flatnonzero(is_new)
    rows = np.tile(kinds, len(keys))
    repeated = {name: own.repeat(len(kinds)).to_numpy() for name, own in of_plots.items()}
    table = points.marks[others].iloc[rows].assign(**repeated)
    is_kept = (
        truth_of(where, "where", points.coords[rows], table, date_order).reshape(len(keys), -1) == 1
    )
    return [key for key, kept in zip(keys, is_kept.any(axis=1), strict=True) if kept]


def _warn_if_emptied(
    points: Points, by: str, names: list[str], where: str, date_order: str | None
) -> None:
    """A column that never varies within a pattern, as a treatment, is meant to choose patterns."""
    assert points.marks is not None
    groups = points.marks.groupby(by, observed=True)
    of_patterns = [name for name in names if groups[name].nunique().max() == 1]
    if not of_patterns or groups.size().median() < _FEWEST_ROWS:
        return
    is_kept = pd.Series(truth_of(where, "where", points.coords, points.marks, date_order) == 1)
    if len(emptied := is_kept.groupby(points.marks[by].to_numpy()).any().loc[lambda own: ~own]):
        warn(
            f"where empties {len(emptied)} patterns by {listing(of_patterns, 3)}, and they still "
            f"count as surveyed: {listing(emptied.index, 3)}. To leave them out, name {by!r} in "
            "where, or give that column in the layer of windows."
        )


def split(
    points: Points, by: str, windows: Mapping[Hashable, Any], make: Callable[..., PointPattern]
) -> dict[Hashable, PointPattern]:
    """`make(rows, window)` for each replicate."""
    assert points.marks is not None
    codes, patterns = (
        pd.Index(windows).get_indexer(pd.Index(_matched(points.marks[by], windows))),
        {},
    )
    with collected():
        for code, (key, window) in enumerate(windows.items()):
            try:
                patterns[key] = make(points.take(codes == code), window)
            except InputError as error:
                raise InputError(f"In the pattern {key!r}: {error}") from None
    return patterns
