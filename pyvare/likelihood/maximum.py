"""The objective, and its maximum on given nodes.

For standard terms z and coefficients t, with log ρ = t·z + offset, the objective is

    ℓ(t) = t·Σz − ∫ρ,    less a penalty  tᵀPt/2 + Σ w|t|.

Its Poisson part has the score Σz − ∫zρ and the information ∫z zᵀρ. With controls, ρ is the odds and
the nodes are the subjects. Then Σ log(1 + ρ) takes the place of ∫ρ: that is logistic regression.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.datasets.standard import StandardTerms
from pyvare.errors import EstimationError
from pyvare.integration.integral import Quadrature
from pyvare.integration.moments import first_moments, moments, total
from pyvare.likelihood import newton
from pyvare.likelihood.anchor import Anchor

# In standard errors. The last step is still taken, which leaves an error of about its square.
_LAST_STEP = 5e-4
_PREVIEW_EVALUATIONS = 25
_COSTLY_FROM, _ANCHORED_FROM = 2**17, 2**19


class Penalty(NamedTuple):
    """The matrix P of a `quadratic` penalty, and the weights w of a `lasso`."""

    quadratic: np.ndarray | None = None
    lasso: np.ndarray | None = None


NO_PENALTY = Penalty()


class Integrals(NamedTuple):
    """At the `standard` coefficients: ∫ρ in each group, ∫zρ, and ∫z zᵀρ.

    The log-likelihood subtracts the `cumulant`.
    """

    standard: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    information: np.ndarray
    cumulant: float

    def with_total(self, total: float) -> Integrals:
        """Of a Poisson model whose first term is 1, with that moved so that ∫ρ is the `total`."""
        factor, standard = total / self.cumulant, self.standard.copy()
        standard[0] += math.log(factor)
        return Integrals(
            standard, factor * self.counts, factor * self.sums, factor * self.information, total
        )


class Maximum(NamedTuple):
    """The `standard` coefficients and the `total` ∫ρ. `last` is from one tiny step before."""

    standard: np.ndarray
    total: float
    last: Integrals


def integrals(
    nodes: Quadrature, terms: StandardTerms, standard: np.ndarray, keep_level: bool = False
) -> Integrals:
    """Unless it is kept, a model's constant is first moved so that ∫ρ is the number of points."""
    pooled_in = terms.counts.argmax(axis=1) if terms.strata_share_slopes else None
    intensity = terms.intensity(standard)
    log_scale, products = moments(nodes, intensity.on("variance"), pooled_in)
    count = products[..., 0, 0].sum()
    if terms.has_constant and count > 0 and not keep_level and not terms.is_logistic:
        standard = standard.copy()
        standard[0] += math.log(terms.sums[0] / count) - log_scale
        products *= terms.sums[0] / count
    else:
        products *= math.exp(min(log_scale, 300))
    if terms.is_logistic:
        firsts, cumulant = first_moments(nodes, intensity), total(nodes, intensity.on("cumulant"))
    else:
        firsts, cumulant = products[:, :, 0], products[..., 0, 0].sum()
    # In each group z = Lᵀb, so ∫z zᵀρ = Σ Lᵀ (∫b bᵀρ) L.
    loadings = terms.loadings.reshape(-1, terms.size)
    information = loadings.T @ (products @ terms.loadings).reshape(loadings.shape)
    return Integrals(standard, firsts[..., 0], firsts.ravel() @ loadings, information, cumulant)


def maximise(
    nodes: Quadrature,
    terms: StandardTerms,
    start: np.ndarray | None = None,
    free: int | None = None,
    penalty: Penalty = NO_PENALTY,
    most: int = 200,
    last_step: float = _LAST_STEP,
) -> Maximum:
    """The maximum over the first `free` coefficients, or over all."""
    few = None
    if start is None:
        start, few = _start(nodes, terms, penalty)
    integrate = _integrator(nodes, terms, few)
    size, is_costly = terms.size if free is None else free, nodes.size > _COSTLY_FROM
    fixed, root_count = start[size:], math.sqrt(terms.counts.sum())

    def expand(moving: np.ndarray) -> newton.Expansion[np.ndarray, Integrals]:
        at = integrate(np.concatenate([moving, fixed]))
        t = at.standard
        value = t @ terms.sums - at.cumulant if at.cumulant > 0 else -math.inf
        score, information = terms.sums - at.sums, at.information
        if penalty.quadratic is not None:
            value -= t @ penalty.quadratic @ t / 2
            score, information = score - penalty.quadratic @ t, information + penalty.quadratic
        return newton.Expansion(value, score[:size], information[:size, :size], at)

    def is_last(step: np.ndarray, information: np.ndarray) -> bool:
        squared = step @ step
        if squared < 1e-18 or (is_costly and squared < 1e-5 and root_count * squared < 1e-3):
            return True
        return bool(abs(step @ information @ step) <= last_step**2)

    def culprit(moving: np.ndarray) -> str:
        return terms.weightiest(np.append(moving, 0 * fixed))

    step = np.zeros(terms.size)
    if size:
        _, step[:size], expansion = newton.maximise(
            expand, start[:size], is_last, culprit, penalty.lasso, most
        )
    last = expansion.details if size else integrals(nodes, terms, start)
    # With controls the total moves by the variance, not by the mean.
    moved = last.information[0] if terms.is_logistic and terms.has_constant else last.sums
    return Maximum(last.standard + step, float(last.counts.sum() + moved @ step), last)


def _integrator(
    nodes: Quadrature, terms: StandardTerms, few: Quadrature | None
) -> Callable[[np.ndarray], Integrals]:
    """Gives the integrals. Near the last pass over very many nodes, a `few` of them will do."""
    if few is None or nodes.size < _ANCHORED_FROM or terms.is_logistic:
        return functools.partial(integrals, nodes, terms)
    anchor: Anchor | None = None

    def carried(anchor: Anchor, standard: np.ndarray) -> Integrals | None:
        rough = integrals(few, terms, standard)
        if not terms.has_constant or not rough.cumulant > 0:
            return anchor.carried_to(rough)
        # The level is matched as on all the nodes, or the solver would compare unlike heights.
        near = anchor.carried_to(rough.with_total(anchor.rough.cumulant))
        return near and near.with_total(terms.sums[0])

    def integrate(standard: np.ndarray) -> Integrals:
        nonlocal anchor
        if anchor and (near := carried(anchor, standard)):
            return near
        full = integrals(nodes, terms, standard)
        rough = integrals(few, terms, full.standard, keep_level=True)
        is_finite = np.isfinite(full.information + rough.information).all()
        anchor = Anchor(full, rough) if is_finite and rough.cumulant > 0 else None
        return full

    return integrate


def _start(
    nodes: Quadrature, terms: StandardTerms, penalty: Penalty
) -> tuple[np.ndarray, Quadrature | None]:
    """Starting values, and the few nodes from which they come, if they do."""
    if nodes.preview is not None:
        with contextlib.suppress(EstimationError):
            few = nodes.preview()
            rough = maximise(few, terms, penalty=penalty, most=_PREVIEW_EVALUATIONS)
            if np.linalg.norm(rough.standard - rough.last.standard) < 0.01:
                return rough.standard, few
    start = np.zeros(terms.size)
    if terms.is_logistic:
        # The Poisson fit of the level takes up any offset, however large.
        start = integrals(nodes, dataclasses.replace(terms, is_logistic=False), start).standard
    elif terms.levels > terms.has_constant:
        start = with_levels_matched(nodes, terms, start)
    return start, None


def with_levels_matched(
    nodes: Quadrature, terms: StandardTerms, standard: np.ndarray
) -> np.ndarray:
    """Move the level terms by a regression of each group's log(observed / expected) on them."""
    at = integrals(nodes, terms, standard)
    used = (at.counts > 0) & (terms.counts > 0)
    counts, levels = terms.counts[used], terms.loadings[:, :, 0, : terms.levels][used]
    normal = (levels.T * counts) @ levels + 1e-3 * np.eye(terms.levels)
    change = np.linalg.solve(normal, (counts * np.log(counts / at.counts[used])) @ levels)
    return at.standard + np.append(change, np.zeros(terms.size - terms.levels))
