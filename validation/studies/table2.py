"""The paper's Table 2: the MCLE's error over the VARE's, by dimension and dummy points."""

from typing import Any

import numpy as np
from scipy import optimize

import pyvare
from validation import models, printed, verdicts
from validation.plan import Plan
from validation.report import Section

SIZE = 10_000


def _side(tau: float, dimension: int) -> int:
    return round((tau * SIZE) ** (1 / dimension))


def replicate(seed: int, dimension: int) -> list[Any]:
    size, formula = np.random.default_rng(seed + 1).poisson(SIZE), models.waves_formula(dimension)
    pattern = pyvare.PointPattern(
        models.waves_points(seed, dimension, size), models.cube(dimension)
    )

    def mcle(**options: Any) -> Any:
        try:
            return pyvare.mcle(pattern, formula, **options).theta
        except pyvare.EstimationError:
            return np.full(dimension, np.nan)

    # A stream of its own, so that the dummy points owe nothing to the data.
    dummies = np.random.default_rng([seed, 1])
    return [
        pyvare.vare(pattern, formula, test="div", eps=0).theta,
        *(mcle(dummy="random", n_dummy=int(tau * SIZE), seed=dummies) for tau in printed.TAUS),
        *(mcle(dummy="grid", n_dummy=_side(tau, dimension) ** dimension) for tau in printed.TAUS),
    ]


def _calculated(dimension: int, tau: float, dummy: str) -> float:
    """The model is a product over the axes, so integrals in one dimension suffice."""
    angle = models.K * models.centres(1, 2000)
    z, density = np.sin(angle) / dimension, np.exp(np.sin(angle) / dimension)
    density /= density.mean()
    mean, slope = (z * density).mean(), np.cos(angle) / dimension
    variance = ((z - mean) ** 2 * density).mean()
    # With θ = 1, f = h Σ div z + div h; the other axes add their mean squared slope.
    information = (slope**2 * density).mean()
    spread = (((slope**2 - z) ** 2 + slope**2 * (dimension - 1) * information) * density).mean()
    vare = spread / information**2 / SIZE
    if dummy == "random":
        noise = ((z - mean) ** 2 * density**2).mean() * (density**2).mean() ** (dimension - 1)
        return float((variance + noise / tau) / variance**2 / SIZE / vare)
    nodes = np.sin(models.K * models.centres(1, _side(tau, dimension))) / dimension
    if not nodes.min() < mean < nodes.max():
        return np.nan
    root = optimize.brentq(lambda t: np.average(nodes, weights=np.exp(t * nodes)) - mean, -50, 50)
    curvature = np.cov(nodes, aweights=np.exp(root * nodes), ddof=0)
    return float(((root - 1) ** 2 + variance / curvature**2 / SIZE) / vare)


def run(plan: Plan) -> Section:
    section = Section("Table 2: dimensions 2 to 6")
    section.say("""
        The MCLE's AMSE over the VARE's (`test="div", eps=0`), for 10,000 Poisson points and 10,000
        τ dummy points. Each printed figure stands in two rows. The paper's text describes a regular
        grid, and with one none of them agrees. They do agree with random dummy points, and are
        counted so. A grid integrates this periodic model almost exactly, until its side has so few
        nodes that they fall in step with the waves; with four a side, z is 0 at every node and
        there is no estimate.""")
    rows = []
    cells = [(dimension,) for dimension in ((2,) if plan.quick else printed.TABLE_2)]
    for (dimension,), estimates in plan.replicate(replicate, cells).items():
        vare, *others = verdicts.squared_errors(estimates, 1).T
        kinds = [(dummy, k) for dummy in ("random", "grid") for k in range(len(printed.TAUS))]
        for (dummy, k), errors in zip(kinds, others, strict=True):
            tau, paper = printed.TAUS[k], printed.TABLE_2[dimension][k]
            cell = {"d": dimension, "dummy points": dummy, "τ": tau}
            calculated = _calculated(dimension, tau, dummy)
            if np.isnan(calculated) and np.isnan(errors).all():
                rows.append(cell | {"ours": "none", "paper": paper, "verdict": "differs: no root"})
            else:
                given = verdicts.ratio_of(errors, vare), paper, calculated
                is_counted = dummy == "random"
                rows.append(
                    cell | verdicts.judge(plan, section, str(cell), *given, is_counted=is_counted)
                )
    section.table(rows)
    return section
