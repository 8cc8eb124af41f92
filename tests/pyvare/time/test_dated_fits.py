"""Fits to dated events, against Poisson regression on cells by days or hours."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyvare
from tests.pyvare.time import cells
from tests.pyvare.time.cells import DATA, levels

MODELS = {
    "1": lambda r: [],
    "elev + t + season(t, 1)": lambda r: [r.elev, r.t, r.sin, r.cos],
    "month(t) + weekday(t) + soil": lambda r: [
        *levels(r.date.dt.month),
        *levels(r.date.dt.day_of_week),
        *levels(r.soil),
    ],
    "year(t) + yday(t) + I(t >= '2020-07-01')": lambda r: [
        r.date.dt.year,
        r.date.dt.day_of_year,
        r.date >= "2020-07-01",
    ],
    "I(t > '2020-02-28') + I('2020-06' == t)": lambda r: [
        r.date >= "2020-02-29",
        r.date.dt.to_period("M") == "2020-06",
    ],
    "elev * season(t, 1)": lambda r: [r.elev, r.sin, r.cos, r.elev * r.sin, r.elev * r.cos],
    "I(elev + 1e6) * t": lambda r: [r.elev + 1e6, r.t, (r.elev + 1e6) * r.t],
    "soil * t": lambda r: [*levels(r.soil), r.t, *(own * r.t for own in levels(r.soil))],
    "weekday(t) / elev": lambda r: [
        *levels(r.date.dt.day_of_week),
        *(r.elev * (r.date.dt.day_of_week == day) for day in range(7)),
    ],
    "soil * I(month(t) %in% 6:8)": lambda r: [
        *levels(r.soil),
        (summer := r.date.dt.month.isin([6, 7, 8])),
        *(own * summer for own in levels(r.soil)),
    ],
    "log(rain) + heat + elev:heat": lambda r: [np.log(r.rain), r.heat, r.elev * r.heat],
    "I(rain > 1) + rain:t": lambda r: [r.rain > 1, r.rain * r.t],
    "abs(elev - 2 * t)": lambda r: [abs(r.elev - 2 * r.t)],
}


@pytest.fixture(scope="module")
def daily():
    rows = cells.table()
    return rows, cells.events(rows)


def assert_same(fit, coefficients, covariance, errors=1e-3):
    se = np.sqrt(covariance.diagonal())
    assert_allclose((fit.coef() - coefficients) / se, 0, atol=errors)
    assert_allclose(fit.se(), se, max(errors, 2e-3))


@pytest.mark.parametrize("formula", MODELS)
def test_days_give_the_regression_on_cells_by_days(daily, formula):
    rows, pattern = daily
    fit = pyvare.vare(pattern, formula, DATA)
    assert_same(fit, *cells.regression(rows, MODELS[formula](rows)))


@pytest.mark.parametrize("formula", list(MODELS)[1:12])
def test_maps_and_counts_over_a_span_follow_from_the_regression(daily, formula):
    rows, pattern = daily
    fit, x = pyvare.vare(pattern, formula, DATA), cells.design(rows, MODELS[formula](rows))
    beta, covariance = cells.regression(rows, MODELS[formula](rows))
    mean = np.exp(x @ beta) * rows.date.between("2020-02-20", "2020-08-03")
    when = "2020-02-20", "2020-08-03"
    gradient, count = x.T @ (mean * (rows.x < 2)), fit.count(pyvare.Box([0, 0], [2, 4]), when=when)
    assert count["estimate"] == pytest.approx(gradient[0], 1e-4)
    assert count["se"] == pytest.approx(np.sqrt(gradient @ covariance @ gradient), 2e-3)
    gradient = x.T @ (mean * (rows.x == 4.5) * (rows.y == 1.5)) / 165
    assert fit.predict(when=when).at([4.5, 1.5]) == pytest.approx(gradient[0], 2e-4)
    error = fit.predict([4.5, 1.5], when=when, what="se")
    assert error == pytest.approx(np.sqrt(gradient @ covariance @ gradient), 2e-3)


def test_times_of_day_are_integrated_by_the_hour():
    rows = cells.table("h", end="2020-03-05")
    formula = "factor(hour(t)) + weekday(t) + elev * season(t, 1) + I(t >= '2020-01-09 13:00')"
    columns = [*levels(rows.date.dt.hour), *levels(rows.date.dt.day_of_week), rows.elev, rows.sin]
    columns += [
        rows.cos,
        rows.date >= "2020-01-09 13:00",
        rows.elev * rows.sin,
        rows.elev * rows.cos,
    ]
    assert_same(
        pyvare.vare(cells.events(rows), formula, DATA), *cells.regression(rows, columns), 0.01
    )


def test_a_jump_between_the_hours_and_a_daily_cycle_are_followed():
    t = np.random.default_rng(0).random(5000) * 300
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(t, "D")
    coords = np.random.default_rng(1).random((5000, 2))
    pattern = pyvare.PointPattern(coords, cells.WINDOW, time=dates, period=("2020", "2020-10-27"))
    step = pyvare.vare(pattern, "I(t > 7.3)").coef()
    assert step.iloc[0] == pytest.approx(np.log((t <= 7.3).sum() / 7.3 / 24), abs=1e-6)
    # The mean of exp(b cos) over whole cycles is Bessel's I₀(b).
    a, b = pyvare.vare(pattern, "cos(4 * pi * t)").coef()
    assert np.exp(a) * np.i0(b) * 300 * 24 == pytest.approx(5000, 1e-6)


def test_months_count_by_their_length():
    rows = cells.table("MS", "2019-12-01", "2021-02-01")
    with pytest.warns(pyvare.AccuracyWarning, match="resolution='month'"):
        cells.events(rows)
    pattern = cells.events(rows, resolution="month")
    fit = pyvare.vare(pattern, "month(t) + rain", DATA)
    assert_same(fit, *cells.regression(rows, [*levels(rows.date.dt.month), rows.rain]))
    for formula in ("weekday(t)", "heat", "I(t >= '2020-03-15')"):
        with pytest.raises(pyvare.InputError, match="whole months"):
            pyvare.vare(pattern, formula, DATA)


def test_offsets_subsets_and_gaps_in_time_leave_out_those_rows(daily):
    rows, pattern = daily
    heat = cells.HEAT.mask(cells.HEAT.index.month == 3)[:"2020-12-31"]
    cloudy = np.array(cells.RAIN[pd.Timestamp("2020-05-31")].values)
    cloudy[:, :4] = np.nan
    rain = cells.RAIN | {pd.Timestamp("2020-05-31"): pyvare.Raster(cloudy, cells.X, cells.Y)}
    is_cloudy = (rows.date.dt.month == 5) & (rows.x < 4)
    used = rows[(rows.date.dt.month != 3) & (rows.date < "2021") & ~is_cloudy]
    used = used[(used.date.dt.day_of_week != 6) & (used.elev > 850)]
    with pytest.warns(pyvare.MissingDataWarning, match="'rain', 'heat' are missing on 60 days"):
        fit = pyvare.vare(
            pattern,
            "rain + offset(heat / 5) + offset(t * elev / 1e6)",
            DATA | {"heat": heat, "rain": rain},
            subset="weekday(t) != 'Sun' & elev > 850",
        )
    offset = used.heat / 5 + used.t * used.elev / 1e6
    assert_same(fit, *cells.regression(used, [used.rain], offset))
    assert fit.update("1").count()["estimate"] == pytest.approx(used.n.sum())


def test_types_have_their_own_course(daily):
    rows, pattern = daily
    fit = pyvare.vare(pattern, "kind * (elev * t + weekday(t))", DATA)
    own = (pattern.marks["kind"] == "a").to_numpy()
    alone = pyvare.PointPattern(
        pattern.coords[own], cells.WINDOW, time=pattern.time[own], period=pattern.period
    )
    alone = pyvare.vare(alone, "elev * t + weekday(t)", DATA)
    assert_allclose(fit.coef()[alone.coef().index], alone.coef(), 1e-3)
    assert_allclose(fit.count(when="2020-03").loc["a"], alone.count(when="2020-03"), 1e-3)
    checks = fit.diagnose().curves
    assert {name: round(own["expected"].sum()) for name, own in checks.items()} == dict.fromkeys(
        ["t", "month(t)", "elev", "x", "y"], rows.n.sum()
    )


def test_a_strong_product_with_a_coordinate_matches_its_closed_form():
    """ρ = exp(a + b x t) integrates to e^a (Ei(b) − log b − γ) / b over the unit square."""
    from scipy.special import expi

    random = np.random.default_rng(0)
    x, y, t, chance = random.random((4, 400_000))
    kept = chance < np.exp(9 * (x * t - 1))
    dates = pd.Timestamp("2020") + pd.to_timedelta(100 * t[kept], "D")
    pattern = pyvare.PointPattern(
        np.c_[x, y][kept], pyvare.Box([0, 0], [1, 1]), time=dates, period=("2020", "2020-04-10")
    )
    a, b = pyvare.vare(pattern, "I(x * t / 100)").coef()
    total = 100 * np.exp(a) * (expi(b) - np.log(b) - np.euler_gamma) / b
    assert total == pytest.approx(kept.sum(), abs=0.05 * kept.sum() ** 0.5)


def test_checks_count_what_the_regression_expects(daily):
    rows, pattern = daily
    fit = pyvare.vare(pattern, "elev * t + rain", DATA)
    columns = [rows.elev, rows.t, rows.rain, rows.elev * rows.t]
    mean = np.exp(cells.design(rows, columns) @ cells.regression(rows, columns)[0])
    checks, week = fit.diagnose(), rows.t // 7
    assert_allclose(checks.over_time["expected"], np.bincount(week.astype(int), mean), 1e-4)
    assert_allclose(checks.over_time["observed"], np.bincount(week.astype(int), rows.n))
    assert checks.table["flagged"][["month(t)", "weekday(t)"]].all()
    residual = (rows.n[rows.x < 3].sum() - rows.n.sum() / 2) / 12 / 448
    smoothed = pyvare.vare(pattern, "t").residuals(bandwidth=0.02)
    assert smoothed.values[:, smoothed.x < 3].mean() == pytest.approx(residual, abs=2e-3)


def test_effects_average_over_the_times(daily):
    rows, pattern = daily
    fit = pyvare.vare(pattern, "elev * season(t, 1) + weekday(t)", DATA)
    held = rows[["date"]].drop_duplicates().assign(elev=1000.0)
    by_day = pd.Series(fit.predict(data=held), held.date)
    effect = fit.effect("weekday(t)", held={"elev": 1000}).table
    assert list(effect["weekday(t)"][:2]) == ["Mon", "Tue"]
    assert_allclose(effect["intensity"], by_day.groupby(by_day.index.day_of_week).mean())
    curve = fit.effect("elev").table
    assert np.interp(1000, curve["elev"], curve["intensity"]) == pytest.approx(by_day.mean(), 1e-3)
    first = fit.effect("t", held={"elev": 1000}).table.iloc[0]
    in_week = fit.predict(data=held[["elev"]][:1], when=(cells.START, "2019-11-27"), what="se")
    assert first["se"] == pytest.approx(in_week[0], 1e-3)


def test_a_forecast_warns_of_a_trend_and_needs_its_covariates(daily):
    _, pattern = daily
    fit = pyvare.vare(pattern, "t")
    with pytest.warns(pyvare.AccuracyWarning, match="extends the trend in 't'"):
        forecast = fit.count(when="2022")
    t = (pd.date_range("2022-01-01 12:00", periods=365) - pd.Timestamp(cells.START)) / pd.Timedelta(
        "1D"
    )
    assert forecast["estimate"] == pytest.approx(24 * np.exp(fit.coef() @ [t**0, t]).sum())
    seasonal = pyvare.vare(pattern, "month(t) + rain", DATA)
    assert seasonal.predict(when="2023-02", data={"rain": 1}).values.std() < 1e-12
    with pytest.raises(pyvare.InputError, match="'rain' has no value at 2023-02-01"):
        seasonal.count(when="2023-02")
    with pytest.raises(pyvare.InputError, match="never saw"):
        pyvare.vare(pattern, "factor(year(t))").count(when="2022")


def test_simulated_dates_follow_the_fit(daily):
    _, pattern = daily
    fit = pyvare.vare(pattern, "kind + elev * season(t, 1) + weekday(t) + rain", DATA)
    drawn = fit.simulate(1)
    assert drawn.period == pattern.period
    change = pyvare.vare(drawn, fit.formula, DATA).coef() - fit.coef()
    # 99.9% of χ² on 14 degrees of freedom.
    assert change @ np.linalg.solve(fit.vcov(), change) < 36.1


def test_smooths_a_field_and_penalties_take_dates(daily):
    rows, pattern = daily
    fit = pyvare.vare(pattern, "s(t) + s(x, y, k=600) + s(weekday(t), bs='re')")
    assert fit.count()["estimate"] == pytest.approx(len(pattern), 1e-3)
    by_month = rows.groupby(rows.date.dt.to_period("M")).n.sum()[1:-1]
    fitted = [fit.count(when=month)["estimate"] for month in by_month.index]
    assert np.corrcoef(fitted, by_month)[0, 1] > 0.9
    assert (
        np.corrcoef(fit.predict().at(rows[["x", "y"]][::448]), rows.groupby(["y", "x"]).n.sum())[
            0, 1
        ]
        > 0.9
    )
    assert (fit.se("cluster") >= fit.se() * 0.999).all()
    lasso = pyvare.mcle(pattern, "elev * t", DATA, penalty="lasso", strength=1e-7)
    assert_allclose(lasso.coef(), pyvare.vare(pattern, "elev * t", DATA).coef(), 1e-2)


def test_a_pickle_keeps_the_dates_and_the_covariates_that_change(daily):
    fit = pyvare.vare(daily[1], "rain + heat + ns(t, 3)", DATA)
    again = pickle.loads(pickle.dumps(fit))
    assert again.pattern.period == fit.pattern.period
    assert_allclose(
        again.count(when="2020-05", kind="cluster"), fit.count(when="2020-05", kind="cluster"), 1e-6
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: pyvare.vare(p, "x", test="div"), "Only the likelihood"),
        (lambda p: pyvare.quasi(p, "x"), "Only the likelihood"),
        (lambda p: pyvare.mcle(p, "x", controls="kind == 'a'"), "without time"),
        (lambda p: pyvare.vare([p, p], "x"), "without time"),
        (lambda p: pyvare.vare(p, "hour(t)"), "whole days"),
        (lambda p: pyvare.vare(p, "x", subset="t >= 2020-01-01"), "in quotes"),
        (lambda p: pyvare.vare(p, "month(x)"), "needs the events' time"),
        (lambda p: pyvare.vare(p, "x", subset="x > t"), "other places at other times"),
        (lambda p: pyvare.vare(p, "x").count(when="2020-01-01 10:00"), "instant"),
        (lambda p: pyvare.vare(p, "x").predict(when="03/04/2020"), "year first"),
        (lambda p: pyvare.vare(p, "x").clustering(), "without time"),
        (lambda p: pyvare.vare(p, "a", {"a": pd.Series([1.0, 2.0])}), "indexed by dates"),
        (
            lambda p: pyvare.vare(p, "heat", {"heat": cells.HEAT.shift(9999, "D")}),
            "Check their dates",
        ),
        (lambda p: pyvare.vare(pyvare.PointPattern(p.coords, p.window), "heat", DATA), "no dates"),
        (lambda p: pyvare.vare(pyvare.PointPattern(p.coords, p.window), "t"), "time="),
    ],
)
def test_what_cannot_be_done_is_refused(daily, call, words):
    with pytest.raises(pyvare.InputError, match=words):
        call(daily[1])


def test_a_layer_s_times_keep_their_clock_in_summer_and_winter(tmp_path):
    pyogrio = pytest.importorskip("pyogrio", "0.12")
    clocks = ["2020-01-05T15:04:00-06:00", "2020-07-05T15:04:00-05:00"]
    features = [
        {
            "type": "Feature",
            "properties": {"at": own},
            "geometry": {"type": "Point", "coordinates": [k, k]},
        }
        for k, own in enumerate(clocks)
    ]
    (path := tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    assert pyogrio.read_info(path)["dtypes"][0].startswith("datetime")
    assert list(pyvare.read_points(path, "bbox", time="at", period="2020").time.dt.hour) == [15, 15]


def test_a_quarter_or_a_week_is_just_that_span(daily):
    fit = pyvare.vare(daily[1], "1")
    a_day = fit.count(when="2020-03-04")["estimate"]
    assert fit.count(when=pd.Period("2020Q3"))["estimate"] == pytest.approx(92 * a_day)
    assert fit.count(when=pd.Period("2020-03-04", "W"))["estimate"] == pytest.approx(7 * a_day)
    weeks = daily[1].time.dt.to_period("W")
    with pytest.raises(pyvare.InputError, match="weeks or quarters"):
        pyvare.PointPattern(daily[1].coords, cells.WINDOW, time=weeks, period="range")


def test_a_daily_reading_is_of_its_own_day(daily):
    late = pyvare.vare(daily[1], "heat", {"heat": cells.HEAT.shift(15, "h")})
    assert_allclose(late.coef(), pyvare.vare(daily[1], "heat", DATA).coef())


@pytest.mark.parametrize(
    ("heat", "words"),
    [
        (cells.HEAT.drop(cells.HEAT.index[100:200]), "skips 101 days"),
        (pd.Series(range(8), pd.date_range("2019-09-30", periods=8, freq="QE")), "ends of months"),
    ],
)
def test_doubtful_stamps_are_warned_of(daily, heat, words):
    with pytest.warns(pyvare.AccuracyWarning, match=words):
        pyvare.vare(daily[1], "heat", {"heat": heat})


def test_a_count_says_when_a_layer_has_gaps(daily):
    half = pyvare.Raster(np.where(cells.X < 3, 1.0, np.nan) * np.ones((4, 1)), cells.X, cells.Y)
    fit = pyvare.vare(daily[1], "rain", {"rain": cells.RAIN | {pd.Timestamp("2021-04-30"): half}})
    with pytest.warns(pyvare.MissingDataWarning, match="missing in some places"):
        count = fit.count(when="2021-04")["estimate"]
    assert count == pytest.approx(12 * 30 * np.exp(fit.coef().sum()))
