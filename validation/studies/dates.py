"""The coverage of intervals for dated events, where places stay busy or whole years are."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

import pyvare
from validation import fields, verdicts
from validation.plan import Plan
from validation.report import Section

_YEARS, _A_YEAR, _SLOPE, _RUNS = 10, 300, 1.0, 400
_PERIOD = "2010-01-01", "2020-01-01"
# The standard deviation of the years' log levels, and the variance of the lasting field.
_PROCESSES = {
    "Poisson": (0.0, 0.0),
    "yearly levels": (0.3, 0.0),
    "hot spots": (0.0, 1.0),
    "both": (0.3, 1.0),
}
_hot_spots = functools.cache(functools.partial(fields.on_unit_square, 1.0, 0.05))


def events(random: np.random.Generator, spread: float, variance: float) -> pyvare.PointPattern:
    """There is no trend, and the slope of x is `_SLOPE`."""
    process, starts = _hot_spots(), pd.date_range(*_PERIOD, freq="YS")
    field = process.field(random) ** variance
    places, dates = [], []
    for start, days in zip(starts, np.diff(starts) // np.timedelta64(1, "D"), strict=False):
        level = np.log(_A_YEAR * days / 365) - _SLOPE / 2 + random.normal(0, spread)
        places.append(process.points(random, field, level, _SLOPE))
        dates.append(start + pd.to_timedelta(random.integers(0, days, len(places[-1])), "D"))
    window = pyvare.Box([0, 0], [1, 1])
    return pyvare.PointPattern(
        np.vstack(places), window, time=np.concatenate(dates), period=_PERIOD
    )


def covers(seed: int, process: str) -> np.ndarray:
    fit = pyvare.vare(events(np.random.default_rng(seed), *_PROCESSES[process]), "t + x")
    limits = [fit.confint(kind=kind).iloc[1:] for kind in ("poisson", "cluster")]
    return np.array(
        [(own["lower"] < [0, _SLOPE]) & (own["upper"] > [0, _SLOPE]) for own in limits], float
    )


def run(plan: Plan) -> Section:
    section, runs = Section("Dates"), min(plan.runs, _RUNS)
    section.say(f"""
        The coverage of 95% intervals for a trend `t` and a slope `x`, from about {_A_YEAR} events
        in each of {_YEARS} years; {runs} runs. Yearly log levels have the standard deviation 0.3.
        Hot spots are a log-Gaussian field of variance 1 and scale 0.05 in the unit square, the same
        in all years. Target: cluster intervals cover at least 0.90.""")
    cells, rows = [(name,) for name in _PROCESSES][-1 if plan.quick else 0 :], []
    for (process,), results in plan.replicate(covers, cells, runs).items():
        for k, term in enumerate(("t", "x")):
            poisson, cluster = map(verdicts.mean_of, results[:, :, k].T)
            is_met = cluster.value >= 0.9 - plan.slack((0.09 / runs) ** 0.5)
            target = section.check(is_met, f"{term} under {process}")
            rows.append(
                {
                    "process": process,
                    "term": term,
                    "Poisson": poisson,
                    "cluster": cluster,
                    "target": target,
                }
            )
            if process == "both":
                section.conclude(
                    f"Under yearly levels and lasting hot spots, intervals for `{term}` cover "
                    f"{poisson.value:.2f} (Poisson) and {cluster.value:.2f} (cluster)."
                )
    section.table(rows)
    return section
