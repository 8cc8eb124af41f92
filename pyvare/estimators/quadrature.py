"""Integrals of the intensity: exact on pixels, and otherwise refined until they hold still."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear, settings
from pyvare.compute.blocks import Blocks, LocalBlocks
from pyvare.data.window import Window
from pyvare.errors import EstimationError
from pyvare.estimators.problem import Problem, term_rows
from pyvare.integration import lattice
from pyvare.integration.lattice import Rule
from pyvare.model.design import Design

LATTICE_DIMENSIONS = 3
_FIRST_NODES = {"smooth": 10_000, "rough": 40_000}
_GROWTH = 1.6
_MOST_NODES = 2**24
# In standard errors. Errors of rough integrands fall unevenly, so these must hold still twice.
_TOLERANCE = {"smooth": 0.01, "rough": 0.03}


class Moments(NamedTuple):
    """Of the terms under an intensity: the log of its integral, their mean and covariance."""

    log_integral: float
    mean: np.ndarray
    covariance: np.ndarray


def node_rows(design: Design, rule: Rule) -> Blocks:
    """`term_rows` at a rule's nodes, with the log of each weight added to the offset."""
    rows = term_rows(design, settings.use_compiled(rule.size / 8))
    blocks = rule.blocks.map(functools.partial(_weighted_rows, rows))
    return blocks.kept(8 * rule.size * (len(design.names) + 2))


def _weighted_rows(rows_at: Any, block: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    rows = rows_at(block[0])
    rows[-1] += np.log(block[1])
    return rows


def moments(rows: Blocks, slopes: np.ndarray) -> Moments:
    top, sums = rows.reduce(functools.partial(_scaled_sums, slopes), add_scaled)
    mean = sums[0, 1:] / sums[0, 0]
    covariance = sums[1:, 1:] / sums[0, 0] - mean[:, None] * mean
    return Moments(top + math.log(sums[0, 0]), mean, covariance)


def _scaled_sums(slopes: np.ndarray, rows: np.ndarray) -> tuple[float, np.ndarray]:
    top, weights = scaled_exp(log_intensity(slopes, rows))
    return top, linear.cross(rows[:-1] * weights, rows[:-1])


def log_intensity(slopes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """But for the intercept."""
    return linear.mix(np.array([*slopes.tolist(), 1.0]), rows[1:])


def scaled_exp(logs: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest log, and the exponentials divided by the largest. `logs` is overwritten."""
    top = float(logs.max(initial=-1e300))
    logs -= top
    return top, np.exp(logs, out=logs)


def add_scaled(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add results of the form (top, sum of weights, sum of squared weights, …)."""
    top = max(first[0], second[0])
    a, b = math.exp(first[0] - top), math.exp(second[0] - top)
    parts = enumerate(zip(first[1:], second[1:], strict=True), 1)
    return top, *(one * a**power + other * b**power for power, (one, other) in parts)


def sobol_rule(box: Window, size: int) -> Rule:
    """Scrambled Sobol' nodes, always the same, for where a lattice would be too large."""
    from scipy.stats import qmc

    count = min(size, settings.BLOCK)

    def produce() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        sequence = qmc.Sobol(box.dimension, seed=0)
        for _ in range(size // count):
            nodes = box.lower + sequence.random(count) * (box.upper - box.lower)
            yield nodes, np.full(count, box.volume / size)

    return Rule(LocalBlocks(produce, size // count), size)


def rule_for(design: Design, step: int) -> Rule:
    """The nodes after `step` refinements."""
    window, pixelwise = design.window, lattice.is_pixelwise(design)
    if not pixelwise and window.dimension > LATTICE_DIMENSIONS:
        return sobol_rule(window, 2 ** (14 + 2 * step))
    edges = lattice.break_lines(design)
    if pixelwise:
        return lattice.lattice_rule(window, edges)
    order = 3 if design.smooth else 1
    nodes = _FIRST_NODES["smooth" if design.smooth else "rough"]
    cells = nodes * (_GROWTH**step / order) ** window.dimension
    least = math.ceil(_GROWTH**step) if design.layers else 1
    # Equal counts on all axes: a term can vary as much along a short side as along a long one.
    count = math.ceil(cells ** (1 / window.dimension))
    return lattice.lattice_rule(window, [lattice.subdivided(e, count, least) for e in edges], order)


def _nodes(design: Design, step: int) -> tuple[Blocks, int]:
    def build() -> tuple[Blocks, int]:
        rule = rule_for(design, step)
        return node_rows(design, rule), rule.size

    return design.memo.get(("nodes", step), build)


Solver = Callable[[Blocks, int, Any], Any]
Distance = Callable[[Any, Any], float]


def refined(problem: Problem, solve: Solver, distance: Distance) -> tuple[Any, str]:
    """Run `solve(rows, size, last result)` on finer and finer nodes, and describe the last.

    `distance` between two results, times √n, is in standard errors.
    """
    design = problem.design
    if design.memo.get("pixelwise", lambda: lattice.is_pixelwise(design)):
        return solve(*_nodes(design, 0), None), "The integral is exact over the pixels."
    kind = "smooth" if design.smooth and design.window.dimension <= LATTICE_DIMENSIONS else "rough"
    last, moves, most = None, [math.inf], 0
    for step in itertools.count():
        rows, size = _nodes(design, step)
        most = most or max(_MOST_NODES // 2, 2 * size)
        try:
            result = solve(rows, size, last)
        except EstimationError:
            # Coarse nodes can miss the small part of the window that holds the points.
            if size >= most // 16:
                raise
            continue
        moves.append(math.inf if last is None else distance(last, result) * problem.size**0.5)
        # Terms that are smooth within pixels converge as evenly as smooth ones.
        even = kind == "smooth" or moves[-1] <= _TOLERANCE["smooth"] / 10
        last = result
        if max(moves[-1 if even else -2 :]) <= _TOLERANCE[kind] or size >= most:
            break
    if moves[-1] > 10 * _TOLERANCE["smooth"]:
        problem.doubt(
            f"The integral of the intensity has not settled on {size:,} nodes: the last refinement "
            f"moved the fit by {moves[-1]:.2g} standard errors. Give rough terms as rasters."
        )
    return last, f"The integral was refined to {size:,} nodes."
