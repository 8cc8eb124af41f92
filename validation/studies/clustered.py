"""Cluster errors in hard windows, and the quasi-likelihood beside the likelihood."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

import pyvare
import r_bridge
from validation import datasets, fields, verdicts
from validation.plan import Plan
from validation.report import Section

# The parameters are those that kppm fits to bei.
_ON_BEI: dict[str, Callable[..., pyvare.PointPattern]] = {
    "Poisson": r_bridge.simulate_poisson,
    "LGCP": functools.partial(r_bridge.simulate_lgcp, var=1.58, scale=48.3, dimyx=(64, 128)),
    "Thomas": functools.partial(r_bridge.simulate_thomas, kappa=5.02e-5, scale=27.4),
}
_GRAD_TARGETS = {"Poisson": 1.03, "LGCP": 0.72, "Thomas": 0.58}


class Region(NamedTuple):
    window: pyvare.Window
    process: fields.CoxProcess
    intercept: float
    slope: float


@functools.cache
def _region(name: str) -> Region:
    if name == "transect":
        centres = np.column_stack([np.arange(2.5, 5000, 5), np.ones(1000)])
        process = fields.CoxProcess(centres, (5, 2), 1, 50)
        return Region(pyvare.Box([0, 0], [5000, 2]), process, -2, 2e-4)
    if name == "plots":
        centres = 1000.0 * np.array([*itertools.product(range(6), range(5))])
        centres += np.random.default_rng(0).uniform(0, 600, centres.shape)
        plots = shapely.union_all(shapely.box(*(centres - 25).T, *(centres + 25).T))
        return Region(pyvare.Polygon(plots), fields.CoxProcess(centres, (50, 50), 0.5, 1), -4, 1e-4)
    scale = 0.25 if name == "wide clusters" else 0.04
    return Region(pyvare.Box([0, 0], [1, 1]), fields.on_unit_square(1, scale), 6.5, 1)


def _covers(fit: pyvare.Fit, truth: object, kind: str) -> np.ndarray:
    limits = fit.confint(kind=kind)
    return ((limits["lower"] <= truth) & (limits["upper"] >= truth)).to_numpy()


def in_region(seed: int, name: str) -> list[np.ndarray]:
    """Whether each interval covers, and whether it does or the summary calls it too narrow."""
    (window, process, *truth), random = _region(name), np.random.default_rng(seed)
    points = process.points(random, process.field(random), *truth)
    fit = pyvare.vare(pyvare.PointPattern(points, window), "x")
    covers = _covers(fit, truth, "cluster")
    return [covers, covers | ("lower limit" in " ".join(str(fit.summary()).split()))]


def with_types(seed: int, kind: str) -> np.ndarray:
    """Three types. Those of kind "cluster" share one random field."""
    (window, process, *_), random = _region("small clusters"), np.random.default_rng(seed)
    field = process.field(random) if kind == "cluster" else np.ones(len(process.centres))
    parts = [process.points(random, field, *own) for own in ((6, 1), (6.5, 0), (5.5, 1))]
    marks = pd.Categorical(np.repeat(["a", "b", "c"], [len(part) for part in parts]))
    fit = pyvare.vare(pyvare.PointPattern(np.vstack(parts), window, marks), "marks * x")
    return _covers(fit, [6, 0.5, -0.5, 1, -1, 0], kind)


@functools.cache
def _bei() -> pyvare.Fit:
    pattern, data = datasets.load("bei")
    return pyvare.mcle(pattern, datasets.FORMULAS["bei"], data)


def on_bei(seed: int, process: str) -> list[list[np.ndarray]]:
    """For mcle and quasi, the errors of the estimates and whether the intervals cover."""
    truth = _bei()
    given = _ON_BEI[process](truth, seed=seed), truth.formula, datasets.load("bei")[1]
    fits = pyvare.mcle(*given), pyvare.quasi(*given)
    return [[fit.coef() - truth.coef(), _covers(fit, truth.coef(), "cluster")] for fit in fits]


def _span(shares: np.ndarray) -> str:
    return f"{shares.min():.3f}–{shares.max():.3f}"


def _windows(plan: Plan, section: Section, slack: float) -> None:
    section.say("""
        The coverage of 95% intervals of kind "cluster" for `x`, lowest and highest of the
        coefficients. The transect is 5000 × 2 m, with an LGCP of variance 1 and scale 50 m. The
        thirty plots are 50 m wide and about 1 km apart, each with a random level of variance 0.5.
        Wide clusters have a scale of a quarter of the window. Target: 0.90–0.98; for wide clusters,
        0.90 that cover or are called lower limits.""")
    names, rows, spans = ["transect", "plots", "wide clusters"], [], []
    cells = [(name,) for name in names[: 1 if plan.quick else None]]
    for (name,), results in plan.replicate(in_region, cells).items():
        covers, or_warned = results.mean(axis=0)
        is_wide = name == "wide clusters"
        met = (or_warned if is_wide else covers).min() >= 0.9 - slack
        target = section.check(met and covers.max() <= 0.98 + slack, name)
        row = {"case": name, "coverage": _span(covers), "covers or warns": _span(or_warned)}
        rows.append(row | {"target": target})
        spans.append(f"{_span(covers)} ({name})")
    section.table(rows)
    section.conclude(f"Cluster intervals in hard cases cover {', '.join(spans)}.")


def _types(plan: Plan, section: Section, slack: float) -> None:
    section.say("""
        `marks * x` for three types, with 1,750 points in all. Targets: 0.92–0.98 under Poisson, and
        0.90–0.98 for the cluster kind where the types share an LGCP of variance 1 and scale
        0.04.""")
    rows = []
    for (kind,), covered in plan.replicate(with_types, [("poisson",), ("cluster",)]).items():
        shares, least = covered.mean(axis=0), 0.92 if kind == "poisson" else 0.9
        met = least - slack <= shares.min() and shares.max() <= 0.98 + slack
        rows.append({"kind": kind, "coverage": _span(shares), "target": section.check(met, kind)})
    section.table(rows)


def _quasi(plan: Plan, section: Section, slack: float) -> None:
    section.say("""
        Patterns on bei's rasters, simulated in spatstat with the cluster models that `kppm` fits to
        bei. The ratios are `quasi`'s root mean squared error (RMSE) over `mcle`'s. Targets: at most
        1.03, and for grad 0.72 under the LGCP and 0.58 under the Thomas process; cluster intervals
        cover 0.90–0.98 for `mcle`, and at least 0.90 for `quasi`.""")
    rows, said, cells = [], [], [(name,) for name in _ON_BEI][2 if plan.quick else 0 :]
    for (process,), results in plan.replicate(on_bei, cells).items():
        errors, (mcle, quasi) = results[:, :, 0] ** 2, results[:, :, 1].mean(axis=0)
        ratios = {
            term: verdicts.root_of(verdicts.ratio_of(errors[:, 1, k], errors[:, 0, k]))
            for k, term in enumerate(_bei().coef().index)
        }
        limits = 1.03, 1.03, _GRAD_TARGETS[process]
        pairs = zip(ratios.values(), limits, strict=True)
        is_better = all(ratio.value <= limit + plan.slack(ratio.error) for ratio, limit in pairs)
        covers = min(mcle.min(), quasi.min()) >= 0.9 - slack and mcle.max() <= 0.98 + slack
        row = {"process": process, **ratios, "target": section.check(is_better, f"{process} RMSE")}
        row |= {"mcle covers": _span(mcle), "quasi covers": _span(quasi)}
        rows.append(row | {"their target": section.check(covers, f"{process} coverage")})
        said.append(f"{ratios['grad'].value:.2f} ({process})")
    section.table(rows)
    section.conclude(
        f"On bei-like patterns `quasi`'s error for grad, over `mcle`'s, is {', '.join(said)}."
    )


def run(plan: Plan) -> Section:
    section = Section("Clustered points")
    for part in (_windows, _types, _quasi):
        part(plan, section, plan.slack((0.9 * 0.1 / plan.runs) ** 0.5))
    return section
