"""Integration at the centres of the pixels, where that is nearly exact: the coordinates enter
only as a polynomial, and the grids differ only by rounding."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyvare.compute.graph import in_order, is_polynomial
from pyvare.compute.places import Places
from pyvare.integration import lattice, rules, survey
from pyvare.integration.integral import Gauge, Integral, Quadrature

_TOLERANCE = 0.03


def has_gentle_trend(integral: Integral) -> bool:
    """Whether nothing but a polynomial varies within the pixels."""
    domain, nodes = integral.domain, integral.model.nodes
    fields = [node for node in in_order(nodes) if node.op == "field"]
    return survey.is_aligned(domain) and is_polynomial(nodes) and domain.is_pixelwise(fields)


def at_centres(integral: Integral, otherwise: Callable[[], Quadrature]) -> Quadrature:
    """One node in each pixel. What errs too much by that is integrated `otherwise`.

    Where grids disagree on a share δ of the area, a standard term is off there by the step from
    one pixel to the next. With n points that makes under δ√n / 2 standard errors.
    """
    domain = integral.domain
    cover = domain.grid_cover
    if integral.lines is not None:
        cover = domain.cover(lattice.overlaid(cover.edges, integral.lines))

    def refine(gauge: Gauge) -> tuple[float, Quadrature | None]:
        error = domain.misalignment * float(gauge.counts.sum()) ** 0.5 / 2
        if not domain.is_pixelwise(integral.model.nodes):
            error += _error(integral, gauge)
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
    for axis, line in enumerate(integral.domain.grid_cover.edges):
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
