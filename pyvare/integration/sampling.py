"""Integration by samples, where exact cells would be too many: on fine rasters, and in many
dimensions. The sample grows until its error is small."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.errors import EstimationError
from pyvare.integration import lattice, rules
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature, Solver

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


def first_quadrature(integral: Integral, is_coarse: bool) -> Quadrature:
    coarsest = next(_groupings(integral), None) if is_coarse else None
    return _jittered(integral, coarsest or _pixel_lattice(integral), coarsest is not None)


def in_groups_of_pixels(integral: Integral, solve: Solver) -> Quadrature | None:
    """One node in each group of pixels, unless the raster is too rough for that."""
    gauge = None
    for edges in _groupings(integral):
        if gauge is None or _sampling_error(integral, edges, gauge) <= _COARSE_TOLERANCE:
            try:
                gauge = solve(quadrature := _jittered(integral, edges, True))
            except EstimationError:
                return None
            if (error := _sampling_error(integral, edges, gauge)) <= 1.2 * _COARSE_TOLERANCE:
                note = f"{quadrature.note} That errs by about {error:.1g} standard errors."
                return quadrature._replace(error=error, note=note)
    return None


def within_pixels(integral: Integral, solve: Solver) -> Quadrature:
    """One node in each of the finest pixels, or in each of several parts of them."""
    edges = pixels = _pixel_lattice(integral)
    quadrature, parts = _jittered(integral, pixels, False), [1, 1]
    gauge = solve(quadrature)
    while (error := _sampling_error(integral, edges, gauge)) > _TOLERANCE:
        # One axis at a time, so that the nodes at most double.
        axis = int(np.argmin(parts))
        parts[axis] += 1 + parts[axis] // 3
        if math.prod(parts) * quadrature.size > _MOST_NODES:
            break
        edges = list(map(lattice.subdivided, pixels, parts))
    if edges is not pixels:
        solve(quadrature := _jittered(integral, edges, False)._replace(preview=None))
    return quadrature._replace(error=error)


def _sampling_error(integral: Integral, edges: Edges, gauge: Gauge) -> float:
    """The standard deviation of a jittered rule, from the points and a partner in each one's cell.

    With f the integrand and a the cell's area, the variance is ½ ∬ (f(u) − f(v))² within cells.
    The points have density ρ, so that is about Σ a (f(u) − f(v))² / (ρ(u) + ρ(v)).
    """
    if integral.points is None:
        return 0.0
    domain, reader = integral.domain, integral.reader(integral.standardisation, lenient=True)
    places = integral.points.take(np.arange(_PAIRS) % len(integral.points))
    partners, area = np.random.default_rng(0).random((_PAIRS, 2)), np.ones(_PAIRS)
    for axis, line in enumerate(edges):
        cell = np.searchsorted(line[1:-1], places.points[:, axis])
        partners[:, axis] = line[cell] + partners[:, axis] * np.diff(line)[cell]
        area *= np.diff(line)[cell]
    # Zones are cut exactly, so a partner stays in its point's zone.
    others = Places(partners, places.labels)
    counts = domain.keeps(others) & domain.window.contains(partners)
    integrands, intensity = [], np.zeros(_PAIRS)
    for rows, kept in ((reader(places), True), (reader(others), counts)):
        integrands.append(gauge.integrands(rows, np.nan_to_num(gauge.density(rows)) * kept))
        intensity += np.nan_to_num(gauge.intensity.values(rows).sum(axis=0)) * kept
    shares = domain.true_area(partners, area) / np.maximum(intensity, 1e-300) / _PAIRS
    return math.sqrt(((integrands[0] - integrands[1]) ** 2 @ shares).max() * gauge.counts.sum())


def first_sobol(integral: Integral, size: int = _FIRST_SOBOL) -> Quadrature:
    note = f"The integral is a sum over {size:,} Sobol' nodes."
    return integral.on(rules.sobol_rule(integral.domain, size), note, ("sobol", size))


def by_sobol(integral: Integral, solve: Solver) -> Quadrature:
    """Four times as many nodes each time, until they agree with the first half of them."""
    size = _FIRST_SOBOL
    while True:
        try:
            gauge = solve(quadrature := first_sobol(integral, size))
        except EstimationError:
            if size >= _MOST_SOBOL // 16:
                raise
        else:

            def totals(nodes: NodeRows, gauge: Gauge = gauge) -> np.ndarray:
                return gauge.integrands(nodes.rows, gauge.density(nodes.rows)) @ nodes.weights

            half = first_sobol(integral, size // 2).blocks.reduce(totals)
            error = float(np.abs(quadrature.blocks.reduce(totals) - half).max())
            if error <= _TOLERANCE or size >= _MOST_SOBOL:
                return quadrature._replace(error=error)
        size *= 4
