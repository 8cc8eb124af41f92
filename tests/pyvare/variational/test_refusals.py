import pickle
import re

import numpy as np
import psutil
import pytest

import pyvare
from tests import support

DATA = {
    "a": support.raster(lambda x, y: np.sin(3 * x) + y),
    "twice": support.raster(lambda x, y: 2 * (np.sin(3 * x) + y) + 1),
    "flat": support.raster(lambda x, y: 0 * x + 0.1),
    "slant": support.raster(lambda x, y: x - y),
    "soil": support.raster(lambda x, y: np.where(x > 0, "sand", "clay")),
    "zone": support.HOLED,
    "step": lambda x, y: np.digitize(x, [0.1]),
}
ESTIMATORS = {
    test: lambda *given, test=test: pyvare.vare(*given, test=test)
    for test in ("div", "z", "gradient", "reweighted")
}
ESTIMATORS["mcle"] = pyvare.mcle


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(x)", r"'log\(x\)' is nan"),
        ("y + sqrt(a)", r"'sqrt\(a\)' is nan"),
        ("y + offset(log(x))", r"'offset\(log\(x\)\)' is nan"),
    ],
)
def test_the_term_at_fault_is_named(name, formula, message):
    with pytest.raises(pyvare.PyvareError, match=message) as caught:
        ESTIMATORS[name](support.uniform(), formula, DATA)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(
    ("rest", "term"),
    [
        ("a + I(x^2)", "twice"),
        ("x + I(y^2)", "I(0.1 * x - 7 * y^2)"),
        ("a", "flat"),
        ("y", "I(sin(x)^2 + cos(x)^2)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(runs away|absurdly)")
def test_a_term_that_others_determine_is_left_out(name, rest, term):
    with pytest.warns(pyvare.AccuracyWarning, match=f"{re.escape(term)}' is NaN"):
        fit = ESTIMATORS[name](support.uniform(), f"{rest} + {term}", DATA)
    assert fit.tidy("cluster").loc[term, ["estimate", "se"]].isna().all()
    without = ESTIMATORS[name](support.uniform(), rest, DATA)
    np.testing.assert_allclose(fit.tidy().drop(term), without.tidy(), 2e-3, 1e-4)


@pytest.mark.parametrize("formula", ["I(x - y)", "slant", "x + y"])
def test_div_is_blind_across_the_diagonal(formula):
    with pytest.raises(pyvare.EstimationError, match="along the diagonal"):
        pyvare.vare(support.uniform(), formula, DATA, test="div")


@pytest.mark.parametrize("formula", ["soil", "zone", "I(a > 0)", "step", "x + offset(zone)"])
def test_a_step_has_no_gradient(formula):
    with pytest.raises(pyvare.InputError, match="no gradient.*'reweighted' or mcle"):
        pyvare.vare(support.uniform(), formula, DATA, test="gradient")


def test_a_kink_is_doubted():
    with pytest.warns(pyvare.AccuracyWarning, match="kink"):
        pyvare.vare(support.uniform(), "abs(x)", test="gradient")


@pytest.mark.parametrize("estimator", [pyvare.vare, pyvare.mcle])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x - x.mean(),
        lambda x, y: y / np.abs(y + 2).max(),
        lambda x, y: np.argsort(x).argsort(),
        lambda x, y: np.linspace(0, 1, len(x)),
        lambda x, y: x > np.median(x),
    ],
)
def test_a_function_must_treat_each_point_alone(estimator, function):
    with pytest.raises(pyvare.InputError, match="'f' gives a point different values"):
        estimator(support.uniform(), "f", {"f": function})


@pytest.mark.parametrize("estimator", [pyvare.vare, pyvare.mcle])
@pytest.mark.parametrize(("side", "level"), [(1, "clay"), (-1, "sand")])
def test_a_level_without_points_has_zero_intensity(estimator, side, level):
    coords = support.uniform().coords
    pattern = pyvare.PointPattern(coords[side * coords[:, 0] > 0], support.SQUARE)
    with pytest.warns(pyvare.AccuracyWarning, match=f"soil has the level '{level}'"):
        fit = estimator(pattern, "a + soil", DATA)
    assert fit.coef()[f"soil{level}"] == -np.inf
    half = pyvare.Box([min(side, 0), -1], [max(side, 0), 1])
    rest = estimator(pyvare.PointPattern(pattern.coords, half), "a", DATA)
    np.testing.assert_allclose(fit.tidy().iloc[:2], rest.tidy(), 1e-5)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict([[-side / 2, 0]]) == 0
    assert half.contains(copy.simulate(1).coords).all()


def test_newton_names_the_term_that_runs_away():
    coords = support.uniform(2000).coords
    pattern = pyvare.PointPattern(
        coords[(coords[:, 0] > 0.5) | (coords[:, 0] < -0.5)], support.SQUARE
    )
    with pytest.raises(pyvare.EstimationError, match=r"'I\(x\^2\)' does not settle"):
        pyvare.mcle(pattern, "I(x^2)", dummy=[[0, 0], [0.1, 0], [0.2, 0]])


@pytest.mark.parametrize(("count", "message"), [(0, "no points"), (2, "2 points")])
def test_too_few_points(count, message):
    pattern = pyvare.PointPattern(support.uniform().coords[:count], support.SQUARE)
    with pytest.raises(pyvare.EstimationError, match=message):
        pyvare.vare(pattern, "x + y")


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (pyvare.vare, {"epsilon": 1}, "no option 'epsilon'"),
        (pyvare.vare, {"test": "grad"}, "not known"),
        (pyvare.vare, {"eps": 0.1}, "no effect with test='auto'"),
        (pyvare.vare, {"test": "div", "cells": 8}, "no effect"),
        (pyvare.vare, {"test": "div", "derivatives": "spline"}, "without rasters"),
        (pyvare.vare, {"test": "div", "eps": -1}, "0 or more"),
        (pyvare.vare, {"test": ["x", "y"]}, "one for each of the 1 terms"),
        (pyvare.vare, {"test": ["0"]}, "is 0 at all points"),
        (pyvare.vare, {"test": "reweighted", "cells": 10**5}, "limit"),
        (pyvare.vare, {"missing": "drop"}, "not known"),
        (pyvare.mcle, {"test": "div"}, "no option"),
        (pyvare.mcle, {"seed": 1}, "no effect"),
        (pyvare.mcle, {"n_dummy": 10}, "no effect"),
        (pyvare.mcle, {"dummy": "random", "n_dummy": 10**12}, "limit"),
        (pyvare.mcle, {"dummy": [[5, 5]]}, "outside"),
    ],
)
def test_bad_options(estimator, options, message):
    with pytest.raises(pyvare.PyvareError, match=message):
        estimator(support.uniform(), "x", **options)


def test_a_job_that_cannot_fit_in_memory_is_refused_before_it_starts(monkeypatch):
    memory = psutil.virtual_memory()._replace(available=2**30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(pyvare.InputError, match="memory"):
        pyvare.vare(support.uniform(), "polynom(x, y, 5)", cells=4096)
