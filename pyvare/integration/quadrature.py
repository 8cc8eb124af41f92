"""The choice of nodes: exact on pixels, and otherwise a rule that can be refined."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyvare.compute.places import Places
from pyvare.integration import (
    adaptive,
    centres,
    lattice,
    replicated,
    rules,
    sampling,
    survey,
    tubes,
)
from pyvare.integration.integral import Gauge, Integral, Quadrature
from pyvare.integration.joint import PATTERN
from pyvare.integration.product import product_quadrature

_FEWEST_CENTRES, _MOST_ADAPTIVE_CELLS = 2**12, 2**17
_HUGE_FROM = 2**24
_RELATIVE_RISK = "The coefficients are log odds. Maps show the odds over those of all the subjects."


def first_quadrature(integral: Integral) -> Quadrature:
    """The nodes before any refinement."""
    if parts := integral.domain.parts:
        each = (
            replace(integral, domain=own, points=_points_in(k, integral.points), among=len(parts))
            for k, own in enumerate(parts)
        )
        return replicated.joined_quadrature(
            list(map(first_quadrature, each)), len(integral.model.base)
        )
    if integral.domain.period is not None:
        return product_quadrature(integral, first_quadrature)
    domain, pixels = integral.domain, integral.domain.pixels
    is_huge = pixels is not None and pixels[0].size * pixels[1].size > _HUGE_FROM
    is_plain = domain.background is None and not domain.regions
    if is_huge and is_plain and integral.may_sample and integral.points and not domain.is_sparse:
        return sampling.in_groups_of_pixels(integral, lambda: _on_every_pixel(integral))
    return _on_every_pixel(integral)


def _points_in(number: int, points: Places | None) -> Places | None:
    """Those of one replicate."""
    return points and points.take(np.flatnonzero(points.labels[PATTERN] == number))


def _on_every_pixel(integral: Integral) -> Quadrature:
    domain = integral.domain
    if domain.background is not None:
        rule = survey.survey_rule(domain, True)
        note = f"The integral is a sum over {rule.size:,} background points."
        return integral.on(rule, _RELATIVE_RISK if domain.has_subjects else note)
    if _suits_centres(integral):
        return centres.at_centres(integral, lambda: _within_pixels(integral))
    return _within_pixels(integral)


def _suits_centres(integral: Integral) -> bool:
    """Whether one node in each pixel of one grid is worth a try, in the place of several."""
    domain = integral.domain
    if not integral.points or not centres.has_gentle_trend(integral):
        return False
    if domain.is_pixelwise(integral.model.nodes):
        return domain.misalignment > 0
    return domain.grid_cover.size > _FEWEST_CENTRES


def _within_pixels(integral: Integral) -> Quadrature:
    """A rule that heeds all that varies within the pixels, if there are any."""
    domain = integral.domain
    if is_exact(integral):
        cover = domain.pixel_cover
        if integral.lines is not None or not survey.is_affordable(domain):
            cover = domain.cover(lattice.overlaid(domain.breaks, integral.lines))
        rule = rules.lattice_rule(domain, cover)
        return integral.on(rule, "The integral is exact over the pixels.")
    if domain.dimension > survey.LATTICE_DIMENSIONS:
        return sampling.by_sobol(integral)
    is_fine, name = _has_fine_pixels(integral), tubes.steep_distance(integral)
    if name and (not is_fine or tubes.can_hold_pixels(integral)):
        return tubes.in_tubes(integral, name, is_fine)
    if is_fine:
        return sampling.within_pixels(integral)
    return adaptive.first_quadrature(integral)


def is_exact(integral: Integral) -> bool:
    """Whether the intensity is constant on pieces that are few enough to be summed one by one."""
    domain = integral.domain
    if not domain.is_pixelwise(integral.model.nodes):
        return False
    return survey.is_affordable(domain) or not _has_fine_pixels(integral)


def _has_fine_pixels(integral: Integral) -> bool:
    domain = integral.domain
    if domain.pixels is None:
        return False
    cover = domain.pixel_cover if survey.is_affordable(domain) else domain.cover(domain.breaks)
    return cover.size > _MOST_ADAPTIVE_CELLS


def refined(nodes: Quadrature, gauge: Gauge) -> Quadrature:
    """Nodes that are fine enough for one given intensity."""
    return with_error(nodes, gauge)[0]


def with_error(nodes: Quadrature, gauge: Gauge) -> tuple[Quadrature, float]:
    """Those nodes, and the error that is left."""
    while nodes.refine is not None:
        error, finer = nodes.refine(gauge)
        if finer is None:
            return nodes, error
        nodes = finer
    return nodes, 0.0
