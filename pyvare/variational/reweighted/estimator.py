"""The reweighted test: choosing its cells, and judging the result."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare import options
from pyvare.compute.blocks import Blocks
from pyvare.compute.places import Places
from pyvare.data.window import scattered_points
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.errors import EstimationError, InputError, warn
from pyvare.integration import lattice
from pyvare.integration.bins import Bins, counts_for
from pyvare.likelihood.estimate import Estimate
from pyvare.likelihood.estimator import estimate_as
from pyvare.model.rows import Reader
from pyvare.model.values import TYPE
from pyvare.variational.reweighted import cell_function, errors
from pyvare.variational.reweighted.cell_function import CellFunction, PointTerms, Root
from pyvare.variational.reweighted.cells import cell_of, cells_for

_FIRST_CELLS = 4096
_PROBES = 4096
_GOOD_INFLATION, _FAIR_INFLATION, _POOR_INFLATION = 1.03, 1.25, 1.5
_CELLS_FOR_GOOD, _CELLS_FOR_FAIR = 2**18, 2**20
_TABLE_BYTES = 64 * 2**20
_LEAST_EFFECTIVE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class _Read:
    reader: Reader
    terms: StandardTerms
    bins: Bins

    def __call__(self, places: Places) -> PointTerms:
        rows = self.reader(places)
        return PointTerms(self.terms.at(rows), rows.own_offset(), cell_of(self.bins, places))


class _Prepared(NamedTuple):
    counts: Sequence[int]
    read: _Read
    points: Blocks
    test: CellFunction

    def solve(self) -> Root:
        return cell_function.solve(self.points, self.read.terms, self.test)


def estimate(dataset: Dataset, cells: int | Sequence[int] | None = None) -> Estimate:
    """The root of Σ g/ρ = 0, on about so many `cells` along each axis."""
    counts = None
    if cells is not None:
        counts = options.counts_per_axis("cells", cells, dataset.domain.dimension)
    terms = standard_terms(dataset)
    if not terms.has_constant:
        raise InputError("test='reweighted' needs an intercept. Keep it, or use the default test.")
    if terms.size == 1:
        return estimate_as(dataset, "vare", {"test": "reweighted"})
    if counts is None:
        prepared, root = _on_chosen_cells(dataset, terms)
    else:
        prepared = _prepared(dataset, terms, counts)
        root = prepared.solve()
    shape = " × ".join(map(str, prepared.read.bins.shape))
    if root.inflation > _POOR_INFLATION or root.share < _LEAST_EFFECTIVE_SHARE:
        warn(
            f"The reweighted test has heavy weights on {shape} cells: the points count as "
            f"{root.share:.0%} of their number, and errors are up to {root.inflation:.2g} times "
            "the likelihood's. The intensity varies much within cells. Raise cells=, or use mcle."
        )
    slopes = terms.coefficients(np.append(0, root.slopes)).values[1:]
    return Estimate(
        "vare",
        {"test": "reweighted", "cells": tuple(prepared.counts)},
        functools.partial(errors.completed, dataset, terms, root, prepared.read),
        slopes if dataset.model.formula.intercept and not terms.blank.references else None,
        [f"The test function is constant on {shape} cells."],
    )


def _prepared(dataset: Dataset, terms: StandardTerms, counts: Sequence[int]) -> _Prepared:
    cells = cells_for(dataset, terms, counts)
    read = _Read(dataset.reader(terms.standardisation, dataset.compiled), terms, cells.bins)
    points = dataset.points.map(read).kept(8 * dataset.size * (terms.size + 2))
    return _Prepared(counts, read, points, cell_function.from_pilot(points, terms, cells))


def _probes(dataset: Dataset, read: _Read) -> PointTerms:
    """Places spread over the part of the domain that has some intensity, each for every type."""
    places = dataset.domain.locate(scattered_points(dataset.domain.window, _PROBES))[1]
    if dataset.model.types:
        types, own = np.divmod(np.arange(len(places) * dataset.model.type_count), len(places))
        places = places.take(own).labelled({TYPE: types})
    flat = read.terms.intensity(np.zeros(read.terms.size))
    return read(places.take(np.flatnonzero(flat.own_logs(read.reader(places)) > -np.inf)))


def _on_chosen_cells(dataset: Dataset, terms: StandardTerms) -> tuple[_Prepared, Root]:
    """Refine the cells until they cost little accuracy, or are too many."""
    domain, wanted = dataset.domain, _FIRST_CELLS
    most = min(_CELLS_FOR_FAIR, _TABLE_BYTES // (8 * (terms.size + 1) * dataset.model.type_count))
    if domain.is_sparse:
        # The cells span the bounding box, so most of them are empty.
        most = min(most, _CELLS_FOR_GOOD)
    if domain.pixels is not None and domain.is_pixelwise(dataset.model.nodes):
        # Finer cells than the pixels would add nothing.
        most = min(most, 2 * lattice.cell_count(domain.breaks))
    while True:
        is_last, steps = 4 * wanted > most, 1
        try:
            prepared = _prepared(dataset, terms, counts_for(domain, wanted))
            expected = cell_function.expected_inflation(
                prepared.test, _probes(dataset, prepared.read)
            )
            if is_last or expected <= (
                _GOOD_INFLATION if wanted < _CELLS_FOR_GOOD else _FAIR_INFLATION
            ):
                root = prepared.solve()
                if is_last or root.inflation <= _FAIR_INFLATION:
                    return prepared, root
            else:
                # On a smooth surface the excess falls fourfold with each halving of the cells.
                steps = math.ceil(math.log(min(expected - 1, 1) / (_GOOD_INFLATION - 1), 4))
        except EstimationError:
            if is_last:
                raise
        wanted = max(4 * wanted, min(wanted * 4**steps, _CELLS_FOR_GOOD, most))
