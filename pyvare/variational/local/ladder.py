"""Local contrasts at a ladder of scales, from the finest up to the likelihood."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pyvare import limits, options
from pyvare.compute import linear
from pyvare.compute.blocks import add, spans
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms, standard_terms
from pyvare.errors import InputError
from pyvare.integration import bins, quadrature, survey
from pyvare.integration.domain import Domain
from pyvare.integration.tents import Tents, tents_over
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood.estimate import Influence
from pyvare.model.rows import Reader
from pyvare.variational.local import equation
from pyvare.variational.local.equation import Rung

# Beyond this many sides of the domain, the middle tent is all that counts.
_LIKELIHOOD_FROM = 8
_FEWEST_PIXELS, _FEWEST_TENTS, _MOST_TENTS = 3, 2**12, 2**16
_BACKGROUND_PER_TENT = 30
# Past these sizes the ladder has fewer rungs, or starts higher.
_COSTLY_FROM, _MOST_SUMS = 2**22, 2**23
_VALUES_AT_ONCE = 2**21


def _pixel(domain: Domain) -> float | None:
    """The longer side of the finest pixels, as a distance."""
    if domain.pixels is None:
        return None
    return float(max(bins.scales(domain)[k] * axis.step for k, axis in enumerate(domain.pixels)))


def _sums_per_tent(dataset: Dataset) -> int:
    return dataset.model.type_count * dataset.model.strata * len(dataset.model.base)


def checked_scale(dataset: Dataset, scale: object) -> float:
    """A user's scale, in whole pixels. It is infinite if it leaves the likelihood."""
    domain = dataset.domain
    scale = (
        math.inf
        if isinstance(scale, float) and scale == math.inf
        else options.length("scale", scale)
    )
    sides, pixel = bins.sides(domain)[:2], _pixel(domain)
    if scale >= _LIKELIHOOD_FROM * sides.max():
        return math.inf
    unit = " metres" if domain.on_globe else ""
    if pixel is not None and scale < pixel * (1 - 1e-9):
        raise InputError(
            f"scale={scale:g} is below the pixels of {pixel:.4g}{unit}, within which nothing "
            f"varies. Use {_FEWEST_PIXELS * pixel:.4g} or more, or leave scale out."
        )
    count = math.prod(side / scale + 2 for side in sides.tolist())
    remedy = "Use a larger scale, or leave scale out."
    limits.check(f"The number of tents at scale={scale:g}{unit}", count, limits.TENTS, remedy)
    limits.check_memory(f"scale={scale:g}", 40 * count * _sums_per_tent(dataset), remedy)
    return scale if pixel is None else pixel * round(scale / pixel)


def usual_scales(dataset: Dataset) -> list[float]:
    """Whole multiples of one length, each about √2 times the last, up to half the domain."""
    domain = dataset.domain
    sides, pixel = bins.sides(domain)[:2], _pixel(domain)
    # The lattice spans the bounding box, of which the domain may fill little.
    share = domain.window.volume / float((domain.window.upper - domain.window.lower).prod())
    wanted = float(np.clip(dataset.size, _FEWEST_TENTS, _MOST_TENTS))
    if domain.background is not None:
        wanted = max(len(domain.background) / _BACKGROUND_PER_TENT, 1)
    affordable = min(limits.TENTS / 16, _MOST_SUMS / _sums_per_tent(dataset))
    tents = min(wanted / share, affordable)
    finest = max(float(sides.prod() / tents) ** (1 / len(sides)), sides.max() / tents)
    unit, multiple = (finest, 1) if pixel is None else (pixel, math.ceil(finest / pixel - 1e-9))
    if pixel is not None:
        # A raster of few pixels has no room for more than one to a tent.
        multiple = max(multiple, min(_FEWEST_PIXELS, int(sides.max() / pixel / 8)))
    nodes = 0 if domain.pixels is None else domain.pixels[0].size * domain.pixels[1].size
    is_costly = max(nodes, dataset.size) * len(dataset.model.columns.names) > _COSTLY_FROM
    scales = []
    while unit * multiple <= sides.max() / 2:
        scales.append(unit * multiple)
        multiple = 2 * multiple if is_costly else max(round(multiple * 2**0.5), multiple + 1)
    return scales


def ladder_of(dataset: Dataset, scales: Sequence[float]) -> list[Rung]:
    """A fit for each of the rising `scales`, and then the likelihood's."""
    if dataset.has_controls:
        raise InputError("Controls already allow for the effort, so there are no scales to check.")
    if dataset.model.smooths:
        raise InputError(
            "Local contrasts take no smooths. Check the model with ns() in their place."
        )
    domain, terms = dataset.domain, standard_terms(dataset)
    if domain.dimension > survey.LATTICE_DIMENSIONS:
        raise InputError(
            f"Local contrasts need at most {survey.LATTICE_DIMENSIONS} dimensions, and this "
            f"pattern has {domain.dimension}. Use test='gradient'."
        )
    if not terms.has_constant:
        raise InputError("Local contrasts need an intercept, since they cannot see it. Keep it.")
    scales = scales if terms.size > 1 else []
    tents, lines = [tents_over(domain, scale) for scale in scales], None
    if tents and domain.pixels is None:
        # No node straddles a tent's edge. Over rasters the pixels see to that.
        lines = [
            np.concatenate([own.peaks[k].centres for own in tents])
            for k in range(2)[: domain.dimension]
        ]
        lines += [np.empty(0)] * (domain.dimension - len(lines))
    first = quadrature.first_quadrature(likelihood.integral_of(dataset, terms, False, lines))
    settled = likelihood.settle(first, terms)
    top = likelihood.as_estimate(terms, settled, "vare", {}).solve()
    rungs = [Rung(math.inf, top, np.zeros(len(terms.transform), bool))]
    counts = dataset.points.reduce(functools.partial(_counts, tents)) if tents else ()
    for scale, own, n in reversed(list(zip(scales, tents, counts, strict=True))):
        start = rungs[0].solution.standard[1:]
        rungs.insert(0, equation.solve(dataset, settled.nodes, top, scale, own, n, start))
    return rungs


def _counts(ladder: list[Tents], places: Places) -> tuple[np.ndarray, ...]:
    """n_c = Σ w_c, for each lattice."""
    over = ((tents.size, *tents.at(places)) for tents in ladder)
    return tuple(np.bincount(tent.ravel(), height.ravel(), size) for size, tent, height in over)


def over_points(
    dataset: Dataset, rungs: Sequence[Rung], mixing: np.ndarray, task: Callable[[np.ndarray], Any]
) -> Any:
    """The sum over the points of `task(ψ)`, in one pass.

    ψ is shaped (rungs, rows, points), and holds `mixing` times each rung's influence.
    """
    terms = rungs[0].solution.terms
    reader = dataset.reader(terms.standardisation, dataset.compiled)
    influences = [rung.solution.influence() for rung in rungs]
    return dataset.points.reduce(
        functools.partial(_of_block, reader, terms, influences, mixing, task)
    )


def _of_block(
    reader: Reader,
    terms: StandardTerms,
    influences: list[Influence],
    mixing: np.ndarray,
    task: Callable[[np.ndarray], Any],
    block: Places,
) -> Any:
    def of_span(span: slice) -> Any:
        places = block.take(np.arange(span.start, span.stop))
        z = terms.at(reader(places))
        psi = np.array([linear.mix(mixing @ own.of_terms, z) for own in influences])
        for rows, own in zip(psi, influences, strict=True):
            if own.extra is not None and own.of_extra is not None:
                rows += linear.mix(mixing @ own.of_extra, own.extra(places))
        return task(psi)

    at_once = max(_VALUES_AT_ONCE // (len(influences) * terms.size), 256)
    return functools.reduce(add, map(of_span, spans(len(block), at_once)))
