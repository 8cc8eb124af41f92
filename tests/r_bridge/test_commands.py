import json

import geopandas
import numpy as np
import pytest
import shapely

import pyvare
from pyvare.cli.main import main
from tests import support

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def folder(r, bei, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bei")
    r["save_bei"](str(folder))
    trees, _, terrain = bei
    for name, raster in terrain.items():
        pyvare.write_raster(raster, folder / f"{name}.tif")
    for layer, shapes in {
        "trees": shapely.points(trees.coords),
        "plot": [trees.window.shape],
    }.items():
        geopandas.GeoSeries(shapes, crs=32617).to_file(folder / "bei.gpkg", layer=layer)
    return folder


RASTERS = "--covariate elev=elev.tif --covariate grad=grad.tif"


@pytest.mark.parametrize(
    "words",
    [
        f"bei.csv {RASTERS} --window 0,1000,0,500",
        f"bei.txt {RASTERS} --window bei.gpkg",
        f"bei.gpkg {RASTERS} --window bei.gpkg#plot",
        "bei.rds --covariate extra.rds",
        "bei.RData --covariate elev=bei.RData#bei.extra$elev --covariate grad=extra.rds#grad",
    ],
)
def test_exported_files_give_the_bridge_s_fit(bei, folder, words, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    points, *rest = words.split()
    assert main(["fit", points, "elev + grad", *rest, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(list(record["coef"].values()), pyvare.vare(*bei).coef(), 1e-8)


def test_compare_adds_ppm(folder):
    words = ["bei.rds", "elev + grad", "--covariate", "extra.rds", "--json"]
    records = json.loads(support.python("-m", "r_bridge", "compare", *words, cwd=folder).stdout)
    assert records["ppm"]["coef"]["grad"] == pytest.approx(5.846467)
    assert records["vare"]["coef"]["grad"] == pytest.approx(
        5.846467, abs=records["ppm"]["se"]["grad"]
    )


def test_the_demo_shows_the_paper_s_test_the_default_and_ppm():
    run = support.python("-m", "pyvare", "demo")
    assert (run.returncode, run.stderr) == (0, "")
    assert all(word in run.stdout for word in ("model 2", "bei", "z div", "5.8465"))
    assert f"z {pyvare.vare(support.uniform(), 'x').test}" in run.stdout
