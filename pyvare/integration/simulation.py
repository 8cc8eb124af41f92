"""Poisson patterns, by thinning within each bin. The work follows the domain, not its box."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.progress import Job
from pyvare.integration import maps
from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.integral import NodeRows, Quadrature

_PROPOSALS_AT_ONCE = 2**18
_MOST_PROPOSALS = 50 * limits.SIMULATED_POINTS
# Room for an intensity to peak between the nodes.
_LEAST_HEADROOM, _MOST_HEADROOM = 1.05, 4.0


class Ceilings(NamedTuple):
    """A bound on the intensity in each bin, and the number of points expected there."""

    bins: Bins
    heights: np.ndarray
    expected: np.ndarray


def ceilings_of(
    bins: Bins, quadrature: Quadrature, values: Callable[[NodeRows], np.ndarray], is_exact: bool
) -> Ceilings:
    """`values` gives the intensity of all types together."""

    def of_block(nodes: NodeRows) -> np.ndarray:
        found, slot, intensity = np.zeros((3, bins.size)), bins.of(nodes.places), values(nodes)
        found[1] = np.inf
        np.maximum.at(found[0], slot, intensity)
        np.minimum.at(found[1], slot, intensity)
        found[2] = np.bincount(slot, intensity * nodes.weights, bins.size)
        return found

    def of_both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.array([np.maximum(a[0], b[0]), np.minimum(a[1], b[1]), a[2] + b[2]])

    highest, lowest, expected = quadrature.blocks.reduce(of_block, of_both)
    spread = highest / np.maximum(lowest, highest / _MOST_HEADROOM + 1e-300)
    return Ceilings(
        bins, highest * (1 if is_exact else np.maximum(spread, 1) * _LEAST_HEADROOM), expected
    )


def poisson_points(
    domain: Domain,
    values: maps.Values,
    types: int,
    ceilings: Ceilings,
    random: np.random.Generator,
    factors: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their types. The intensity is `values` times each bin's entry of `factors`."""
    expected = float((ceilings.expected * factors).sum())
    limits.check("The number of points", expected, limits.SIMULATED_POINTS, "Lower the intensity.")
    limits.check_memory(
        "This pattern", 24 * expected * (domain.dimension + 1), "Lower the intensity."
    )
    lower, upper = ceilings.bins.corners
    # On the globe a bin's area is bounded by that of its side nearest the equator.
    nearest = np.clip(0, lower, upper)
    stretch = domain.true_area(nearest, np.ones(len(lower))) * (1 + 1e-3 * domain.on_globe)
    areas = (upper - lower).prod(axis=1) * stretch * factors
    heights, waiting = ceilings.heights.copy(), np.arange(len(lower))
    found = [(np.empty((0, domain.dimension)), np.empty(0, np.intp))]
    with Job("simulating") as job:
        while len(waiting):
            rates = heights[waiting] * areas[waiting]
            limits.check(
                "The number of points to thin", rates.sum(), _MOST_PROPOSALS, "Lower the intensity."
            )
            ends, highest, drawn = np.cumsum(random.poisson(rates)), np.zeros(len(lower)), []
            for start in range(0, ends[-1], _PROPOSALS_AT_ONCE):
                numbers = np.arange(start, min(start + _PROPOSALS_AT_ONCE, ends[-1]))
                slot = waiting[np.searchsorted(ends, numbers, "right")]
                points = random.uniform(lower[slot], upper[slot])
                running = np.nan_to_num(maps.at_points(domain, values, types, points)).cumsum(
                    axis=0
                )
                np.maximum.at(highest, slot, running[-1])
                chance = random.random(len(slot)) * heights[slot] * stretch[slot]
                kind = (chance >= running * domain.true_area(points, np.ones(len(slot)))).sum(
                    axis=0
                )
                drawn.append((points[kind < types], kind[kind < types], slot[kind < types]))
                job.advance(numbers[-1] + 1, ends[-1])
            # Where a ceiling proves too low, that bin is drawn again under a higher one.
            is_low = highest > heights * (1 + 1e-9)
            found += [(points[~is_low[slot]], kind[~is_low[slot]]) for points, kind, slot in drawn]
            waiting = np.flatnonzero(is_low)
            heights[waiting] = 2 * highest[waiting]
    points, kind = map(np.concatenate, zip(*found, strict=True))
    order = random.permutation(len(kind))
    return points[order], kind[order]
