"""The default estimator on real and on rough rasters, beside the likelihood's standard error."""

import functools
from typing import Any

import numpy as np
from scipy import ndimage

import pyvare
import r_bridge
from validation import datasets, models, verdicts
from validation.plan import Plan
from validation.report import Section

_SIDE = 1024
_ROUGH_THETA = {"smooth": 0.5, "rough": 0.4, "soilloam": 0.5, "soilsand": -0.6}


@functools.cache
def _truth(name: str) -> pyvare.Fit:
    pattern, data = datasets.load(name)
    return r_bridge.ppm(pattern, datasets.FORMULAS[name], data)


def on_real(seed: int, name: str) -> Any:
    """The error of each slope, in units of ppm's standard error."""
    truth, data = _truth(name), datasets.load(name)[1]
    fit = pyvare.vare(truth.simulate(seed), truth.formula, data)
    return (fit.theta - truth.theta) / truth.se().iloc[1:]


@functools.cache
def _rough() -> tuple[dict[str, pyvare.Raster], np.ndarray, np.ndarray]:
    """Rasters, each pixel's share of the points, and the standard errors for one point."""
    random, line = np.random.default_rng(0), models.centres(1, _SIDE)
    fields = [ndimage.gaussian_filter(random.normal(size=(_SIDE,) * 2), s) for s in (60, 1.5, 8)]
    smooth, rough, patches = (field / field.std() for field in fields)
    soil = np.digitize(patches, [-0.4, 0.6])
    z = np.array([smooth, rough, soil == 1, soil == 2]).reshape(4, -1)
    share = np.exp(np.array([*_ROUGH_THETA.values()]) @ z)
    data = {
        "smooth": pyvare.Raster(smooth, line, line),
        "rough": pyvare.Raster(rough, line, line),
        "soil": pyvare.Raster(soil, line, line, levels=["clay", "loam", "sand"]),
    }
    return data, share / share.sum(), np.linalg.inv(np.cov(z, aweights=share)).diagonal() ** 0.5


def on_rough(seed: int, size: int) -> Any:
    (data, share, errors), random = _rough(), np.random.default_rng(seed)
    pixel = np.repeat(np.arange(len(share)), random.poisson(size * share))
    place = np.column_stack([pixel % _SIDE, pixel // _SIDE]) + random.random((len(pixel), 2))
    fit = pyvare.vare(pyvare.PointPattern(place * (2 / _SIDE) - 1, models.square(1)), ".", data)
    return (fit.theta - [*_ROUGH_THETA.values()]) / errors * size**0.5


def _rmse(errors: np.ndarray) -> verdicts.Figure:
    return verdicts.root_of(verdicts.mean_of(errors**2))


def run(plan: Plan) -> Section:
    section = Section("Accuracy on rasters")
    section.say("""
        The default `vare` on Poisson patterns drawn from the `ppm()` fit of real data, in units of
        ppm's standard error. Targets: root mean squared error (RMSE) at most 1.25, bias at most
        0.25.""")
    rows: list[dict[str, Any]] = []
    for (name,), results in plan.replicate(
        on_real, [(name,) for name in datasets.FORMULAS]
    ).items():
        for term, errors in zip(datasets.FORMULAS[name].split(" + "), results.T, strict=True):
            rmse, bias = _rmse(errors), verdicts.mean_of(errors)
            met = rmse.value <= 1.25 + plan.slack(rmse.error)
            met &= abs(bias.value) <= 0.25 + plan.slack(bias.error)
            target = section.check(met, f"{name} {term}")
            rows.append({"data": name, "term": term, "RMSE": rmse, "bias": bias, "target": target})
    section.table(rows)
    errors = [row["RMSE"].value for row in rows]
    section.conclude(
        f"On four real terrains the default's error is {min(errors):.2f} to {max(errors):.2f} "
        "times the standard error of `ppm()`."
    )
    section.say("""
        RMSE over the likelihood's standard error on synthetic 1024² rasters: noise smoothed over 60
        pixels, noise smoothed over 1.5, and a factor of three levels. Target: at most 1.5.""")
    rows, sizes = [], (2000,) if plan.quick else (2000, 20_000, 200_000, 2_000_000)
    results_by_size = plan.replicate(on_rough, [(size,) for size in sizes], max(plan.runs // 2, 10))
    for (size,), results in results_by_size.items():
        ratios = dict(zip(_ROUGH_THETA, map(_rmse, results.T), strict=True))
        met = all(ratio.value <= 1.5 + plan.slack(ratio.error) for ratio in ratios.values())
        target = section.check(met, f"{size} points")
        rows.append({"points": f"{size:,}", "runs": len(results), **ratios, "target": target})
    section.table(rows)
    return section
