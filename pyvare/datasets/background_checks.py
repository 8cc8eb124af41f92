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
from pyvare.datasets.other_units import Sampled, factor_between
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.integration import bins
from pyvare.integration.domain import Domain
from pyvare.integration.stray_codes import stray_code_among
from pyvare.model.tables import Column, as_text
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
_LEAST_STRETCH, _LEAST_STRETCH_OF_GRID = 1.1, 1.01
# So many tiles meet at a corner.
_MOST_TILES = 4
_FEWEST_ROWS = 10
_WEIGHTS = re.compile(r"((sampl(e|ing)|area|case|quad)[\W_]?)?(weights?|wg?ts?)|w", re.I)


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


def holds_the_cases(controls: np.ndarray, cases: np.ndarray) -> bool:
    """Whether each case has a control at its very place, though subjects seldom share one."""
    rows, own = _keys(controls), _keys(cases)
    are_apart = rows.nunique() > 0.9 * len(rows) and len(own) >= _FEWEST_ROWS
    return are_apart and bool(own.isin(rows).all()) and not rows.isin(own).all()


def lattice_share(coords: np.ndarray) -> float:
    """About what share of a lattice's cells the rows fill: 1 for a grid, and 0 for random places.

    It is the share of the rows whose next cell along x is a row too, the last column aside.
    """
    indices = []
    for position in coords.T:
        lines = np.unique(position)
        if not 1 < len(lines) < len(coords) / 3 and coords.shape[1] > 1:
            return 0.0
        indices.append(np.rint((position - lines[0]) / np.median(np.diff(lines))))
    cells = np.column_stack(indices)
    inner = cells[cells[:, 0] < cells[:, 0].max()]
    return float(_keys(inner + np.eye(1, cells.shape[1])).isin(_keys(cells)).mean())


def _is_grid_in_degrees(coords: np.ndarray) -> bool:
    """Whether the rows fill the cells of evenly spaced meridians and parallels, coasts aside.

    A sample of the cells does not count, since it may have been drawn by their areas.
    """
    indices = []
    # Rounding joins the lines that arithmetic has left a little apart.
    for position in coords.round(6).T:
        lines, line = np.unique(position, return_inverse=True)
        if len(lines) < 2 or 2 * len(lines) > len(coords):
            return False
        gaps = np.diff(lines)
        steps = np.append(0, np.cumsum(np.rint(gaps / np.quantile(gaps, 0.5, method="lower"))))
        if _unevenness(lines, steps) > 0.1:
            return False
        indices.append(steps[line])
    # The parallels of an equal-area grid are evenly spaced in their sines.
    if _unevenness(np.sin(np.radians(lines)), steps) < _unevenness(lines, steps) / 2:
        return False
    cells = np.column_stack(indices)
    keys, east = _keys(cells), np.array([1, 0])
    has_neighbour = _keys(cells + east).isin(keys) | _keys(cells - east).isin(keys)
    return bool(has_neighbour.mean() > 0.95 and keys.value_counts().max() <= _MOST_TILES)


def _unevenness(lines: np.ndarray, steps: np.ndarray) -> float:
    """By how many steps the lines stray from even spacing, at most."""
    return float(np.abs((lines - lines[0]) / np.ptp(lines) * steps[-1] - steps).max())


def is_even_in_degrees(coords: np.ndarray, window: Window) -> bool:
    """Whether the latitudes follow those of the window's degrees, and plainly not of its area.

    A grid does so at any size. For a random sample, Kolmogorov's distance judges both.
    """
    if window.crs is None or not is_geographic(window.crs):
        return False
    even = np.sort(scattered_points(window, 4 * _PROBES)[:, 1])
    areas = globe.square_metres(even)
    if areas.max() > _LEAST_STRETCH_OF_GRID * areas.min() and _is_grid_in_degrees(coords):
        return True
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
    if not len(pair["the points"]):
        raise InputError(f"The points have no value of {name!r}. Fill it, or drop that term.")
    texts = [where for where, own in pair.items() if encoded(own)[1] is not None]
    if len(texts) == 1 and not isinstance((own := pair[texts[0]]).dtype, pd.CategoricalDtype):
        odd = own[pd.to_numeric(own, errors="coerce").isna()]
        raise InputError(
            f"The column {name!r} holds text such as {(odd if len(odd) else own).iloc[0]!r:.30} in "
            f"{texts[0]}, and numbers in the other table. Make both numbers, or both labels."
        )


def refuse_other_classes(name: str, at_points: pd.Series, column: Column) -> None:
    """If the background has none of the points' classes, no point would be left."""
    own = as_text(at_points.dropna()).unique()
    if column.kind == "factor" and len(own) and set(own).isdisjoint(column.levels):
        raise InputError(
            f"{name!r} is {listing(own, 3)} at the points, and only {listing(column.levels, 3)} in "
            "background. If it gives the points' types, as beside a target group of other species, "
            "drop that column from background. If it is a covariate, spell its classes alike."
        )


def warn_of(
    coords: np.ndarray,
    table: pd.DataFrame,
    pattern: PointPattern,
    domain: Domain,
    points: np.ndarray,
) -> None:
    """Of stray codes, other units, weights, uneven cover, and the points among the rows.

    `table` has the covariates, and `points` are a sample of those in use.
    """
    given = domain.covariates.given
    used = [name for name in table if isinstance(given.get(str(name)), Column)]
    for name in used:
        if pattern.marks is not None and not is_categorical(table[name]):
            at_points = Sampled(pattern.coords, encoded(pattern.marks[name])[0])
            _warn_of_numbers(str(name), at_points, Sampled(coords, encoded(table[name])[0]))
    if domain.dimension == 2 and len(points):
        _warn_of_cover(coords, table[used].notna().all(axis=1).to_numpy(), domain, points)
    if TARGET_GROUP not in table:
        _warn_of_weights(table.drop(columns=used))
        _warn_of_overlap(coords)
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


def _warn_of_weights(unused: pd.DataFrame) -> None:
    for name, column in unused.items():
        if _WEIGHTS.fullmatch(str(name)) and column.dtype.kind in "iuf" and column.nunique() > 1:
            warn(
                f"The column {name!r} of background was not used: the rows count as an even sample "
                "of the window. If it holds weights, draw the rows in proportion to them."
            )


def _warn_of_overlap(coords: np.ndarray) -> None:
    """Tiles repeat places that lie side by side. Drawing with replacement scatters its repeats."""
    from scipy.spatial import KDTree

    _, first, counts = np.unique(_keys(coords), return_index=True, return_counts=True)
    places, is_repeated = coords[first], counts > 1
    if min(is_repeated.sum(), (~is_repeated).sum()) < _FEWEST_ROWS or counts.max() > _MOST_TILES:
        return
    neighbours = KDTree(places).query(places[is_repeated][:_PROBES], [2, 3, 4, 5])[1]
    by_chance = is_repeated.mean()
    if is_repeated[neighbours].mean() > by_chance + 0.3 * (1 - by_chance):
        warn(
            f"{len(coords) - len(places):,} of the {len(coords):,} rows of background repeat "
            "another's coordinates, as where tiles overlap, so that area counts more than once. "
            "Keep one row for each place."
        )


def _warn_of_numbers(name: str, points: Sampled, rows: Sampled) -> None:
    at_points, sampled = points.values, rows.values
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
    elif (factor := factor_between(points, rows)) is not None:
        warn(
            f"{name!r} varies about {factor:,.{int(factor < 9)}f} times as much in background as "
            "at the points beside its rows. Check that both have the same units."
        )


def _share_far_from(coords: np.ndarray, domain: Domain, places: np.ndarray) -> float:
    """The share of the `places` that have no row near them."""
    from scipy.spatial import KDTree

    def placed(own: np.ndarray) -> np.ndarray:
        return globe.in_space(own) if domain.on_globe else own

    rows = coords[np.random.default_rng(0).permutation(len(coords))[:_SEARCHED]]
    sides = bins.sides(domain)
    # In a thin window the rows are spaced along it.
    far = _FAR * max((domain.window_area / len(rows)) ** 0.5, 4 * sides.max() / len(rows))
    distances = KDTree(placed(rows)).query(placed(places), distance_upper_bound=far)[0]
    return float(np.isinf(distances).mean())


def _warn_of_cover(
    coords: np.ndarray, is_complete: np.ndarray, domain: Domain, points: np.ndarray
) -> None:
    """An incomplete row stands for an area that is left out, so no point should be left there."""
    of_points = _share_far_from(coords[is_complete], domain, points)
    of_window = _share_far_from(coords, domain, scattered_points(domain.window, _PROBES))
    if of_points > _UNCOVERED_POINTS and of_points * len(points) >= 3:
        which = "" if is_complete.all() else " with all their values"
        warn(
            f"{of_points:.0%} of the points lie where background has no rows{which}, which biases "
            "the slopes. Sample it over the whole window, or leave those points out."
        )
    elif of_window > _UNCOVERED_AREA:
        warn(
            f"background leaves {of_window:.0%} of the window empty, so intensities per unit of "
            "area are too low. The slopes stand; for maps, give the window that it fills."
        )
