"""What a short piece of the eroded window's edge adds to η at the origin, in units of eps.

With M(r) the bump's mass within radius r, η is the integral of M dθ / 2π around that edge, and its
gradient is the integral of φ times the inward normal. Beyond radius 1, M is 1: those parts add up
to whether the origin is inside, which is left to the caller.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

RULE = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
"""Gauss's three nodes and weights on (0, 1)."""


def bump(squared_radius: np.ndarray) -> np.ndarray:
    """exp(−1 / (1 − r²)) for r < 1, and 0 beyond: the paper's φ, but for its constant."""
    return np.exp(-1 / np.maximum(1 - squared_radius, 1e-3))


@functools.cache
def tables() -> np.ndarray:
    """M(r) / r² and φ(r), at evenly spaced r² from 0 to 2.

    With the exponential integral E₂, total = E₂(1) and rest = 1 − r²:

        φ(r) = bump(r²) / (π total)
        M(r) = ∫₀ʳ 2π s φ(s) ds = 1 − rest E₂(1 / rest) / total
    """
    squares, total = np.linspace(0, 2, 2**14 + 1), special.expn(2, 1.0)
    rest = np.maximum(1 - squares[1:], 1e-3)
    mass = np.append(np.exp(-1), (total - rest * special.expn(2, 1 / rest)) / squares[1:])
    return np.array([mass, bump(squares) / np.pi]) / total


def read(table: np.ndarray, x: Any, y: Any) -> tuple[Any, Any]:
    """Both rows of the table at r² = x² + y², by linear interpolation."""
    place = (x * x + y * y) * ((table.shape[1] - 1) / 2)
    index = np.intp(place)
    share = place - index
    mass = table[0, index] * (1 - share) + table[0, index + 1] * share
    return mass, table[1, index] * (1 - share) + table[1, index + 1] * share


def contribution(ax: Any, ay: Any, bx: Any, by: Any, mass: Any, density: Any) -> tuple[Any, ...]:
    """What a segment from a to b adds to η and its gradient.

    `mass` and `density` are the means of M / r² and of φ along it. At a + t (b − a) the angle
    grows by dθ = turn dt / r², where turn = a × b. So

        value    = ∫ (M − 1) dθ / 2π = (mass turn − the angle from a to b) / 2π
        gradient = density (ay − by, bx − ax)
    """
    turn = ax * by - ay * bx
    value = (mass * turn - np.arctan2(turn, ax * bx + ay * by)) / (2 * np.pi)
    return value, density * (ay - by), density * (bx - ax)


def of(ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """The contributions of segments shaped (k, 2 ends, 2 axes), with means by Gauss's rule."""
    (ax, ay), (bx, by) = np.ascontiguousarray(ends.transpose(1, 2, 0))
    mass, density = np.zeros((2, len(ax)))
    for node, weight in RULE:
        x, y = ax + node * (bx - ax), ay + node * (by - ay)
        mass_here, density_here = read(tables(), x, y)
        mass += weight * mass_here
        density += weight * density_here
    return contribution(ax, ay, bx, by, mass, density)
