"""Hard study regions and hard terms, against a likelihood integrated without pyvare."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

import pyvare
from validation.plan import Plan
from validation.report import Section

Terms = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


class Case(NamedTuple):
    """The window is a union of `boxes`, each xmin, ymin, xmax, ymax, that do not overlap."""

    boxes: np.ndarray
    formula: str
    terms: Terms
    theta: list[float]


def _plane(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return [x, y]


_UNIT = np.array([[0.0, 0, 1, 1]])
_ISLETS = [[3 + 0.3 * i, 0.3 * j, 3.1 + 0.3 * i, 0.1 + 0.3 * j] for i in range(3) for j in range(3)]
_CASES = {
    "mainland with islets": Case(np.vstack([_UNIT, _ISLETS]), "x + y", _plane, [0.5, 0]),
    "peninsula": Case(np.vstack([_UNIT, [1, 0.5, 4, 0.53]]), "x + y", _plane, [0.5, -1]),
    "fine waves": Case(_UNIT, "sin(150*x) + y", lambda x, y: [np.sin(150 * x), y], [1, 0.5]),
    "steep step": Case(
        _UNIT, "tanh(200*(x - 0.4)) + y", lambda x, y: [np.tanh(200 * (x - 0.4)), y], [1, 0.5]
    ),
}


def _simulated(random: np.random.Generator, case: Case, size: int) -> pyvare.PointPattern:
    sides = case.boxes[:, 2:] - case.boxes[:, :2]
    box = random.choice(len(sides), 20 * size, p=sides.prod(axis=1) / sides.prod(axis=1).sum())
    points = case.boxes[box, :2] + sides[box] * random.random((len(box), 2))
    logs = np.dot(case.theta, case.terms(*points.T))
    kept = points[random.random(len(logs)) < np.exp(logs - logs.max())][: random.poisson(size)]
    return pyvare.PointPattern(kept, pyvare.Polygon(shapely.union_all(shapely.box(*case.boxes.T))))


def _exact(case: Case, points: np.ndarray, nodes: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and their errors, by Gauss's rule in each box."""
    (u, across), (v, up) = (np.polynomial.legendre.leggauss(count) for count in nodes)
    left, bottom, right, top = case.boxes.T[:, :, None, None]
    x, y = np.broadcast_arrays(
        left + (right - left) * (u + 1) / 2, bottom + (top - bottom) * (v[:, None] + 1) / 2
    )
    area = ((right - left) * (top - bottom) * np.outer(up, across)).ravel()
    z = np.array(case.terms(x.ravel(), y.ravel())) - np.mean(case.terms(*points.T), axis=1)[:, None]
    theta = np.array(case.theta, float)
    for _ in range(8):
        weights = area * np.exp(theta @ z)
        covariance = np.cov(z, aweights=weights, ddof=0)
        theta -= np.linalg.solve(covariance, np.average(z, 1, weights))
    return theta, np.sqrt(np.linalg.inv(covariance).diagonal() / len(points))


def on_smooth(seed: int, name: str) -> list[np.ndarray]:
    case = _CASES[name]
    pattern = _simulated(np.random.default_rng(seed), case, 1000)
    fits = [pyvare.mcle(pattern, case.formula), pyvare.vare(pattern, case.formula)]
    fits.append(pyvare.vare(pattern, case.formula, test="gradient"))
    return [fit.theta.to_numpy() for fit in fits]


def on_plots(seed: int) -> list[float]:
    """From the exact likelihood, the gaps of mcle and the default in standard errors."""
    random = np.random.default_rng(seed)
    count, side, span = (
        random.integers(3, 40),
        10 ** random.uniform(0.5, 2),
        10 ** random.uniform(4, 5.3),
    )
    slots = random.choice(10_000, count, replace=False)
    corners = (
        (np.column_stack(np.divmod(slots, 100)) + random.uniform(0, 0.05, (count, 2))) * span / 95
    )
    wave = float(f"{side / random.uniform(2, 8):.3g}")
    case = Case(
        np.hstack([corners, corners + side]),
        f"sin(x/{wave}) + I((x/{span:.0f})^2) + y",
        lambda x, y: [np.sin(x / wave), (x / round(span)) ** 2, y],
        [1, 0.5, -0.5 / span],
    )
    pattern = _simulated(random, case, 3000)
    theta, errors = _exact(case, pattern.coords, (40, 3))
    fits = (estimator(pattern, case.formula) for estimator in (pyvare.mcle, pyvare.vare))
    return [np.abs((fit.theta - theta) / errors).max() for fit in fits]


def run(plan: Plan) -> Section:
    section = Section("Hard regions and hard terms")
    section.say("""
        Correct smooth models with 1,000 Poisson points: the root mean squared error (RMSE) over
        `mcle`'s, for the worse of the two slopes. Target for the default: at most 1.1.""")
    rows = []
    cells = [(name,) for name in _CASES][:: 3 if plan.quick else 1]
    for (name,), estimates in plan.replicate(on_smooth, cells, max(plan.runs // 4, 10)).items():
        mcle, default, gradient = np.sqrt(((estimates - _CASES[name].theta) ** 2).mean(axis=0))
        row = {
            "case": name,
            "default": float((default / mcle).max()),
            "gradient": float((gradient / mcle).max()),
        }
        rows.append(row | {"target": section.check((default <= 1.1 * mcle).all(), name)})
    section.table(rows)
    layouts = 10 if plan.quick else 100
    worst = plan.replicate(on_plots, [()], layouts)[()].max(axis=0)
    met = section.check((worst <= (0.1, 0.3)).all(), "scattered plots")
    section.say(f"""
        {layouts} random layouts of 3 to 39 square plots, 3 to 100 m wide, over 10 to 200 km, with a
        wave that is shorter than a plot. The largest gap from a likelihood integrated plot by plot
        is {worst[0]:.2g} standard errors for `mcle` (target 0.1) and {worst[1]:.2g} for the default
        (target 0.3): {met}.""")
    section.conclude(
        f"On scattered plots the default is within {worst[1]:.1g} standard errors of an "
        "exact likelihood."
    )
    return section
