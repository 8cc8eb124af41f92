"""The standard error of the difference between two estimators on the same points."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from pyvare.compute import linear
from pyvare.inference import cluster
from pyvare.inference.linearised import Linearised
from pyvare.inference.residuals import residuals_of


def difference_errors(first: Linearised, second: Linearised, bandwidth: float | None) -> np.ndarray:
    """For each coefficient: under a Poisson process, or with a `bandwidth` under clustering."""
    if bandwidth is None:
        parts = [(fit.to_coefficients, fit.evaluate) for fit in (first, second)]
        return np.sqrt(first.problem.points.reduce(functools.partial(_squares, parts)))
    one, other = residuals_of(first), residuals_of(second)
    change = first.to_coefficients @ (one.observed - one.expected)
    change -= second.to_coefficients @ (other.observed - other.expected)
    return np.sqrt(np.maximum(cluster.products(one.bins, change, bandwidth).diagonal(), 0))


def _squares(parts: list[tuple[np.ndarray, Any]], points: np.ndarray) -> np.ndarray:
    one, other = (linear.mix(matrix, evaluate(points)) for matrix, evaluate in parts)
    return ((one - other) ** 2).sum(axis=1)
