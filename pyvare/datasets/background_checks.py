"""Whether a background is what the likelihood takes it for: an even sample of the window."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pyvare.data import globe
from pyvare.data.pattern import PointPattern
from pyvare.data.reference import is_geographic
from pyvare.data.window import Window, scattered_points
from pyvare.data.zones import encoded
from pyvare.errors import InputError, MissingDataWarning, warn
from pyvare.integration import bins
from pyvare.integration.domain import Domain
from pyvare.integration.stray_codes import stray_code_among
from pyvare.model.types import is_categorical

SPECIES = re.compile(r"marks|sp(p|id|ecies\w*)?|tax(on|a)\w*|(scientific|vernacular)_?name", re.I)
"""The names of columns that say what a record is of."""
TARGET_GROUP = "(species)"
"""Such a column of a target group is renamed, since it is no covariate."""

_SEARCHED, _PROBES = 20_000, 4096
# In an even random sample, one place in a million is further than so many spacings from all rows.
_FAR = 2.1
_UNCOVERED_POINTS, _UNCOVERED_AREA, _BEYOND_RANGE, _HELD_POINTS = 0.05, 0.25, 0.25, 0.05
# Weights that vary by less than this factor are left equal.
_LEAST_STRETCH = 1.1


def _keys(coords: np.ndarray) -> pd.Index:
    return pd.Index(pd.util.hash_pandas_object(pd.DataFrame(coords + 0.0), index=False))


def presence_flag(
    coords: np.ndarray, table: pd.DataFrame, pattern: PointPattern
) -> pd.Series | None:
    """A column of 0 and 1 whose ones are the points, as in a table of presences and background."""
    for name, column in table.items():
        if column.dtype.kind not in "biuf" or not column.isin([0, 1]).all():
            continue
        flag = (column == 1).rename(name)
        if 0 < flag.sum() < len(flag):
            flagged, points = _keys(coords[flag.to_numpy()]), _keys(pattern.coords)
            # On a grid of all cells, the points' cells are part of the sample.
            is_same = flagged.isin(points).mean() > 0.9 and points.isin(flagged).mean() > 0.9
            if is_same and lattice_share(coords[~flag.to_numpy()]) < 0.5:
                return flag
    return None


def lattice_share(coords: np.ndarray) -> float:
    """About what share of a lattice's cells the rows fill: 1 for a grid, and 0 for random places.

    It is the share of the rows whose next cell along x is a row too.
    """
    indices = []
    for position in coords.T:
        lines = np.unique(position)
        if not 1 < len(lines) < len(coords) / 3 and coords.shape[1] > 1:
            return 0.0
        indices.append(np.rint((position - lines[0]) / np.median(np.diff(lines))))
    cells = np.column_stack(indices)
    return float(_keys(cells + np.eye(1, cells.shape[1])).isin(_keys(cells)).mean())


def is_even_in_degrees(coords: np.ndarray, window: Window) -> bool:
    """Whether the latitudes follow those of the window's degrees, and plainly not of its area.

    Kolmogorov's distance judges both.
    """
    if window.crs is None or not is_geographic(window.crs):
        return False
    even = np.sort(scattered_points(window, 4 * _PROBES)[:, 1])
    areas = globe.square_metres(even)
    if areas.max() < _LEAST_STRETCH * areas.min():
        return False
    # Rows at a grid's centres are judged where half of them lie below.
    lines, counts = np.unique(coords[:, 1], return_counts=True)
    below = (np.cumsum(counts) - counts / 2) / len(coords)
    by_degrees, by_area = (
        np.abs(np.interp(lines, even, np.cumsum(own) / own.sum()) - below).max()
        for own in (np.ones(len(even)), areas)
    )
    noise = 1.6 / len(coords) ** 0.5
    return bool(by_degrees < min(noise + 0.01, by_area / 2) and by_area > noise)


def refuse_unlike(name: str, at_points: pd.Series, sampled: pd.Series) -> None:
    """A column must be numbers in both tables, or classes in both."""
    pair = {"the points": at_points.dropna(), "background": sampled.dropna()}
    texts = [where for where, own in pair.items() if encoded(own)[1] is not None]
    if len(texts) == 1 and not isinstance((own := pair[texts[0]]).dtype, pd.CategoricalDtype):
        odd = own[pd.to_numeric(own, errors="coerce").isna()]
        raise InputError(
            f"The column {name!r} holds text such as {(odd if len(odd) else own).iloc[0]!r:.30} in "
            f"{texts[0]}, and numbers in the other table. Make both numbers, or both labels."
        )


def warn_of(
    coords: np.ndarray,
    table: pd.DataFrame,
    pattern: PointPattern,
    domain: Domain,
    points: np.ndarray,
) -> None:
    """Of stray codes, other units, gaps in the cover, and the points themselves among the rows.

    `table` has the covariates, and `points` are a sample of those in use.
    """
    for name, column in table.items():
        if (
            pattern.marks is not None
            and name in domain.covariates.given
            and not is_categorical(column)
        ):
            _warn_of_numbers(str(name), encoded(pattern.marks[name])[0], encoded(column)[0])
    if domain.dimension == 2 and len(points):
        _warn_of_cover(coords, domain, points)
    rows, own = _keys(coords), _keys(points)
    if own.isin(rows).mean() > 0.9 and TARGET_GROUP not in table:
        held = rows.isin(_keys(pattern.coords))
        if held.mean() > _HELD_POINTS and (held.all() or lattice_share(coords[~held]) < 0.5):
            warn(
                f"{held.sum():,} of the {len(rows):,} rows of background are the points "
                "themselves, which pulls the slopes towards 0. Leave them out, unless it is a "
                "target group."
            )


def species_column(coords: np.ndarray, table: pd.DataFrame, pattern: PointPattern) -> str | None:
    """That which says what a target group's records are of. The points are among those records."""
    names = [
        name for name, own in table.items() if SPECIES.fullmatch(str(name)) and own.nunique() > 1
    ]
    is_held = names and _keys(pattern.coords).isin(_keys(coords)).mean() > 0.9
    return str(names[0]) if is_held and lattice_share(coords) < 0.5 else None


def _warn_of_numbers(name: str, at_points: np.ndarray, sampled: np.ndarray) -> None:
    if (code := stray_code_among(np.append(at_points, sampled))) is not None:
        warn(
            f"The column {name!r} of the points or the background holds {code:.10g}, which was "
            "taken as a value but often means 'no data'. If so, empty those cells.",
            MissingDataWarning,
        )
        return
    low, high = np.nanmin(sampled), np.nanmax(sampled)
    if (share := ((at_points < low) | (at_points > high)).mean()) > _BEYOND_RANGE:
        warn(
            f"At {share:.0%} of the points {name!r} lies beyond its range in background, {low:.4g} "
            f"to {high:.4g}. Check that both have the same units, and the same region."
        )


def _warn_of_cover(coords: np.ndarray, domain: Domain, points: np.ndarray) -> None:
    from scipy.spatial import KDTree

    def placed(own: np.ndarray) -> np.ndarray:
        return globe.in_space(own) if domain.on_globe else own

    rows = coords[np.random.default_rng(0).permutation(len(coords))[:_SEARCHED]]
    sides = bins.sides(domain)
    # In a thin window the rows are spaced along it.
    far = _FAR * max((domain.window_area / len(rows)) ** 0.5, 4 * sides.max() / len(rows))
    tree = KDTree(placed(rows))
    of_points, of_window = (
        np.isinf(tree.query(placed(own), distance_upper_bound=far)[0]).mean()
        for own in (points, scattered_points(domain.window, _PROBES))
    )
    if of_points > _UNCOVERED_POINTS and of_points * len(points) >= 3:
        warn(
            f"{of_points:.0%} of the points lie where background has no rows, which biases the "
            "slopes. Sample it over the whole window, or leave those points out."
        )
    elif of_window > _UNCOVERED_AREA:
        warn(
            f"background leaves {of_window:.0%} of the window empty, so intensities per unit of "
            "area are too low. The slopes stand; for maps, give the window that it fills."
        )
