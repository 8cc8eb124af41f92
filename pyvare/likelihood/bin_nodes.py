"""Nodes that give the integral within each bin, and not only over the whole domain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyvare.compute.blocks import LocalBlocks
from pyvare.compute.graph import Node
from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.datasets.dataset import Dataset
from pyvare.integration import lattice, quadrature, rules, survey
from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.integral import Integral, Margin, Quadrature
from pyvare.integration.rules import Nodes, Rule
from pyvare.integration.times import TimeBins, time_rule
from pyvare.likelihood.estimate import Influence, Solution
from pyvare.likelihood.estimator import integral_of, nodes_for

_FEWEST_NODES, _MOST_NODES, _NODES_PER_POINT = 2**16, 2**22, 16


def nodes_in_bins(
    dataset: Dataset, solution: Solution, bins: Bins, lines: Edges | None = None
) -> Quadrature:
    """For the solution's intensity. Nodes on a lattice follow `lines`, or else the bins' edges."""
    domain, terms = dataset.domain, solution.terms
    if domain.dimension <= survey.LATTICE_DIMENSIONS or domain.is_pixelwise(dataset.model.nodes):
        return nodes_for(dataset, terms, solution.standard, lines or bins.edges)
    rule = _stratified_rule(domain, bins, min(_NODES_PER_POINT * dataset.size, _MOST_NODES))
    note = f"The integral is a sum over {rule.size:,} Sobol' nodes."
    return Integral(domain, dataset.model, terms.standardisation).on(rule, note)


def margin_in_bins(
    dataset: Dataset,
    solution: Solution,
    bins: Bins,
    lines: Edges | None = None,
    also: Sequence[Node] = (),
) -> Margin:
    """Those nodes with any time integrated out; or, for bins of time, with the space.

    In time, the nodes `also` follow some further expressions.
    """
    terms = solution.terms
    intensity = terms.intensity(solution.standard)
    if not isinstance(bins, TimeBins):
        return nodes_in_bins(dataset, solution, bins, lines).in_space(intensity, terms.loadings)
    times = time_rule(
        dataset.domain, [*dataset.model.nodes, *also], lines[0] if lines else bins.times
    )
    nodes = quadrature.first_quadrature(replace(integral_of(dataset, terms), times=times))
    product = quadrature.refined(nodes, terms.gauge(solution.standard)).product
    assert product is not None
    return product.over_space(intensity, terms.loadings)


def _stratified_rule(domain: Domain, bins: Bins, size: int) -> Rule:
    """At least `size` nodes: each bin in turn is filled with the next 2ᵏ of Sobol's sequence.

    One sequence over the whole box would give the bins unequal numbers of nodes, or none. That
    error in their masses would pass for clustering.
    """
    from scipy.stats import qmc

    per_bin = 2 ** math.ceil(math.log2(max(size, _FEWEST_NODES, bins.size) / bins.size))
    total, (lower, upper) = per_bin * bins.size, bins.corners
    weights = (upper - lower).prod(axis=1) / per_bin
    starts = range(0, total, rules.NODES_AT_ONCE)

    def produce() -> Iterator[Nodes]:
        sequence = qmc.Sobol(domain.dimension, seed=0)
        for start in starts:
            shares = sequence.random(rules.NODES_AT_ONCE)[: total - start]
            slot = (start + np.arange(len(shares))) // per_bin
            places = Places(lower[slot] + shares * (upper - lower)[slot])
            nodes = Nodes(places, weights[slot])
            yield nodes.take(np.flatnonzero(domain.keeps(places))) if domain.is_masked else nodes

    return Rule(LocalBlocks(produce, len(starts)), total)


def fine_rule(dataset: Dataset, bins: Bins, influence: Influence) -> Rule:
    """For a ψ of any form: nodes that straddle no bin and no pixel, unless those are too many."""
    domain, has_rasters = dataset.domain, bool(dataset.domain.covariates.layers)
    most = max(_MOST_NODES, _NODES_PER_POINT * dataset.size)
    if domain.background is not None:
        return survey.survey_rule(domain, True)
    if domain.dimension > survey.LATTICE_DIMENSIONS:
        return _stratified_rule(domain, bins, min(_NODES_PER_POINT * dataset.size, 2**29))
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
