"""The command on events with dates, against the same calls in Python."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyvare
from pyvare.cli.main import main
from tests.pyvare.time import cells

PATTERN = cells.events(cells.table())
PLAIN = ["--window", "0,6,0,4"]
DATED = [*PLAIN, "--time", "date", "--period", f"{cells.START},{cells.END}"]
WEATHER = cells.HEAT.rename_axis("day").reset_index(name="heat")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = PATTERN.marks.assign(x=PATTERN.coords[:, 0], y=PATTERN.coords[:, 1])
    table.to_csv("p.csv", index=False)
    WEATHER.assign(wind=3).to_csv("w.csv", index=False)


@pytest.fixture
def record(capsys):
    def run(*words):
        assert main(["fit", "p.csv", *words, "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def test_a_constant_rate_forecasts_by_the_days(record, capsys):
    count = record("1", *DATED, "--count", "--when", "2022-02", "--intensity", "i.tif")["count"]
    assert count["estimate"] == pytest.approx(len(PATTERN) * 28 / 448)
    assert count["lower"] < count["estimate"] < count["upper"]
    assert_allclose(pyvare.read_raster("i.tif").values, len(PATTERN) / 448 / 24)
    by_kind = record("kind", *DATED, "--count")["count"]
    assert by_kind["a"]["estimate"] == pytest.approx((PATTERN.marks["kind"] == "a").sum())
    assert main(["fit", "p.csv", "1", *PLAIN, "--count"]) == 0
    assert re.search(rf"Expected count.*\ncount +{len(PATTERN)} ", capsys.readouterr().out, re.S)


def test_replicates_have_a_count_each(record):
    count = record("1", *PLAIN, "--by", "kind", "--count")["count"]
    assert count["b"]["estimate"] == pytest.approx(len(PATTERN) / 2)


@pytest.mark.parametrize("source", ["w.csv#heat", "de.csv", "w.xlsx", "w.xlsx#Sheet1#heat"])
def test_a_table_gives_a_covariate_by_date(record, source):
    german = WEATHER.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    Path("de.csv").write_text("Wetter\n\n" + german, encoding="utf-16")
    WEATHER.to_excel("w.xlsx", index=False, startrow=2)
    found = record("heat", *DATED, "--covariate", f"heat={source}")
    assert found["coef"] == pytest.approx(pyvare.vare(PATTERN, "heat", cells.DATA).coef().to_dict())


def test_labels_by_month_and_a_scenario(record):
    months = pd.period_range("2019-11", "2021-02", freq="M")
    state = pd.Series(np.where(months.month > 6, "shut", "open"), months)
    state.rename_axis("month").rename("state").to_csv("s.csv")
    Path("later.csv").write_text("month,state\n2022-01,shut\n2022-02,open\n")
    words = ["--scenario", "state=later.csv", "--when", "2022-01", "--intensity", "i.tif"]
    record("state", *DATED, "--covariate", "state=s.csv", *words)
    days = pd.date_range(cells.START, cells.END, inclusive="left")
    rate = (PATTERN.time.dt.month > 6).sum() / (days.month > 6).sum() / 24
    assert_allclose(pyvare.read_raster("i.tif").values, rate, 1e-6)


def test_a_file_offers_its_variables_over_time_and_their_window(record):
    values = np.array([own.values for own in cells.RAIN.values()])
    values[-1, 0] = np.nan  # After the period.
    coords = {"time": list(cells.RAIN), "y": ("y", cells.Y, {"axis": "Y"})}
    coords["x"] = "x", cells.X, {"axis": "X"}
    xr.Dataset({"rain": (("time", "y", "x"), values)}, coords).to_netcdf("c.nc", engine="scipy")
    expected = pyvare.vare(PATTERN, "rain", cells.DATA).coef().to_dict()
    for source in ("c.nc", "rain=c.nc#rain"):
        found = record("rain", *DATED, "--covariate", source, "--window", "rasters")
        assert found["coef"] == pytest.approx(expected)


def test_a_window_has_the_area_that_is_valid_at_any_date():
    gaps = {"2020-01": [[1, np.nan], [np.nan, np.nan]], "2020-02": [[np.nan, 1], [1, np.nan]]}
    rain = {month: pyvare.Raster(own, [0, 1], [0, 1]) for month, own in gaps.items()}
    elev = pyvare.Raster([[np.nan, 1], [1, 1]], [0, 1], [0, 1])
    assert pyvare.window_from(rain).shape.area == 3
    assert pyvare.window_from({"rain": rain, "elev": elev, "heat": cells.HEAT}).shape.area == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*PLAIN, "--time", "date"], "--period range"),
        ([*PLAIN, "--period", "2020"], "--period has no effect without --time"),
        ([*DATED, "--period", "2020"], "outside the period"),
        ([*DATED, "--period", "01/02/2020,2021"], "--period has '01/02/2020'"),
        ([*DATED, "--when", "2020"], "no effect without --count"),
        ([*PLAIN, "--when", "2020", "--count"], "no effect without --time"),
        ([*DATED, "--by", "kind"], "--by cannot be used with --time"),
        ([*DATED, "--controls", "kind == 'a'"], "--controls cannot be used with --time"),
        ([*DATED, "--background", "p.csv"], "--background cannot be used with --time"),
        ([*DATED, "--covariate", "a=w.csv"], "'heat', 'wind'. Choose one"),
        ([*DATED, "--covariate", "a=w.csv#hot"], "begins with 'day', 'heat'"),
        ([*PLAIN, "--covariate", "a=w.csv#heat"], "needs --time"),
        (
            [
                *DATED,
                "--scenario",
                "a=w.csv#heat",
                "--intensity",
                "i.tif",
                "--coefficients",
                "w.csv",
            ],
            "one of the inputs",
        ),
    ],
)
def test_a_mistake_is_named_in_the_commands_words(capsys, words, message):
    assert main(["fit", "p.csv", "x", *words]) == 1
    assert message in capsys.readouterr().err
