"""The composite likelihood, and the levels that it gives to the slopes of other estimators."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.integration import dummies, quadrature
from pyvare.integration.integral import Gauge, Integral, Quadrature
from pyvare.likelihood import checks
from pyvare.likelihood.estimate import Estimate, Influence, Solution, influence_at
from pyvare.likelihood.maximum import Maximum, maximise, with_levels_matched


class Settled(NamedTuple):
    """A maximum, with the nodes that proved fine enough for it."""

    basis: StandardTerms
    maximum: Maximum
    nodes: Quadrature


def integral_of(dataset: Dataset, basis: StandardTerms, may_sample: bool = False) -> Integral:
    return Integral(
        dataset.domain, dataset.model, basis.standardisation, dataset.sample, None, may_sample
    )


def nodes_for(
    dataset: Dataset, terms: StandardTerms, standard: np.ndarray, lines: Edges | None = None
) -> Quadrature:
    """Nodes that are fine enough for the intensity of these `standard` coefficients."""
    integral = replace(integral_of(dataset, terms, True), lines=lines)
    return quadrature.settled(integral, lambda _: terms.gauge(standard))


def settle(
    dataset: Dataset,
    basis: StandardTerms,
    may_sample: bool,
    start: np.ndarray | None = None,
    free: int | None = None,
) -> Settled:
    """The maximum over the first `free` coefficients, or over all."""
    found: list[Maximum] = []

    def solve(nodes: Quadrature) -> Gauge:
        first = found[-1].standard if found else start
        if not found and start is not None and (free or 0) > basis.has_constant:
            first = with_levels_matched(nodes, basis, start)
        found.append(maximise(nodes, basis, first, free))
        return basis.gauge(found[-1].standard)

    nodes = quadrature.settled(integral_of(dataset, basis, may_sample), solve)
    return Settled(basis, found[-1], nodes)


def estimate(
    dataset: Dataset, dummy: object = None, n_dummy: int = 0, seed: int | None = None
) -> Estimate:
    basis = standard_terms(dataset)
    if dummy is None:
        return as_estimate(dataset, settle(dataset, basis, False), "mcle", {})
    rule = dummies.dummy_rule(dataset.domain, dummy, n_dummy, seed)
    note = f"The integral is a sum over {rule.size:,} dummy points, whose error is not counted."
    nodes = integral_of(dataset, basis).on(rule, note)
    options = {"dummy": dummy, "n_dummy": n_dummy or None, "seed": seed}
    return as_estimate(dataset, Settled(basis, maximise(nodes, basis), nodes), "mcle", options)


def estimate_as(dataset: Dataset, method: str, options: dict[str, object]) -> Estimate:
    return as_estimate(dataset, settle(dataset, standard_terms(dataset), True), method, options)


def as_estimate(
    dataset: Dataset, settled: Settled, method: str, options: dict[str, object]
) -> Estimate:
    basis, maximum, nodes = settled
    information, standard = maximum.last.information, maximum.standard
    inverse = checks.inverse_information(dataset, basis, information)
    checks.check_integral(dataset, nodes, maximum.total)
    solution = Solution(
        basis,
        standard,
        information,
        maximum.total,
        basis.coefficients(standard),
        lambda: Influence(inverse),
        lambda: inverse,
    )
    return Estimate(method, options, lambda: solution, None, [nodes.note])


def with_levels(dataset: Dataset, basis: StandardTerms, slopes: np.ndarray) -> Maximum:
    """The last standard coefficients are `slopes`, and the likelihood gives the others."""
    free = basis.size - len(slopes)
    _, maximum, nodes = settle(dataset, basis, True, np.append(np.zeros(free), slopes), free)
    checks.check_integral(dataset, nodes, maximum.total)
    checks.check_balance(dataset, basis, maximum.last.sums)
    return maximum


def influence_with_levels(
    information: np.ndarray,
    extra: Callable[[Places], np.ndarray],
    of_slopes: np.ndarray,
    reading: str = "nearest",
) -> Influence:
    """For a fit by `with_levels`, whose slopes have the influence `of_slopes` times `extra`."""
    free = len(information) - len(of_slopes)
    inverse, of_terms = np.linalg.inv(information[:free, :free]), np.zeros_like(information)
    of_terms[:free, :free] = inverse
    of_levels = -inverse @ information[:free, free:] @ of_slopes
    return Influence(of_terms, extra, np.vstack([of_levels, of_slopes]), reading)


def products_at_points(dataset: Dataset, basis: StandardTerms, influence: Influence) -> np.ndarray:
    """Σ ψψᵀ, which estimates the covariance under a Poisson process."""
    reader = dataset.reader(basis.standardisation, dataset.compiled)
    rows = dataset.points.map(functools.partial(influence_at, influence, reader, basis))
    return rows.reduce(linear.own_products)
