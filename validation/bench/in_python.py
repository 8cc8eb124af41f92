"""Cases timed beside NumPy, pandas or pyvare itself."""

import functools
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyvare
from validation import models
from validation.bench.measure import Row, cost, faster, in_turns, seconds, timed

WAVES = models.MODELS["2"].formula

_SMALL_FIT = """
import numpy as np, pyvare
random = np.random.default_rng(0)
x, y = np.arange(201) * 5.0, np.arange(101) * 5.0
data = {name: pyvare.Raster(random.normal(size=(101, 201)).cumsum(1), x, y) for name in "ab"}
plot = pyvare.Box([0, 0], [1000, 500])
pattern = pyvare.PointPattern(random.random((3604, 2)) * plot.upper, plot)
pyvare.vare(pattern, "a + b", data).coef()
"""


def closed_form() -> Iterator[Row]:
    points = models.waves_points(1, 2, 10**7)

    def by_hand() -> Any:
        angle = models.K * points
        cosine = np.cos(angle)
        return np.linalg.solve(cosine.T @ cosine, np.sin(angle).sum(axis=0))

    def fit() -> Any:
        return pyvare.vare(
            pyvare.PointPattern(points, models.cube(2)), WAVES, test="div", eps=0
        ).theta

    ours, theirs = timed(fit), timed(by_hand).warm
    np.testing.assert_allclose(fit(), by_hand(), 1e-10)
    yield faster("10⁷ points, div, slopes", ours, "closed form in NumPy", theirs, 10)


def paper_against_default() -> Iterator[Row]:
    """The paper's test needs no integral for its slopes."""
    for dimension in (2, 3, 6):
        given = models.waves_points(1, dimension, 10**4), dimension
        rival = functools.partial(seconds, functools.partial(_slopes, *given))
        [ours], theirs = in_turns([functools.partial(_slopes, *given, test="div", eps=0)], rival, 7)
        yield faster(f"10⁴ points, d = {dimension}, div, slopes", ours, "the default", theirs)


_UNITS = map(str, itertools.count())


def _slopes(points: np.ndarray, dimension: int, **options: Any) -> pd.Series:
    # A box of another unit each time, so that nothing is remembered from the last fit.
    box = pyvare.Box([-1] * dimension, [1] * dimension, units=next(_UNITS))
    return pyvare.vare(
        pyvare.PointPattern(points, box), models.waves_formula(dimension), **options
    ).theta


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        ours, theirs = (
            timed(
                functools.partial(
                    subprocess.check_call, [sys.executable, "-c", code], env=variables
                ),
                7,
            )
            for code in (_SMALL_FIT, "import numpy, scipy.ndimage, pandas")
        )
    yield cost(
        "a new process fits 3,604 points",
        ours.warm,
        "importing numpy, scipy.ndimage, pandas",
        theirs.warm,
        3,
    )


def reading() -> Iterator[Row]:
    table = pd.DataFrame((models.waves_points(1, 2, 10**6) * 1000).round(4), columns=["x", "y"])
    window = pyvare.Box([-1000, -1000], [1000, 1000])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        for name, dialect in {
            "CSV": {},
            "CSV with decimal commas": {"sep": ";", "decimal": ","},
        }.items():
            table.to_csv(path, index=False, **dialect)
            rival = functools.partial(seconds, functools.partial(pd.read_csv, path, **dialect))
            [ours], theirs = in_turns([lambda: pyvare.read_points(path, window)], rival, 15)
            yield cost(f"10⁶ rows of {name} to a pattern", ours.warm, "pandas.read_csv", theirs, 2)
