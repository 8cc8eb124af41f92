import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pyvare
from tests import support
from validation.studies import regions

ESTIMATORS = [pyvare.vare, pyvare.mcle, pyvare.quasi]


@pytest.mark.parametrize("seed", range(4))
def test_scattered_plots_are_integrated_plot_by_plot(seed):
    # In standard errors, the bound to which cells are refined.
    assert max(regions.on_plots(seed)) < 0.02


def test_thousands_of_holes_are_taken_out_exactly():
    line = support.centres(45)
    holes = shapely.buffer(
        shapely.points(np.reshape(np.meshgrid(line, line), (2, -1)).T), 0.01, quad_segs=2
    )
    window = pyvare.Polygon(
        shapely.Polygon(support.SQUARE.shape.exterior, [h.exterior for h in holes])
    )
    pattern, east = support.uniform(3000, window), support.raster(lambda x, y: x > 0.2)
    area = window.shape.intersection(shapely.box(0.2, -1, 1, 1)).area
    density = np.exp(pyvare.vare(pattern, "east", {"east": east}).coef().sum())
    assert density == pytest.approx((pattern.coords[:, 0] > 0.2).sum() / area, 1e-5)


def test_maps_and_simulations_reach_plots_that_are_smaller_than_a_pixel():
    corners = np.array([[0.0, 0], [1e5, 3e4], [4e4, 1e5]])
    window = pyvare.Polygon(shapely.union_all(shapely.box(*corners.T, *(corners + 10).T)))
    points = np.repeat(corners, 100, axis=0) + 10 * np.random.default_rng(0).random((300, 2))
    fit = pyvare.vare(pyvare.PointPattern(points, window), "1")
    np.testing.assert_allclose(fit.predict().at(corners + 5), 1)
    support.assert_mean([len(fit.simulate(seed)) for seed in range(20)], 300)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_where_nobody_lives_the_intensity_is_zero(estimator):
    people = {"people": support.raster(lambda x, y: np.where(x < 0, 0, 5.0))}
    pattern = support.poisson(lambda x, y: np.where(x < 0, -np.inf, 0), support.SQUARE, 900, 0)
    fit = estimator(pattern, "offset(log(people))", people)
    assert fit.predict([[-0.5, 0], [0.5, 0]]) == pytest.approx([0, len(pattern) / 2])
    with pytest.raises(pyvare.InputError, match="point"):
        estimator(support.uniform(), "offset(log(people))", people)


@pytest.mark.parametrize(
    "subset", ["x > 0.2", pyvare.Box([0.2, -1], [1, 1]), support.raster(lambda x, y: x > 0.2)]
)
def test_a_subset_is_a_smaller_window(subset):
    pattern = support.waves()
    part = pattern.coords[pattern.coords[:, 0] > 0.2]
    alone = pyvare.vare(pyvare.PointPattern(part, pyvare.Box([0.2, -1], [1, 1])), support.WAVES)
    fit = pyvare.vare(pattern, support.WAVES, subset=subset)
    # Each of the two integrals may err by 0.02 standard errors.
    assert ((fit.coef() - alone.coef()).abs() < 0.04 * alone.se()).all()


@given(st.floats(-1e6, 1e6), st.floats(-3, 3))
def test_the_default_is_blind_to_origin_and_unit(shift, power):
    pattern, unit = support.waves(support.HOLED, 3000), 10.0**power
    moved = shapely.transform(support.HOLED.shape, lambda u: (u + shift) * unit)
    other = pyvare.PointPattern((pattern.coords + shift) * unit, pyvare.Polygon(moved))
    fit = pyvare.vare(pattern, "x + y")
    assert (
        (pyvare.vare(other, "x + y").theta * unit - fit.theta).abs() < 0.03 * fit.se()[1:]
    ).all()


def test_a_fit_does_not_change_when_a_variable_of_its_function_does():
    speed = 4 * np.pi
    # np.array keeps the first from being traced, and np.vectorize hides the variable of the second.
    waves = lambda x, y: np.sin(speed * np.array(x)), np.vectorize(lambda x, y: np.sin(speed * x))
    frozen, hidden = (pyvare.vare(support.waves(), "wave", {"wave": wave}) for wave in waves)
    expected, speed = np.exp(frozen.coef() @ [1, np.sin(speed * 0.1)]), 3.0
    assert frozen.predict([[0.1, 0]]) == pytest.approx(expected)
    with pytest.raises(pyvare.InputError, match="no longer gives"):
        hidden.predict([[0.1, 0]])


def test_the_reweighted_test_takes_plots_that_lie_far_apart():
    corners = np.array([[0, 0], [5e4, 1e4], [2e4, 9e4], [7e4, 7e4]])
    window = pyvare.Polygon(shapely.union_all(shapely.box(*corners.T, *(corners + 20).T)))
    points = np.repeat(corners, 100, axis=0) + 20 * np.random.default_rng(0).random((400, 2))
    pattern = pyvare.PointPattern(points, window)
    support.assert_recovers(pyvare.vare(pattern, "x + y", test="reweighted"), [0, 0])
