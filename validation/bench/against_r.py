"""Cases timed beside spatstat. R's times are taken inside R, so they leave out the bridge."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

import pyvare
import r_bridge
from validation import datasets, models
from validation.bench.measure import Row, cost, engine, faster, in_turns, seconds, timed


def table3() -> Iterator[Row]:
    points, window, formula = (
        models.waves_points(1, 2, 10**4),
        models.cube(2),
        models.waves_formula(2),
    )

    def fit(**options: Any) -> Any:
        return pyvare.vare(pyvare.PointPattern(points, window), formula, **options).theta

    pattern = pyvare.PointPattern(points, window)
    for name in ("numpy", "compiled"):
        with engine(name):
            (div, default), theirs = in_turns(
                [partial(fit, test="div", eps=0), fit],
                lambda: r_bridge.ppm(pattern, formula, nd=316).seconds,
                15,
            )
        yield faster(f"Table 3, div, {name} engine", div, "ppm(nd=316)", theirs, 2000)
        yield faster(f"Table 3, default, {name} engine", default, "ppm(nd=316)", theirs, 1000)


def bei() -> Iterator[Row]:
    given = datasets.load("bei")[0], datasets.FORMULAS["bei"], datasets.load("bei")[1]

    def kppm_seconds() -> float:
        fit = r_bridge.kppm(*given)
        return fit.seconds + seconds(partial(fit.vcov, "cluster"))

    ours = [lambda: pyvare.vare(*given).theta, lambda: pyvare.mcle(*given).coef()]
    (vare, mcle), theirs = in_turns(ours, lambda: r_bridge.ppm(*given).seconds, 40)
    yield faster("bei, default vare", vare, "ppm", theirs, 25)
    yield faster("bei, mcle", mcle, "ppm", theirs, 20)
    [cluster], theirs = in_turns([lambda: pyvare.vare(*given).vcov("cluster")], kppm_seconds, 3)
    yield faster("bei, vare with cluster errors", cluster, "kppm and vcov", theirs, 25)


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
    vare = timed(lambda: pyvare.vare(pattern, ".", data).theta)
    mcle = timed(lambda: pyvare.mcle(pattern, ".", data).coef())
    theirs = r_bridge.ppm(pattern, ".", data).seconds
    yield faster("10⁶ points, four 2000² rasters, vare", vare, "ppm", theirs, 50)
    yield faster("10⁶ points, four 2000² rasters, mcle", mcle, "ppm", theirs, 50)


def conversion() -> Iterator[Row]:
    pattern, data = terrain(2000, 10**6)
    for name, item, array in (
        ("10⁶ points", pattern, pattern.coords),
        ("a 2000² image", data["a"], data["a"].values),
    ):
        yield from _conversions(name, item, array)


def _conversions(name: str, item: Any, array: np.ndarray) -> Iterator[Row]:
    in_r, copy = r_bridge.to_r(item), timed(array.copy).warm
    yield cost(f"{name} to R", timed(lambda: r_bridge.to_r(item)).warm, "a NumPy copy", copy, 25)
    yield cost(
        f"{name} from R", timed(lambda: r_bridge.to_python(in_r)).warm, "a NumPy copy", copy, 25
    )
