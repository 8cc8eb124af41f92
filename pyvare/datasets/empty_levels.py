"""Levels without points. The likelihood is greatest where their intensity is zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.model.model import Model


class EmptyLevels(NamedTuple):
    """`groups` marks the types and strata of zero intensity, and `names` has a name for each
    level that they lie in. `references` replaces the reference levels among them."""

    groups: np.ndarray
    names: list[tuple[str, np.ndarray]]
    references: dict[int, int]


def empty_levels(model: Model, counts: np.ndarray) -> EmptyLevels:
    """`counts` has the points of each type and stratum."""
    found = EmptyLevels(np.zeros(counts.shape, bool), [], {})
    if counts.all():
        return found
    for term in model.formula.terms:
        if not all(index in model.levels_by_group for index in term):
            continue
        factors = [model.factor(index) for index in term]
        shape = [len(factor.levels) for factor in factors]
        levels = [np.broadcast_to(model.levels_by_group[index], counts.shape) for index in term]
        cell = np.ravel_multi_index(levels, shape)
        in_cell = np.bincount(cell.ravel(), counts.ravel())
        for empty in np.flatnonzero(in_cell == 0):
            if (groups := (cell == empty) & ~found.groups).any():
                pairs = zip(factors, np.unravel_index(empty, shape), strict=True)
                name = " with ".join(f"{f.name} has the level {f.levels[k]!r}" for f, k in pairs)
                found.names.append((name, groups))
                found.groups[groups] = True
    for index, level in model.levels_by_group.items():
        first = int(np.broadcast_to(level, counts.shape)[~found.groups].min())
        if first:
            found.references[index] = first
    return found
