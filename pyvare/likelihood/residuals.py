"""The residual measure ψδ − ψρ du of a fit, summed in bins."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.integration import lattice, rules, survey
from pyvare.integration.binned import BinSums
from pyvare.integration.bins import BINS, Bins, bins_over
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.integration.rules import Nodes, Rule
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.likelihood.estimate import Influence, Solution
from pyvare.likelihood.estimator import nodes_for
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader, Rows
from pyvare.model.values import TYPE

_MOST_NODES, _NODES_PER_POINT = 2**22, 16
_MOST_VALUES, _FEWEST_BINS, _UNEVEN_BINS = 2**23, 400, 1200


class Residuals(NamedTuple):
    """The last axis runs over the bins. `observed` is Σψ, for all types together.

    The others have a first axis for the types: the number of `points`, the `mass` ∫ρ, the
    `expected` ∫ψρ and the standard `terms` ∫zρ.
    """

    smoother: Smoother
    observed: np.ndarray
    points: np.ndarray
    mass: np.ndarray
    expected: np.ndarray
    terms: np.ndarray

    @property
    def influence(self) -> np.ndarray:
        return self.observed - self.expected.sum(axis=0)


def bins_for(dataset: Dataset, terms: int, total: int = BINS) -> Bins:
    affordable = max(_MOST_VALUES // (dataset.model.type_count * terms), _FEWEST_BINS)
    # Without an even lattice, every pair of bins costs time.
    most = total if is_even(dataset.domain) else _UNEVEN_BINS
    return bins_over(dataset.domain, min(most, affordable))


def residuals_of(dataset: Dataset, solution: Solution, bins: Bins | None = None) -> Residuals:
    basis, influence = solution.terms, solution.influence()
    bins = bins or bins_for(dataset, basis.size)
    reader = dataset.reader(basis.standardisation, dataset.compiled, influence.reading)
    binner = _Binner(bins, basis.intensity(solution.standard), influence.extra)
    at_points = dataset.points.reduce(functools.partial(binner.of_points, reader))
    if influence.extra is None or influence.is_binned:
        nodes = nodes_for(dataset, basis, solution.standard, bins.edges)
        at_nodes = nodes.blocks.reduce(binner.of_rows)
    else:
        at_nodes = _fine_rule(dataset, bins, influence).blocks.reduce(
            functools.partial(binner.of_nodes, reader)
        )

    points, _, observed = _unpacked(at_points, basis, bins, influence)
    mass, terms, expected = _unpacked(at_nodes, basis, bins, influence)
    scale, smoother = solution.count / mass.sum(), Smoother(dataset.domain, bins)
    return Residuals(
        smoother, observed.sum(axis=0), points, mass * scale, expected * scale, terms * scale
    )


def mass_and_terms(
    nodes: Quadrature, basis: StandardTerms, standard: np.ndarray, bins: Bins
) -> tuple[np.ndarray, np.ndarray]:
    """∫ρ and ∫zρ in each bin, for all types together."""
    sums = nodes.blocks.reduce(_Binner(bins, basis.intensity(standard), None).of_rows)
    mass, terms, _ = _unpacked(sums, basis, bins, Influence(np.zeros((0, basis.size))))
    return mass.sum(axis=0), terms.sum(axis=0)


def _unpacked(
    sums: tuple[BinSums, ...], basis: StandardTerms, bins: Bins, influence: Influence
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, the terms and ψ."""
    count = np.zeros((*basis.loadings.shape[1:3], 1))
    count[:, 0] = 1
    pairs = zip(sums[::2], basis.loadings, strict=True)
    found = np.array(
        [own.mixed(np.concatenate([count, z], axis=-1), bins.size) for own, z in pairs]
    )
    psi = influence.of_terms @ found[:, 1:]
    if influence.of_extra is not None:
        psi += [own.mixed(influence.of_extra.T[None], bins.size) for own in sums[1::2]]
    return found[:, 0], found[:, 1:], psi


@dataclass(frozen=True, eq=False)
class _Binner:
    """Gives for each type in turn the sums of the base, and of the extra rows."""

    bins: Bins
    intensity: Intensity
    extra: Callable[[Places], np.ndarray] | None

    def of_points(self, reader: Reader, places: Places) -> tuple[BinSums, ...]:
        found: list[BinSums] = []
        for kind in range(len(self.intensity.table)):
            own = places
            if TYPE in places.labels:
                own = places.take(np.flatnonzero(places.labels[TYPE] == kind))
            found += self._sums(own, self.bins.of(own), reader(own), 1.0)
        return tuple(found)

    def of_nodes(self, reader: Reader, nodes: Nodes) -> tuple[BinSums, ...]:
        return self.of_rows(NodeRows(*nodes, reader(nodes.places)))

    def of_rows(self, nodes: NodeRows) -> tuple[BinSums, ...]:
        slot, places, found = self.bins.of(nodes.places), nodes.places, []
        for kind, values in enumerate(self.intensity.values(nodes.rows)):
            if self.extra is not None and len(self.intensity.table) > 1:
                places = places.labelled({TYPE: np.full(len(places), kind)})
            found += self._sums(places, slot, nodes.rows, values * nodes.weights)
        return tuple(found)

    def _sums(
        self, places: Places, slot: np.ndarray, rows: Rows, weights: np.ndarray | float
    ) -> list[BinSums]:
        strata = self.intensity.table.shape[1]
        key = slot if rows.stratum is None else slot * strata + rows.stratum
        extra = rows.base[:0] if self.extra is None else self.extra(places) * weights
        of_base = BinSums.of(key, self.bins.size * strata, rows.base * weights)
        return [of_base, BinSums.of(slot, self.bins.size, extra)]


def _fine_rule(dataset: Dataset, bins: Bins, influence: Influence) -> Rule:
    """Nodes that straddle no bin and no pixel, unless those would be too many."""
    domain, has_rasters = dataset.domain, bool(dataset.domain.covariates.layers)
    most = max(_MOST_NODES, _NODES_PER_POINT * dataset.size)
    if domain.dimension > survey.LATTICE_DIMENSIONS:
        size = min(max(2**16, _NODES_PER_POINT * dataset.size), 2**30)
        return rules.sobol_rule(domain, 2 ** math.ceil(math.log2(size)))
    edges = lattice.overlaid(domain.breaks, bins.edges)
    if has_rasters and influence.reading == "spline":
        # A spline's second derivative bends at the pixel centres.
        edges = [lattice.subdivided(line, 2) for line in edges]
    is_exact = domain.is_pixelwise(dataset.model.nodes) and influence.reading == "nearest"
    order = 1 if is_exact else 2 if has_rasters else 3
    cover = domain.cover(edges)
    if cover.size * order**domain.dimension <= most:
        return rules.lattice_rule(domain, cover, order)
    parts = max(1, int((most / bins.size) ** (1 / domain.dimension)))
    return rules.lattice_rule(
        domain, domain.cover([lattice.subdivided(e, parts) for e in bins.edges])
    )
