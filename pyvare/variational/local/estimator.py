"""Local contrasts at a given scale, or at one that the data choose."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pyvare.compute.linear import matrix_power
from pyvare.datasets.dataset import Dataset
from pyvare.errors import listing, warn
from pyvare.likelihood.estimate import Estimate
from pyvare.variational.local import ladder
from pyvare.variational.local.equation import Rung, centred

# Leaving the likelihood by mistake costs much precision, so the evidence must be strong.
_FALSE_ALARMS = 0.001
# A difference counts as bias where its square exceeds this many times its variance.
_BEYOND_NOISE = 1.5
# The integrals alone can set two estimators apart by this share of a standard error.
_LEAST_ERROR = 0.1
_BIAS_LEFT = (
    "The slopes change with the scale, as they do under uneven effort, a missing trend or "
    "clusters. Local contrasts reduce that bias, but the intervals do not allow for what is "
    "left: see scales()."
)


def estimate(dataset: Dataset, scale: float | None = None) -> Estimate:
    if scale is None:
        rungs = ladder.ladder_of(dataset, ladder.usual_scales(dataset))
        rung, note = _chosen(dataset, rungs)
    else:
        scale = ladder.checked_scale(dataset, scale)
        rungs = ladder.ladder_of(dataset, [scale] if scale < math.inf else [])
        rung = rungs[0]
        note = f"Places are compared only with others within about {distance(dataset, scale)}."
        if rung.scale == math.inf:
            note = "At this scale, local contrasts are the likelihood."
        elif _leaves_likelihood(rung, rungs[-1]):
            warn(_BIAS_LEFT)
    if rung.is_uninformed.any():
        names = rung.solution.coefficients.columns.labels[rung.is_uninformed]
        warn(
            f"{listing(names, 3)} hardly varies within {distance(dataset, rung.scale)}, so it "
            "cannot be told from the effort, which its slope and the map may take up. Its error is "
            "widened to say so; drop the term."
        )
    return Estimate(
        "vare", {"test": "local", "scale": rung.scale}, lambda: rung.solution, None, [note]
    )


def _leaves_likelihood(rung: Rung, top: Rung) -> bool:
    """By the local fit's own errors, which exceed those of the difference and need no more work."""
    change = (rung.solution.standard - top.solution.standard)[1:]
    covariance = (rung.solution.poisson() + top.solution.poisson() * _LEAST_ERROR**2)[1:, 1:]
    statistic = change @ np.linalg.solve(covariance, change)
    return bool(special.chdtrc(len(change), statistic) < _FALSE_ALARMS)


def distance(dataset: Dataset, scale: float) -> str:
    return (f"{scale:.4g}" if scale < 1000 else f"{scale:,.0f}") + " m" * dataset.domain.on_globe


class Spread(NamedTuple):
    """How the rungs' slopes vary together, in units of the likelihood's errors.

    `traces[k, l]` is tr Cov(θ_k, θ_l). `from_top[k]` is the covariance of θ_k less the
    likelihood's.
    """

    traces: np.ndarray
    from_top: np.ndarray


def _spread(psi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat, differences = psi.reshape(len(psi), -1), psi[:-1] - psi[-1]
    return flat @ flat.T, differences @ differences.transpose(0, 2, 1)


def _chosen(dataset: Dataset, rungs: list[Rung]) -> tuple[Rung, str]:
    """The likelihood, unless Hausman's test rejects it; and then the rung of least estimated risk.

    The slopes θ are measured in the likelihood's errors, so the choice does not depend on how the
    model is spelt. As in Goldenshluger and Lepski's rule, the risk of rung k is

        tr Var(θ_k) + max over finer rungs l of (‖θ_k − θ_l‖² − 1.5 tr Var(θ_k − θ_l))₊.
    """
    top = rungs[-1]
    if len(rungs) == 1:
        if top.solution.terms.size > 1:
            warn("The covariates are too coarse for local contrasts, so uneven effort goes unseen.")
        return top, "There is no finer scale to compare with, so this is the likelihood's fit."
    slopes = top.solution.terms.size - 1
    mixing = np.c_[np.zeros(slopes), matrix_power(centred(top.solution.information), 0.5)]
    theta = np.array([mixing @ rung.solution.standard for rung in rungs])
    traces, from_top = Spread(*ladder.over_points(dataset, rungs, mixing, _spread))

    d = (theta[:-1] - theta[-1])[..., None]
    statistics = (d * np.linalg.solve(from_top + _LEAST_ERROR**2 * np.eye(slopes), d)).sum(
        axis=(1, 2)
    )
    finest = distance(dataset, rungs[0].scale)
    if special.chdtrc(slopes, statistics.max()) * len(d) > _FALSE_ALARMS:
        return top, (
            f"The slopes do not change with the scale, down to {finest}, by enough to be sure of. "
            "So the data chose the likelihood, which is the most precise."
        )

    variances = traces.diagonal()
    squares = ((theta[:, None] - theta) ** 2).sum(axis=2)
    excess = squares - _BEYOND_NOISE * (variances[:, None] + variances - 2 * traces)
    risk = variances + np.tril(excess).max(axis=1)
    rung = rungs[int(np.argmin(risk))]
    if rung is top:
        return top, "The slopes change with the scale, but by too little to be worth the precision."
    warn(_BIAS_LEFT)
    return rung, (
        f"The data chose to compare places within about {distance(dataset, rung.scale)}. Of the "
        f"scales from {finest} up to the likelihood, that best balances bias against variance."
    )
