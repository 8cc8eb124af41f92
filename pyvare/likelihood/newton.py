"""The solver: Newton's method with step halving. It knows nothing of models or of points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg import blas, lapack

from pyvare.errors import EstimationError

_SMALLEST_SHARE = 1e-12
_LONGEST_STEP, _LONGEST_LAST_STEP = 20.0, 1e3


class Sparse(Protocol):
    """An information matrix that is too large to be held dense."""

    def solve(self, score: np.ndarray) -> np.ndarray: ...


Matrix = TypeVar("Matrix", bound=np.ndarray | Sparse)
Details = TypeVar("Details")


class Expansion(NamedTuple, Generic[Matrix, Details]):
    """An objective near t: f(t + s) ≈ `value` + `score`·s − sᵀ `information` s / 2.

    An estimating equation gives its left side as the score, and −‖score‖² as the value.
    `details` are whatever else was worked out on the way.
    """

    value: float
    score: np.ndarray
    information: Matrix
    details: Details


def maximise(
    expand: Callable[[np.ndarray], Expansion[Matrix, Details]],
    start: np.ndarray,
    is_last: Callable[[np.ndarray, Matrix], bool],
    culprit: Callable[[np.ndarray], str],
    lasso: np.ndarray | None = None,
    most: int = 200,
) -> tuple[np.ndarray, np.ndarray, Expansion[Matrix, Details]]:
    """The maximum of f(t) − Σ `lasso` |t|: a point t, one small last step, and f about t.

    `is_last` judges a step by the information. `culprit` names the main term in a change.
    """

    def height(at: np.ndarray, expansion: Expansion[Matrix, Details]) -> float:
        return expansion.value if lasso is None else expansion.value - float(lasso @ np.abs(at))

    at, here, share, step = start, expand(start), 1.0, start
    for _ in range(most):
        if not isinstance(here.information, np.ndarray):
            full, failed = here.information.solve(here.score), False
        elif lasso is None:
            _, _, full, failed = lapack.dgesv(here.information, here.score)
        else:
            full, failed = lasso_step(here.score, here.information, lasso, at), False
        length = _length(full)
        if failed or not length < 1e100 or share < _SMALLEST_SHARE:
            break
        step = full
        # Along a direction without information, even a vast step is small in standard errors.
        if length < _LONGEST_LAST_STEP and is_last(step, here.information):
            return at, step, here
        # Far from the maximum the step can be absurdly long, and halving it would take many passes.
        longest = _LONGEST_STEP + _length(at - start)
        tried = at + share * min(1, longest / length) * step
        there = expand(tried)
        if height(tried, there) >= height(at, here) - 1e-13 * abs(here.value):
            at, here, share = tried, there, min(1.0, 4 * share)
        else:
            share /= 2
    raise EstimationError(
        f"Newton's method did not converge: the coefficient of {culprit(at + step)!r} does not "
        "settle. The points may all lie at an extreme of that term, or the nodes or cells may be "
        "too few to see it vary. Drop or transform the term."
    )


def _length(vector: np.ndarray) -> float:
    """Without overflow."""
    return float(blas.dnrm2(vector))


def lasso_step(
    score: np.ndarray, information: np.ndarray, weights: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The s that maximises `score`·s − sᵀ I s / 2 − Σ `weights` |start + s|, by an active set.

    With the signs σ of the coefficients t = start + s that are not 0, those solve
    I t = score + I start − weights σ. One that would change its sign leaves the set, and one whose
    pull exceeds its weight joins it.
    """
    # A penalised model may have more columns than can be told apart.
    information = information + 1e-9 * information[0, 0] * np.eye(len(start))
    right_side = score + information @ start
    t, signs = start.copy(), np.where(weights > 0, np.sign(start), 1)
    for _ in range(20 * len(t) + 20):
        active = np.flatnonzero(signs)
        target = np.linalg.solve(
            information[np.ix_(active, active)], (right_side - weights * signs)[active]
        )
        crossing = np.flatnonzero((target * signs[active] < 0) & (weights[active] > 0))
        if len(crossing):
            shares = t[active][crossing] / (t[active] - target)[crossing]
            t[active] += shares.min() * (target - t[active])
            leaving = active[crossing[shares.argmin()]]
            t[leaving] = signs[leaving] = 0
            continue
        t[active] = target
        pull = right_side - information[:, active] @ target
        excess = np.where(signs == 0, np.abs(pull) - weights * (1 + 1e-8), 0)
        if excess.max() <= 0:
            break
        signs[excess.argmax()] = np.sign(pull[excess.argmax()])
    return t - start
