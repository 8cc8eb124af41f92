"""Windows, rasters and patterns for the tests, simulated without pyvare's own simulator."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely

import pyvare
from pyvare.data.window import scattered_points
from pyvare.datasets.binding import Request, bind
from pyvare.datasets.dataset import Dataset

ROOT = Path(__file__).parents[1]
WAVES = "sin(4*pi*x) + sin(4*pi*y)"
SQUARE = pyvare.Box([-1, -1], [1, 1])
HOLED = pyvare.Polygon(
    shapely.Polygon(
        [(-1, -1), (1, -0.8), (0.7, 0.1), (1, 1), (-0.9, 0.9)],
        [[(-0.3, -0.3), (0.2, -0.2), (-0.1, 0.25)]],
    )
)


def centres(count, lower=-1.0, upper=1.0):
    return lower + (np.arange(count) + 0.5) * (upper - lower) / count


def raster(function, columns=50, rows=40, **options):
    x, y = centres(columns), centres(rows)
    return pyvare.Raster(function(*np.meshgrid(x, y)), x, y, **options)


DISC = pyvare.Mask(raster(lambda x, y: np.hypot(x, y) < 0.95, 24, 20))
WINDOWS = {"box": SQUARE, "polygon": HOLED, "mask": DISC}


def poisson(log_intensity, window, proposals, top, seed=0):
    """Thin uniform points. `top` bounds the log intensity."""
    random = np.random.default_rng(seed)
    points = random.uniform(
        window.lower, window.upper, (random.poisson(proposals), window.dimension)
    )
    points = points[window.contains(points)]
    kept = random.random(len(points)) < np.exp(log_intensity(*points.T) - top)
    return pyvare.PointPattern(points[kept], window)


def waves(window=SQUARE, proposals=20_000, seed=0):
    """The slopes of WAVES are 1 and 2."""

    def log_intensity(x, y, *others):
        return np.sin(4 * np.pi * x) + 2 * np.sin(4 * np.pi * y)

    return poisson(log_intensity, window, proposals, 3, seed)


def uniform(count=500, window=SQUARE, seed=0):
    return poisson(lambda x, *others: 0 * x, window, count, 0, seed)


def binding(formula, data=None, window=SQUARE):
    return bind(Request(formula), data or {}, window)


def dataset(formula, data=None, window=SQUARE):
    points = scattered_points(window, 100)
    return Dataset(pyvare.PointPattern(points, window), Request(formula), data)


def assert_mean(samples, expected):
    """To within four Monte Carlo errors."""
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= 4 * error).all(), (samples.mean(0), error)


def assert_recovers(fit, slopes):
    assert (np.abs(fit.theta - slopes) < 4 * fit.se().iloc[1:]).all(), fit.tidy()


def python(*words, cwd=ROOT, **variables):
    search = [str(ROOT), *map(os.path.abspath, filter(None, [os.environ.get("PYTHONPATH")]))]
    return subprocess.run(
        [sys.executable, *map(str, words)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(search)} | variables,
        stdin=subprocess.DEVNULL,
    )


def poisson_regression(columns, counts, areas):
    """The coefficients and their covariance, by plain Newton steps on a table of cells."""
    terms, counts = np.column_stack(columns).astype(float), np.ravel(counts)
    found = np.linalg.lstsq(terms, np.log((counts + 0.5) / areas))[0]
    for _ in range(50):
        mean = areas * np.exp(terms @ found)
        information = terms.T @ (terms * mean[:, None])
        found = found + np.linalg.solve(information, terms.T @ (counts - mean))
    return found, np.linalg.inv(information)


def pixel_counts(points, columns=50, rows=40):
    """On the pixels of `raster`."""
    return np.histogram2d(*points.T[::-1], (rows, columns), [(-1, 1)] * 2)[0].ravel()


def thomas(seed, kappa=60, scale=0.03, size=15, slope=0.5):
    """Clusters in SQUARE, thinned to a trend in x."""
    random = np.random.default_rng(seed)
    parents = random.uniform(-1.25, 1.25, (random.poisson(kappa * 2.5**2), 2))
    points = np.repeat(parents, random.poisson(size, len(parents)), axis=0)
    points += random.normal(0, scale, points.shape)
    kept = SQUARE.contains(points) & (
        random.random(len(points)) < np.exp(slope * (points[:, 0] - 1))
    )
    return pyvare.PointPattern(points[kept], SQUARE)
