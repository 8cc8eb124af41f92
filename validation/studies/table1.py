"""The paper's Table 1: four models, five processes, two windows."""

import itertools
from typing import Any

import pyvare
import r_bridge
from validation import models, printed, theory, verdicts
from validation.plan import Plan
from validation.report import Section

_QUICK_CELLS = [("2", 1, "poisson"), ("3", 1, "lgcp1"), ("4", 1, "thomas1"), ("1", 2, "poisson")]


def replicate(seed: int, name: str, half: float, process: str) -> list[Any]:
    pattern, formula = models.paper_pattern(seed, name, half, process), models.MODELS[name].formula
    fits = [
        pyvare.vare(pattern, formula, test="div", eps=0),
        pyvare.vare(pattern, formula, test="div", eps=half / 10),
        r_bridge.ppm(pattern, formula, nd=80),
        pyvare.vare(pattern, formula, test="gradient"),
        pyvare.vare(pattern, formula, test="reweighted"),
        pyvare.quasi(pattern, formula),
    ]
    return [fit.theta for fit in fits]


def run(plan: Plan) -> Section:
    section = Section("Table 1: planar models")
    section.say("""
        Average mean squared error (AMSE) of the slopes. Patterns are simulated in spatstat, 200
        points on W₁ = [−1, 1]² and 800 on W₂ = [−2, 2]². The MCLE is `ppm(nd=80)`. "Bound" is the
        Cramér–Rao bound of the Poisson process; no unbiased estimator does better, with or without
        clustering. The last three columns are this package's estimators on the same patterns.""")
    cells = list(itertools.product(models.PAPER_MODELS, (1, 2), models.PROCESSES))
    rows = []
    for (name, half, process), estimates in plan.replicate(
        replicate, _QUICK_CELLS if plan.quick else cells
    ).items():
        grid = theory.setting(name, half)
        errors = verdicts.squared_errors(estimates, grid.model.theta)
        figures = [verdicts.mean_of(column) for column in errors.T]
        limits = {
            "ε = 0": theory.variational(grid, process, 0),
            f"ε = {half / 10}": theory.variational(grid, process, half / 10),
            "MCLE": theory.likelihood(grid, process, theory.ppm_nodes(grid, 80)),
        }
        bound = theory.likelihood(grid, "poisson").amse
        paper = printed.TABLE_1[name][list(models.PROCESSES).index(process)][3 * (half - 1) :]
        for k, (estimator, limit) in enumerate(limits.items()):
            cell = {"model": name, "window": f"W{half}", "process": process, "estimator": estimator}
            found = verdicts.judge(
                plan, section, str(cell), figures[k], paper[k], limit.amse, bound
            )
            extra = {"bound": bound, "gradient": figures[3], "reweighted": figures[4]}
            extra["quasi"] = figures[5]
            rows.append(cell | found | (extra if estimator == "MCLE" else {}))
    section.table(rows)
    return section
