"""The residual measure ψδ − ψρ du of a fit, summed in bins."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.replicates import Part
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.binned import BinSums
from pyvare.integration.bins import BINS, Bins, bins_over
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.integration.rules import Nodes
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.integration.times import TimeBins
from pyvare.likelihood.anisotropy import smoothers_for
from pyvare.likelihood.bin_nodes import fine_rule, margin_in_bins
from pyvare.likelihood.estimate import Influence, Solution
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader, Rows
from pyvare.model.values import TYPE

_MOST_VALUES, _FEWEST_BINS, _UNEVEN_BINS = 2**23, 400, 1200


class Residuals(NamedTuple):
    """Sums within bins, for the intensity ρ, the standard terms z and the influence ψ.

    observed   Σψ over the points of all types   (terms, bins)
    points     the number of points              (types, bins)
    mass       ∫ρ                                (types, bins)
    expected   ∫ψρ                               (types, terms, bins)
    term_sums  ∫zρ                               (types, terms, bins)

    There is a `second_smoother` where the clusters have two shapes along the axes beyond x and y.

    With controls, a count's variance is not its mean. The integrals are then of the variance, and
    the sums at the points are moved alike, so that the residuals stay.
    """

    smoother: Smoother
    observed: np.ndarray
    points: np.ndarray
    mass: np.ndarray
    expected: np.ndarray
    term_sums: np.ndarray
    second_smoother: Smoother | None = None

    @property
    def influence(self) -> np.ndarray:
        """Σψ − ∫ψρ, shaped (terms, bins)."""
        return self.observed - self.expected.sum(axis=0)


def bins_for(dataset: Dataset, term_count: int, total: int = BINS) -> Bins:
    """About `total` bins, or as many as time and memory allow."""
    affordable = max(_MOST_VALUES // (dataset.model.type_count * term_count), _FEWEST_BINS)
    # Without an even lattice, every pair of bins costs time.
    most = total if is_even(dataset.domain) else _UNEVEN_BINS
    return bins_over(dataset.domain, min(most, affordable))


def residuals_of(
    dataset: Dataset,
    solution: Solution,
    bins: Bins | None = None,
    influence: Influence | None = None,
) -> Residuals:
    """ψ is the solution's own unless `influence` is given. ρ is scaled to the solution's count."""
    terms, influence = solution.terms, influence or solution.influence()
    bins = bins or bins_for(dataset, terms.size)
    reader = dataset.reader(terms.standardisation, dataset.compiled, influence.reading)
    binner = _Binner(bins, terms.intensity(solution.standard), influence.extra)
    at_points = dataset.points.reduce(functools.partial(binner.of_points, reader))
    of_nodes = terms
    if influence.extra is None or influence.is_binned:
        nodes = margin_in_bins(dataset, solution, bins)
        at_nodes = nodes.blocks.reduce(_Binner(bins, nodes.intensity, influence.extra).of_rows)
        of_nodes = terms.with_loadings(nodes.loadings)
    else:
        at_nodes = fine_rule(dataset, bins, influence).blocks.reduce(
            functools.partial(binner.of_nodes, reader)
        )

    points, _, observed = _unpacked(at_points, terms, bins, influence)
    integrals = _unpacked(at_nodes, of_nodes, bins, influence)
    if terms.is_logistic:
        of_variance = _Binner(bins, binner.intensity.on("variance"), None).of_rows
        mass, term_sums, expected = _unpacked(
            nodes.blocks.reduce(of_variance), terms, bins, influence
        )
        points, observed = points + mass - integrals[0], observed + expected - integrals[2]
    else:
        # One replicate holds only its share of the count.
        scale = 1 if isinstance(dataset, Part) else solution.count / integrals[0].sum()
        mass, term_sums, expected = (part * scale for part in integrals)
    smoother, *others = smoothers_for(
        bins.line if isinstance(bins, TimeBins) else dataset.domain, bins, points, mass
    )
    return Residuals(smoother, observed.sum(axis=0), points, mass, expected, term_sums, *others)


def no_influence(terms: StandardTerms) -> Influence:
    """A ψ without rows, for where only the counts matter."""
    return Influence(np.zeros((0, terms.size)))


def mass_and_term_sums(
    nodes: Quadrature, terms: StandardTerms, standard: np.ndarray, bins: Bins
) -> tuple[np.ndarray, np.ndarray]:
    """∫ρ and ∫zρ in each bin, for all types together."""
    sums = nodes.blocks.reduce(_Binner(bins, terms.intensity(standard), None).of_rows)
    mass, term_sums, _ = _unpacked(sums, terms, bins, no_influence(terms))
    return mass.sum(axis=0), term_sums.sum(axis=0)


def _unpacked(
    sums: tuple[BinSums, ...], terms: StandardTerms, bins: Bins, influence: Influence
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a `_Binner`'s sums, those of 1, of z and of ψ, each by type and bin."""
    one = np.zeros((*terms.loadings.shape[1:3], 1))
    one[:, 0] = 1
    pairs = zip(sums[::2], terms.loadings, strict=True)
    one_and_z = np.array([own.mixed(np.concatenate([one, z], -1), bins.size) for own, z in pairs])
    psi = influence.of_terms @ one_and_z[:, 1:]
    if influence.of_extra is not None:
        psi += [own.mixed(influence.of_extra.T[None], bins.size) for own in sums[1::2]]
    return one_and_z[:, 0], one_and_z[:, 1:], psi


@dataclass(frozen=True, eq=False)
class _Binner:
    """Gives for each type in turn the sums of the base, and of the extra rows."""

    bins: Bins
    intensity: Intensity
    extra: Callable[[Places], np.ndarray] | None

    def of_points(self, reader: Reader, places: Places) -> tuple[BinSums, ...]:
        sums: list[BinSums] = []
        for type_code in range(len(self.intensity.table)):
            own = places
            if TYPE in places.labels:
                own = places.take(np.flatnonzero(places.labels[TYPE] == type_code))
            sums += self._sums(own, self.bins.of(own), reader(own), 1.0)
        return tuple(sums)

    def of_nodes(self, reader: Reader, nodes: Nodes) -> tuple[BinSums, ...]:
        return self.of_rows(NodeRows(*nodes, reader(nodes.places)))

    def of_rows(self, nodes: NodeRows) -> tuple[BinSums, ...]:
        slot, places, sums = self.bins.of(nodes.places), nodes.places, []
        for type_code, values in enumerate(self.intensity.values(nodes.rows)):
            if self.extra is not None and len(self.intensity.table) > 1:
                places = places.labelled({TYPE: np.full(len(places), type_code)})
            sums += self._sums(places, slot, nodes.rows, values * nodes.weights)
        return tuple(sums)

    def _sums(
        self, places: Places, slot: np.ndarray, rows: Rows, weights: np.ndarray | float
    ) -> list[BinSums]:
        strata = self.intensity.table.shape[1]
        key = slot if rows.stratum is None else slot * strata + rows.stratum
        extra = rows.base[:0] if self.extra is None else self.extra(places) * weights
        of_base = BinSums.of(key, self.bins.size * strata, rows.base * weights)
        return [of_base, BinSums.of(slot, self.bins.size, extra)]
