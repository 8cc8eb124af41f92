"""Log-Gaussian Cox processes on rectangular cells, drawn without pyvare or spatstat."""

import itertools

import numpy as np
from scipy.spatial import distance


class CoxProcess:
    """The field is constant on each cell, with covariance var × exp(−distance / scale)."""

    def __init__(
        self, centres: np.ndarray, sides: tuple[float, float], var: float, scale: float
    ) -> None:
        self.centres, self.sides, self.var = centres, np.array(sides), var
        correlation = np.exp(-distance.cdist(centres, centres) / scale)
        self._root = var**0.5 * np.linalg.cholesky(correlation)

    def field(self, random: np.random.Generator) -> np.ndarray:
        """Each cell's factor, whose mean is 1."""
        return np.exp(self._root @ random.standard_normal(len(self._root)) - self.var / 2)

    def points(
        self, random: np.random.Generator, field: np.ndarray, intercept: float, slope: float
    ) -> np.ndarray:
        """With the intensity field × exp(intercept + slope × x), exactly."""
        highest = slope * self.centres[:, 0] + abs(slope) * self.sides[0] / 2
        counts = random.poisson(field * np.exp(intercept + highest) * self.sides.prod())
        cell = np.repeat(np.arange(len(counts)), counts)
        points = self.centres[cell] + (random.random((len(cell), 2)) - 0.5) * self.sides
        return points[random.random(len(cell)) < np.exp(slope * points[:, 0] - highest[cell])]


def on_unit_square(var: float, scale: float, side: int = 40) -> CoxProcess:
    line = (np.arange(side) + 0.5) / side
    return CoxProcess(np.array([*itertools.product(line, line)]), (1 / side,) * 2, var, scale)
