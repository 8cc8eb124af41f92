"""The residual measure ψδ - ψρ du of a fit, summed in bins."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear, settings
from pyvare.compute.axis import Axis
from pyvare.estimators import quadrature
from pyvare.estimators.problem import term_rows
from pyvare.inference.linearised import Linearised
from pyvare.integration import lattice
from pyvare.integration.lattice import Rule

_BINS, _FFT_FROM = 4096, 300
_MOST_NODES, _NODES_PER_POINT = 2**22, 16


class Bins(NamedTuple):
    """A grid over the window's bounding box. Bins are numbered with x fastest."""

    axes: tuple[Axis, ...]

    @classmethod
    def over(cls, window: Any, total: int = _BINS) -> Bins:
        counts = lattice.square_counts(window, total)
        return cls(tuple(map(Axis.spanning, window.lower, window.upper, counts)))

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes)

    def sums(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        index = np.zeros(len(points), np.intp)
        for position, axis in zip(points.T[::-1], self.axes[::-1], strict=True):
            index *= axis.size
            index += axis.nearest(position)
        return np.array([np.bincount(index, row, self.size) for row in rows]).reshape(-1, self.size)

    def smoothed(self, rows: np.ndarray, bandwidth: float) -> np.ndarray:
        """Each row convolved with exp(-r² / 2 bandwidth²), a positive-definite kernel."""
        from scipy.linalg import matmul_toeplitz, toeplitz

        for axis in self.axes:
            kernel = np.exp(-0.5 * (np.arange(axis.size) * (axis.step / bandwidth)) ** 2)
            lines = rows.reshape(-1, axis.size)
            if axis.size < _FFT_FROM:
                lines = lines @ toeplitz(kernel)
            else:
                lines = matmul_toeplitz(kernel, lines.T).T
            # The fastest axis moves to the slowest place, so all come round in turn.
            rows = lines.reshape(len(rows), -1, axis.size).transpose(0, 2, 1)
        return rows.reshape(len(rows), -1)


class Residuals(NamedTuple):
    """For each bin: Σψ, its expectation ∫ψρ, the mean of what ψ estimates the slope of, and the
    squared influence on each coefficient."""

    bins: Bins
    observed: np.ndarray
    expected: np.ndarray
    regressors: np.ndarray
    squares: np.ndarray


def residuals_of(fit: Linearised, total: int = _BINS) -> Residuals:
    problem, design = fit.problem, fit.problem.design
    bins = Bins.over(design.window, total)
    at_points = functools.partial(_point_sums, bins, fit.evaluate, fit.to_coefficients)
    observed, squares = problem.points.reduce(at_points)
    rule = _rule(fit, bins)
    rows_at = term_rows(design, settings.use_compiled(rule.size / 8), fit.influence.reading)
    task = functools.partial(_node_sums, bins, fit.evaluate, rows_at, fit.theta)
    _, sums = rule.blocks.reduce(task, quadrature.add_scaled)
    expected, terms = np.split(sums / sums[0].sum(), [len(observed)])
    mass = np.maximum(expected[0] * problem.size, 1e-300)
    centred = terms / mass - fit.level.mean[:, None]
    regressors = np.vstack([np.ones(bins.size), fit.influence.transform.T @ centred])
    return Residuals(bins, observed, expected, regressors, squares)


def _point_sums(
    bins: Bins, evaluate: Callable, to_coefficients: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows = evaluate(points)
    first, second = np.split(
        bins.sums(points, np.vstack([rows, linear.mix(to_coefficients, rows) ** 2])), 2
    )
    return first, second


def _node_sums(
    bins: Bins, evaluate: Callable, rows_at: Callable, theta: np.ndarray, block: tuple[Any, Any]
) -> tuple[float, np.ndarray]:
    nodes, weights = block
    rows = rows_at(nodes)
    top, intensity = quadrature.scaled_exp(quadrature.log_intensity(theta, rows))
    return top, bins.sums(nodes, np.vstack([evaluate(nodes), rows[1:-1]]) * (intensity * weights))


def _rule(fit: Linearised, bins: Bins) -> Rule:
    """Nodes that straddle no bin and no pixel, unless those would be too many."""
    design, window = fit.problem.design, fit.problem.design.window
    most = max(_MOST_NODES, _NODES_PER_POINT * fit.problem.size)
    if window.dimension > quadrature.LATTICE_DIMENSIONS:
        size = min(max(2**16, _NODES_PER_POINT * fit.problem.size), 2**30)
        return quadrature.sobol_rule(window, 2 ** math.ceil(math.log2(size)))
    ends = zip(lattice.break_lines(design), bins.axes, window.lower, window.upper, strict=True)
    edges = [
        lattice.merged([lines, axis.edges], lower, upper) for lines, axis, lower, upper in ends
    ]
    splined = bool(design.layers) and fit.influence.reading == "spline"
    if splined:
        # A spline's second derivative bends at the pixel centres.
        edges = [lattice.subdivided(line, 1, 2) for line in edges]
    exact = lattice.is_pixelwise(design) and fit.influence.reading == "nearest"
    order = 1 if exact else 2 if design.layers else 3
    if math.prod((len(line) - 1) * order for line in edges) <= most:
        return lattice.lattice_rule(window, edges, order)
    parts = max(1, int((most / bins.size) ** (1 / window.dimension)))
    return lattice.lattice_rule(window, [lattice.subdivided(a.edges, 1, parts) for a in bins.axes])
