"""Newton's method with step halving, for slopes of standard terms."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from pyvare.errors import EstimationError
from pyvare.estimators.basis import Basis

_MOST_EVALUATIONS = 200
# The last step is still taken, which leaves an error of about its square.
_LAST_STEP = 1e-6
_SMALLEST_SHARE = 1e-12


class Trial(NamedTuple):
    """A `loss` to lower, and an equation whose root lies about `jacobian⁻¹ residual` away."""

    loss: float
    residual: np.ndarray
    jacobian: np.ndarray
    details: Any


def solve(
    evaluate: Callable[[np.ndarray], Trial], start: np.ndarray, basis: Basis, names: list[str]
) -> tuple[np.ndarray, np.ndarray, Trial]:
    """Slopes near the root, the last step from there, and their trial."""
    slopes, trial, share, step = start, evaluate(start), 1.0, start
    for _ in range(_MOST_EVALUATIONS):
        _, _, full, failed = lapack.dgesv(trial.jacobian, trial.residual)
        size = math.hypot(*full.tolist())
        if failed or not size < 1e100 or share < _SMALLEST_SHARE:
            break
        step = full
        if size <= _LAST_STEP:
            return slopes, step, trial
        attempt = evaluate(slopes + share * step)
        if attempt.loss <= trial.loss + 1e-14 * abs(trial.loss):
            slopes, trial, share = slopes + share * step, attempt, min(1.0, 4 * share)
        else:
            share /= 2
    spread = np.linalg.norm(np.linalg.inv(basis.transform), axis=0)
    worst = names[int(np.argmax(np.abs(basis.transform @ (slopes + step)) * spread))]
    raise EstimationError(
        f"Newton's method did not converge: the coefficient of {worst!r} does not settle. The "
        "points may all lie at an extreme of that term, or the nodes or cells may be too few to "
        "see it vary. Drop or transform the term."
    )
