"""Cases timed beside spatstat. R's times are taken inside R, so they leave out the bridge."""

import copy
import itertools
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import pyvare
import r_bridge
from validation import datasets, models
from validation.bench.measure import Row, Timing, cost, faster, in_turns, seconds, timed


def table3() -> Iterator[Row]:
    points, window, formula = (
        models.waves_points(1, 2, 10**4),
        models.cube(2),
        models.waves_formula(2),
    )

    def div() -> object:
        return pyvare.vare(pyvare.PointPattern(points, window), formula, test="div", eps=0).theta

    def default() -> object:
        return pyvare.vare(pyvare.PointPattern(points, window), formula).se()

    pattern = pyvare.PointPattern(points, window)
    times, theirs = in_turns(
        [div, default], lambda: r_bridge.ppm(pattern, formula, nd=316).seconds, 25
    )
    yield faster("Table 3 in a loop, div, slopes", times[0], "ppm(nd=316)", theirs)
    yield faster("Table 3 in a loop, default", times[1], "ppm(nd=316)", theirs)


def anew(
    pattern: pyvare.PointPattern, data: dict[str, pyvare.Raster]
) -> tuple[pyvare.PointPattern, dict[str, pyvare.Raster]]:
    """New objects with the same contents, which have nothing worked out yet."""
    window = copy.deepcopy(pattern.window)
    rasters = {k: pyvare.Raster(z.values, z.x, z.y, levels=z.levels) for k, z in data.items()}
    return pyvare.PointPattern(pattern.coords, window, pattern.marks), rasters


def fit_anew(
    estimator: Callable[..., pyvare.Fit],
    pattern: pyvare.PointPattern,
    formula: str,
    data: dict[str, pyvare.Raster],
    kind: str = "poisson",
) -> object:
    pattern, data = anew(pattern, data)
    return estimator(pattern, formula, data).se(kind)


def with_vcov(fitter: Callable[[], pyvare.Fit], kind: str = "poisson") -> float:
    fit = fitter()
    return fit.seconds + seconds(partial(fit.vcov, kind))


def bei() -> Iterator[Row]:
    given = datasets.load("bei")[0], datasets.FORMULAS["bei"], datasets.load("bei")[1]
    rival = partial(with_vcov, partial(r_bridge.ppm, *given))
    [plain], theirs = in_turns([partial(fit_anew, pyvare.vare, *given)], rival, 25)
    yield faster("bei", plain, "ppm and vcov", theirs)
    rival = partial(with_vcov, partial(r_bridge.kppm, *given), "cluster")
    [cluster], theirs = in_turns([partial(fit_anew, pyvare.vare, *given, "cluster")], rival, 3)
    yield faster("bei, with cluster errors", cluster, "kppm and vcov", theirs, 25)


def local() -> Iterator[Row]:
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    given = datasets.load("bei")[0], datasets.FORMULAS["bei"], datasets.load("bei")[1]
    ours = [
        partial(fit_anew, partial(pyvare.vare, test="local", scale=s), *given) for s in (60, None)
    ]
    (at_one, chosen), theirs = in_turns(
        ours, partial(seconds, partial(fit_anew, pyvare.mcle, *given)), 60
    )
    yield cost("bei, local at a scale of 60 m", at_one.warm, "mcle", theirs, 3)
    yield cost("bei, local with its scale chosen", chosen.warm, "mcle", theirs, 20)


def lansing() -> Iterator[Row]:
    warnings.simplefilter("ignore", pyvare.DuplicatePointsWarning)
    given = r_bridge.dataset("lansing"), "marks * polynom(x, y, 3)", dict[str, pyvare.Raster]()
    rival = partial(with_vcov, partial(r_bridge.ppm, *given))
    # A box of another unit each time, so that nothing is remembered from the last fit.
    boxes = (pyvare.Box([0, 0], [1, 1], units=str(k)) for k in itertools.count())

    def fit() -> object:
        return pyvare.vare(
            pyvare.PointPattern(given[0].coords, next(boxes), given[0].marks), given[1]
        ).se()

    [ours], theirs = in_turns([fit], rival, 7)
    yield faster("lansing, six types by a cubic", ours, "ppm and vcov", theirs, 20)


def in_r(name: str, *arguments: object) -> Callable[[], float]:
    rival = datasets.source(Path(__file__).with_name("rivals.R")).rx2(name)
    return lambda: rival(*arguments)[0]


def stepwise() -> Iterator[Row]:
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    pattern, data = datasets.load("gorillas")
    fits = [
        pyvare.vare(own, ".", rasters) for own, rasters in (anew(pattern, data) for _ in range(99))
    ]
    [ours], theirs = in_turns([lambda: pyvare.step(fits.pop())], in_r("step"), 5)
    yield faster("gorillas, step over seven covariates", ours, "R's step of ppm", theirs)


def quasi() -> Iterator[Row]:
    given = datasets.load("bei")[0], datasets.FORMULAS["bei"], datasets.load("bei")[1]
    [ours], theirs = in_turns(
        [partial(fit_anew, pyvare.quasi, *given, "cluster")], in_r("quasi"), 3
    )
    yield faster("bei, quasi with its errors", ours, "kppm and improve.kppm", theirs)
    # The two roughest rasters are left out of the model, so the points are clustered.
    pattern, data = terrain(2000, 10**6)
    work = partial(fit_anew, pyvare.quasi, pattern, "a + b", data, "cluster")
    likelihood = partial(seconds, partial(fit_anew, pyvare.mcle, pattern, "a + b", data))
    [ours], theirs = in_turns([work], likelihood, 5)
    yield cost("10⁶ points, 2000² rasters, quasi with its errors", ours.warm, "mcle", theirs)


def from_r() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as library:
        install = [sys.executable, "-m", "r_bridge", "install", "--library", library]
        subprocess.run(install, check=True, capture_output=True)
        script = ["Rscript", str(Path(__file__).with_name("from_r.R")), library]
        first, ours, theirs = map(float, subprocess.check_output(script).split())
    yield faster("bei, called from R", Timing(first, ours), "ppm and vcov", theirs, 3)


def terrain(side: int, size: int) -> tuple[pyvare.PointPattern, dict[str, pyvare.Raster]]:
    """Four rasters from smooth to rough, and Poisson points in random order that depend on them."""
    random, line = np.random.default_rng(1), models.centres(1, side)
    fields = [
        ndimage.gaussian_filter(random.normal(size=(side, side)), side / k)
        for k in (20, 50, 150, 400)
    ]
    fields = [field / field.std() for field in fields]
    share = np.exp(0.3 * np.sum(fields, axis=0)).ravel()
    pixel = random.choice(len(share), size, p=share / share.sum())
    points = (
        np.column_stack([pixel % side, pixel // side]) + random.random((size, 2))
    ) * 2 / side - 1
    data = {
        name: pyvare.Raster(field, line, line) for name, field in zip("abcd", fields, strict=True)
    }
    return pyvare.PointPattern(points, models.square(1)), data


def million() -> Iterator[Row]:
    pattern, data = terrain(2000, 10**6)
    vare = timed(partial(fit_anew, pyvare.vare, pattern, ".", data))
    theirs = r_bridge.ppm(pattern, ".", data).seconds
    yield faster("10⁶ points, four 2000² rasters", vare, "ppm", theirs, 50)
