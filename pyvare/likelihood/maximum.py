"""The maximum of Σ log ρ − ∫ρ, with the integral taken on given nodes."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from pyvare.datasets.standard import StandardTerms
from pyvare.errors import EstimationError
from pyvare.integration.integral import Quadrature
from pyvare.integration.moments import moments
from pyvare.likelihood import newton

# In standard errors. The last step is still taken, which leaves an error of about its square.
_LAST_STEP = 5e-4
_PREVIEW_EVALUATIONS = 25
_COSTLY_FROM = 2**17


class Integrals(NamedTuple):
    """At the `standard` coefficients: ∫ρ in each group, ∫zρ, and ∫z zᵀρ."""

    standard: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    information: np.ndarray


class Maximum(NamedTuple):
    """`last` has the integrals from before the last `step`."""

    last: Integrals
    step: np.ndarray

    @property
    def standard(self) -> np.ndarray:
        return self.last.standard + self.step

    @property
    def total(self) -> float:
        return float(self.last.counts.sum() + self.last.sums @ self.step)


def integrals(
    nodes: Quadrature, basis: StandardTerms, standard: np.ndarray, keep_level: bool = False
) -> Integrals:
    """Unless it is kept, a model's constant is first moved so that ∫ρ is the number of points."""
    pooled_in = basis.counts.argmax(axis=1) if basis.strata_share_slopes else None
    log_scale, sums = moments(nodes, basis.intensity(standard), pooled_in)
    total = sums[..., 0, 0].sum()
    if basis.has_constant and total > 0 and not keep_level:
        standard = standard.copy()
        standard[0] += math.log(basis.sums[0] / total) - log_scale
        sums *= basis.sums[0] / total
    else:
        sums *= math.exp(min(log_scale, 300))
    loadings = basis.loadings.reshape(-1, basis.size)
    first = sums[:, :, 0].ravel() @ loadings
    second = loadings.T @ (sums @ basis.loadings).reshape(loadings.shape)
    return Integrals(standard, sums[..., 0, 0], first, second)


def maximise(
    nodes: Quadrature,
    basis: StandardTerms,
    start: np.ndarray | None = None,
    free: int | None = None,
    most: int = 200,
) -> Maximum:
    """Only the first `free` coefficients move, if that is given."""
    if start is None:
        start = _start(nodes, basis)
    size, is_costly = basis.size if free is None else free, nodes.size > _COSTLY_FROM
    fixed, root_count = start[size:], math.sqrt(basis.counts.sum())

    def evaluate(moving: np.ndarray) -> newton.Trial[Integrals]:
        found = integrals(nodes, basis, np.concatenate([moving, fixed]))
        count = found.counts.sum()
        objective = count - found.standard @ basis.sums if count > 0 else math.inf
        residual = (basis.sums - found.sums)[:size]
        return newton.Trial(objective, residual, found.information[:size, :size], found)

    def is_last(step: np.ndarray, residual: np.ndarray) -> bool:
        squared = step @ step
        if squared < 1e-18 or (is_costly and squared < 1e-5 and root_count * squared < 1e-3):
            return True
        return bool(abs(step @ residual) <= _LAST_STEP**2)

    def culprit(moving: np.ndarray) -> str:
        return basis.weightiest(np.append(moving, 0 * fixed))

    if not size:
        return Maximum(integrals(nodes, basis, start), 0 * start)
    root = newton.solve(evaluate, start[:size], is_last, culprit, most)
    return Maximum(root.trial.details, np.concatenate([root.step, 0 * fixed]))


def _start(nodes: Quadrature, basis: StandardTerms) -> np.ndarray:
    if nodes.preview is not None:
        with contextlib.suppress(EstimationError):
            rough = maximise(nodes.preview(), basis, most=_PREVIEW_EVALUATIONS)
            if rough.step @ rough.step < 1e-4:
                return rough.standard
    start = np.zeros(basis.size)
    return start if basis.levels <= basis.has_constant else with_levels_matched(nodes, basis, start)


def with_levels_matched(
    nodes: Quadrature, basis: StandardTerms, standard: np.ndarray
) -> np.ndarray:
    """Level terms that give each group about its number of points."""
    found = integrals(nodes, basis, standard)
    used = (found.counts > 0) & (basis.counts > 0)
    counts, levels = basis.counts[used], basis.loadings[:, :, 0, : basis.levels][used]
    normal = (levels.T * counts) @ levels + 1e-3 * np.eye(basis.levels)
    change = np.linalg.solve(normal, (counts * np.log(counts / found.counts[used])) @ levels)
    return found.standard + np.append(change, np.zeros(basis.size - basis.levels))
