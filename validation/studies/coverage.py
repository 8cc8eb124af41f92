"""How often 95% intervals hold the truth."""

import functools
import itertools
from typing import Any

import numpy as np
import shapely

import pyvare
from validation import models
from validation.plan import Plan
from validation.report import Section

_FORMULA, _TRUTH = "x + I(x^2) + sin(pi*y)", np.array([5.0, 0.3, -0.3, 0.6])
_PROCESSES: dict[str, dict[str, float]] = {
    "Poisson": {},
    "LGCP": {"var": 0.75, "scale": 0.08},
    "Thomas": {"kappa": 25, "scale": 0.06},
}
_ESTIMATORS = ("gradient", "reweighted", "mcle")
_KINDS = ("poisson", "cluster")


@functools.cache
def _window(name: str) -> pyvare.Window:
    if name == "box":
        return models.square(2)
    outline = shapely.Polygon([(-2, -2), (2, -1.6), (1.7, 0.6), (2, 2), (-0.4, 1.6), (-2, 2)])
    return pyvare.Polygon(outline.difference(shapely.Point(0.5, -0.4).buffer(0.4, quad_segs=3)))


def _intensity(x: Any, y: Any) -> Any:
    return np.exp(_TRUTH[0] + _TRUTH[1] * x + _TRUTH[2] * x**2 + _TRUTH[3] * np.sin(np.pi * y))


def replicate(seed: int, window: str, process: str) -> list[Any]:
    pattern = models.simulate(_PROCESSES[process], _intensity, _window(window), seed)
    fits = [pyvare.vare(pattern, _FORMULA, test=test) for test in _ESTIMATORS[:2]]
    fits.append(pyvare.mcle(pattern, _FORMULA))
    intervals = [[fit.confint(kind=kind) for kind in _KINDS] for fit in fits]
    return [[(c["lower"] <= _TRUTH) & (c["upper"] >= _TRUTH) for c in pair] for pair in intervals]


def run(plan: Plan) -> Section:
    section = Section("Coverage of 95% intervals")
    section.say(f"""
        The model `{_FORMULA}` with about 1,700 points on [−2, 2]², and on a polygon with a hole.
        The LGCP has variance 0.75 and scale 0.08; the Thomas process has κ = 25 and scale 0.06.
        Each cell gives the lowest and highest coverage of the four coefficients, intercept
        included; the Monte Carlo error near 0.95 is {(0.95 * 0.05 / plan.runs) ** 0.5:.3f}.
        Targets: 0.92–0.98 under Poisson; under clustering 0.90–0.98 for the cluster kind, where the
        Poisson kind is below 0.8.""")
    judged_all: list[float] = []
    rows, slack = [], plan.slack((0.92 * 0.08 / plan.runs) ** 0.5)
    cells = list(itertools.product(("box", "polygon"), _PROCESSES))
    for (window, process), covered in plan.replicate(
        replicate, cells[::5] if plan.quick else cells
    ).items():
        for estimator, (poisson, cluster) in zip(_ESTIMATORS, covered.mean(axis=0), strict=True):
            is_poisson = process == "Poisson"
            judged = np.append(poisson, cluster) if is_poisson else cluster
            judged_all += judged.tolist()
            met = (
                0.92 if is_poisson else 0.9
            ) - slack <= judged.min() and judged.max() <= 0.98 + slack
            met &= is_poisson or poisson.max() < 0.8 + slack
            row = {"window": window, "process": process, "estimator": estimator}
            target = section.check(met, str(row))
            for kind, shares in zip(_KINDS, (poisson, cluster), strict=True):
                row[f'kind="{kind}"'] = f"{shares.min():.3f}–{shares.max():.3f}"
            rows.append(row | {"target": target})
    section.table(rows)
    section.conclude(
        f"In a box and a polygon, 95% intervals cover {min(judged_all):.3f}–{max(judged_all):.3f}: "
        "both kinds under Poisson, and the cluster kind under clustering."
    )
    return section
