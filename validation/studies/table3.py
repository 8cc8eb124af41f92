"""The paper's Table 3: times. It runs in this process, while the workers are idle."""

import functools
from typing import Any

import numpy as np

import pyvare
import r_bridge
from validation import models, printed, verdicts
from validation.plan import Plan
from validation.report import Section
from validation.studies.table2 import SIZE


def _milliseconds(estimator: Any, runs: int, **options: Any) -> verdicts.Figure:
    """The first call, which fills caches, is left out."""
    return verdicts.mean_of(
        np.array([1000 * estimator(**options).seconds for _ in range(runs + 1)])[1:]
    )


def run(plan: Plan) -> Section:
    section = Section("Table 3: times")
    section.say("""
        Milliseconds for one fit in Table 2's set-up, with the paper's in brackets. Times belong to
        a machine and a program, so the verdict is on the paper's claim alone: the VARE is faster
        than the MCLE at every τ. The paper's MCLE is R code; `ppm()` is its nearest match, and
        exists for d = 2 only. `mcle` has random dummy points. See also the
        [benchmarks](benchmarks.md).""")
    rows, runs = [], 2 if plan.quick else 10
    for dimension in (2,) if plan.quick else printed.TABLE_3:
        pattern = pyvare.PointPattern(
            models.waves_points(1, dimension, SIZE), models.cube(dimension)
        )
        given, paper = (pattern, models.waves_formula(dimension)), printed.TABLE_3[dimension]
        vare = _milliseconds(functools.partial(pyvare.vare, *given), runs, test="div", eps=0)
        rivals = {
            "mcle": (pyvare.mcle, lambda tau: {"dummy": "random", "n_dummy": int(tau * SIZE)})
        }
        if dimension == 2:
            rivals["ppm"] = r_bridge.ppm, lambda tau: {"nd": round((tau * SIZE) ** 0.5)}  # type: ignore[assignment]
        for name, (estimator, options) in rivals.items():
            row = {"d": dimension, "VARE": f"{vare} ({1000 * paper[0]:.0f})", "MCLE by": name}
            fit = functools.partial(estimator, *given)
            times = [_milliseconds(fit, runs, **options(tau)) for tau in printed.TAUS]
            for tau, ours, theirs in zip(printed.TAUS, times, paper[1:], strict=True):
                row[f"τ = {tau}"] = f"{ours} ({1000 * theirs:,.0f})"
            # A time is reported, and never fails a run.
            rows.append(row | {"verdict": "agrees" if vare < min(times) else "differs"})
    section.table(rows)
    return section
