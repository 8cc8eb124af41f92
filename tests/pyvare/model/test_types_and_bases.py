import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import pyvare
from tests import support

HEIGHT = support.raster(lambda x, y: x + 0.3 * np.sin(5 * y))
DATA, AREA = {"a": HEIGHT}, 4 / 2000


@pytest.fixture(scope="module")
def trees():
    parts = [
        support.poisson(lambda x, y, k=k: k * x, support.SQUARE, 3000, 1, k + 1) for k in (-1, 0, 1)
    ]
    marks = pd.Categorical(np.repeat(["ash", "elm", "oak"], list(map(len, parts))))
    return pyvare.PointPattern(np.vstack([part.coords for part in parts]), support.SQUARE, marks)


@pytest.mark.parametrize("estimator", [pyvare.vare, pyvare.mcle])
def test_types_give_a_poisson_regression_on_their_counts(trees, estimator):
    counts = [
        support.pixel_counts(trees.coords[trees.marks["marks"] == name])
        for name in ("ash", "elm", "oak")
    ]
    a, elm, oak = np.tile(HEIGHT.values.ravel(), 3), *np.repeat(np.eye(3)[1:], 2000, axis=1)
    expected, covariance = support.poisson_regression(
        [1 + 0 * a, elm, oak, a, elm * a, oak * a], counts, AREA
    )
    fit = estimator(trees, "marks * a", DATA)
    assert list(fit.theta.index) == ["markselm", "marksoak", "a", "markselm:a", "marksoak:a"]
    np.testing.assert_allclose(fit.coef(), expected, 0, 1e-3)
    np.testing.assert_allclose(fit.vcov(), covariance, 5e-3, 1e-7)


def test_types_go_through_prediction_simulation_and_pickles(trees):
    fit = pickle.loads(pickle.dumps(pyvare.vare(trees, "marks * a", DATA)))
    counts = trees.marks["marks"].value_counts(sort=False)
    totals = [image.values.sum() * AREA for image in fit.predict().values()]
    np.testing.assert_allclose(totals, counts, 1e-3)
    np.testing.assert_allclose(fit.predict([[0.3, 0.1]], what="probability").sum(axis=1), 1)
    draws = [fit.simulate(seed).marks["marks"].value_counts(sort=False) for seed in range(20)]
    support.assert_mean(draws, counts.to_numpy())
    assert len(fit.plot().axes) > 3


def test_a_name_in_data_comes_before_a_mark(trees):
    assert list(pyvare.vare(trees, "marks", {"marks": HEIGHT}).theta.index) == ["marks"]
    assert "pooled" in str(pyvare.vare(trees, "x").summary())


def test_a_spline_is_a_regression_on_scipy_s_basis():
    pattern, a = support.waves(), HEIGHT.values.ravel()
    basis = interpolate.BSpline.design_matrix(a, [-2] * 4 + [-0.3, 0.4] + [2] * 4, 3).toarray()
    terms = [1 + 0 * a, *basis.T[1:]]
    expected, covariance = support.poisson_regression(
        terms, support.pixel_counts(pattern.coords), AREA
    )
    fit = pyvare.vare(pattern, "bs(a, knots = c(-0.3, 0.4), Boundary.knots = c(-2, 2))", DATA)
    assert (np.abs(fit.coef() - expected) < 0.01 * np.sqrt(covariance.diagonal())).all()


@pytest.mark.parametrize(
    "term", ["bs(a, 5)", "ns(a, df = 3)", "poly(a, 2)", "scale(a)", "cut(a, 3)"]
)
def test_new_data_get_the_stored_knots(term):
    fit = pickle.loads(pickle.dumps(pyvare.vare(support.waves(), term, DATA)))
    place = np.array([[0.31, 0.21]])
    level = support.raster(lambda x, y: HEIGHT.at(place) + 0 * x)
    assert fit.predict([[-0.7, -0.5]], data={"a": level}) == pytest.approx(fit.predict(place))


@pytest.mark.parametrize("test", ["div", "gradient"])
def test_derivative_tests_take_smooth_bases(test):
    pattern = support.poisson(lambda x, y: -3 * x**2, support.SQUARE, 200_000, 0)
    fit = pyvare.vare(pattern, "bs(x, degree = 3, Boundary.knots = c(-1, 1))", test=test)
    # −3x² is −3 + 4 b₁ + 4 b₂ in Bernstein's cubic basis.
    support.assert_recovers(fit, [4, 4, 0])


def test_without_an_intercept_each_level_has_its_density():
    pattern, side = support.waves(), support.raster(lambda x, y: np.where(x < 0.2, "left", "right"))
    left = (pattern.coords[:, 0] < 0.2).sum()
    fit = pyvare.vare(pattern, "side - 1", {"side": side})
    expected = {"sideleft": left / 2.4, "sideright": (len(pattern) - left) / 1.6}
    assert np.exp(fit.coef()).to_dict() == pytest.approx(expected, 1e-5)
