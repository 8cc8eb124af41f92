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
    """The paper's φ, but for its constant."""
    return np.exp(-1 / np.maximum(1 - squared_radius, 1e-3))


@functools.cache
def tables() -> np.ndarray:
    """M(r) / r² and φ(r), at evenly spaced r² from 0 to 2."""
    squares, total = np.linspace(0, 2, 2**14 + 1), special.expn(2, 1.0)
    rest = np.maximum(1 - squares[1:], 1e-3)
    mass = np.append(np.exp(-1), (total - rest * special.expn(2, 1 / rest)) / squares[1:])
    return np.array([mass, bump(squares) / np.pi]) / total


def read(table: np.ndarray, x: Any, y: Any) -> tuple[Any, Any]:
    place = (x * x + y * y) * ((table.shape[1] - 1) / 2)
    index = np.intp(place)
    share = place - index
    mass = table[0, index] * (1 - share) + table[0, index + 1] * share
    return mass, table[1, index] * (1 - share) + table[1, index + 1] * share


def contribution(ax: Any, ay: Any, bx: Any, by: Any, mass: Any, density: Any) -> tuple[Any, ...]:
    """To η and its gradient, for a segment from a to b with these means of the two tables."""
    turn = ax * by - ay * bx
    value = (mass * turn - np.arctan2(turn, ax * bx + ay * by)) / (2 * np.pi)
    return value, density * (ay - by), density * (bx - ax)


def of(ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """The contributions of segments shaped (k, 2 ends, 2 axes)."""
    (ax, ay), (bx, by) = np.ascontiguousarray(ends.transpose(1, 2, 0))
    mass, density = np.zeros((2, len(ax)))
    for node, weight in RULE:
        x, y = ax + node * (bx - ax), ay + node * (by - ay)
        mass_here, density_here = read(tables(), x, y)
        mass += weight * mass_here
        density += weight * density_here
    return contribution(ax, ay, bx, by, mass, density)
