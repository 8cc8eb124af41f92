"""Levels without points. The likelihood is greatest where their intensity is zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.errors import listing, warn
from pyvare.model.model import Columns, Model


class EmptyLevels(NamedTuple):
    """`groups` marks the types and strata of zero intensity, and `names` has a name for each
    level that they lie in. `references` replaces the reference levels among them."""

    groups: np.ndarray
    names: list[tuple[str, np.ndarray]]
    references: dict[int, int]


def empty_levels(model: Model, counts: np.ndarray) -> EmptyLevels:
    """`counts` has the points of each type and stratum."""
    empties = EmptyLevels(np.zeros(counts.shape, bool), [], {})
    if counts.all():
        return empties
    for term in model.formula.terms:
        if not all(index in model.levels_by_group for index in term):
            continue
        factors = [model.factor(index) for index in term]
        shape = [len(factor.levels) for factor in factors]
        levels = [np.broadcast_to(model.levels_by_group[index], counts.shape) for index in term]
        cell = np.ravel_multi_index(levels, shape)
        in_cell = np.bincount(cell.ravel(), counts.ravel())
        for empty in np.flatnonzero(in_cell == 0):
            if (groups := (cell == empty) & ~empties.groups).any():
                pairs = zip(factors, np.unravel_index(empty, shape), strict=True)
                name = " with ".join(f"{f.name} has the level {f.levels[k]!r}" for f, k in pairs)
                empties.names.append((name, groups))
                empties.groups[groups] = True
    for index, level in model.levels_by_group.items():
        first = int(np.broadcast_to(level, counts.shape)[~empties.groups].min())
        if first:
            empties.references[index] = first
    return empties


def without_estimate(
    columns: Columns, kept: np.ndarray, is_empty: np.ndarray, is_present: np.ndarray
) -> np.ndarray:
    """0 for the kept columns, −∞ for those that mark an empty level, and NaN for the others.

    `is_empty` and `is_present` say which groups have no points, and which have some area.
    """
    level = columns.loadings[:, :, 0]
    marks_empty = ~level[~is_empty & is_present].any(axis=0) & (level[is_present] >= 0).all(axis=0)
    marks_empty &= level[is_present].any(axis=0) & columns.is_level
    values = np.where(marks_empty, -np.inf, np.nan)
    # Once a level has zero intensity, its interactions have nothing left to say.
    taken = np.zeros(is_empty.shape, bool)
    for column in np.flatnonzero(marks_empty):
        marked = (level[..., column] > 0) & is_present
        values[column] = -np.inf if (marked & ~taken).any() else np.nan
        taken |= marked
    values[kept] = 0
    return values


def count_infinite(columns: Columns, is_empty: np.ndarray, is_present: np.ndarray) -> int:
    """How many contrasts of the levels are estimated as infinite, whichever are the references."""
    levels = columns.loadings[:, :, 0][..., columns.is_level]
    if not (is_empty & is_present).any() or not levels.size:
        return 0
    whole, live = (
        np.linalg.matrix_rank(levels[own]) for own in (is_present, is_present & ~is_empty)
    )
    return int(whole - live)


def _in_brief(names: list[str]) -> str:
    """Levels of one factor name it once."""
    factor = names[0].partition(" has the level ")[0] + " has the level "
    rest = [name if " with " in name else name.removeprefix(factor) for name in names[1:]]
    is_one_factor = " with " not in names[0] and not any(" has the level " in own for own in rest)
    return " or ".join([names[0], *rest] if is_one_factor else names)


def reported(
    empty: EmptyLevels, is_present: np.ndarray, names: list[str], values: np.ndarray, count: int = 0
) -> EmptyLevels:
    """Warn of the levels and columns without an estimate. A level without area is not empty.

    `count` is what `count_infinite` gives.
    """
    with_area = [(name, groups) for name, groups in empty.names if (groups & is_present).any()]
    if with_area:
        more = f" (and {len(with_area) - 3} more)" * (len(with_area) > 3)
        places = _in_brief([name for name, _ in with_area[:3]]) + more
        is_hidden = count > (values == -np.inf).sum()
        warn(
            f"No points lie where {places}, so the fitted intensity there is zero"
            + ", as only predict() shows" * bool(is_hidden)
            + ". Merge such a level with another"
            + "; till then the first with points is the reference" * bool(empty.references)
            + "."
        )
    if aliased := [name for name, value in zip(names, values, strict=True) if np.isnan(value)]:
        warn(
            f"The coefficient of {listing(aliased)} is NaN: the term is constant, or collinear "
            "with those before it, so it was left out."
        )
    groups = np.zeros_like(is_present)
    for _, own in with_area:
        groups |= own
    return EmptyLevels(groups, with_area, empty.references)
