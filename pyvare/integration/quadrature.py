"""The choice of nodes: exact on pixels, and otherwise refined until their error is small."""

from __future__ import annotations

from pyvare.integration import adaptive, lattice, rules, sampling, survey
from pyvare.integration.integral import Integral, Quadrature, Solver

_MOST_ADAPTIVE_CELLS = 2**17
_HUGE_FROM = 2**24


def _kind(integral: Integral) -> str:
    domain, model = integral.domain, integral.model

    def choose() -> str:
        is_pixelwise = domain.is_pixelwise(model.nodes)
        if is_pixelwise and survey.is_affordable(domain):
            return "exact"
        if domain.dimension > survey.LATTICE_DIMENSIONS:
            return "sobol"
        is_fine = domain.pixels and domain.cover(domain.breaks).size > _MOST_ADAPTIVE_CELLS
        return "sampled" if is_fine else "exact" if is_pixelwise else "adaptive"

    return model.memo.get("kind", choose)


def is_exact(integral: Integral) -> bool:
    return _kind(integral) == "exact"


def is_final(integral: Integral) -> bool:
    """Whether the first nodes are those on which every fit ends."""
    return is_exact(integral) and not _is_huge(integral)


def _is_huge(integral: Integral) -> bool:
    domain = integral.domain
    if domain.background is not None:
        return False
    if not integral.may_sample or domain.pixels is None or domain.regions or domain.is_sparse:
        return False
    return domain.pixels[0].size * domain.pixels[1].size > _HUGE_FROM and bool(integral.points)


def _exact(integral: Integral) -> Quadrature:
    domain = integral.domain
    if domain.background is not None:
        rule = survey.survey_rule(domain, True)
        note = f"The integral is a sum over {rule.size:,} background points."
        return integral.on(rule, note, "exact")
    if integral.lines is None and survey.is_affordable(domain):
        rule = survey.survey_rule(domain, True)
    else:
        rule = rules.lattice_rule(
            domain, domain.cover(lattice.overlaid(domain.breaks, integral.lines))
        )
    return integral.on(rule, "The integral is exact over the pixels.", "exact")


def first_quadrature(integral: Integral) -> Quadrature:
    """The nodes before any refinement."""
    kind = _kind(integral)
    if _is_huge(integral) or kind == "sampled":
        return sampling.first_quadrature(integral, _is_huge(integral))
    first = {"exact": _exact, "sobol": sampling.first_sobol, "adaptive": adaptive.first_quadrature}
    return first[kind](integral)


def settled(integral: Integral, solve: Solver) -> Quadrature:
    """Call `solve` on finer and finer nodes, and give the last of them."""
    kind = _kind(integral)
    if _is_huge(integral) and (found := sampling.in_groups_of_pixels(integral, solve)):
        return found
    if kind == "exact":
        solve(quadrature := _exact(integral))
        return quadrature
    ways = {
        "sampled": sampling.within_pixels,
        "sobol": sampling.by_sobol,
        "adaptive": adaptive.refined,
    }
    return ways[kind](integral, solve)
