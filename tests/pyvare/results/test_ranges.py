"""The measures of a species' range, each against its definition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyvare
from tests import support

A = support.raster(lambda x, y: np.sin(3 * x) + y / 3)
B = support.raster(lambda x, y: np.cos(4 * x * y + y))
DATA = {"a": A, "b": B}
WARM = A.like(values=A.values + 0.5)


def truth(x, y):
    return 1.5 * A.at(np.c_[x, y]) + 0.4 * B.at(np.c_[x, y])


@pytest.fixture(scope="module")
def fit():
    return pyvare.vare(support.poisson(truth, support.SQUARE, 3000, 2.4), "a + I(a^2) + b", DATA)


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(5)
    x, y = random.uniform(-1, 1, (2, 600))
    return pd.DataFrame(
        {"x": x, "y": y, "seen": 1 * (random.random(600) < np.exp(truth(x, y) - 2.4))}
    )


def boyce(present, available):
    low, high = available.min(), available.max()
    width, rows = (high - low) / 10, []
    for start in np.linspace(low, high - width, 101):
        p, e = (
            ((own >= start) & (own <= start + width + 1e-12)).mean() for own in (present, available)
        )
        rows += [(start, p / e)] if e else []
    return stats.spearmanr(rows)[0]


def test_a_survey_gives_auc_tss_and_boyce(fit, survey):
    found = fit.evaluate(survey, present="seen").table.loc["all"]
    rho, seen = fit.predict(survey), survey["seen"] == 1
    pairs = np.subtract.outer(rho[seen], rho[~seen])
    assert found["auc"] == pytest.approx(((pairs > 0) + (pairs == 0) / 2).mean())
    skill = [(rho[seen] >= cut).mean() + (rho[~seen] < cut).mean() - 1 for cut in rho]
    assert found["tss"] == pytest.approx(max(skill))
    assert found["threshold"] == pytest.approx(rho[np.argmax(skill)], 1e-6)
    at_threshold = fit.predict(survey, what="presence", threshold=found["threshold"])
    assert at_threshold[seen].mean() == pytest.approx(found["sensitivity"])
    suitability = fit.predict(survey, what="cloglog")
    assert found["boyce"] == pytest.approx(boyce(suitability[seen], suitability), abs=1e-3)
    for present in ("seen > 0", seen.to_numpy(), survey["seen"].map({0: "absent", 1: "Present"})):
        assert_allclose(fit.evaluate(survey, present).table, [found])


def test_presences_alone_are_set_against_the_domain(fit, survey):
    assert fit.evaluate(fit.pattern).table["auc"].item() == pytest.approx(fit.auc(), abs=1e-4)
    sites, everywhere = survey[survey["seen"] == 1], fit.predict(what="cloglog")
    expected = boyce(everywhere.at(sites), everywhere.values.ravel())
    assert fit.evaluate(sites).table["boyce"].item() == pytest.approx(expected, abs=1e-3)


def test_held_out_sites_are_predicted_by_fits_to_the_other_blocks(fit, survey):
    rho = np.zeros(len(survey))
    # Four blocks in two folds make a chequerboard.
    is_black = (survey["x"] > 0) == (survey["y"] > 0)
    for own, subset in ((is_black, "x * y < 0"), (~is_black, "x * y > 0")):
        other = pyvare.vare(fit.pattern, fit.formula, DATA, subset=subset).coef()
        a, b = A.at(survey[own]), B.at(survey[own])
        rho[own] = other @ [a**0, a, a**2, b]
    seen = survey["seen"] == 1
    expected = stats.mannwhitneyu(rho[seen], rho[~seen])[0] / seen.sum() / (~seen).sum()
    found = fit.evaluate(survey, "seen", folds=2, block=1).table["auc"].item()
    assert found == pytest.approx(expected, abs=1e-3)
    assert fit.validate(2, block=1).table["points"].sum() == len(fit.pattern)


def test_cloglog_follows_the_entropy_and_keeps_its_constants(fit):
    rho = fit.predict().values
    p = rho / rho.sum()
    scale = np.exp(-(p * np.log(p)).sum()) / rho.sum()
    assert_allclose(fit.predict(what="cloglog").values, -np.expm1(-rho * scale))
    with pytest.warns(pyvare.AccuracyWarning, match="extrapolation"):
        warm = [
            fit.predict(data={"a": WARM}, what=what).values for what in ("intensity", "cloglog")
        ]
    assert_allclose(warm[1], -np.expm1(-warm[0] * scale))
    flat = pyvare.vare(support.uniform(window=support.HOLED), "1").predict(what="cloglog").values
    assert_allclose(flat[np.isfinite(flat)], 1 - np.exp(-1))


def test_novelty_is_the_mess_and_clamping_holds_the_range(fit):
    def similarity(new, old):
        f = (old.ravel() < new[..., None]).mean(axis=-1)
        beyond = np.minimum(new - old.min(), old.max() - new) / np.ptp(old)
        return 100 * np.where(beyond <= 0, beyond, 2 * np.minimum(f, 1 - f))

    expected = np.minimum(similarity(WARM.values, A.values), similarity(B.values, B.values))
    assert_allclose(fit.predict(data={"a": WARM}, what="novelty").values, expected, atol=1e-9)
    held = A.like(values=WARM.values.clip(max=A.values.max()))
    for what in ("intensity", "se"):
        clamped = fit.predict(data={"a": WARM}, clamp=True, what=what)
        assert_allclose(clamped.values, fit.predict(data={"a": held}, what=what).values)


def test_importance_shares_out_the_losses(fit):
    losses = np.array([fit.loglik() - fit.update(rest).loglik() for rest in ("b", "a + I(a^2)")])
    assert_allclose(fit.importance().table["importance"][["a", "b"]], losses / losses.sum())


def test_what_a_scenario_lacks_is_neither_gain_nor_loss(fit):
    future = np.array(A.values[:, ::-1])
    future[:, -1] = future[10:20, 10:20] = np.nan
    change = fit.range_change({"a": A.like(values=future)}, threshold=200)
    before = fit.predict().values >= 200
    after = np.exp(np.tensordot(fit.coef(), [future**0, future, future**2, B.values], 1)) >= 200
    known, area = np.isfinite(future), 4 / future.size
    assert change.table.loc["all", "lost"] == pytest.approx(area * (known & before & ~after).sum())
    assert change.table.loc["all", "gained"] == pytest.approx(
        area * (known & ~before & after).sum()
    )
    assert (np.isfinite(change.map.values) == known).all()
    back = fit.range_change({"a": A}, baseline={"a": A.like(values=future)}, threshold=200)
    assert back.table["gained"].item() == pytest.approx(change.table["lost"].item())


def test_each_type_has_its_own_measures(fit, survey):
    oaks, even = fit.pattern.coords, support.uniform(seed=9).coords
    marks = {"species": ["oak"] * len(oaks) + ["ash"] * len(even)}
    both = pyvare.PointPattern(np.vstack([oaks, even]), support.SQUARE, marks)
    both = pyvare.vare(both, f"species * ({fit.formula})", DATA)
    found = both.evaluate(survey, {"oak": "seen"}).table.loc["oak"]
    assert_allclose(found, fit.evaluate(survey, "seen").table.loc["all"], 1e-3)
    assert list(both.range_change({"a": WARM}, clamp=True).map) == ["ash", "oak"]
    assert isinstance(both.predict(what="novelty"), pyvare.Raster)


def test_an_effect_s_ratio_has_the_error_of_a_contrast(fit):
    table = fit.effect("b").table
    step, slope = table["b"] - B.values.mean(), fit.tidy().loc["b"]
    assert_allclose(table["ratio"], np.exp(step * slope["estimate"]))
    assert_allclose(
        table["ratio_upper"], np.exp(np.maximum(step * slope["lower"], step * slope["upper"]))
    )


def test_a_point_on_the_edge_of_two_blocks_is_held_out_once():
    points = np.random.default_rng(0).integers(0, 101, (400, 2))
    pattern = pyvare.PointPattern(np.unique(points, axis=0), pyvare.Box([0, 0], [100, 100]))
    table = pyvare.mcle(pattern, "x").validate(block=10).table
    assert table["points"].iloc[:5].sum() == len(pattern)


def test_a_series_of_presences_goes_by_its_labels_and_gaps_are_counted():
    random = np.random.default_rng(0)
    fit = pyvare.mcle(
        pyvare.PointPattern(random.random((200, 2)) ** 0.5, pyvare.Box([0, 0], [1, 1])), "x"
    )
    sites = pd.DataFrame(random.random((100, 2)), columns=["x", "y"])
    seen = sites["x"] > 0.5
    scores = fit.evaluate(sites.sample(frac=1, random_state=1), seen)
    assert scores.table["auc"].item() == 1
    assert (fit.predict(sites, what="presence", threshold=scores) == seen).all()
    with pytest.warns(pyvare.MissingDataWarning, match="empty at 10 of 100"):
        fit.evaluate(sites, seen.astype(float).mask(sites.index < 10))


def test_a_threshold_on_another_scale_is_warned_of():
    a = support.raster(lambda x, y: x)
    fit = pyvare.vare(support.uniform(), "a", {"a": a})
    with pytest.warns(pyvare.AccuracyWarning, match="No place reaches"):
        fit.predict(what="presence", threshold=1e4)
    with pytest.warns(pyvare.AccuracyWarning, match="No place reaches"):
        assert fit.range_change({"a": a / 2}, threshold=1e4).warnings


def test_the_importance_of_a_variational_fit_is_said_to_be_the_likelihood_s():
    fit = pyvare.vare(support.waves(), support.WAVES, test="div")
    assert "the likelihood's fit" in fit.importance().warnings[0]
