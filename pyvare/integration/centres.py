"""Integration at the centres of fine pixels, where the coordinates enter only as a polynomial."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyvare.compute.graph import Node, in_order
from pyvare.compute.places import Places
from pyvare.integration import lattice, rules
from pyvare.integration.integral import Gauge, Integral, Quadrature

_TOLERANCE = 0.01


def has_gentle_trend(integral: Integral) -> bool:
    """Whether nothing but a polynomial varies within the cells that the pixels' edges make."""
    domain, varying = integral.domain, set[Node]()
    for node in in_order(integral.model.nodes):
        if node.op == "coordinate" or varying.intersection(node.args):
            varying.add(node)
    fields = [node for node in in_order(integral.model.nodes) if node.op == "field"]
    is_polynomial = all(
        node.op in ("coordinate", "add", "subtract", "multiply")
        or (node.op == "divide" and node.args[1] not in varying)
        for node in varying
    )
    has_one_grid = domain.pixels is not None and all(
        map(np.array_equal, domain.breaks, domain.breaks_of([domain.pixels]))
    )
    return is_polynomial and has_one_grid and domain.is_pixelwise(fields)


def at_centres(integral: Integral, otherwise: Callable[[], Quadrature]) -> Quadrature:
    """One node in each pixel. A trend too steep for that is integrated `otherwise`."""
    domain = integral.domain
    cover = domain.pixel_cover
    if integral.lines is not None:
        cover = domain.cover(lattice.overlaid(domain.breaks, integral.lines))

    def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
        error = _error(integral, gauge)
        return error, None if error <= _TOLERANCE else otherwise()

    nodes = integral.on(rules.lattice_rule(domain, cover), "The integral is a sum over the pixels.")
    return nodes._replace(refine=refine, fall_back=otherwise)


def _error(integral: Integral, gauge: Gauge) -> float:
    """The bias, from the pixels that hold the points.

    With f the integrand and f̄ its mean over a pixel by Gauss's rule, the bias is ∫(f̄ − f). The
    points have the density ρ, so that is about Σ (f̄ − f) / ρ over their pixels' centres.
    """
    points, reader = integral.points, integral.reader(lenient=True)
    assert points is not None
    centres, sides = np.empty((2, len(points), 2))
    for axis, line in enumerate(integral.domain.breaks):
        cell = np.searchsorted(line[1:-1], points.points[:, axis])
        centres[:, axis], sides[:, axis] = (line[cell] + line[cell + 1]) / 2, np.diff(line)[cell]
    pattern, shares = rules.gauss_pattern(2, 2)
    moves, weights = np.vstack([[0, 0], pattern]), np.append(-1, shares)
    labels = {key: np.tile(own, len(moves)) for key, own in points.labels.items()}
    rows = reader(Places((centres + moves[:, None] * sides).reshape(-1, 2), labels))
    integrands = gauge.integrands(rows, np.nan_to_num(gauge.density(rows)))
    intensity = np.nan_to_num(gauge.intensity.values(rows).sum(axis=0)[: len(points)])
    excess = weights @ integrands.reshape(-1, len(moves), len(points))
    mean = (excess / np.maximum(intensity, 1e-300)).mean(axis=1)
    return float(np.abs(mean).max() * gauge.counts.sum())
