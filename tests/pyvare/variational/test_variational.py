import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import pyvare
from pyvare.variational.derivative import tapers
from pyvare.variational.derivative.equation import Equation
from pyvare.variational.derivative.terms import SmoothColumns
from tests import support

K = 4 * np.pi


def test_div_is_the_closed_form_of_appendix_b():
    pattern = support.waves()
    cosine, sine = np.cos(K * pattern.coords), np.sin(K * pattern.coords)
    expected = np.linalg.solve(cosine.T @ cosine, sine.sum(axis=0))
    np.testing.assert_allclose(
        pyvare.vare(pattern, support.WAVES, test="div", eps=0).theta, expected, 1e-10
    )


def test_z_is_its_closed_form():
    pattern = support.waves()
    cosine, sine = np.cos(K * pattern.coords), np.sin(K * pattern.coords)
    expected = -np.linalg.solve(sine.T @ cosine, cosine.sum(axis=0))
    np.testing.assert_allclose(
        pyvare.vare(pattern, support.WAVES, test="z", eps=0).theta, expected, 1e-10
    )


@pytest.mark.parametrize("test", ["div", "z", ["u1^2", "exp(u3)"]])
def test_closed_forms_in_three_dimensions_with_an_offset(test):
    pattern = support.uniform(2000, pyvare.Box([0, 1, -1], [1, 3, 2]))
    a, b, c = pattern.coords.T
    div = np.array([a * b + a * c + b * c, 2 * b + np.cos(c)])
    h, div_h = {
        "div": (div, [2 * (a + b + c), 2 - np.sin(c)]),
        "z": ([a * b * c, b**2 + np.sin(c)], div),
        "own": ([a**2, np.exp(c)], [2 * a, np.exp(c)]),
    }[test if isinstance(test, str) else "own"]
    expected = -np.linalg.solve(h @ div.T, np.sum(div_h, axis=1) + h @ (2 * a))
    fit = pyvare.vare(pattern, "I(u1*u2*u3) + I(u2^2 + sin(u3)) + offset(x^2)", test=test, eps=0)
    np.testing.assert_allclose(fit.theta, expected, 1e-10)


@pytest.mark.parametrize("window", support.WINDOWS.values(), ids=support.WINDOWS)
@pytest.mark.parametrize("test", ["div", "z", "gradient"])
def test_the_tapered_equation_has_mean_zero_at_the_truth(window, test):
    columns = SmoothColumns(*support.binding("x + I(x*y) + offset(y^2)", None, window))
    theta = np.array([1.5, -1.0])
    taper = tapers.gradient_taper(window) if test == "gradient" else tapers.paper_taper(window, 0.1)
    pattern = support.poisson(lambda x, y: 1.5 * x - x * y + y**2, window, 400_000, 3.5)
    terms = Equation(columns, test, taper).residuals(theta).evaluate(pattern.coords, taper.sources)
    support.assert_mean(terms.T, 0)


def test_that_check_fails_without_a_taper():
    pattern = support.poisson(lambda x, y: 1.5 * x, support.SQUARE, 50_000, 1.5)
    with pytest.warns(pyvare.AccuracyWarning, match="0 for any pattern"):
        assert pyvare.vare(pattern, "x", test="div", eps=0).theta.item() == 0
    support.assert_recovers(pyvare.vare(pattern, "x", test="div"), [1.5])


@pytest.mark.parametrize("dimension", [1, 3, 6])
@pytest.mark.parametrize("test", ["div", "gradient", "reweighted"])
def test_slopes_are_recovered_in_any_dimension(dimension, test):
    box = pyvare.Box([0] * dimension, [1] * dimension)
    pattern = support.poisson(lambda *u: 2 * u[-1] - 3 * u[0] ** 2, box, 20_000, 2)
    support.assert_recovers(pyvare.vare(pattern, f"u{dimension} + I(x^2)", test=test), [2, -3])


def test_a_spline_gives_the_fit_of_the_function_that_it_samples():
    data = {
        "a": support.raster(lambda x, y: np.sin(K * x), 400, 9),
        "b": support.raster(lambda x, y: np.sin(K * y), 7, 300),
    }
    pattern = support.waves()
    exact = pyvare.vare(pattern, support.WAVES, test="gradient").theta
    np.testing.assert_allclose(
        pyvare.vare(pattern, "a + b", data, test="gradient").theta, exact, 1e-3
    )


def test_the_stencil_is_the_paper_s_and_reads_nine_pixels_only():
    full, pattern = (
        support.raster(lambda x, y: np.sin(3 * x) * np.cos(2 * y), 100, 80),
        support.uniform(60),
    )
    column, row = (((pattern.coords + 1) * (50, 40)).astype(int).clip(1, (98, 78))).T

    def v(right, up):
        return full.values[row + up, column + right]

    dx, dy = full.step
    div = (v(1, 0) - v(-1, 0)) / (2 * dx) + (v(0, 1) - v(0, -1)) / (2 * dy)
    div_div = (v(1, 0) + v(-1, 0) - 2 * v(0, 0)) / dx**2 + (
        v(0, 1) + v(0, -1) - 2 * v(0, 0)
    ) / dy**2
    div_div += (v(1, 1) + v(-1, -1) - v(1, -1) - v(-1, 1)) / (2 * dx * dy)
    near = np.zeros(full.shape, bool)
    near[row, column] = True
    sparse = pyvare.Raster(
        np.where(ndimage.maximum_filter(near, 3), full.values, np.nan), full.x, full.y
    )
    fit = pyvare.vare(pattern, "a", {"a": sparse}, test="div", eps=0, derivatives="stencil")
    assert fit.theta.item() == pytest.approx(-div_div.sum() / (div @ div), 1e-10)
    with pytest.warns(pyvare.MissingDataWarning, match="intercept is NaN"):
        assert np.isfinite(fit.se()["a"])
    assert "intercept is NaN" in str(fit.summary())


_FITTERS = {
    "div": lambda *given: pyvare.vare(*given, test="div"),
    "gradient": lambda *given: pyvare.vare(*given, test="gradient"),
    "reweighted": lambda *given: pyvare.vare(*given, test="reweighted", cells=32),
    "mcle": pyvare.mcle,
}


@pytest.mark.parametrize("name", _FITTERS)
@given(
    shift=st.floats(-5e6, 5e6),
    side=st.floats(100, 1e4),
    scale=st.sampled_from([1e-9, 1, 1e9]),
    seed=st.integers(0, 99),
)
def test_origin_units_and_order_do_not_matter(name, shift, side, scale, seed):
    pattern, grid = support.uniform(300), support.raster(lambda x, y: np.sin(3 * x + y), 16, 16)
    plain = _FITTERS[name](pattern, "a + y + I(y^2)", {"a": grid})
    coords = np.random.default_rng(seed).permutation(pattern.coords) * side + shift
    moved = pyvare.PointPattern(coords, pyvare.Box([shift - side] * 2, [shift + side] * 2))
    data = {
        "a": pyvare.Raster(
            (grid.values + 100) * scale, grid.x * side + shift, grid.y * side + shift
        )
    }
    fit = _FITTERS[name](moved, "a + y + I(y^2)", data)
    change = np.array([scale, side**2])
    for ours, theirs in ((fit.theta, plain.theta), (fit.se().iloc[1:], plain.se().iloc[1:])):
        np.testing.assert_allclose(ours.iloc[::2] * change, theirs.iloc[::2], 1e-4, 1e-5)


def test_many_terms_give_the_closed_form():
    pattern, orders = support.uniform(3000), np.arange(1, 51)
    fit = pyvare.vare(pattern, "+".join(f"sin({k}*pi*x)" for k in orders), test="div", eps=0)
    angle, rate = np.pi * orders * pattern.coords[:, :1], np.pi * orders
    slope = rate * np.cos(angle)
    np.testing.assert_allclose(
        fit.theta, np.linalg.solve(slope.T @ slope, (rate**2 * np.sin(angle)).sum(0)), 1e-8
    )
