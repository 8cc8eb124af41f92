"""The evidence for a fit's smooths, and their effective degrees of freedom."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.inference.covariance import typical_df
from pyvare.inference.fitted import Fitted
from pyvare.likelihood.estimator import nodes_for
from pyvare.likelihood.integrals import integrals
from pyvare.likelihood.maximum import Penalty, maximise
from pyvare.model.smooths import Block
from pyvare.smoothing import strengths
from pyvare.smoothing.solution import SmoothSolution
from pyvare.smoothing.strengths import Quadratic

# A statistic that needs no second look, and an effect on the log scale that does.
_CLEAR, _LARGE_EFFECT = 60, 1.5


class Evidence(NamedTuple):
    """A statistic for so many `slopes`, and so many `variances` whose null value is 0."""

    statistic: float = 0.0
    slopes: int = 0
    variances: int = 0

    def plus(self, other: Evidence) -> Evidence:
        return Evidence(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    def p_value(self, df: float | None) -> float:
        """Each variance is estimated as 0 about half of the time, and then adds nothing.

        So the statistic is χ² on slopes + j degrees of freedom, for a binomial j. Where the
        covariance has `df` of its own, F takes the place of χ².
        """
        if self.statistic <= 0:
            return 1.0
        j = np.arange(self.slopes == 0, self.variances + 1)
        chances, count = special.comb(self.variances, j) / 2**self.variances, self.slopes + j
        if df is None:
            return float(chances @ special.chdtrc(count, self.statistic))
        return float(chances @ special.fdtrc(count, df, self.statistic / count))


def for_field(solution: SmoothSolution) -> Evidence:
    """Twice the gain in marginal log-likelihood, from a range and a variance."""
    return Evidence(2 * solution.field_gain, 0, 2)


def for_blocks(fitted: Fitted, blocks: Sequence[Block], kind: str) -> Evidence:
    """Wald's statistic for the lines, plus twice the other blocks' gain in marginal likelihood.

    Both come from the blocks' score u and information A, with the rest integrated out. Under
    clustering u has the variance Σ, and then A Σ⁻¹ u and A Σ⁻¹ A take their places.
    """
    solution = fitted.smooth
    if solution is None or not blocks:
        return Evidence()
    groups = [strengths.positions(block, solution.terms.free) for block in blocks]
    chosen = np.concatenate(groups)
    a, u = solution.quadratic.part(chosen, solution.strengths)
    # What the other terms leave of a column can be only rounding, as for the line of a + s(a).
    scale = np.sqrt(np.maximum(solution.quadratic.information.diagonal()[chosen], 1e-300))
    values, vectors = np.linalg.eigh(a / scale / scale[:, None])
    values, vectors = values[values > 1e-8], vectors[:, values > 1e-8]
    # A = R Rᵀ, and u = R e, where e has unit variance for Poisson points.
    root, e = scale[:, None] * vectors * values**0.5, (u / scale) @ vectors / values**0.5
    inflation = solution.dispersion
    if kind == "cluster" and not fitted.is_all_in_field:
        to_e = (vectors / values**0.5).T / scale
        colour = np.linalg.cholesky(np.eye(len(e)) + to_e @ _excess(fitted, chosen) @ to_e.T)
        root, e = np.linalg.solve(colour, root.T).T, np.linalg.solve(colour, e)
        inflation = float((colour**2).sum(axis=1).max(initial=1))

    is_line = np.repeat([block.part == "line" for block in blocks], list(map(len, groups)))
    lines, sizes, _ = np.linalg.svd((root / scale[:, None])[is_line].T, full_matrices=False)
    lines = lines[:, sizes > 1e-4]
    rest = root[~is_line] - root[~is_line] @ lines @ lines.T
    counts = [len(own) for own, block in zip(groups, blocks, strict=True) if block.part != "line"]
    evidence = Evidence(float(((e @ lines) ** 2).sum()), lines.shape[1], len(counts))
    if not counts:
        return evidence
    quadratic, flat = (
        Quadratic(rest @ rest.T, rest @ e),
        np.full(len(rest), 1e6 * max(scale.max() ** 2, 1)),
    )
    best, _ = strengths.chosen(
        quadratic, np.split(np.arange(len(rest)), np.cumsum(counts)[:-1]), flat
    )
    evidence = evidence.plus(Evidence(max(2 * quadratic.marginal(best), 0.0)))
    if evidence.statistic < _CLEAR and np.abs(solution.standard[chosen]).max() > _LARGE_EFFECT:
        return evidence.plus(Evidence(_beyond_quadratic(fitted, solution, chosen) / inflation))
    return evidence


def _beyond_quadratic(fitted: Fitted, solution: SmoothSolution, chosen: np.ndarray) -> float:
    """By how much more the deviance rises without these coefficients than the expansion says.

    Where points avoid a level or a range, little information is left at the fit, and so the
    expansion misses the evidence: Hauck and Donner's effect. Any field is held.
    """
    terms, t, information = solution.terms, solution.standard, solution.information
    with_them = solution.strengths * solution.dispersion
    without = with_them.copy()
    without[chosen] = 1e6 * information.diagonal().max()
    nodes = nodes_for(fitted.dataset, terms, t)
    guess = Quadratic(information, t).covariance(without) @ (information @ t + with_them * t)
    null = maximise(
        nodes, terms, guess * (without == with_them), penalty=Penalty(np.diag(without))
    ).standard
    heights = []
    for own, penalty in ((t, with_them), (null, without)):
        at = integrals(nodes, terms, own, keep_level=True)
        heights.append(own @ terms.sums - at.cumulant - own @ (penalty * own) / 2)
    change = guess - t
    expected = change @ (information @ change + with_them * change) + guess @ (
        (without - with_them) * guess
    )
    return max(float(2 * (heights[0] - heights[1]) - expected), 0.0)


def _excess(fitted: Fitted, chosen: np.ndarray) -> np.ndarray:
    """What clustering adds to the variance of the score W⁻¹t of these coefficients t."""
    block = np.ix_(chosen, chosen)
    cluster, poisson = (
        np.asarray(fitted.standard_covariance(own).standard) for own in ("cluster", "poisson")
    )
    inverse = np.linalg.inv(fitted.solution.influence().of_terms[block])
    values, vectors = np.linalg.eigh(inverse @ (cluster - poisson)[block] @ inverse)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def p_value(fitted: Fitted, evidence: Evidence, kind: str) -> float:
    return evidence.p_value(typical_df(fitted.standard_covariance(kind)))


def effective_size(fitted: Fitted, solution: SmoothSolution, kind: str) -> float:
    """The number of terms for AIC: the edf times any dispersion, plus tr(W⁻¹(V − V₀)).

    V and V₀ are the covariances of this kind and of the Poisson kind, and W z is the influence.
    """
    own, poisson = (np.asarray(fitted.standard_covariance(k).standard) for k in (kind, "poisson"))
    excess = np.linalg.solve(solution.influence().of_terms, own - poisson).trace()
    return float((solution.edf.sum() + solution.field_edf) * solution.dispersion + excess)


def selection_cost(solution: SmoothSolution) -> float:
    """tr(F − F²) for F = I − (A + S)⁻¹S: what choosing the strengths adds to the edf.

    With it, a line that is shrunk lowers AIC just where a plain term would.
    """
    left = solution.quadratic.covariance(solution.strengths) * solution.strengths
    return float(left.trace() - (left * left.T).sum())
