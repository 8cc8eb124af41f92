"""This package's tests beside the likelihood, on the Poisson cells of Table 1."""

import itertools
from typing import Any

from scipy import stats

import pyvare
from validation import models, verdicts
from validation.plan import Plan
from validation.report import Section

_TARGETS = {"gradient": 1.7, "reweighted": 1.15, "auto": 1.21}
_MEAN_TARGET = 1.3


def replicate(seed: int, name: str, half: float) -> list[Any]:
    pattern, formula = models.paper_pattern(seed, name, half), models.MODELS[name].formula
    fits = [pyvare.vare(pattern, formula, test=test) for test in _TARGETS]
    return [fit.theta for fit in [pyvare.mcle(pattern, formula), *fits]]


def run(plan: Plan) -> Section:
    section = Section("Efficiency on smooth models")
    section.say("""
        AMSE over that of `mcle`, on Poisson patterns. Targets: `"gradient"` at most 1.7 in each
        cell and 1.3 in geometric mean, `"reweighted"` at most 1.15, and the default
        `"auto"` at most 1.21, which is 1.1 in RMSE.""")
    rows: list[dict[str, Any]] = []
    cells = itertools.product(models.PAPER_MODELS, (1,) if plan.quick else (1, 2))
    for (name, half), estimates in plan.replicate(replicate, cells).items():
        mcle, *others = verdicts.squared_errors(estimates, models.MODELS[name].theta).T
        ratios = {
            test: verdicts.ratio_of(e, mcle) for test, e in zip(_TARGETS, others, strict=True)
        }
        met = all(r.value <= _TARGETS[test] + plan.slack(r.error) for test, r in ratios.items())
        rows.append({"model": name, "window": f"W{half}", **ratios})
        rows[-1]["target"] = section.check(met, f"model {name} on W{half}")
    means = {test: float(stats.gmean([row[test].value for row in rows])) for test in _TARGETS}
    slack = plan.slack(max(row["gradient"].error for row in rows) / len(rows) ** 0.5)
    met = means["gradient"] <= _MEAN_TARGET + slack
    section.table(
        [*rows, {"model": "geometric mean", **means, "target": section.check(met, "mean")}]
    )
    section.conclude(
        "On the paper's Poisson models the mean squared error, over `mcle`'s, is "
        f"{means['auto']:.2f} "
        f'for the default and {means["gradient"]:.2f} for `"gradient"`.'
    )
    return section
