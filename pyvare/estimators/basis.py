"""Uncorrelated combinations of the terms. They make a fit blind to units and origin."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Blocks
from pyvare.compute.program import Evaluator, Program
from pyvare.errors import EstimationError, listing
from pyvare.estimators.problem import Problem

# A column is lost in rounding if what sets it apart is below this share of its magnitude.
_VALUE_TOLERANCE = 1e-14


class Basis(NamedTuple):
    """At the points, the standard terms (z - anchor - mean) @ transform have covariance I.

    Slopes t of the standard terms are slopes `transform @ t` of the terms.
    """

    mean: np.ndarray
    transform: np.ndarray

    def standard(self, rows: np.ndarray) -> np.ndarray:
        """Rows of 1, the terms and the offset, with the terms made standard."""
        matrix = np.eye(len(rows))
        matrix[1:-1, 1:-1] = self.transform.T
        matrix[1:-1, 0] = -self.mean @ self.transform
        return linear.mix(matrix, rows)


def basis_at_points(problem: Problem, rows: Blocks) -> Basis:
    """The basis for blocks of `term_rows` at the points."""
    design, root_size = problem.design, np.sqrt(problem.size)
    triangle = rows.reduce(_triangle_of_terms, linear.merge_triangles)
    mean, spread = triangle[0, 1:] / triangle[0, 0], triangle[1:, 1:] / root_size
    magnitude = np.hypot(design.anchor + mean, np.linalg.norm(spread, axis=0))

    def complain(columns: list[int]) -> EstimationError:
        _refuse_empty_levels(problem)
        names = listing(design.names[column] for column in columns)
        if len(columns) == 1:
            return EstimationError(
                f"The term {names} is constant at the points, so its effect cannot be told from "
                "the intercept. Drop it."
            )
        return EstimationError(f"The terms {names} are collinear at the points. Drop one of them.")

    return Basis(mean, invert(spread, magnitude, _VALUE_TOLERANCE, complain))


def _triangle_of_terms(rows: np.ndarray) -> np.ndarray:
    return linear.triangle(rows[:-1])


def invert(
    triangle: np.ndarray,
    magnitude: np.ndarray,
    tolerance: float,
    complain: Callable[[list[int]], Exception],
) -> np.ndarray:
    """The inverse of a triangular factor, or a complaint about the first dependent columns."""
    magnitude = np.where(magnitude > 0, magnitude, 1.0)
    scaled = triangle / magnitude
    lost = np.flatnonzero(np.abs(scaled.diagonal()) <= tolerance)
    size = lost[0] + 1 if len(lost) else len(scaled)
    scaled = scaled[:size, :size]
    if len(lost):
        scaled[-1, -1] = tolerance / 2
    inverse = np.linalg.inv(scaled)
    amplification = np.abs(inverse).sum(axis=0)
    if amplification.max() * tolerance <= 1:
        return inverse / magnitude[:, None]
    last = int(np.argmax(amplification * tolerance > 1))
    lengths = np.linalg.norm(scaled, axis=0)
    if lengths[last] <= 10 * tolerance:
        raise complain([last])
    parts = np.abs(inverse[:, last]) * lengths
    raise complain(sorted({last, *np.flatnonzero(parts > 1e-5 * parts.max()).tolist()}))


def _refuse_empty_levels(problem: Problem) -> None:
    for name, levels in problem.design.factors.items():
        indicators = Evaluator(Program(list(levels.values())), problem.design.sources(), False)
        counts = problem.points.map(indicators).reduce(lambda rows: rows.sum(axis=1))
        if empty := [level for level, count in zip(levels, counts, strict=True) if not count]:
            raise EstimationError(
                f"No points lie where {name} has the level {listing(empty)}, so the intensity "
                "there has no finite log. Merge that level with another, or take its area out of "
                "the window."
            )
