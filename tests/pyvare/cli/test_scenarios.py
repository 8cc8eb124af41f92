"""A scenario is read as the covariate that it replaces."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import pyvare
from pyvare.cli.main import main
from tests import support

HEADS = support.raster(lambda x, y: np.round(30 + 20 * x), crs=32630)
POINTS = support.uniform()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(POINTS.coords, columns=["x", "y"]).to_csv("p.csv", index=False)
    for name, raster in {"now": HEADS, "later": 2 * HEADS, "dense": HEADS * 0 + 250}.items():
        pyvare.write_raster(raster, f"{name}.tif")
    strips = [shapely.box(-1, -1, -0.6, 1), shapely.box(-0.6, -1, 1, 1)]
    wards = {"now": [100, 400], "later": [200, 800]}
    geopandas.GeoDataFrame(wards, geometry=strips, crs=32630).to_file("w.gpkg")
    for name, x in {"road": -1, "bypass": 1}.items():
        line = shapely.LineString([(x, -1), (x, 1)])
        geopandas.GeoDataFrame(geometry=[line], crs=32630).to_file(f"{name}.gpkg")


def mapped(formula, words):
    command = ["fit", "p.csv", formula, "--window", "-1,1,-1,1", "--intensity", "out.tif"]
    assert main([*command, *words.split()]) == 0
    return pyvare.read_raster("out.tif").values


@pytest.mark.parametrize(
    ("now", "later"),
    [("now.tif", "later.tif"), ("w.gpkg#now", "w.gpkg#later"), ("w.gpkg#now", "dense.tif")],
)
def test_twice_the_people_have_twice_the_events(now, later):
    intensity = mapped("offset(log(pop))", f"--density pop={now} --scenario pop={later}")
    assert_allclose(4 * intensity.mean(), 2 * len(POINTS), 0.01)


def test_a_road_on_the_other_side_mirrors_the_map():
    before = mapped("d", "--distance d=road.gpkg")
    after = mapped("d", "--distance d=road.gpkg --scenario d=bypass.gpkg")
    assert_allclose(after, before[:, ::-1], 1e-6)


def test_counts_in_the_place_of_a_density_are_warned_of():
    fit = pyvare.vare(POINTS, "offset(log(pop))", {"pop": HEADS.per_area()})
    fit.predict(data={"pop": (3 * HEADS).per_area()})
    with pytest.warns(pyvare.AccuracyWarning, match="as if in other units"):
        fit.predict(data={"pop": HEADS})


def test_another_kind_of_covariate_is_converted_or_refused():
    fit = pyvare.vare(POINTS, "a", {"a": (HEADS > 30) * 1})
    assert_allclose(fit.predict(data={"a": HEADS > 30}).values, fit.predict().values)
    with pytest.raises(pyvare.InputError, match="holds true and false, and the fit had numbers"):
        fit.predict(data={"a": support.HOLED})
