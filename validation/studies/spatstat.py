"""Fits of real data beside spatstat's."""

import warnings

import pyvare
import r_bridge
from validation import datasets
from validation.plan import Plan
from validation.report import Section

_CASES = [
    ("bei", "elev + grad", (800, 400), 0.05),
    ("gorillas", "elevation + vegetation", (1000, 1000), 0.3),
]


def _likelihood(plan: Plan, section: Section) -> None:
    section.say("""
        `mcle` beside `ppm()` on a fine grid: the largest difference of a coefficient, in standard
        errors, and the largest relative difference of a standard error (target 2%).""")
    rows = []
    for name, formula, nd, limit in _CASES[: 1 if plan.quick else None]:
        pattern, data = datasets.load(name)
        ours, theirs = (
            pyvare.mcle(pattern, formula, data),
            r_bridge.ppm(pattern, formula, data, nd=nd),
        )
        distance = float(((ours.coef() - theirs.coef()) / theirs.se()).abs().max())
        errors = float((ours.se() / theirs.se() - 1).abs().max())
        row = {
            "data": name,
            "formula": f"`{formula}`",
            "nd": nd,
            "coefficients": distance,
            "limit": limit,
        }
        met = section.check(distance <= limit and errors <= 0.02, f"mcle on {name}")
        rows.append(row | {"standard errors": f"{errors:.2%}", "target": met})
    section.table(rows)


def _trees(section: Section) -> None:
    section.say("""
        The real bei trees. Targets: the default within one Poisson standard error of `ppm()`,
        cluster errors at least 3 times the Poisson ones, and a warning of clustering in the
        summary.""")
    given = datasets.load("bei")[0], datasets.FORMULAS["bei"], datasets.load("bei")[1]
    fits = {"vare": pyvare.vare(*given), "mcle": pyvare.mcle(*given), "kppm": r_bridge.kppm(*given)}
    rows, reference = [], r_bridge.ppm(*given)
    for name, fit in fits.items():
        warned = any("clustered" in warning for warning in fit.summary().warnings)
        for term, slope in fit.theta.items():
            distance = (slope - reference.theta[term]) / reference.se()[term]
            poisson, cluster = fit.se()[term], fit.se("cluster")[term]
            met = section.check(
                abs(distance) <= 1 and cluster >= 3 * poisson and warned, f"{name} {term}"
            )
            row = {"fit": name, "term": term, "slope": slope, "from ppm, in SE": round(distance, 3)}
            rows.append(
                row
                | {
                    "Poisson SE": poisson,
                    "cluster SE": cluster,
                    "ratio": cluster / poisson,
                    "target": met,
                }
            )
    section.table(rows)


def run(plan: Plan) -> Section:
    section = Section("Real data beside spatstat")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvare.PyvareWarning)
        _likelihood(plan, section)
        _trees(section)
    return section
