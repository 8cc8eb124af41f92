"""The command's tables and maps for ranges and for rates."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import pyvare
from pyvare.cli.main import main
from tests import support

A = support.raster(lambda x, y: np.sin(3 * x) + y / 3)
WARM = A.like(values=A.values + 0.5)
RANDOM = np.random.default_rng(5)
PLACES = RANDOM.uniform(-1, 1, (900, 2))
SITES = pd.DataFrame(PLACES, columns=["x", "y"]).assign(
    seen=1 * (RANDOM.random(900) < np.exp(A.at(PLACES) - 1.5))
)
WINDOW = ["--window", "-1,1,-1,1"]
RANGE = ["fit", "p.csv", "a + y", "--where", "seen == 1", "--covariate", "a=a.tif", *WINDOW]
JOIN = ["--join", "t.csv", "--key", "code,id", "--density", "people=w.gpkg"]
RATES = ["fit", "s.csv", "x + offset(log(people))", "--where", "seen >= 0", *WINDOW, *JOIN]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SITES.to_csv("p.csv", index=False)
    SITES[:400].to_csv("s.csv", index=False)
    pyvare.write_raster(A, "a.tif")
    pyvare.write_raster(WARM, "warm.tif")
    strips = [shapely.box(x, -1, x + 0.5, 1) for x in (-1, -0.5, 0, 0.5)]
    wards = {"code": ["01", "02", "03", "04"], "name": list("abac")}
    geopandas.GeoDataFrame(wards, geometry=strips, crs=32630).to_file("w.gpkg")
    (tmp_path / "t.csv").write_text("id,people\n3,300\n1,100\n2,200\n9,400\n")


@pytest.fixture(scope="module")
def fit():
    seen = pyvare.PointPattern(PLACES[SITES["seen"] == 1], support.SQUARE)
    return pyvare.vare(seen, "a + y", {"a": A})


@pytest.mark.parametrize(
    ("words", "sites", "options"),
    [
        (["s.csv", "--present", "seen"], SITES[:400], {"present": "seen"}),
        (["p.csv", "--present", "seen > 0"], SITES, {"present": "seen", "folds": 5}),
        (
            ["blocks", "--present", "seen", "--block", "0.5"],
            SITES,
            {"present": "seen", "block": 0.5},
        ),
        (["blocks"], SITES[SITES["seen"] == 1], {"folds": 5}),
    ],
)
def test_evaluation(fit, capsys, words, sites, options):
    assert main([*RANGE, "--evaluate", *words, "--json"]) == 0
    expected = fit.evaluate(sites, **options).table.loc["all"].to_dict()
    assert json.loads(capsys.readouterr().out)["evaluation"]["all"] == pytest.approx(expected, 1e-5)


@pytest.mark.filterwarnings("default::pyvare.PyvareWarning")
def test_absences_among_the_sites_are_not_silently_presences(capsys):
    assert main([*RANGE, "--evaluate", "s.csv"]) == 0
    assert "give --present" in capsys.readouterr().err


def test_maps_and_tables_of_a_range(fit):
    words = ["--evaluate", "s.csv", "--present", "seen", "--importance", "--scenario", "a=warm.tif"]
    assert main([*RANGE, *words, "--clamp", "--ranges", "out", "--tables", "out"]) == 0
    threshold = fit.evaluate(SITES[:400], "seen").table["threshold"].item()
    future = {"data": {"a": WARM}, "clamp": True}
    change = fit.range_change(threshold=threshold, **future)
    for name, expected in {
        "cloglog": fit.predict(what="cloglog"),
        "cloglog-scenario": fit.predict(what="cloglog", **future),
        "presence": fit.predict(what="presence", threshold=threshold),
        "presence-scenario": fit.predict(what="presence", threshold=threshold, **future),
        "novelty": fit.predict(data={"a": WARM}, what="novelty"),
        "change": change.map,
    }.items():
        found = pyvare.read_raster(f"out/{name}.tif").at(PLACES)
        assert_allclose(found, expected.at(PLACES), 1e-5, err_msg=name)
    for name, expected in (("change", change), ("importance", fit.importance())):
        assert_allclose(pd.read_csv(f"out/{name}.csv", index_col=0), expected.table, 1e-4)


def test_each_type_has_a_band_of_presence():
    SITES.assign(kind=np.where(SITES["seen"], "oak", "ash")).drop(columns="seen").to_csv("k.csv")
    assert main(["fit", "k.csv", "kind * a", *RANGE[5:], "--ranges", "out"]) == 0
    assert list(pyvare.read_rasters("out/presence.tif")) == ["ash", "oak"]


@pytest.mark.filterwarnings("default::pyvare.PyvareWarning")
def test_a_joined_table_gives_ratios_by_zone_and_per_step(capsys):
    words = ["--zones", "w.gpkg#name", "--by-zone", "z.csv", "--per", "x=0.1", "--tables", "out"]
    assert main([*RATES, *words, "--json"]) == 0
    out, error = capsys.readouterr()
    found, table = json.loads(out), pd.read_csv("z.csv")
    assert (list(found["unmatched"]), error.count("no row in the table")) == (["04", "9"], 1)
    assert found["ratios"]["x"]["ratio"] == pytest.approx(np.exp(found["coef"]["x"] / 10))
    assert list(pd.read_csv("out/ratios.csv")["errors"]) == [found["errors"]]
    edges, (level, slope) = np.array([-1, -0.5, 0, 0.5]), found["coef"].values()
    expected = 2 * np.array([100, 200, 300]) * np.diff(np.exp(level + slope * edges)) / slope
    assert_allclose(table["estimate"], [*expected, np.nan], 1e-3)
    assert_allclose(table["observed"], [*np.histogram(PLACES[:400, 0], edges)[0], np.nan])


@pytest.mark.filterwarnings("ignore::pyvare.MissingDataWarning")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*RANGE, "--present", "seen"], "without --evaluate"),
        ([*RANGE, "--clamp"], "without --scenario"),
        ([*RANGE, "--block", "1", "--evaluate", "s.csv"], "--block has no effect"),
        ([*RANGE, "--tables", "out"], "--tables has no effect"),
        ([*RANGE, "--ranges", "p.csv"], "must be a folder"),
        ([*RANGE, "--ratios", "--penalty", "lasso"], "which --penalty lacks"),
        ([*RANGE, "--per", "a"], "TERM=STEP"),
        ([*RANGE, *JOIN[:2]], "go together"),
        ([*RANGE, *JOIN[:4]], "--join has no effect"),
        ([*RATES, "--key", "id"], "layer has no key"),
        ([*RATES, "--zones", "w.gpkg#name"], "go together"),
        ([*RATES, "--zones", "w.gpkg", "--by-zone", "z.csv"], "FILE#COLUMN"),
        ([*RATES, "--zones", "w.gpkg#name", "--by-zone", "w.gpkg"], "one of the inputs"),
        ([*RATES, "--zones", "w.gpkg#name", "--by-zone", "t.csv"], "one of the inputs"),
    ],
)
def test_a_flag_that_cannot_work_is_refused(capsys, words, message):
    assert main(words) == 1
    assert message in capsys.readouterr().err


def test_the_sites_need_not_have_the_columns_of_the_points(fit, capsys):
    SITES.rename(columns={"x": "u", "y": "v"}).to_csv("p.csv", index=False)
    words = ["--columns", "u,v", "--evaluate", "s.csv", "--present", "seen", "--json"]
    assert main([*RANGE, *words]) == 0
    found = json.loads(capsys.readouterr().out)["evaluation"]["all"]["auc"]
    assert found == pytest.approx(fit.evaluate(SITES[:400], "seen").table["auc"].item())
