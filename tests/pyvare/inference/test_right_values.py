"""Counts, AUC, validation and tests of terms, against values that are known without pyvare."""

import contextlib
import warnings

import numpy as np
import pytest
from scipy import stats

import pyvare
from tests import support

ELEV = support.raster(lambda x, y: np.sin(3 * x + y))
SOIL = support.raster(lambda x, y: np.digitize(x, [-0.4, 0.4]), levels=["clay", "loam", "sand"])
DATA = {"elev": ELEV, "soil": SOIL}


def _by_soil(seed=0):
    def log_intensity(x, y):
        return np.where(x < -0.4, 1, -1) * ELEV.at(np.column_stack([x, y]))

    return support.poisson(log_intensity, support.SQUARE, 5000, 1, seed)


@pytest.mark.parametrize("formula", ["soil * elev", "soil + soil:elev - 1", "soil:elev"])
def test_counts_with_slopes_by_level_are_sums_of_the_map(formula):
    fit = pyvare.vare(_by_soil(), formula, DATA)
    by_pixel = fit.predict().values * 4 / 2000
    assert fit.count()["estimate"] == pytest.approx(len(fit.pattern), 1e-6)
    assert fit.count()["se"] ** 2 == pytest.approx(len(fit.pattern), 1e-3)
    west = fit.count(pyvare.Box([-1, -1], [0, 1]))["estimate"]
    assert west == pytest.approx(by_pixel[:, :25].sum(), 1e-6)


@pytest.mark.parametrize("subset", [None, "x + y < 0.5", support.HOLED])
def test_the_auc_of_a_trend_is_that_of_its_covariate(subset):
    pattern = support.poisson(lambda x, y: x, support.SQUARE, 5000, 1)
    fit = pyvare.vare(pattern, "x", subset=subset)
    with pytest.warns(pyvare.MissingDataWarning) if subset else contextlib.nullcontext():
        at_points = fit.predict(pattern.coords)
    evenly = fit.predict().values.ravel()
    expected = stats.mannwhitneyu(at_points, evenly, nan_policy="omit").statistic
    expected /= np.isfinite(at_points).sum() * np.isfinite(evenly).sum()
    assert fit.auc() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("formula", ["x", "elev", "elev + y"])
def test_noise_has_a_held_out_auc_of_one_half(formula):
    pattern = support.uniform(3000)
    table = pyvare.vare(pattern, formula, DATA).validate().table
    assert table["auc"].mean() == pytest.approx(0.5, abs=4 / np.sqrt(12 * len(pattern)))


def test_a_zero_offset_and_a_subset_give_the_same_scores():
    is_east = support.raster(lambda x, y: x > -0.4)
    points = _by_soil().coords
    pattern = pyvare.PointPattern(points[is_east.at(points) > 0], support.SQUARE)
    by_offset = pyvare.vare(pattern, "elev + offset(log(east))", DATA | {"east": is_east})
    by_subset = pyvare.vare(pattern, "elev", DATA, subset=is_east)
    assert by_offset.auc() == pytest.approx(by_subset.auc(), abs=1e-6)
    np.testing.assert_allclose(by_offset.validate().table, by_subset.validate().table, 1e-4)


def test_the_abundance_of_types_is_no_gain():
    points = support.uniform(2000).coords
    types = np.where(np.arange(len(points)) % 20, "common", "rare")
    fit = pyvare.vare(pyvare.PointPattern(points, support.SQUARE, types), "marks")
    np.testing.assert_allclose(fit.validate().table["gain"], 0, atol=1e-6)


@pytest.mark.parametrize(("level", "edge"), [("sand", 0.9), ("clay", -0.9)])
def test_a_level_whose_only_point_is_held_out_is_named(level, edge):
    points = support.uniform(600).coords
    points = np.vstack([points[points[:, 0] * np.sign(edge) < 0.4], [edge, 0]])
    report = pyvare.vare(pyvare.PointPattern(points, support.SQUARE), "soil", DATA).validate()
    assert np.isneginf(report.table["loglik"]).sum() == 1
    assert f"soil{level}" in report.warnings[0]


def test_a_level_without_points_counts_in_every_kind_of_test():
    points = support.uniform(900).coords
    pattern = pyvare.PointPattern(points[points[:, 0] < 0.4], support.SQUARE)
    with pytest.warns(pyvare.AccuracyWarning, match="No points lie"):
        fit = pyvare.vare(pattern, "soil", DATA)
    counts, shares = np.bincount(SOIL.at(pattern.coords).astype(int)), np.array([0.3, 0.4])
    deviance = 2 * counts @ np.log(counts / counts.sum() / shares)
    effect = (fit.se("cluster") / fit.se("poisson"))["soilloam"] ** 2
    for kind, expected in {"poisson": deviance, "cluster": deviance / effect}.items():
        row = fit.drop1(kind).table.loc["soil"]
        assert (row["statistic"], row["df"]) == pytest.approx((expected, 2), 1e-3)


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ("1", "soil - 1", 2),
        ("soil + elev", "soil + soil:elev", 2),
        ("x", "poly(x, 3)", 2),
        ("elev - 1", "elev", 1),
    ],
)
def test_wald_s_test_does_not_depend_on_the_spelling(small, large, df):
    plain = {"soil - 1": "soil", "soil + soil:elev": "soil * elev", "poly(x, 3)": "polynom(x, 3)"}
    pattern = support.thomas(0)
    fit = pyvare.vare(pattern, plain.get(large, large), DATA)
    tested = fit.coef().index[-df:] if large != "elev" else ["(Intercept)"]
    values, covariance = fit.coef()[tested], fit.vcov("cluster").loc[tested, tested]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model expects")
        fits = [pyvare.vare(pattern, formula, DATA) for formula in (small, large)]
    row = pyvare.anova(*fits, kind="cluster").table.iloc[1]
    expected = values @ np.linalg.solve(covariance, values)
    assert (row["statistic"], row["df"]) == pytest.approx((expected, df), 1e-3)


@pytest.mark.parametrize("kind", ["poisson", "cluster"])
def test_other_rasters_under_one_name_are_not_nested(kind):
    pattern, other = _by_soil(), support.raster(lambda x, y: y)
    fits = pyvare.vare(pattern, "elev", {"elev": other}), pyvare.vare(pattern, "elev + x", DATA)
    with pytest.raises(pyvare.InputError, match="not nested"):
        pyvare.anova(*fits, kind=kind)


@pytest.mark.parametrize("side", [1, 0.01])
def test_the_count_in_a_small_box_has_its_closed_form(side):
    fit = pyvare.vare(support.poisson(lambda x, y: 2 * x, support.SQUARE, 5000, 2), "x")
    level, slope = fit.coef()
    exact = np.exp(level - 0.3 * slope) * np.expm1(slope * side) / slope * side
    box = pyvare.Box([-0.3, 0], [side - 0.3, side])
    assert fit.count(box)["estimate"] == pytest.approx(exact, 1e-5)


def test_a_count_outside_the_domain_is_no_silent_zero():
    fit = pyvare.vare(_by_soil(), "elev", DATA)
    with pytest.warns(pyvare.AccuracyWarning, match="outside the fit's domain"):
        assert fit.count(pyvare.Box([5, 5], [6, 6]))["estimate"] == 0


def test_the_error_of_a_map_is_that_of_its_linear_predictor():
    fit, places = pyvare.vare(_by_soil(), "soil * elev", DATA), [[-0.9, 0.2], [0.7, -0.5]]
    clay, sand = ELEV.at(places)
    rows = np.array([[1, 0, 0, clay, 0, 0], [1, 0, 1, sand, 0, sand]])
    errors = np.sqrt((rows @ fit.vcov().to_numpy() * rows).sum(axis=1))
    np.testing.assert_allclose(fit.predict(places, what="se"), fit.predict(places) * errors)


def test_an_effect_holds_class_codes_at_a_class():
    codes = support.raster(lambda x, y: 10.0 * np.digitize(x, [-0.8, -0.4]))
    fit = pyvare.vare(_by_soil(), "elev + factor(codes)", {"elev": ELEV, "codes": codes})
    curve, coef = fit.effect("elev").table, fit.coef()
    logs = coef["(Intercept)"] + coef["factor(codes)20"] + coef["elev"] * curve["elev"]
    np.testing.assert_allclose(curve["intensity"], np.exp(logs))
    assert fit.effect("codes").table["codes"].tolist() == [0, 10, 20]


def test_an_update_warns_of_what_is_new_and_of_nothing_else():
    holed = support.raster(lambda x, y: np.where(np.hypot(x, y) < 0.3, np.nan, y))
    fit = pyvare.vare(_by_soil(), "elev", DATA)
    with pytest.warns(pyvare.MissingDataWarning, match="'holed'"):
        larger = fit.update(". + holed", {"holed": holed})
    with warnings.catch_warnings(action="error"):
        assert "'holed'" in larger.update(". + x").summary().warnings[0]


def test_a_distance_can_be_read_at_no_places():
    holed = support.raster(lambda x, y: np.where(np.hypot(x, y) < 0.3, np.nan, x))
    data = {"holed": holed, "road": pyvare.distance_to(np.array([[0.5, 0.5]]))}
    with pytest.warns(pyvare.MissingDataWarning):
        fit = pyvare.vare(support.uniform(), "holed + road", data)
    with pytest.warns(pyvare.MissingDataWarning):
        assert np.isnan(fit.predict([[2.0, 2.0]])).all()
