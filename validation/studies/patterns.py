"""The default beside mcle and ppm(), on every pattern of spatstat.data."""

import functools
from pathlib import Path

import numpy as np

import pyvare
import r_bridge
from validation import datasets
from validation.plan import Plan
from validation.report import Section

_TRENDS = ("x + y", "polynom(x, y, 2)")
_COVARIATES = datasets.FORMULAS | {"gorillas": "elevation + waterdist + slopeangle + vegetation"}
_QUICK = ("humberside", "chorley", "bei")


@functools.cache
def _in_r() -> dict[str, object]:
    found = datasets.source(Path(__file__).with_suffix(".R"))
    return dict(zip(found.names, found, strict=True))


def replicate(seed: int, name: str, formula: str) -> list[float]:
    """From mcle, the largest gap in standard errors and the largest change of an error."""
    if formula in _TRENDS:
        pattern, data = r_bridge.to_python(_in_r()[name]), dict[str, object]()
    else:
        pattern, data = datasets.load(name)
    reference, found = pyvare.mcle(pattern, formula, data), []
    for estimator in (pyvare.vare, functools.partial(r_bridge.ppm, nd=256)):
        try:
            fit = estimator(pattern, formula, data)
            found.append(((fit.coef() - reference.coef()) / reference.se()).abs().max())
            found.append((fit.se() / reference.se() - 1).abs().max())
        except pyvare.EstimationError:
            found += [np.nan] * (2 - len(found) % 2)
    return found


def run(plan: Plan) -> Section:
    section = Section("Every pattern of spatstat.data")
    names = _QUICK if plan.quick else list(_in_r())
    cells = [(name, trend) for name in names for trend in _TRENDS]
    cells += [pair for pair in _COVARIATES.items() if not plan.quick or pair[0] in _QUICK]
    results = {cell: rows[0] for cell, rows in plan.replicate(replicate, cells, 1).items()}
    table = np.array([*results.values()])
    section.say(f"""
        All {len(names)} patterns with at least 50 points, with a linear and a quadratic trend, and
        with their own covariates: {len(cells)} fits. The gap is the largest difference of a
        coefficient from `mcle`'s, in standard errors, and the change is that of a standard error.
        Targets for the default: a gap of at most 0.3, and a change of at most 5%. `ppm(nd=256)` has
        an integration error of its own. It gave no errors for {np.isnan(table[:, 3]).sum()} fits,
        whose coordinates are large.""")
    met = section.check((table[:, :2] <= (0.3, 0.05)).all(), "the default is not near mcle")
    rows = []
    for name, (gap, change) in (("default", table.T[:2]), ("ppm", table.T[2:])):
        row = {
            "fit": name,
            "median gap": float(np.nanmedian(gap)),
            "largest gap": float(np.nanmax(gap)),
        }
        row |= {
            "on": " ~ ".join(cells[np.nanargmax(gap)]),
            "largest change": f"{np.nanmax(change):.2%}",
        }
        rows.append(row | ({"target": met} if name == "default" else {}))
    section.table(rows)
    section.conclude(
        f"In {len(cells)} fits to real patterns the median gap between `ppm(nd=256)` and our "
        f"likelihood is {np.nanmedian(table[:, 2]):.2g} standard errors, and the largest is "
        f"{np.nanmax(table[:, 2]):.2g}."
    )
    return section
