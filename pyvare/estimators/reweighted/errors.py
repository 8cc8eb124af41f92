"""The influence and the Poisson covariance of the reweighted test."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Chain
from pyvare.estimators.basis import Basis
from pyvare.estimators.estimate import Influence
from pyvare.estimators.likelihood import estimator as likelihood
from pyvare.estimators.problem import Problem, term_rows
from pyvare.estimators.reweighted.cell_function import Solution


def influence(problem: Problem, basis: Basis, best: Solution) -> Influence:
    """The Poisson covariance is the likelihood's, plus that of the difference from it.

    The likelihood is efficient, so the two parts are uncorrelated. A plain sandwich would agree
    where the model is right, but elsewhere could claim to be more precise than ppm().
    """
    parts = functools.partial(_parts, term_rows(problem.design, problem.compiled), basis, best)
    products = problem.points.map(parts).reduce(linear.own_products)
    size = len(best.slopes)
    # Where the model is wrong, the root also moves with the pilot.
    moved = products[:size, size : 2 * size] @ np.linalg.inv(best.test.covariance) - np.eye(size)
    mixture = best.inverse_jacobian @ np.hstack([np.eye(size), moved / problem.size])
    moments = likelihood.moments_for(problem, best.slopes, basis)
    efficient = np.linalg.inv(moments.covariance) / problem.size
    difference = np.column_stack([mixture, efficient @ moments.mean, -efficient])
    mixed = functools.partial(linear.mix, np.hstack([mixture, np.zeros((size, size + 1))]))
    poisson = efficient + difference @ products @ difference.T
    return Influence(Chain(parts, mixed), basis.transform, poisson=poisson)


def _parts(rows_at: Any, basis: Basis, best: Solution, points: np.ndarray) -> np.ndarray:
    """The cells' terms with weights that sum to 1, the same without, then 1 and the points' own."""
    rows, slot = basis.standard(rows_at(points)), best.test.cells.slot(points)
    top, weighted = best.test.weighted(best.slopes, rows, slot)
    scale = math.exp(min(top - best.scale, 700))
    return np.vstack([weighted[1:] * scale, best.test.table[1:-1].take(slot, axis=1), rows[:-1]])
