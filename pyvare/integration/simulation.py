"""Poisson patterns, by thinning within each bin. The work follows the domain, not its box."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.places import Labels
from pyvare.compute.progress import Job
from pyvare.integration import maps
from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.model.values import TIME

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
    """`values` gives the intensity ρ of all types together.

    A bin's height is max ρ over its nodes. Unless those meet every value, it is raised by the
    factor max ρ / min ρ, within limits.
    """

    def of_block(nodes: NodeRows) -> np.ndarray:
        slot, intensity = bins.of(nodes.places), values(nodes)
        highest, lowest = np.zeros(bins.size), np.full(bins.size, np.inf)
        np.maximum.at(highest, slot, intensity)
        np.minimum.at(lowest, slot, intensity)
        return np.array([highest, lowest, np.bincount(slot, intensity * nodes.weights, bins.size)])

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
    type_count: int,
    ceilings: Ceilings,
    random: np.random.Generator,
    factors: np.ndarray | float = 1.0,
    draw_times: Callable[[int], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the code of each one's type. With `draw_times`, t is a last coordinate.

    Type t has intensity f ρ_t, where `values` gives ρ_t and f is the bin's entry of `factors`.
    Points are proposed at the rate f h, for the bin's ceiling h. One at u becomes of type t with
    chance ρ_t(u) / h, and is otherwise dropped.
    """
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
    accepted = [(np.empty((0, domain.dimension + bool(draw_times))), np.empty(0, np.intp))]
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
                labels: Labels = {TIME: draw_times(len(slot))} if draw_times else {}
                intensities = np.nan_to_num(
                    maps.at_points(domain, values, type_count, points, labels)
                )
                running = intensities.cumsum(axis=0)
                np.maximum.at(highest, slot, running[-1])
                chance = random.random(len(slot)) * heights[slot] * stretch[slot]
                per_unit = running * domain.true_area(points, np.ones(len(slot)))
                codes = (chance >= per_unit).sum(axis=0)
                is_kept = codes < type_count
                kept = np.column_stack([points, *labels.values()])[is_kept]
                drawn.append((kept, codes[is_kept], slot[is_kept]))
                job.advance(numbers[-1] + 1, ends[-1])
            # Where a ceiling proves too low, that bin is drawn again under a higher one.
            is_low = highest > heights * (1 + 1e-9)
            accepted += [
                (points[~is_low[slot]], codes[~is_low[slot]]) for points, codes, slot in drawn
            ]
            waiting = np.flatnonzero(is_low)
            heights[waiting] = 2 * highest[waiting]
    points, codes = map(np.concatenate, zip(*accepted, strict=True))
    order = random.permutation(len(codes))
    return points[order], codes[order]
