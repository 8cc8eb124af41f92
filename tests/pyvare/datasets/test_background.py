"""A background is checked as points are, and its noise counts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyvare
import pyvare.interop
from tests import support

WINDOW = support.SQUARE


def rows(coords):
    x, y = np.transpose(coords)
    soil = np.where(np.sin(9 * y) > 0, "clay", "sand")
    return pd.DataFrame(
        {"x": x, "y": y, "a": np.sin(4 * x), "soil": soil, "code": 1 + np.digitize(y, [-0.5, 0.5])}
    )


def records(seed=0):
    return rows(support.poisson(lambda x, y: np.sin(4 * x), WINDOW, 1200, 1, seed).coords)


def even(count=3000, seed=1):
    return rows(np.random.default_rng(seed).uniform(-1, 1, (count, 2)))


def fit(background, formula="a", points=None):
    pattern = pyvare.read_points(records() if points is None else points, WINDOW, crs="planar")
    return pyvare.mcle(pattern, formula, background=background)


def test_the_errors_grow_by_the_spread_of_the_estimate_over_backgrounds():
    fits = [fit(even(400, seed)) for seed in range(150)]
    centres = support.centres(80)
    exact = fit(rows(np.reshape(np.meshgrid(centres, centres), (2, -1)).T))
    added = np.mean([own.vcov().iloc[1, 1] for own in fits]) - exact.vcov().iloc[1, 1]
    # A variance from 150 draws errs by 12%.
    assert added == pytest.approx(np.var([own.theta["a"] for own in fits]), 0.35)
    assert_allclose(exact.se(), pyvare.mcle(exact.pattern, "sin(4 * x)").se(), 0.005)
    assert "Wald" in fits[0].drop1().facts["Statistic"]


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (even(500).assign(x=lambda own: own.x + 2.1, pa=0), "outside the window"),
        (records().assign(pa=1), "'pa' set"),
    ],
)
def test_rows_that_are_no_sample_of_the_window_are_dropped(extra, words):
    with pytest.warns(pyvare.PyvareWarning, match=words):
        found = fit(pd.concat([even().assign(pa=0), extra]))
    assert_allclose(found.coef(), fit(even()).coef())
    assert any(words in text for text in found.summary().warnings)


@pytest.mark.parametrize(
    ("background", "formula", "words"),
    [
        (even().query("y > 0"), "a", "points lie where background has no rows"),
        (pd.concat([even(), records()]), "a", "the points themselves"),
        (even().assign(a=lambda own: own.a * 0.8), "a", "same units"),
        (even().assign(a=lambda own: own.a.mask(own.index < 3, -9999)), "a", "no data"),
        (even().drop(columns="soil"), "a + soil", "taken as the type"),
    ],
)
def test_a_doubtful_background_is_warned_of(background, formula, words):
    with pytest.warns(pyvare.PyvareWarning, match=words):
        fit(background, formula)


def test_a_window_that_is_half_empty_is_warned_of():
    with pytest.warns(pyvare.AccuracyWarning, match="of the window empty"):
        fit(even().query("y > 0"), points=records().query("y > 0"))


def test_points_of_a_class_that_the_background_lacks_are_left_out():
    background = even().assign(code=lambda own: own.code.clip(upper=2))
    with pytest.warns(pyvare.MissingDataWarning, match="level that the background lacks"):
        found = fit(background, "factor(code)")
    assert_allclose(
        found.coef(), fit(background, "factor(code)", records().query("code < 3")).coef()
    )


@pytest.mark.parametrize(
    ("background", "words"),
    [
        (even().rename(columns={"a": "elev"}), "background has not: its columns are"),
        (even().assign(a=lambda own: own.a.map("{:.2f} m".format)), "'a' holds text"),
        (even().drop(columns=["x", "y"]), "with coordinates"),
    ],
)
def test_columns_that_do_not_match_are_refused(background, words):
    with pytest.raises(pyvare.InputError, match=words):
        fit(background)


def test_coordinates_alone_serve_beside_functions():
    pattern = pyvare.PointPattern(records()[["x", "y"]], WINDOW)
    for background in (even()[["x", "y"]], even()[["x", "y"]].to_numpy()):
        found = pyvare.mcle(pattern, "sin(4 * x)", background=background)
        assert_allclose(found.coef(), fit(even()).coef())


def test_a_target_group_s_species_are_types():
    both = pd.concat([records().assign(species="oak"), even(600).assign(species="ash")])
    found = fit(both, "species * a", both)
    assert found.theta["speciesoak:a"] == pytest.approx(1, abs=3 * found.se()["speciesoak:a"])
    assert list(pickle.loads(pickle.dumps(found)).count().index) == ["ash", "oak"]


@pytest.mark.parametrize("in_degrees", [True, False])
def test_a_sample_that_is_even_in_degrees_is_weighted_by_area(in_degrees):
    random, ends = np.random.default_rng(0), np.array([-75.0, -20.0])

    def by_area(count):
        return np.degrees(np.arcsin(random.uniform(*np.sin(np.radians(ends)), count)))

    def placed(lat):
        return pd.DataFrame({"lon": random.uniform(0, 30, len(lat)), "lat": lat, "cold": -lat})

    pattern = pyvare.read_points(placed(by_area(3000)), pyvare.Box([0, -75], [30, -20]))
    background = placed(random.uniform(*ends, 20_000) if in_degrees else by_area(20_000))
    with pyvare.interop.silenced() as heard:
        found = pickle.loads(pickle.dumps(pyvare.mcle(pattern, "cold", background=background)))
    assert len(heard) == in_degrees
    assert abs(found.tidy()["statistic"]["cold"]) < 3
    assert found.count()["estimate"] == pytest.approx(3000)
