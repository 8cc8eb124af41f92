import numpy as np
import pytest
import shapely
from scipy import optimize

import pyvare
from tests import support

DATA = {
    "a": support.raster(lambda x, y: np.sin(3 * x) * y, 20, 16),
    "soil": support.raster(
        lambda x, y: np.select([x > 0.3, y > 0], ["sand", "loam"], "clay"), 20, 16
    ),
    "people": support.raster(lambda x, y: 2 + x, 20, 16),
}


@pytest.mark.parametrize("window", support.WINDOWS.values(), ids=support.WINDOWS)
def test_it_is_a_poisson_regression_on_pixel_counts(window):
    pattern = support.uniform(4000, window)
    x, y = np.linspace(-1, 1, 21), np.linspace(-1, 1, 17)
    counts = np.histogram2d(*pattern.coords.T[::-1], [y, x])[0].ravel()
    pixels = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel()
    exposure = (
        shapely.area(shapely.intersection(pixels, window.shape)) * DATA["people"].values.ravel()
    )
    a, soil = DATA["a"].values.ravel(), DATA["soil"].values.ravel()
    z = np.column_stack([a**0, a, soil == 1, soil == 2, a * (soil == 1), a * (soil == 2)])
    expected = np.array([6.0, 0, 0, 0, 0, 0])
    for _ in range(25):
        mean = exposure * np.exp(z @ expected)
        expected += np.linalg.solve(information := z.T * mean @ z, z.T @ (counts - mean))
    fit = pyvare.mcle(pattern, "a * soil + offset(log(people))", DATA)
    assert list(fit.theta.index) == ["a", "soilloam", "soilsand", "a:soilloam", "a:soilsand"]
    np.testing.assert_allclose(fit.coef(), expected, 1e-6, 1e-9)
    np.testing.assert_allclose(fit.vcov(), np.linalg.inv(information), 1e-4, 1e-8)


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_a_trend_on_a_box_matches_the_closed_form(dimension):
    pattern = support.poisson(
        lambda x, *rest: 3 * x, pyvare.Box([0] * dimension, [1] * dimension), 9000, 3
    )
    mean = pattern.coords[:, 0].mean()
    slope = optimize.brentq(lambda t: 1 / -np.expm1(-t) - 1 / t - mean, 0.1, 9)
    fit = pyvare.mcle(pattern, "x")
    expected = [np.log(len(pattern) * slope / np.expm1(slope)), slope]
    assert (abs(fit.coef() - expected) < 0.02 * fit.se()).all()


@pytest.mark.parametrize("estimator", [pyvare.mcle, pyvare.vare])
def test_an_indicator_gives_the_ratio_of_densities(estimator):
    pattern, region = support.uniform(3000), support.HOLED
    inside = region.contains(pattern.coords).mean()
    expected = np.log(inside / region.volume * (4 - region.volume) / (1 - inside))
    fit = estimator(pattern, "zone", {"zone": region})
    # The region is clipped exactly, so only Newton's last step is left.
    assert abs(fit.theta["zoneTRUE"] - expected) < 1e-3 * fit.se().iloc[1]


def test_rasters_on_differing_grids_are_integrated_exactly():
    coarse = support.raster(lambda x, y: np.sin(3 * y), 3, 5)
    repeated = pyvare.Raster(
        np.kron(coarse.values, np.ones((16, 20))), support.centres(60), support.centres(80)
    )
    fits = [
        pyvare.mcle(support.uniform(), "a + b", DATA | {"b": b}).coef() for b in (coarse, repeated)
    ]
    np.testing.assert_allclose(*fits, 1e-10)


def test_dummy_points_replace_the_integral():
    pattern, line = support.waves(), support.centres(20)
    nodes = np.column_stack([np.tile(line, 20), np.repeat(line, 20)])
    grid = pyvare.mcle(pattern, support.WAVES, dummy="grid", n_dummy=400)
    np.testing.assert_allclose(grid.coef(), pyvare.mcle(pattern, support.WAVES, dummy=nodes).coef())
    fitted = np.average(np.sin(4 * np.pi * nodes), axis=0, weights=grid.predict(nodes))
    np.testing.assert_allclose(fitted, np.sin(4 * np.pi * pattern.coords).mean(axis=0))
    first, again, other = (
        pyvare.mcle(pattern, "x", dummy="random", seed=s).theta.item() for s in (1, 1, 2)
    )
    assert first == again != other


def test_a_model_without_slopes_gives_the_mean_density():
    pattern = support.uniform(300, support.HOLED)
    for estimator in (pyvare.mcle, pyvare.vare):
        fit = estimator(pattern, "1")
        assert fit.coef().item() == pytest.approx(np.log(len(pattern) / support.HOLED.volume))
        assert fit.se().item() == pytest.approx(len(pattern) ** -0.5)


def test_points_in_a_small_part_of_the_window_are_found():
    coords = np.random.default_rng(0).normal(0.3, 0.01, (500, 2))
    pattern = pyvare.PointPattern(coords, support.SQUARE)
    fit = pyvare.mcle(pattern, "x + y + I(x^2) + I(y^2)")
    np.testing.assert_allclose(fit.theta.iloc[2:], -0.5 / coords.var(axis=0), 2e-3)
