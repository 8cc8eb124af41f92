"""Integration by samples, where exact cells would be too many: on fine rasters, and in many
dimensions. The sample grows until its error is small."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.integration import lattice, rules
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature

_TOLERANCE, _COARSE_TOLERANCE = 0.025, 0.012
_FIRST_COARSE_CELLS, _LEAST_GROUP = 2**18, 3
_MOST_NODES = 2**25
_PAIRS = 8192
_FIRST_SOBOL, _MOST_SOBOL = 2**14, 2**22


def _pixel_lattice(integral: Integral) -> Edges:
    pixels = integral.domain.pixels
    assert pixels is not None
    return integral.domain.breaks_of([pixels])


def _jittered(integral: Integral, edges: Edges, is_coarse: bool) -> Quadrature:
    cover = integral.domain.cover(lattice.overlaid(edges, None if is_coarse else integral.lines))
    rule = rules.jittered_rule(integral.domain, cover, is_coarse)
    return integral.on(rule, f"The integral is a stratified sample of {rule.size:,} nodes.")


def _groupings(integral: Integral) -> Iterator[Edges]:
    """Lattices of ever smaller groups of pixels."""
    edges = _pixel_lattice(integral)
    cells = lattice.cell_count(edges) * lattice.filled_share(integral.domain.window)
    group = math.sqrt(cells / _FIRST_COARSE_CELLS)
    while round(group) >= _LEAST_GROUP:
        yield [np.append(line[: -1 : round(group)], line[-1]) for line in edges]
        group /= 1.5


def in_groups_of_pixels(integral: Integral, otherwise: Callable[[], Quadrature]) -> Quadrature:
    """One node in each group of pixels. A raster too rough for that is integrated `otherwise`."""
    groupings = list(_groupings(integral))

    def on_grouping(number: int) -> Quadrature:
        def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
            error = _sampling_error(integral, groupings[number], gauge)
            if error <= 1.2 * _COARSE_TOLERANCE:
                return error, None
            for finer in range(number + 1, len(groupings)):
                if _sampling_error(integral, groupings[finer], gauge) <= _COARSE_TOLERANCE:
                    return error, on_grouping(finer)
            return error, otherwise()

        nodes = _jittered(integral, groupings[number], True)
        return nodes._replace(refine=refine, fall_back=otherwise)

    return on_grouping(0) if groupings else otherwise()


def within_pixels(integral: Integral) -> Quadrature:
    """One node in each of the finest pixels, or in each of several parts of them."""
    pixels = _pixel_lattice(integral)
    nodes = _jittered(integral, pixels, False)

    def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
        edges, parts = pixels, [1, 1]
        first_error = error = _sampling_error(integral, edges, gauge)
        while error > _TOLERANCE:
            # One axis at a time, so that the nodes at most double.
            axis = int(np.argmin(parts))
            parts[axis] += 1 + parts[axis] // 3
            if math.prod(parts) * nodes.size > _MOST_NODES:
                break
            edges = list(map(lattice.subdivided, pixels, parts))
            error = _sampling_error(integral, edges, gauge)
        if edges is pixels:
            return error, None
        finest = _jittered(integral, edges, False)
        return first_error, finest._replace(refine=lambda _: (error, None))

    return nodes._replace(refine=refine)


def _sampling_error(integral: Integral, edges: Edges, gauge: Gauge) -> float:
    """The standard deviation of a jittered rule, from the points and a partner in each one's cell.

    With f the integrand and a the cell's area, the variance is ½ ∬ (f(u) − f(v))² within cells.
    The points have density ρ, so that is about Σ a (f(u) − f(v))² / (ρ(u) + ρ(v)).
    """
    if not integral.points:
        return 0.0
    domain, reader = integral.domain, integral.reader(lenient=True)
    places = integral.points.take(np.arange(_PAIRS) % len(integral.points))
    partners, area = np.random.default_rng(0).random((_PAIRS, 2)), np.ones(_PAIRS)
    for axis, line in enumerate(edges):
        cell = np.searchsorted(line[1:-1], places.points[:, axis])
        partners[:, axis] = line[cell] + partners[:, axis] * np.diff(line)[cell]
        area *= np.diff(line)[cell]
    # Zones are cut exactly, so a partner stays in its point's zone.
    others = Places(partners, places.labels)
    is_inside = domain.keeps(others) & domain.window.contains(partners)
    integrands, intensity = [], np.zeros(_PAIRS)
    for rows, kept in ((reader(places), True), (reader(others), is_inside)):
        integrands.append(gauge.integrands(rows, np.nan_to_num(gauge.density(rows)) * kept))
        intensity += np.nan_to_num(gauge.intensity.values(rows).sum(axis=0)) * kept
    shares = domain.true_area(partners, area) / np.maximum(intensity, 1e-300) / _PAIRS
    return math.sqrt(((integrands[0] - integrands[1]) ** 2 @ shares).max() * gauge.counts.sum())


def by_sobol(integral: Integral, size: int = _FIRST_SOBOL) -> Quadrature:
    """Sobol' nodes. Their error is taken as their difference from the first half of them."""
    note = f"The integral is a sum over {size:,} Sobol' nodes."
    nodes = integral.on(rules.sobol_rule(integral.domain, size), note)

    def denser() -> Quadrature:
        return by_sobol(integral, 4 * size)

    def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
        def half_less_whole(block: NodeRows) -> np.ndarray:
            signs = np.sign(block.places.labels[rules.SOBOL_NUMBER] - (size - 1) / 2)
            density = gauge.density(block.rows)
            return gauge.integrands(block.rows, density) @ (signs * block.weights)

        error = float(np.abs(nodes.blocks.reduce(half_less_whole)).max())
        return error, None if error <= _TOLERANCE or size >= _MOST_SOBOL else denser()

    return nodes._replace(refine=refine, fall_back=denser if size < _MOST_SOBOL // 16 else None)
