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
from pyvare.likelihood import newton
from pyvare.likelihood.anchor import Anchored
from pyvare.likelihood.integrals import Integrals, integrals

# In standard errors. The last step is still taken, which leaves an error of about its square.
_LAST_STEP, _LAST_COSTLY_STEP = 5e-4, 0.01
_PREVIEW_EVALUATIONS = 25
_COSTLY_FROM, _ANCHORED_FROM = 2**17, 2**19


class Penalty(NamedTuple):
    """The matrix P of a `quadratic` penalty, and the weights w of a `lasso`."""

    quadratic: np.ndarray | None = None
    lasso: np.ndarray | None = None


NO_PENALTY = Penalty()


class Maximum(NamedTuple):
    """The `standard` coefficients and the `total` ∫ρ. `last` is from one tiny step before."""

    standard: np.ndarray
    total: float
    last: Integrals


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
    if start is None:
        first, integrate = _start(nodes, terms, penalty)
        start = first.standard
    else:
        first, integrate = None, _integrator(nodes, terms)
    size = terms.size if free is None else free
    fixed = start[size:]
    if nodes.size > _COSTLY_FROM:
        last_step = max(last_step, _LAST_COSTLY_STEP)

    def expand(moving: np.ndarray) -> newton.Expansion[np.ndarray, Integrals]:
        nonlocal first
        at, first = first or integrate(np.concatenate([moving, fixed])), None
        t, value = at.standard, _height(terms, at)
        score, information = terms.sums - at.sums, at.information
        if penalty.quadratic is not None:
            value -= t @ penalty.quadratic @ t / 2
            score, information = score - penalty.quadratic @ t, information + penalty.quadratic
        return newton.Expansion(value, score[:size], information[:size, :size], at)

    def is_last(step: np.ndarray, information: np.ndarray) -> bool:
        return bool(step @ step < 1e-18 or abs(step @ information @ step) <= last_step**2)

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
    nodes: Quadrature, terms: StandardTerms, few: Quadrature | None = None
) -> Callable[[np.ndarray], Integrals]:
    """Gives the integrals. Near the last pass over very many nodes, a `few` of them will do."""
    if nodes.preview is None or nodes.size < _ANCHORED_FROM or terms.is_logistic:
        return functools.partial(integrals, nodes, terms)
    return Anchored(nodes, few or nodes.preview(), terms)


def _start(
    nodes: Quadrature, terms: StandardTerms, penalty: Penalty
) -> tuple[Integrals, Callable[[np.ndarray], Integrals]]:
    """The integrals at starting values, and the function that gives them elsewhere."""
    on_all = functools.partial(integrals, nodes, terms)
    if nodes.preview is not None:
        with contextlib.suppress(EstimationError):
            few = nodes.preview()
            rough = maximise(few, terms, penalty=penalty, most=_PREVIEW_EVALUATIONS)
            if np.linalg.norm(rough.standard - rough.last.standard) < 0.01:
                integrate = _integrator(nodes, terms, few)
                first = integrate(rough.standard)
                # The few nodes may have missed an extreme value, at which ρ is now absurdly high.
                if _height(terms, first) > _height(terms, rough.last) - terms.counts.sum() / 2:
                    return first, integrate
    start = np.zeros(terms.size)
    if terms.is_logistic:
        # The Poisson fit of the level takes up any offset, however large.
        start = integrals(nodes, dataclasses.replace(terms, is_logistic=False), start).standard
    elif terms.levels > terms.has_constant:
        start = with_levels_matched(nodes, terms, start)
    return on_all(start), on_all


def _height(terms: StandardTerms, at: Integrals) -> float:
    """t·Σz − ∫ρ."""
    return float(at.standard @ terms.sums - at.cumulant) if at.cumulant > 0 else -math.inf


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
