"""Log-likelihoods and deviances where the integral is not exact, against closed forms."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import optimize

import pyvare

SIDE, SQUARE = 600, pyvare.Box([0, 0], [1, 1])
EDGES, RANDOM = np.linspace(0, 1, SIDE + 1), np.random.default_rng(0)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
A, B = RANDOM.normal(size=(SIDE, SIDE)), RANDOM.normal(size=(SIDE // 2, SIDE // 2))
DATA = {"a": pyvare.Raster(A, CENTRES, CENTRES), "b": pyvare.Raster(B, EDGES[1::2], EDGES[1::2])}


def exact(points, in_x, column_integrals, names):
    """The highest log-likelihood of some rasters and one term in x, and its slopes."""
    layers = {"a": A, "b": B.repeat(2, 0).repeat(2, 1)}
    means = [*(DATA[name].at(points).mean() for name in names), in_x(points[:, 0]).mean()]

    def loss(slopes):
        logs = sum((own * layers[k] for own, k in zip(slopes, names, strict=False)), 0 * A)
        return np.log(np.exp(logs).mean(axis=0) @ column_integrals(slopes[-1])) - slopes @ means

    start, options = [*np.zeros(len(names)), -0.3], {"xtol": 1e-7, "ftol": 1e-13}
    bounds = [(-1, 1)] * len(names) + [(-0.9 if in_x(0.7) < 0 else -30, -0.01)]
    best = optimize.minimize(loss, start, method="Powell", bounds=bounds, options=options)
    return len(points) * (np.log(len(points)) - 1 - best.fun), best.x


def test_fits_on_different_nodes_have_the_exact_deviance():
    x = -np.log1p(RANDOM.random(100_000) * np.expm1(-10)) / 10
    pattern = pyvare.PointPattern(np.c_[x, RANDOM.random(len(x))], SQUARE)
    small, large = (pyvare.vare(pattern, formula, DATA) for formula in ("a + x", "a + b + x"))
    lower, upper = (
        exact(pattern.coords, np.asarray, lambda t: np.diff(np.exp(t * EDGES)) / t, names)[0]
        for names in ("a", "ab")
    )
    deviance = pyvare.anova(small, large).table["statistic"].iloc[1]
    assert deviance == pytest.approx(2 * (upper - lower), abs=0.2)
    assert large.importance().table["loss"]["b"] == pytest.approx(upper - lower, abs=0.1)


@pytest.mark.parametrize("power", [-0.3, -0.6])
def test_a_pole_beside_fine_pixels(power):
    def primitive(x, power):
        return np.sign(x - 0.5) * np.abs(x - 0.5) ** (power + 1) / (power + 1)

    d = RANDOM.random(3000) ** (1 / (power + 1)) / 2
    points = np.c_[0.5 + d * RANDOM.choice([-1, 1], len(d)), RANDOM.random(len(d))]
    data = DATA | {"d": pyvare.distance_to(shapely.LineString([(0.5, -1), (0.5, 2)]))}
    fit = pyvare.vare(pyvare.PointPattern(points, SQUARE), "a + log(d)", data)
    (lower, _), (upper, slopes) = (
        exact(points, lambda x: np.log(abs(x - 0.5)), lambda t: np.diff(primitive(EDGES, t)), names)
        for names in ("", "a")
    )
    assert_allclose((fit.theta - slopes) / fit.se().iloc[1:], 0, atol=0.1)
    # The fit's own nodes would err by about 0.04 √3000 = 2.
    assert fit.loglik() == pytest.approx(upper, abs=0.6)
    assert fit.drop1().table["statistic"]["a"] == pytest.approx(2 * (upper - lower), abs=0.2)
