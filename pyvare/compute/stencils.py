"""Weights of neighbouring pixels, shared by the NumPy and the compiled engine."""

from typing import Any

import numpy as np


def cubic_basis(t: Any) -> Any:
    """The four B-splines that cover fraction `t` of a pixel, then their two derivatives.

    They are B(t + 1), B(t), B(t − 1) and B(t − 2), where B(u) is 2/3 − u² + |u|³/2 up to |u| = 1,
    and (2 − |u|)³/6 from there to 2.
    """
    s = 1 - t
    return (
        (s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6),
        (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2),
        (s, 3 * t - 2, 3 * s - 2, t),
    )


def central_differences(v: np.ndarray) -> Any:
    """Value, gradient and Hessian at the middle of `v`, which is 3×3 with y first."""
    return (
        v[1, 1],
        (v[1, 2] - v[1, 0]) / 2,
        (v[2, 1] - v[0, 1]) / 2,
        v[1, 2] - 2 * v[1, 1] + v[1, 0],
        (v[2, 2] - v[2, 0] - v[0, 2] + v[0, 0]) / 4,
        v[2, 1] - 2 * v[1, 1] + v[0, 1],
    )
