"""How often tests, checks and limits of predictions err."""

import functools

import numpy as np

import pyvare
from validation import fields
from validation.plan import Plan
from validation.report import Section

_UNIT = pyvare.Box([0, 0], [1, 1])
_PLACES = np.array([[0.05, 0.9], [0.5, 0.5], [0.95, 0.2]])


@functools.cache
def _process() -> fields.CoxProcess:
    return fields.on_unit_square(1, 0.04)


def without_effect(seed: int) -> list[bool]:
    """Whether anova of each kind finds an effect that is not there."""
    random, process = np.random.default_rng(seed), _process()
    pattern = pyvare.PointPattern(process.points(random, process.field(random), 6.5, 1), _UNIT)
    large = pyvare.vare(pattern, "x + sin(7*y)")
    tests = (pyvare.anova(large.update("x"), large, kind=kind) for kind in ("poisson", "cluster"))
    return [test.table["p_value"].iloc[1] < 0.05 for test in tests]


def _intensity(points: np.ndarray) -> np.ndarray:
    return 1500 * np.exp(points[:, 1] - 1 - 3 * (points[:, 0] - 0.5) ** 2)


def under_poisson(seed: int) -> list[bool]:
    """Whether the right model and the wrong one are flagged, and whether the limits hold."""
    random = np.random.default_rng(seed)
    points = random.random((random.poisson(1500), 2))
    points = points[1500 * random.random(len(points)) < _intensity(points)]
    right = pyvare.vare(pyvare.PointPattern(points, _UNIT), "x + I(x^2) + y")
    flagged = [fit.diagnose().table["flagged"].any() for fit in (right, right.update("x + y"))]
    lower, upper = (right.predict(_PLACES, what=what) for what in ("lower", "upper"))
    return [*flagged, *((lower < _intensity(_PLACES)) & (_intensity(_PLACES) < upper))]


def run(plan: Plan) -> Section:
    section = Section("Tests, checks and predictions")
    section.say("""
        The test is of a term without effect, at the 5% level, under an LGCP of variance 1 and scale
        0.04 on the unit square. The other rows are for 750 Poisson points with the log-intensity
        y − 3(x − ½)².""")
    poisson, cluster = plan.replicate(without_effect, [()])[()].mean(axis=0)
    right, wrong, *covered = plan.replicate(under_poisson, [()])[()].mean(axis=0)
    targets = {
        'anova(kind="poisson") rejects': (poisson, 0.25, 1),
        'anova(kind="cluster") rejects': (cluster, 0.02, 0.09),
        "diagnose flags the right model": (right, 0, 0.1),
        "diagnose flags it without the square": (wrong, 0.9, 1),
    }
    for place, share in zip(_PLACES.tolist(), covered, strict=True):
        targets[f"95% limits hold the intensity at {tuple(place)}"] = share, 0.92, 0.98
    slack, rows = plan.slack((0.9 * 0.1 / plan.runs) ** 0.5), []
    for event, (share, low, high) in targets.items():
        met = section.check(low - slack <= share <= high + slack, event)
        rows.append({"event": event, "share": f"{share:.3f}", "target": f"{low}–{high}: {met}"})
    section.table(rows)
    section.conclude(
        f"Under clustering, `anova` finds an effect that is not there in {cluster:.1%} of runs "
        "with "
        f'kind="cluster", and in {poisson:.0%} with the Poisson kind that `ppm()` has.'
    )
    return section
