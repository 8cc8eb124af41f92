"""Dates where they meet zones, conditions, tables of places and simulation."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import pyvare
from pyvare.interop import silenced

WINDOW, PERIOD = pyvare.Box([0, 0], [2000, 1000]), ("2019-01-01", "2021-01-01")
DAYS = pd.date_range(*PERIOD, inclusive="left")
RANDOM = np.random.default_rng(1)
EVENTS = pd.DataFrame(RANDOM.random((2000, 2)) * [2000, 1000], columns=["x", "y"])
EVENTS["date"] = DAYS[RANDOM.integers(0, len(DAYS), len(EVENTS))]
HALVES = pyvare.Zones(
    geopandas.GeoDataFrame(
        {"name": ["west", "east"]}, geometry=[shapely.box(x, 0, x + 1000, 1000) for x in (0, 1000)]
    ),
    "name",
)


def read(events=EVENTS, period=PERIOD, **options):
    return pyvare.read_points(events, WINDOW, time="date", period=period, **options)


def layer(level):
    return pyvare.Raster([[level, 1], [0, 2.0]], [500, 1500], [250, 750])


def test_nothing_is_observed_in_part_of_a_month():
    fit = pyvare.vare(read(resolution="month"), "1")
    in_march = (EVENTS["date"].dt.to_period("M") == "2020-03").sum()
    assert fit.count(HALVES, when="2020-03")["observed"].sum() == in_march
    with pytest.warns(pyvare.AccuracyWarning, match="cuts one in two"):
        table = fit.count(HALVES, when="2020-03-16")
    assert table[["observed", "ratio"]].isna().all(axis=None)
    assert_allclose(table["estimate"], 1000 / len(DAYS))


def test_a_closed_season_is_simulated_and_counted_as_empty():
    kept = EVENTS[EVENTS["date"].dt.month > 1]
    with silenced():
        fit = pyvare.vare(read(kept), "month(t)")
    drawn = fit.simulate(1)
    assert abs(len(drawn) - len(kept)) < 4 * len(kept) ** 0.5
    assert drawn.marks["date"].dt.month.min() == 2
    assert_allclose(fit.count(HALVES, when="2019-01")[["observed", "estimate"]], 0)


def test_dates_in_a_table_of_places_are_used_or_named():
    fit = pyvare.vare(read(), "weekday(t) + t")
    places = pd.DataFrame({"x": 5, "y": 5, "date": pd.to_datetime(["2019-07-01", "2019-07-06"])})
    assert_allclose(fit.predict(places.rename(columns={"date": "t"})), fit.predict(places))
    with pytest.warns(pyvare.AccuracyWarning, match="'day' were not used"):
        fit.predict(places.rename(columns={"date": "day"}))


@pytest.mark.parametrize("where", ["date >= 2020", "month(date) < 12 & x > 0", "year == 2019"])
def test_a_condition_that_drops_times_is_warned_of(where):
    with pytest.warns(pyvare.AccuracyWarning, match="count as times without events"):
        read(EVENTS.assign(year=EVENTS["date"].dt.year), where=where)


@pytest.mark.parametrize("period", [("2020-01-01", "2021-01-01"), "range"])
def test_a_condition_that_keeps_the_whole_period_is_not(period):
    assert len(read(period=period, where="date >= 2020")) == (EVENTS["date"] >= "2020").sum()


def test_a_code_for_missing_values_is_found_at_any_time():
    series = pd.Series(RANDOM.normal(size=len(DAYS)), DAYS).mask(DAYS == "2019-05-05", -9999)
    for changing in (series, {"2019": layer(3), "2020": layer(-9999)}):
        with pytest.warns(pyvare.MissingDataWarning, match="'z' holds -9999"):
            pyvare.vare(read(), "z", {"z": changing})


def test_a_count_under_a_new_climate_is_an_extrapolation():
    layers = {"2019": layer(3), "2020": layer(4), "2021": layer(3.5), "2022": layer(9)}
    fit = pyvare.vare(read(), "z", {"z": layers})
    fit.count(when="2021")
    with pytest.warns(pyvare.AccuracyWarning, match="runs from 0 to 9"):
        fit.count(when="2022")


def test_a_series_is_the_same_however_its_months_are_given():
    months, values = pd.date_range("2019", periods=24, freq="MS"), RANDOM.normal(size=24)
    closed = pd.IntervalIndex.from_arrays(months, months + pd.offsets.MonthEnd(0), "both")
    expected = pyvare.vare(read(), "z", {"z": pd.Series(values, months)}).coef()
    for given in (pd.Series(values, closed), pd.DataFrame({"z": values, "date": months})):
        assert_allclose(pyvare.vare(read(), "z", {"z": given}).coef(), expected)


def test_dates_that_a_spreadsheet_turned_round_are_refused():
    def column(is_swapped):
        return [
            f"{day:%d/%m/%Y}"
            if day.day > (12 if is_swapped else 20)
            else pd.Timestamp(day.year, day.day, day.month)
            if is_swapped
            else day
            for day in EVENTS["date"]
        ]

    with pytest.raises(pyvare.InputError, match="swapped day and month"):
        read(EVENTS.assign(date=column(True)))
    assert (read(EVENTS.assign(date=column(False))).marks["date"] == EVENTS["date"]).all()


def test_a_subset_by_the_column_s_name_is_told_to_use_t():
    with pytest.raises(pyvare.InputError, match="write t"):
        pyvare.vare(read(), "x", subset="date >= '2020-01-01'")
