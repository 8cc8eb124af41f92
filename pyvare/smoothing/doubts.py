"""What a user should be told about a fit with smooths."""

from __future__ import annotations

import numpy as np

from pyvare.datasets.dataset import Dataset
from pyvare.errors import listing, warn
from pyvare.smoothing import strengths
from pyvare.smoothing.search import LARGEST_VARIANCE, Search
from pyvare.smoothing.solution import FittedField, SmoothSolution

# The share of its degrees of freedom past which a curve is held back by its basis.
_FULL = 0.93
# Below this many steps to the range, the lattice and not the data decide it.
_COARSE = 3.0
# A slope competes with the field if it keeps less than this share of its information.
_KEPT = 0.03


def warn_of_search(dataset: Dataset, search: Search, is_kept: bool) -> None:
    """Of a lattice that is too coarse, and of a variance that has run to its limit."""
    term, step, (range, variance) = (
        dataset.model.smooths.field,
        search.matern.step,
        np.exp(search.logs),
    )
    assert term is not None
    if range < _COARSE * step and (is_kept or term.range):
        unit, k = " m" * dataset.domain.on_globe, max(search.lattices.cells(step), term.k or 0)
        given = "is given as" if term.range else "may be shorter than"
        warn(
            f"The field's lattice is too coarse for its range, which {given} {range:,.4g}{unit}: "
            f"its nodes are {step:,.3g}{unit} apart. Give s(x, y) a k well above {k:,}."
        )
    if is_kept and term.variance is None and variance > 0.99 * LARGEST_VARIANCE:
        warn(
            f"The field's variance has run to its limit of {LARGEST_VARIANCE:g}, so doubt the fit. "
            "Leave the range to the data, or raise k."
        )


def notes_on_field(dataset: Dataset, search: Search, field: FittedField) -> list[str]:
    step, unit = field.matern.step, " m" * dataset.domain.on_globe
    notes = [
        f"The field has {field.matern.lattice.size:,} nodes, {step:,.4g}{unit} apart. It stands "
        + (
            "for the clustering, so both kinds of error are the same."
            if dataset.domain.period is None
            else "for lasting hot spots. Cluster errors also allow for busy times."
        )
    ]
    if field.prior.range > search.lattices.longest_side / 2:
        notes.append(
            "The range is long beside the window, so it and the variance are uncertain. It is "
            "sought up to twice the window's length."
        )
    if search.dispersion > 1.05:
        notes.append(
            f"Points are heaped at the same places, so each counts as 1/{search.dispersion:.3g} of "
            "an independent one."
        )
    return notes


def warn_of(dataset: Dataset, solution: SmoothSolution) -> None:
    """Of curves that use their whole basis, and of slopes that the field can imitate."""
    terms, blocks = solution.terms, dataset.model.smooths.blocks
    full = [
        block.name
        for block in blocks
        if block.can_grow
        and block.strength is None
        and solution.edf[strengths.positions(block, terms.free)].mean() > _FULL
    ]
    if full:
        cause = (
            ""
            if solution.field or dataset.parts
            else "; or, if the points are clustered, add s(x, y)"
        )
        warn(f"{listing(full, 3)} uses nearly all its degrees of freedom. Raise k{cause}.")
    if solution.field is None or solution.allowance is None:
        return
    columns, sampling = terms.blank.columns, solution.poisson()
    held, whole = (
        (terms.transform @ own * terms.transform).sum(axis=1)
        for own in (sampling * solution.dispersion, sampling + solution.allowance)
    )
    # What varies only with the type is a level, and is never told from the field's mean.
    levels = columns.loadings[:, :, 0]
    is_level = columns.is_level & (levels == levels[:, :1]).all(axis=(0, 1))
    free = len(columns.free.names)
    names = {k: columns.names[k] for k in range(free) if not is_level[k]}
    names |= {free + block.span.start: block.name for block in blocks if block.part == "line"}
    if rivals := [name for k, name in names.items() if 0 < held[k] < _KEPT * whole[k]]:
        warn(
            f"{listing(rivals, 3)} is so smooth that the field competes with it: its slope now "
            "rests on contrasts between nearby places. Compare the fit without s(x, y)."
        )
