"""A fit as a sum over the points, from which its covariances follow."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.estimators.estimate import Influence, Level
from pyvare.estimators.problem import Problem


class Covariance(NamedTuple):
    """Of the intercept and slopes. `freedom` is each one's degrees of freedom; None is infinite."""

    matrix: np.ndarray
    freedom: np.ndarray | None = None
    bandwidth: float | None = None


class Linearised(NamedTuple):
    """The coefficients' error is about `to_coefficients @ (Σψ - ∫ψρ)`, with ψ = `evaluate(points)`.

    The first row of ψ is 1/n, the error in the log of the count. The others are the influence's.
    """

    problem: Problem
    theta: np.ndarray
    level: Level
    influence: Influence

    @property
    def evaluate(self) -> Callable[[np.ndarray], np.ndarray]:
        return functools.partial(_with_count, self.influence.evaluate, self.problem.size)

    @property
    def to_coefficients(self) -> np.ndarray:
        matrix = np.eye(len(self.theta) + 1)
        matrix[1:, 1:] = self.influence.transform
        matrix[0, 1:] = -(self.problem.design.anchor + self.level.mean) @ self.influence.transform
        return matrix

    def poisson(self) -> np.ndarray:
        """The covariance of Σψ for a Poisson process."""
        if self.influence.poisson is None:
            return self.problem.points.map(self.evaluate).reduce(linear.own_products)
        matrix = np.eye(len(self.theta) + 1) / self.problem.size
        matrix[1:, 1:] = self.influence.poisson
        return matrix

    def of_coefficients(self, inner: np.ndarray) -> np.ndarray:
        """The coefficients' covariance, from that of Σψ."""
        outer = self.to_coefficients @ inner @ self.to_coefficients.T
        return (outer + outer.T) / 2


def _with_count(evaluate: Callable, size: int, points: np.ndarray) -> np.ndarray:
    return np.vstack([np.full(len(points), 1 / size), evaluate(points)])
