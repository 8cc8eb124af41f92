"""The central limit theorem, as the window grows."""

import itertools
from typing import Any

import numpy as np
from scipy import linalg, stats

import pyvare
from validation import models, theory, verdicts
from validation.plan import Plan
from validation.report import Section


def replicate(seed: int, process: str, half: float) -> Any:
    pattern = models.paper_pattern(seed, "2", half, process)
    return pyvare.vare(pattern, models.MODELS["2"].formula, test="div", eps=0).theta


def run(plan: Plan) -> Section:
    section = Section("Central limit theorem")
    section.say("""
        Model 2 with `test="div", eps=0` on [−k, k]². The error is standardised by the theorem's
        Σ^(−1/2) S, found by quadrature, and the table describes its second coordinate. Mean and
        skewness should fall to 0 as 1/k, and the variance to 1. The check is on the largest window:
        Kolmogorov's test does not reject N(0, 1) at the 0.1% level.""")
    halves, rows = (2,) if plan.quick else (1, 2, 4, 8), []
    cells = itertools.product(("poisson", "thomas1"), halves)
    for (process, half), estimates in plan.replicate(replicate, cells).items():
        grid = theory.setting("2", half)
        root = linalg.sqrtm(theory.variational(grid, process, 0).covariance)
        scores = np.linalg.solve(root, (estimates - grid.model.theta).T)[1]
        p_value = float(stats.kstest(scores, "norm").pvalue)
        row = {
            "process": process,
            "k": half,
            "points": 200 * half**2,
            "mean": verdicts.mean_of(scores),
        }
        row |= {"variance": verdicts.mean_of((scores - scores.mean()) ** 2)}
        row |= {"skewness": float(stats.skew(scores)), "Kolmogorov p": p_value}
        if half == halves[-1]:
            row["check"] = section.check(p_value > 0.001, f"{process} is not normal")
        rows.append(row)
    section.table(rows)
    return section
