"""Uneven effort that was not recorded: the likelihood beside the variational tests."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import pyvare
import r_bridge
from pyvare import interop
from validation import datasets, models, verdicts
from validation.plan import Plan
from validation.report import Section

_POINTS, _RUNS = 4000, 200
_TERMS = {"bei": ("elev", "grad"), "gorillas": ("elevation", "slopeangle")}
_SLOPES = np.array([0.3, 0.5])
_UNEVEN = ("fading", "patchy")
_EFFORTS = ("even", *_UNEVEN, "too wide", "rough")
_TESTS = ("likelihood", "div", "gradient", "local")
# Those that kppm fits to bei, and two of the paper's.
_CLUSTERS: dict[tuple[str, str], dict[str, Any]] = {
    ("bei", "LGCP"): {"var": 1.58, "scale": 48.3, "dimyx": (64, 128)},
    ("bei", "Thomas"): {"kappa": 5.02e-5, "scale": 27.4},
    ("Model 3", "LGCP"): models.PROCESSES["lgcp1"] | {"dimyx": 128},
    ("Model 3", "Thomas"): models.PROCESSES["thomas1"],
}


class Terrain(NamedTuple):
    """`rough` is the last term on pixels. The log intensity exceeds that at a pixel's centre by at
    most `headroom`."""

    window: pyvare.Window
    formula: str
    data: dict[str, pyvare.Raster]
    slopes: np.ndarray
    logs: Callable[[np.ndarray], np.ndarray]
    rough: pyvare.Raster
    headroom: float = 0.0


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - np.nanmean(values)) / np.nanstd(values)


@functools.cache
def _terrain(name: str) -> Terrain:
    if name not in _TERMS:
        model, line = models.MODELS["3"], models.centres(1, 200)
        rough = pyvare.Raster(model.z(*np.meshgrid(line, line))[0], line, line)
        slopes = np.array(model.theta, float)
        return Terrain(
            models.square(1),
            model.formula,
            {},
            slopes,
            lambda u: slopes @ model.z(*u.T),
            rough,
            0.3,
        )
    pattern, given = datasets.load(name)
    data = {
        k: given[k].like(values=_standardised(given[k].values), kind="real") for k in _TERMS[name]
    }

    def logs(places: np.ndarray) -> np.ndarray:
        return _SLOPES @ [raster.at(places) for raster in data.values()]

    return Terrain(pattern.window, " + ".join(data), data, _SLOPES, logs, data[_TERMS[name][1]])


def _effort(rough: pyvare.Raster, effort: str) -> np.ndarray:
    def blurred(pixels: float) -> np.ndarray:
        known = np.isfinite(rough.values)
        total, weight = (
            ndimage.gaussian_filter(v, pixels) for v in (np.nan_to_num(rough.values), known * 1.0)
        )
        return _standardised(np.where(known, total / np.maximum(weight, 1e-12), np.nan))

    across, up = np.meshgrid(*(np.linspace(0, 1, len(line)) for line in (rough.x, rough.y)))
    ways: dict[str, Callable[[], np.ndarray]] = {
        "even": lambda: np.ones(rough.shape),
        "fading": lambda: np.exp(-0.8 * blurred(16)),
        "patchy": lambda: blurred(12) > 0.2,
        "too wide": lambda: np.hypot(across - 0.55, up - 0.6) < 0.3,
        "rough": lambda: np.exp(-0.2 * blurred(1)),
    }
    return ways[effort]()


@functools.cache
def _ceilings(name: str, effort: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pixels' centres, a bound on the log intensity in each, and its expected proposals."""
    terrain = _terrain(name)
    centres = np.column_stack([v.ravel() for v in np.meshgrid(terrain.rough.x, terrain.rough.y)])
    logs = terrain.logs(centres)
    mass = np.nan_to_num(np.exp(logs) * _effort(terrain.rough, effort).ravel())
    mass *= _POINTS / mass[terrain.window.contains(centres)].sum() * np.exp(terrain.headroom)
    return centres, logs + terrain.headroom, mass


def _pattern(seed: int, name: str, case: str) -> pyvare.PointPattern:
    terrain, random = _terrain(name), np.random.default_rng(seed)
    centres, bounds, mass = _ceilings(name, case if case in _EFFORTS else "even")
    if case not in _EFFORTS:
        level = np.log(np.nanmax(mass / np.exp(bounds)) / np.prod(terrain.rough.step))
        options = _CLUSTERS[name, case]
        simulate = r_bridge.simulate_thomas if "kappa" in options else r_bridge.simulate_lgcp
        return simulate(
            lambda x, y: np.exp(level + terrain.logs(np.column_stack([x, y]))),
            terrain.window,
            seed=seed,
            **options,
        )
    pixel = np.repeat(np.arange(len(mass)), random.poisson(mass))
    places = centres[pixel] + (random.random((len(pixel), 2)) - 0.5) * terrain.rough.step
    is_kept = random.random(len(pixel)) < np.exp(terrain.logs(places) - bounds[pixel] + 1e-12)
    return pyvare.PointPattern(places[is_kept & terrain.window.contains(places)], terrain.window)


def _checked(name: str, case: str) -> tuple[str, ...]:
    """The kinds of error with which the check of scales is tried."""
    if case not in _EFFORTS:
        return ("cluster",)
    if case in _UNEVEN and name == "bei":
        return "poisson", "cluster"
    return ("poisson",) if case in ("even", *_UNEVEN) else ()


def under(seed: int, name: str, case: str) -> np.ndarray:
    """A row for each test's errors. Then, for "local": whether each kind of interval covers,
    whether it warns of the scale, whether it left the likelihood, and each kind's check."""
    terrain = _terrain(name)
    given = _pattern(seed, name, case), terrain.formula, terrain.data
    with interop.silenced() as heard:
        fits = {test: pyvare.vare(*given, test=test) for test in _TESTS}
    rows = [fit.theta - terrain.slopes for fit in fits.values()]
    for kind in ("poisson", "cluster"):
        lower, upper = fits["local"].confint(kind=kind).iloc[1:].T.to_numpy()
        rows.append((lower <= terrain.slopes) & (terrain.slopes <= upper))
    rows += [any("scales()" in text for text in heard), np.abs(rows[3] - rows[0]).max() > 1e-3]
    for kind in ("poisson", "cluster"):
        is_wanted = kind in _checked(name, case)
        rows.append(is_wanted and fits["likelihood"].scales(kind).tests["flagged"].any())
    return np.array([np.broadcast_to(row, len(terrain.slopes)) for row in rows], float)


def _accuracy(plan: Plan, section: Section, results: dict[Any, np.ndarray]) -> None:
    section.say(f"""
        About {_POINTS:,} points on standardised rasters with the slopes 0.3 and 0.5, and on the
        paper's Model 3, sin(4πxy). Let b be the last term, blurred and standardised. The effort is
        **even**; **fading**, as exp(−0.8 b) with a blur of 16 pixels; **patchy**, only where b
        exceeds 0.2 with a blur of 12; confined to an ellipse, so that the window is **too wide**;
        or as **rough** as the term itself, exp(−0.2 b) with a blur of 1. The likelihood's column is
        its root mean squared error (RMSE), and the others are ratios to that. Targets for "local":
        at most 1.2 under even effort, and 0.35 for the rough covariate under fading or patchy
        effort.""")
    rows, said = [], dict[str, list[float]]()
    for (name, case), runs in results.items():
        for k, term in enumerate(_terrain(name).formula.split(" + ")):
            squares = runs[:, : len(_TESTS), k].T ** 2
            ratios = [verdicts.root_of(verdicts.ratio_of(own, squares[0])) for own in squares[1:]]
            row = {"data": name, "effort": case, "term": term}
            row |= {
                "likelihood": float(squares[0].mean() ** 0.5),
                **dict(zip(_TESTS[1:], ratios, strict=True)),
            }
            is_rough = name in _TERMS and term == _TERMS[name][1]
            limit = 1.2 if case == "even" else 0.35 if is_rough and case in _UNEVEN else None
            if limit is not None:
                is_met = ratios[-1].value <= limit + plan.slack(ratios[-1].error)
                row["target"] = section.check(is_met, f"RMSE of {term} on {name}, {case}")
                said.setdefault("even" if case == "even" else "uneven", []).append(ratios[-1].value)
            elif name in _TERMS and case in _UNEVEN:
                said.setdefault("smooth", []).append(ratios[-1].value)
            rows.append(row)
    section.table(rows)
    spans = {key: f"{min(own):.2f} to {max(own):.2f}" for key, own in said.items()}
    section.conclude(
        f'Under uneven effort on real rasters, `"local"` has {spans["uneven"]} times the '
        f"likelihood's error for a rough covariate, and {spans['smooth']} times for one as smooth "
        f"as the effort. Under even effort it has {spans['even']} times."
    )


def _intervals(plan: Plan, section: Section, results: dict[Any, np.ndarray]) -> None:
    section.say("""
        For "local": the share of runs that leave the likelihood, and the lowest coverage of a slope
        by 95% intervals. Then the share in which `scales()` of the likelihood's fit flags a slope.
        The LGCP and Thomas patterns have even effort, and are simulated in spatstat. Targets: under
        even effort a coverage of 0.92, by the cluster kind alone if there are clusters, and at most
        8% flagged. Under fading or patchy effort 90% cover or warn, and 90% are flagged with
        Poisson errors.""")
    rows = []
    for (name, case), runs in results.items():
        slack = plan.slack((0.9 * 0.1 / len(runs)) ** 0.5)
        poisson, cluster, warns, leaves, *flags = runs[:, len(_TESTS) :].transpose(1, 0, 2)
        row: dict[str, Any] = {"data": name, "effort": case, "leaves": leaves.mean()}
        row |= {"Poisson covers": poisson.mean(0).min(), "cluster covers": cluster.mean(0).min()}
        row["covers or warns"] = np.maximum(poisson, warns).mean(0).min()
        if case in ("too wide", "rough"):
            rows.append(row)
            continue
        for kind in _checked(name, case):
            row[f"{kind.replace('p', 'P')} flags"] = flags[kind == "cluster"].mean()
        if case in _UNEVEN:
            is_flagged = name not in _TERMS or row["Poisson flags"] >= 0.9 - slack
            is_met = row["covers or warns"] >= 0.9 - slack and is_flagged
        else:
            kinds = ("Poisson", "cluster") if case == "even" else ("cluster",)
            covers = min(row[f"{kind} covers"] for kind in kinds) >= 0.92 - slack
            is_met = covers and row[f"{kinds[0]} flags"] <= 0.08 + slack
        rows.append(
            row | {"target": section.check(is_met, f"intervals and checks, {name}, {case}")}
        )
    section.table(rows)


def run(plan: Plan) -> Section:
    section = Section("Uneven effort")
    cells = [(name, case) for name in (*_TERMS, "Model 3") for case in _EFFORTS]
    cells = [cell for cell in cells if cell[1] != "rough" or cell[0] == "bei"] + [*_CLUSTERS]
    cells = [("bei", "even"), ("bei", "patchy")] if plan.quick else cells
    results = plan.replicate(under, cells, min(plan.runs, _RUNS))
    section.say(f"Each row has {min(plan.runs, _RUNS)} runs.")
    _accuracy(plan, section, results)
    _intervals(plan, section, results)
    return section
