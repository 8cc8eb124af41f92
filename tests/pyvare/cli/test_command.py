import json
import sys

import numpy as np
import pandas as pd
import pytest

import pyvare
from pyvare.cli.main import main
from tests import support

RASTER = support.raster(lambda x, y: np.sin(4 * np.pi * x))
FIT = ["fit", "p.csv", "a + sin(4*pi*y)", "--covariate", "a=a.tif", "--window", "-1,1,-1,1"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(support.waves().coords, columns=["x", "y"]).to_csv("p.csv", index=False)
    pyvare.write_raster(RASTER, "a.tif")


@pytest.mark.parametrize(
    ("words", "estimator", "options"),
    [
        ([], pyvare.vare, {}),
        (["--test", "div", "--eps", "0.2"], pyvare.vare, {"test": "div", "eps": 0.2}),
        (["--method", "mcle"], pyvare.mcle, {}),
    ],
)
def test_json_holds_the_fit(capsys, words, estimator, options):
    assert main([*FIT, *words, "--json"]) == 0
    found, fit = (
        json.loads(capsys.readouterr().out),
        estimator(support.waves(), FIT[2], {"a": RASTER}, **options),
    )
    assert found["coef"] == pytest.approx(fit.coef().to_dict(), 1e-8)
    assert found["se"] == pytest.approx(fit.se().to_dict(), 1e-8)


def test_results_are_written(tmp_path, capsys):
    assert main([*FIT, "--coefficients", "c.csv", "--intensity", "i.tif", "--plot", "p.png"]) == 0
    assert "se (cluster)" in capsys.readouterr().out
    assert pd.read_csv("c.csv")["term"].tolist() == ["(Intercept)", "a", "sin(4 * pi * y)"]
    assert pyvare.read_raster("i.tif").shape == RASTER.shape
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (FIT[:5], "--window rasters"),
        ([*FIT[:6], "0,0,1,1"], "xmin,xmax,ymin,ymax"),
        ([*FIT[:6], "0,1,0,1"], "outside the window"),
        ([*FIT, "--covariate", "a=2"], "twice"),
        ([*FIT, "--covariate", "b=b.tif"], "no file"),
        ([*FIT, "--method", "mcle", "--test", "div"], "no effect"),
        ([*FIT, "--plot", "no/p.png"], "no folder"),
        ([*FIT, "--coefficients", "p.csv"], "one of the inputs"),
        ([*FIT, "--crs", "nonsense"], "not a CRS"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_1(capsys, words, message):
    assert main(words) == 1
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert message in error


@pytest.mark.parametrize(
    ("words", "code"), [([], 2), (["fit"], 2), (["fit", "--help"], 0), (["--version"], 0)]
)
def test_usage_has_the_usual_exit_codes(words, code):
    with pytest.raises(SystemExit) as caught:
        main(words)
    assert caught.value.code == code


def test_warnings_go_to_standard_error(tmp_path):
    (tmp_path / "d.csv").write_text("x,y\n0,0\n0,0\n0.5,0.1\n-0.2,0.7\n")
    run = support.python(
        "-m", "pyvare", "fit", "d.csv", "1", "--window", "-1,1,-1,1", "--json", cwd=tmp_path
    )
    assert json.loads(run.stdout)["coef"] == {"(Intercept)": pytest.approx(0, abs=1e-12)}
    assert run.stderr.startswith("warning: 1 of 4 points duplicate")


def test_a_missing_extra_gets_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert main(FIT) == 1
    assert "pip install rasterio" in capsys.readouterr().err


def test_the_demo_runs_without_r(tmp_path):
    run = support.python("-m", "pyvare", "demo", PATH=str(tmp_path), R_HOME="")
    assert run.returncode == 0
    assert "model 2" in run.stdout
    assert "r_bridge doctor" in run.stdout


def test_a_scenario_and_its_errors_are_written_as_maps():
    pyvare.write_raster(support.raster(lambda x, y: 0 * x), "b.tif")
    assert main([*FIT, "--scenario", "a=b.tif", "--intensity", "i.tif", "--errors", "e.tif"]) == 0
    fit, places = pyvare.vare(support.waves(), FIT[2], {"a": RASTER}), [[0.3, 0.325]]
    for name, what in (("i.tif", "intensity"), ("e.tif", "se")):
        expected = fit.predict(places, data={"a": 0}, what=what)
        assert pyvare.read_raster(name).at(places) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("words", "method"), [(["--method", "quasi"], "quasi"), (["--penalty", "lasso"], "mcle")]
)
def test_the_other_estimators(capsys, words, method):
    assert main([*FIT, *words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["method"], found["coef"]["a"]) == (method, pytest.approx(1, abs=0.15))


def test_maps_of_some_terms_and_of_exceedance(capsys):
    words = [*FIT[:2], "s(a) + x", *FIT[3:], "--terms", "s(a)", "--intensity", "i.tif"]
    assert main([*words, "--exceedance", "e.tif", "--threshold", "1.5", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["smooths"]) == ["s(a)"]
    fit, places = pyvare.vare(support.waves(), "s(a) + x", {"a": RASTER}), [[0.3, 0.325]]
    for name, options in (("i.tif", {}), ("e.tif", {"what": "exceedance", "threshold": 1.5})):
        expected = fit.predict(places, terms="s(a)", **options)
        assert pyvare.read_raster(name).at(places) == pytest.approx(expected, 1e-4)
    assert main([*FIT, "--exclude", "a"]) != 0
