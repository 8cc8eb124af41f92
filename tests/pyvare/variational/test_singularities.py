import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pyvare
from pyvare.variational.derivative.singularities import singular_terms
from tests import support

FUNCTIONS = {
    "distance": lambda x, y: np.hypot(x - 0.4, y - 0.3),
    "hidden": lambda x, y: np.log(np.linalg.norm([x - 0.4, y - 0.3], axis=0)),
    "bessel": lambda x, y: special.j0(9 * x * y),
}


def _singular(formula, data, window):
    domain, model = support.binding(formula, data, window)
    terms = dict(zip(model.columns.names, model.column_nodes(model.columns), strict=True))
    return singular_terms(terms | model.offsets, domain.covariates)


@pytest.mark.parametrize("window", support.WINDOWS)
@pytest.mark.parametrize(
    ("formula", "broken"),
    [
        ("log(distance)", True),
        ("hidden", True),
        ("x + offset(log(distance))", True),
        ("I(1/(y - 0.123))", True),
        ("atan2(y - 0.3, x - 0.4)", True),
        ("tan(3*x)", True),
        ("distance", False),
        ("sqrt(distance)", False),
        ("sqrt((x - 0.2)^2)", False),
    ],
)
def test_singular_terms_are_found(window, formula, broken):
    singular = _singular(formula, FUNCTIONS, support.WINDOWS[window])
    assert [found.broken for found in singular.values()] == [broken]


@pytest.mark.parametrize("window", support.WINDOWS)
@pytest.mark.parametrize(
    "formula",
    ["log(x + 1.02)", "sqrt(distance^2 + 0.01)", "I(1/(1 + exp(-40*x)))", "bessel", "I(x/(y + 2))"],
)
def test_smooth_terms_pass(window, formula):
    assert not _singular(formula, FUNCTIONS, support.WINDOWS[window])


def test_a_pole_outside_the_window_does_not_count():
    formula = "log((x + 0.05)^2 + (y + 0.1)^2)"
    assert not _singular(formula, None, support.HOLED)
    assert _singular(formula, None, support.SQUARE)


@given(seed=st.integers(0, 1000), origin=st.sampled_from([0, 6e6]), side=st.sampled_from([10, 1e4]))
def test_a_pole_is_placed_at_any_scale(seed, origin, side):
    window = pyvare.Box([origin, origin], [origin + side, origin + side / 2])
    source = np.random.default_rng(seed).uniform(window.lower, window.upper)
    data = {"d": lambda x, y: np.hypot(x - source[0], y - source[1])}
    found = _singular(f"log(d) + log(d^2 + {side}^2)", data, window)
    assert list(found) == ["log(d)"]
    assert found["log(d)"].broken
    np.testing.assert_allclose(found["log(d)"].place, source, 0, side / 1000)


def test_the_default_recovers_a_power_of_the_distance():
    distance = FUNCTIONS["distance"]
    pattern = support.poisson(lambda x, y: 0.2 * np.log(distance(x, y)), support.SQUARE, 9000, 0.2)
    fit = pyvare.vare(pattern, "log(distance)", FUNCTIONS)
    assert fit.test == "likelihood"
    support.assert_recovers(fit, [0.2])


@pytest.mark.parametrize("test", ["gradient", "div", "z"])
def test_a_derivative_test_warns_of_a_pole(test):
    with pytest.warns(pyvare.AccuracyWarning, match=r"unbounded near \(0\.(399|40)"):
        pyvare.vare(support.uniform(), "log(distance)", FUNCTIONS, test=test)


def test_the_mollifier_hides_a_pole_on_the_edge():
    pattern = support.poisson(lambda x, y: np.log(x + 1), support.SQUARE, 9000, 0.7)
    support.assert_recovers(pyvare.vare(pattern, "log(x + 1)", test="div"), [1])
    with pytest.warns(pyvare.AccuracyWarning, match="unbounded"):
        pyvare.vare(pattern, "log(x + 1)", test="gradient")
