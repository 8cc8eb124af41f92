"""The coverage of a treatment's interval, where replicated patterns vary."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage

import pyvare
from validation import verdicts
from validation.plan import Plan
from validation.report import Section

FORMULA = "group + wet"
_TREATMENT, _SIDE, _RUNS = 0.5, 32, 400
_ERRORS = {
    "Poisson": (FORMULA, "poisson"),
    "cluster": (FORMULA, "cluster"),
    "random intercept": (f"{FORMULA} + s(id, bs='re')", "poisson"),
}


def plots(random: np.random.Generator, count: int, spread: float) -> pd.DataFrame:
    """Plots of three widths, with their own rasters. Their log levels vary by `spread`."""
    rows, centres = [], (np.arange(_SIDE) + 0.5) / _SIDE
    for k in range(count):
        sides, wet = (
            (1 + k % 3 / 2, 1),
            7 * ndimage.gaussian_filter(random.normal(size=(_SIDE, _SIDE)), 2),
        )
        logs = 4 + _TREATMENT * (k % 2) + 0.4 * wet + random.normal(0, spread)
        counts = random.poisson(np.exp(logs) * sides[0] / wet.size)
        pixels = np.repeat(np.argwhere(counts)[:, ::-1], counts[counts > 0], axis=0)
        points = (pixels + random.random(pixels.shape)) / _SIDE * sides
        pattern = pyvare.PointPattern(points, pyvare.Box([0, 0], sides))
        rows.append((pattern, "ab"[k % 2], pyvare.Raster(wet, centres * sides[0], centres)))
    return pd.DataFrame(rows, columns=["Points", "group", "wet"])


def covers(seed: int, count: int, spread: float) -> np.ndarray:
    study, limits = plots(np.random.default_rng(seed), 2 * count, spread), []
    for formula, kind in _ERRORS.values():
        limits.append(pyvare.vare(study["Points"], formula, study).confint(kind=kind).loc["groupb"])
    return np.array([own["lower"] < _TREATMENT < own["upper"] for own in limits], float)


def run(plan: Plan) -> Section:
    section, runs = Section("Replicates"), min(plan.runs, _RUNS)
    section.say(f"""
        The coverage of 95% intervals for a treatment, with two groups of plots that each have their
        own raster and about 100 points; {runs} runs. The plots' log levels have the standard
        deviation `spread`. Target: cluster intervals cover at least 0.90.""")
    cells, rows = [(10, 0.5), (10, 0.0), (3, 0.5)][: 1 if plan.quick else None], []
    for (count, spread), results in plan.replicate(covers, cells, runs).items():
        found = dict(zip(_ERRORS, map(verdicts.mean_of, results.T), strict=True))
        is_met = found["cluster"].value >= 0.9 - plan.slack((0.09 / runs) ** 0.5)
        target = section.check(is_met, f"{count} plots a group, spread {spread}")
        rows.append({"plots a group": count, "spread": spread, **found, "target": target})
        if spread:
            shares = ", ".join(f"{own.value:.2f} ({name})" for name, own in found.items())
            section.conclude(f"With {count} varying plots a group, intervals cover {shares}.")
    section.table(rows)
    return section
