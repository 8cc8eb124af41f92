"""Local contrasts against a direct calculation on the pixels, and under uneven effort."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, optimize

import pyvare
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore:The slopes change with the scale")

_NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 60)), 1)
_LINE = support.centres(60)
ROUGH = pyvare.Raster(_NOISE / _NOISE.std(), _LINE, _LINE)
SOIL = support.raster(lambda x, y: np.sin(9 * x + 5 * y) > 0, 60, 60)
DATA = {"rough": ROUGH, "soil": SOIL}
_BLURRED = ndimage.gaussian_filter(ROUGH.values, 8)
EFFORT = pyvare.Raster(-0.8 * _BLURRED / _BLURRED.std(), _LINE, _LINE)


def _pattern(effort=0.0, seed=0, proposals=60_000):
    def logs(x, y):
        places = np.column_stack([x, y])
        return 0.5 * ROUGH.at(places) + effort * EFFORT.at(places)

    top = (0.5 * ROUGH.values + effort * EFFORT.values).max()
    return support.poisson(logs, support.SQUARE, proposals * (1 + 2 * effort), top, seed)


def _tents(places, scale):
    peaks = np.arange(-1, 1.01, scale)
    x, y = (np.maximum(1 - np.abs(own[:, None] - peaks) / scale, 0) for own in places.T)
    return (x[:, :, None] * y[:, None]).reshape(len(places), -1)


def test_slopes_and_errors_are_those_of_the_definition():
    one = _pattern(1).coords
    marks = pd.Categorical(np.where(np.random.default_rng(1).random(len(one)) < 0.3, "b", "a"))
    pattern = pyvare.PointPattern(one, support.SQUARE, marks)
    fit = pyvare.vare(pattern, "marks * rough + soil", DATA, test="local", scale=1 / 3)

    def columns(places, is_b):
        rough = ROUGH.at(places)
        return np.column_stack([is_b + 0 * rough, rough, SOIL.at(places), is_b * rough])

    pixels = np.column_stack([v.ravel() for v in np.meshgrid(_LINE, _LINE)])
    z, w = columns(one, np.asarray(marks == "b")), _tents(one, 1 / 3)
    nodes = np.vstack([columns(pixels, 0), columns(pixels, 1)])
    at_nodes = np.tile(_tents(pixels, 1 / 3), (2, 1))

    def g(theta):
        mass = at_nodes.T * np.exp(nodes @ theta)
        return z - w @ (mass @ nodes / mass.sum(axis=1, keepdims=True))

    theta = optimize.root(lambda t: g(t).sum(axis=0), np.zeros(4), tol=1e-12).x
    inverse = np.linalg.inv(optimize.approx_fprime(theta, lambda t: g(t).sum(axis=0)))
    errors = np.sqrt(np.diag(inverse @ g(theta).T @ g(theta) @ inverse.T))
    np.testing.assert_allclose(fit.theta / errors, theta / errors, atol=0.01)
    np.testing.assert_allclose(fit.se().iloc[1:], errors, 0.01)
    assert fit.count()["estimate"].sum() == pytest.approx(len(one))


@pytest.mark.parametrize("formula", ["rough + soil", "x + sin(3*y)"])
def test_as_the_scale_grows_it_is_the_likelihood(formula):
    pattern = _pattern(1)
    likelihood = pyvare.mcle(pattern, formula, DATA)
    fits = [
        pyvare.vare(pattern, formula, DATA, test="local", scale=s) for s in (2, 10, 1e3, np.inf)
    ]
    gaps = [((fit.coef() - likelihood.coef()) / likelihood.se()).abs().max() for fit in fits]
    assert gaps[0] > 2 * gaps[1] > 0.01 > max(gaps[2:])


def test_the_data_choose_the_likelihood_under_even_effort():
    pattern = _pattern()
    fit = pyvare.vare(pattern, "rough", DATA, test="local")
    np.testing.assert_allclose(fit.coef(), pyvare.mcle(pattern, "rough", DATA).coef())
    assert (fit.test, fit.summary().title) == ("local", "Maximum composite likelihood")
    assert "chose the likelihood" in fit.summary().notes[0]
    assert not fit.scales().warnings


def test_uneven_effort_is_found_and_mostly_removed():
    pattern = _pattern(1)
    likelihood = pyvare.vare(pattern, "rough", DATA)
    with pytest.warns(pyvare.AccuracyWarning, match="change with the scale"):
        fit = pyvare.vare(pattern, "rough", DATA, test="local")
    assert likelihood.theta["rough"] < 0.5 - 8 * likelihood.se()["rough"]
    assert abs(fit.theta["rough"] - 0.5) < 3 * fit.se()["rough"]
    assert "'rough' changes with the scale" in " ".join(likelihood.diagnose().warnings)
    stored = pickle.loads(pickle.dumps(fit))
    np.testing.assert_allclose(stored.se("cluster"), fit.se("cluster"), 0.01)


@pytest.mark.parametrize("kind", ["poisson", "cluster"])
def test_the_table_of_scales_holds_the_fits_at_those_scales(kind):
    pattern = _pattern(1)
    table = pyvare.mcle(pattern, "rough", DATA).scales(kind).table
    assert table["scale"].is_monotonic_increasing
    for row in table.iloc[[0, 3, -1]].itertuples():
        fit = pyvare.vare(pattern, "rough", DATA, test="local", scale=row.scale)
        assert row.estimate == pytest.approx(fit.theta["rough"], abs=0.01 * row.se)
        assert row.se == pytest.approx(fit.se(kind)["rough"], 0.01)


def test_a_scale_that_is_too_wide_for_the_effort_is_warned_of():
    with pytest.warns(pyvare.AccuracyWarning, match="do not allow for what is left"):
        fit = pyvare.vare(_pattern(1), "rough", DATA, test="local", scale=2 / 3)
    assert "still changes at finer scales" in " ".join(fit.summary().warnings)


def test_a_raster_of_few_pixels_is_checked_too():
    coarse = pyvare.Raster(
        np.arange(25).reshape(5, 5) % 5 / 2 + np.eye(5), *[support.centres(5)] * 2
    )
    pattern = support.poisson(lambda x, y: coarse.at(np.c_[x, y]) / 2 - x, support.SQUARE, 3e4, 2)
    assert pyvare.vare(pattern, "a", {"a": coarse}).scales().tests["flagged"].all()


def test_a_term_that_the_tents_cannot_see_gets_no_confident_number():
    pattern, scale = support.uniform(4000), 0.04
    with pytest.warns(pyvare.AccuracyWarning, match="'x' hardly varies within 0.04"):
        fit = pyvare.vare(pattern, "x + sin(30*y)", test="local", scale=scale)
    # Under one tent, x has the variance scale² / 6.
    error = (len(pattern) * scale**2 / 6) ** -0.5
    for kind in ("poisson", "cluster"):
        assert fit.se(kind)["x"] == pytest.approx(np.hypot(fit.theta["x"], error), 0.05)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("rough", {"scale": 0}, "above 0"),
        ("rough", {"scale": 10**400}, "finite"),
        ("rough", {"scale": np.nan}, "above 0"),
        ("rough", {"scale": 0.01}, "below the pixels of 0.03333"),
        ("x", {"scale": 1e-5}, "number of tents"),
        ("x - 1", {}, "need an intercept"),
        ("x", {"eps": 0.1}, "no effect"),
        ("x", {"test": "auto", "scale": 1}, "no effect"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.vare(support.uniform(), formula, DATA, **{"test": "local"} | options)
