"""Newton's method with step halving, for the coefficients of standard terms."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import lapack

from pyvare.errors import EstimationError

_SMALLEST_SHARE = 1e-12
_LONGEST_STEP = 20.0

Details = TypeVar("Details")


class Trial(NamedTuple, Generic[Details]):
    """An `objective` to lower, and an equation whose root is about `jacobian⁻¹ residual` away."""

    objective: float
    residual: np.ndarray
    jacobian: np.ndarray
    details: Details


class Root(NamedTuple, Generic[Details]):
    """The last `trial` was made at `near`, from where the root is one small `step` away."""

    near: np.ndarray
    step: np.ndarray
    trial: Trial[Details]


def solve(
    evaluate: Callable[[np.ndarray], Trial[Details]],
    start: np.ndarray,
    is_last: Callable[[np.ndarray, np.ndarray], bool],
    culprit: Callable[[np.ndarray], str],
    most: int = 200,
) -> Root[Details]:
    """`is_last` judges a step and its residual. `culprit` names the main term in a change."""
    at, trial, share, step = start, evaluate(start), 1.0, start
    for _ in range(most):
        _, _, full, failed = lapack.dgesv(trial.jacobian, trial.residual)
        length = math.hypot(*full.tolist())
        if failed or not length < 1e100 or share < _SMALLEST_SHARE:
            break
        step = full
        if is_last(step, trial.residual):
            return Root(at, step, trial)
        # Far from the root the step can be absurdly long, and halving it would take many passes.
        longest = _LONGEST_STEP + math.hypot(*(at - start).tolist())
        tried = at + share * min(1, longest / length) * step
        attempt = evaluate(tried)
        if attempt.objective <= trial.objective + 1e-13 * abs(trial.objective):
            at, trial, share = tried, attempt, min(1.0, 4 * share)
        else:
            share /= 2
    raise EstimationError(
        f"Newton's method did not converge: the coefficient of {culprit(at + step)!r} does not "
        "settle. The points may all lie at an extreme of that term, or the nodes or cells may be "
        "too few to see it vary. Drop or transform the term."
    )
