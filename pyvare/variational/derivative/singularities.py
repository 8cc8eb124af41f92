"""Places where a formula that looks smooth is not: log(distance) at the source, sqrt(x) at 0."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyvare.compute.graph import Node, in_order
from pyvare.compute.program import Evaluator, Program
from pyvare.data.window import Window, scattered_points
from pyvare.integration.covariates import Covariates
from pyvare.model.functions import Opaque

_PARTIAL = {"divide", "power", "sqrt", "log", "log1p", "tan", "arcsin", "arccos", "arctan2"}
_FIRST_SAMPLES, _LATER_SAMPLES = 4096, 512
# As shares of the window's sides.
_STEPS = [1 / 32 / 4**zoom for zoom in range(6)]
# Over the last three zooms, second differences shrink 4,096 times where a term is smooth, 64 times
# at a kink, 8 times at a root, and not at all at a jump or a pole.
_SMOOTH_FROM, _CONTINUOUS_FROM = 500, 3
_NEGLIGIBLE = 1e-7


class Singularity(NamedTuple):
    """A `broken` term jumps or is unbounded at `place`; others only lack a derivative there."""

    place: np.ndarray
    broken: bool


def _is_partial(node: Node) -> bool:
    """Whether a node's operation is smooth for only some arguments."""
    by_constant = node.op == "divide" and node.args[1].op == "constant"
    return node.op in _PARTIAL and not by_constant


def _find(values_at: Evaluator, window: Window) -> Singularity | None:
    """Zoom in on the largest second difference, and see how it shrinks with the step."""
    random, sides = np.random.default_rng(0), window.upper - window.lower
    points, bends, spread = scattered_points(window, _FIRST_SAMPLES), list[float](), 0.0
    for step in _STEPS:
        moves = random.normal(size=points.shape)
        moves *= step * sides / np.linalg.norm(moves, axis=1, keepdims=True)
        trios = np.stack([points - moves, points, points + moves])
        inside = window.contains(trios.reshape(-1, len(sides))).reshape(3, -1).all(axis=0)
        if not inside.any():
            continue
        trios = trios[:, inside]
        values = values_at(trios.reshape(-1, len(sides))).reshape(3, -1)
        finite = np.isfinite(values).all(axis=0)
        if not finite.all():
            return Singularity(trios[1, finite.argmin()], True)
        spread = spread or float(np.ptp(np.percentile(values, [5, 95])))
        bend = np.abs(values[0] - 2 * values[1] + values[2])
        bends.append(np.percentile(bend, 95))  # Near a pole, the very largest is a matter of luck.
        place = trios[1, bend.argmax()]
        points = place + 2 * step * sides * random.uniform(-1, 1, (_LATER_SAMPLES, len(sides)))
    if len(bends) < 4 or bends[-1] <= _NEGLIGIBLE * spread + 1e-13 * np.abs(values).max():
        return None
    shrinkage = bends[-4] / bends[-1]
    return Singularity(place, shrinkage < _CONTINUOUS_FROM) if shrinkage < _SMOOTH_FROM else None


def singular_terms(terms: Mapping[str, Node], covariates: Covariates) -> dict[str, Singularity]:
    """The terms that break down somewhere in the window. Those with rasters are not judged."""
    singular = {}
    for name, node in terms.items():
        sampled = [covariates.given[key] for key in covariates.names_in([node])]
        may_break = sampled or any(map(_is_partial, in_order([node])))
        if may_break and all(isinstance(item, Opaque) for item in sampled):
            evaluate = Evaluator(Program([node]), covariates.sources())
            if where := _find(evaluate, covariates.window):
                singular[name] = where
    return singular
