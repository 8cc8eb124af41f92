"""A regional study: twelve 2000² float32 rasters with the sea as NaN, and 200,000 points."""

import functools
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage

import pyvare
from validation.bench import by_hand
from validation.bench.measure import Row, cost, faster, in_turns, seconds, timed

_SIDE, _TERMS, _POINTS = 2000, 12, 200_000
_CENTRES = np.arange(_SIDE) + 0.5


class Study(NamedTuple):
    layers: np.ndarray
    land: np.ndarray
    points: np.ndarray

    def fit(self, coast: shapely.Geometry | None = None) -> pyvare.Fit:
        data = {f"z{k}": pyvare.Raster(z, _CENTRES, _CENTRES) for k, z in enumerate(self.layers)}
        mask = functools.partial(pyvare.Raster, self.land, _CENTRES, _CENTRES)
        window = pyvare.Mask(mask()) if coast is None else pyvare.Polygon(coast)
        fit = pyvare.vare(pyvare.PointPattern(self.points, window), ".", data)
        fit.se()
        return fit


def _study() -> Study:
    random = np.random.default_rng(0)

    def field(pixels: int) -> np.ndarray:
        coarse = random.normal(size=(_SIDE // pixels + 3,) * 2)
        values = ndimage.zoom(coarse, pixels, order=1)[:_SIDE, :_SIDE]
        return (values - values.mean()) / values.std()

    scales = np.resize([100, 40, 10], _TERMS)
    layers = np.array(
        [field(k) + random.normal(0, 0.2, (_SIDE, _SIDE)) for k in scales], np.float32
    )
    land = field(200) + field(20) / 4 > -0.6
    share = (np.exp(np.tensordot(np.resize([0.4, -0.3, 0.2, 0], _TERMS), layers, 1)) * land).ravel()
    pixel = random.choice(len(share), _POINTS, p=share / share.sum())
    layers[:, ~land] = np.nan
    corners = np.column_stack([pixel % _SIDE, pixel // _SIDE])
    return Study(layers, land, corners + random.uniform(0.001, 0.999, corners.shape))


def _by_glum(study: Study) -> np.ndarray:
    from glum import GeneralizedLinearRegressor

    pixel = study.points[:, 1].astype(int) * _SIDE + study.points[:, 0].astype(int)
    counts = np.bincount(pixel, minlength=_SIDE**2)[study.land.ravel()]
    terms = study.layers[:, study.land].T.astype(np.float64)
    model = GeneralizedLinearRegressor(family="poisson", alpha=0).fit(terms, counts)
    return model.std_errors(terms, counts, robust=False, dispersion=1)


def regional() -> Iterator[Row]:
    study = _study()
    coast = pyvare.Mask(pyvare.Raster(study.land, _CENTRES, _CENTRES)).shape
    newton = functools.partial(by_hand.newton, study.layers, study.points.astype(int))
    slopes, errors = newton()
    np.testing.assert_allclose(study.fit().theta, slopes, 0, 0.01 * errors.min())

    def whole_answer() -> None:
        fit = study.fit()
        fit.summary()
        fit.predict()

    jobs = study.fit, functools.partial(study.fit, coast), whole_answer
    (mask, polygon, whole), theirs = in_turns(jobs, lambda: seconds(newton), 7)
    yield faster("regional study, coast as a mask", mask, "Newton in NumPy", theirs, 6)
    yield faster("regional study, coast as a polygon", polygon, "Newton in NumPy", theirs, 3)
    yield faster("regional study, with summary and map", whole, "Newton in NumPy", theirs, 1)
    yield faster(
        "regional study, coast as a mask", mask, "glum", timed(lambda: _by_glum(study)).warm
    )


def from_files() -> Iterator[Row]:
    study = _study()
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        folder, place = Path(name), rasterio.Affine(1, 0, 0, 0, -1, _SIDE)
        paths = [str(folder / f"z{k}.tif") for k in range(_TERMS)]
        for path, layer in zip(paths, study.layers, strict=True):
            with rasterio.open(
                path, "w", "GTiff", _SIDE, _SIDE, 1, None, place, "float32", np.nan
            ) as file:
                file.write(layer[::-1], 1)
        points = str(folder / "points.csv")
        pd.DataFrame(study.points, columns=["x", "y"]).to_csv(points, index=False)

        def run(*words: str) -> None:
            variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
            subprocess.run([sys.executable, *words], env=variables, check=True, capture_output=True)

        command = ["-m", "pyvare", "fit", points, ".", "--window", "rasters", "--covariate", *paths]
        script = functools.partial(run, by_hand.__file__, points, *paths)
        [ours], theirs = in_turns([lambda: run(*command)], lambda: seconds(script), 5)
    rival = "a script with rasterio and NumPy"
    yield cost("regional study by `pyvare fit`, on a new install", ours.warm, rival, theirs, 1.25)
