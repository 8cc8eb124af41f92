import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyvare
from tests import support

DATA = {
    "a": support.raster(lambda x, y: np.sin(3 * x + y)),
    "b": support.raster(lambda x, y: np.cos(5 * y)),
    "idle": support.raster(lambda x, y: np.sin(11 * x * y)),
}
A, B = (DATA[name].values.ravel() for name in "ab")
TERMS, AREA = np.column_stack([1 + 0 * A, A, B]), 4 / 2000


def _draw(log_intensity, seed=0):
    def at(x, y):
        places = np.column_stack([x, y])
        return log_intensity(DATA["a"].at(places), DATA["b"].at(places))

    return support.poisson(at, support.SQUARE, 9000, 1.5, seed)


@pytest.fixture(scope="module")
def fit():
    return pyvare.vare(_draw(lambda a, b: a + b / 2), "a + b", DATA)


def _loglik(terms, counts):
    logs = terms @ support.poisson_regression(terms.T, counts, AREA)[0]
    return counts @ logs - AREA * np.exp(logs).sum()


def test_the_likelihood_and_its_tests_are_those_of_the_pixel_counts(fit):
    counts = support.pixel_counts(fit.pattern.coords)
    full, part = _loglik(TERMS, counts), _loglik(TERMS[:, :2], counts)
    assert (fit.loglik(), fit.aic()) == pytest.approx((full, 6 - 2 * full), abs=1e-3)
    row = pyvare.anova(fit.update(". - b"), fit).table.iloc[1]
    assert (row["statistic"], row["df"]) == pytest.approx((2 * (full - part), 1), abs=1e-3)
    assert fit.drop1().table["statistic"]["b"] == pytest.approx(row["statistic"])


def test_step_keeps_margins_and_finds_the_true_terms(fit):
    assert pyvare.step(fit.update("a * b + idle", DATA)).formula == "a + b"
    assert pyvare.step(fit.update("1"), scope="a + b").formula == "a + b"
    crossed = pyvare.vare(_draw(lambda a, b: a * b), "a * b", DATA)
    assert list(pyvare.step(crossed).theta.index) == ["a", "b", "a:b"]


def test_fits_that_cannot_be_compared_are_refused(fit):
    with pytest.raises(pyvare.InputError, match="different points"):
        pyvare.anova(pyvare.vare(fit.pattern, "a", DATA, subset="x > 0"), fit)
    with pytest.raises(pyvare.InputError, match="not nested"):
        pyvare.anova(fit.update("a"), fit.update("b + x"))
    paper = pyvare.vare(fit.pattern, "a + b", DATA, test="div")
    with pytest.raises(pyvare.InputError, match="Wald"):
        paper.aic()
    assert paper.drop1().table["statistic"]["a"] == pytest.approx(
        paper.tidy()["statistic"]["a"] ** 2
    )


def test_errors_of_predictions_follow_the_delta_method(fit):
    values = np.exp(TERMS @ fit.coef())
    spread = np.sqrt(((TERMS @ fit.vcov().to_numpy()) * TERMS).sum(axis=1))
    np.testing.assert_allclose(fit.predict(what="se").values.ravel(), values * spread, 1e-6)
    upper = fit.predict(what="upper", level=0.9).values.ravel()
    np.testing.assert_allclose(upper, values * np.exp(stats.norm.ppf(0.95) * spread), 1e-6)
    whole = fit.count()
    assert (whole.iloc[0], whole["se"] ** 2) == pytest.approx([len(fit.pattern)] * 2, 1e-3)
    north = fit.count(pyvare.Box([-1, 0], [1, 1])).iloc[0]
    assert north == pytest.approx(values[1000:].sum() * AREA, 1e-6)


def test_a_scenario_is_told_from_a_grid(fit):
    warmer = support.raster(lambda x, y: np.sin(3 * x + y) + 0.5)
    with pytest.warns(pyvare.AccuracyWarning, match="beyond the range"):
        ratio = fit.predict(data={"a": warmer}).values / fit.predict().values
    np.testing.assert_allclose(ratio, np.exp(fit.theta["a"] / 2))
    with pytest.warns(pyvare.AccuracyWarning, match="only the pixels"):
        fit.predict(warmer)


def test_an_effect_holds_the_others_at_their_mean(fit):
    curve = fit.effect("a").table
    expected = np.exp(fit.coef().iloc[0] + fit.theta["a"] * curve["a"] + fit.theta["b"] * B.mean())
    np.testing.assert_allclose(curve["intensity"], expected, 1e-3)


def test_the_auc_is_mann_and_whitney_s(fit):
    ours, everywhere = fit.predict(fit.pattern.coords), fit.predict().values.ravel()
    expected = stats.mannwhitneyu(ours, everywhere).statistic / len(ours) / len(everywhere)
    assert fit.auc() == pytest.approx(expected, abs=1e-3)


def test_held_out_blocks_prefer_the_true_model(fit):
    scores = [own.validate(4).table["loglik"].sum() for own in (fit.update("a"), fit)]
    assert scores[0] + 50 < scores[1] < fit.loglik()


def test_a_missing_square_is_found_and_named():
    right = (pyvare.vare(_draw(lambda a, b: a, seed), "a", DATA) for seed in range(30))
    assert sum(bool(own.diagnose().warnings) for own in right) <= stats.binom.ppf(0.999, 30, 0.05)
    found = pyvare.vare(_draw(lambda a, b: -(a**2)), "a", DATA).diagnose()
    assert "'a': at middle values" in found.warnings[0]
    assert found.plot().axes


def test_residuals_show_where_points_are_in_excess():
    pattern = support.poisson(lambda x, y: 1.0 * (x > 0), support.SQUARE, 900_000, 1)
    west, east = pyvare.vare(pattern, "1").residuals(bandwidth=0.2).at([[-0.6, 0], [0.6, 0]])
    # The smoothed count has a standard error of √(ρ / 4π) / bandwidth, which is 670 in the east
    # and 410 in the west. Four errors of the difference are 2% of it.
    assert east - west == pytest.approx(225_000 * (1 - np.exp(-1)), abs=4 * np.hypot(670, 410))


def _background(fit):
    x, y = np.meshgrid(DATA["a"].x, DATA["a"].y)
    marks = pd.DataFrame({name: DATA[name].at(fit.pattern.coords) for name in "ab"})
    table = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "a": A, "b": B})
    return pyvare.PointPattern(fit.pattern.coords, support.SQUARE, marks), table


def test_a_background_of_all_pixels_gives_the_fit_on_rasters(fit):
    pattern, table = _background(fit)
    other = pickle.loads(pickle.dumps(pyvare.mcle(pattern, "a + b", background=table)))
    np.testing.assert_allclose(other.coef(), fit.coef(), 0, 1e-4)
    np.testing.assert_allclose(other.predict(table), fit.predict().values.ravel(), 1e-3)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("strength", [0.003, 0.1, 0.5])
def test_a_penalised_fit_meets_its_optimality_conditions(fit, penalty, strength):
    found = pyvare.mcle(fit.pattern, "a + b + idle", DATA, penalty=penalty, strength=strength)
    terms, slopes = np.column_stack([TERMS, DATA["idle"].values.ravel()]), found.theta.to_numpy()
    counts = support.pixel_counts(fit.pattern.coords)
    scale = np.sqrt(np.cov(terms[:, 1:].T, fweights=counts, ddof=0).diagonal())
    score = terms.T @ (counts - AREA * np.exp(terms @ found.coef())) / counts.sum()
    pull = score[1:] / scale / strength
    if penalty == "lasso":
        assert (np.abs(pull) < 1.01).all()
        np.testing.assert_allclose(pull[slopes != 0], np.sign(slopes[slopes != 0]), 0.01)
    else:
        np.testing.assert_allclose(pull, slopes * scale, 0.01, 1e-3)
    with pytest.raises(pyvare.InputError, match="no standard errors"):
        found.se()


def test_hinges_are_flat_beyond_what_was_seen(fit):
    hinged = pyvare.mcle(fit.pattern, "hinge(a)", DATA, penalty="lasso")
    with pytest.warns(pyvare.AccuracyWarning, match="beyond the range"):
        values = hinged.predict(data=pd.DataFrame({"a": [-1.01, -5, 0, 1.01, 5]}))
    assert values[0] == values[1] < values[2] < values[3] == values[4]


@pytest.mark.parametrize("seed", range(8))
def test_step_ends_where_trying_every_term_would(seed):
    soil = support.raster(lambda x, y: np.digitize(x + y / 3, [-0.9, 0, 0.3]), levels=list("pqrs"))
    pattern = support.poisson(
        lambda x, y: (seed % 4) * np.sin(3 * x + y) / 3, support.SQUARE, 900, 1, seed
    )
    fit = expected = pyvare.vare(pattern, "a * soil + b + idle", DATA | {"soil": soil})
    while len(aics := expected.drop1().table["aic"]) and aics.min() < expected.aic():
        expected = expected.update(f". - {aics.idxmin()}")
    assert list(pyvare.step(fit).coef().index) == list(expected.coef().index)


@pytest.mark.parametrize("options", [{"subset": "y > -0.513"}, {"test": "gradient"}])
def test_terms_are_added_in_turn_though_the_first_model_has_no_raster(fit, options):
    table = pyvare.anova(pyvare.vare(fit.pattern, "x + a", DATA, **options)).table
    assert table["df"].tolist()[1:] == [1, 1]
    assert table["p_value"].iloc[2] < 1e-6
