"""The integral equation of the quasi-likelihood's test function φ, solved on bins."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyvare.integration.smoothing import Smoother
from pyvare.quasi.correlation import Correlation

_MOST_STEPS = 300

Operator = Callable[[np.ndarray], np.ndarray]


def correction(
    smoother: Smoother,
    correlation: Correlation,
    mass: np.ndarray,
    term_sums: np.ndarray,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """h = z − φ in each bin, shaped (terms, bins). `start` is a guess at it.

    Let C be g − 1 between bins, D = diag(√mass), and Z = ∫zρ the `term_sums`. For the bins' means
    of φ the equation is φ + φ D² C = Z D⁻². With x = φ D, which is small where clustering is
    strong, it is symmetric:

        x (I + D C D) = Z D⁻¹,    h = x D C.
    """
    d = np.sqrt(np.maximum(mass, 1e-300))
    times_c = smoother.mixture(correlation.weights, correlation.scales)
    # The preconditioner solves the system of an even intensity, scaled to the same diagonal.
    damped = smoother.damping(correlation.weights * mass.mean(), correlation.scales)
    c_at_zero = correlation.weights.sum()
    evened = np.sqrt((1 + c_at_zero * mass.mean()) / (1 + c_at_zero * mass))
    target = term_sums / d
    x = _conjugate_gradients(
        lambda rows: rows + times_c(rows * d) * d,
        lambda rows: evened * damped(evened * rows),
        target,
        np.zeros_like(target) if start is None else target - start * d,
    )
    return times_c(x * d)


def _conjugate_gradients(
    times_a: Operator, precondition: Operator, b: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Improves each row of x until |b − x A| ≤ |b| / 1000, for a positive definite A."""
    residual, tolerance = b - times_a(x), 1e-6 * _dots(b, b)
    direction, last = np.zeros_like(b), np.ones((len(b), 1))
    for _ in range(_MOST_STEPS):
        if (_dots(residual, residual) <= tolerance).all():
            break
        guess = precondition(residual)
        squares = _dots(residual, guess)
        direction, last = guess + squares / (last + 1e-300) * direction, squares
        moved = times_a(direction)
        step = squares / (_dots(direction, moved) + 1e-300)
        x += step * direction
        residual -= step * moved
    return x


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("jb,jb->j", first, second)[:, None]
