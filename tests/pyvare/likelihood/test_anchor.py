"""One pass over many pixels gives what Newton's method gives with as many as it needs."""

import numpy as np
import pytest
from scipy import special

import pyvare

SIDE = 800


@pytest.mark.parametrize("count", [300, 200_000])
@pytest.mark.parametrize("tail", ["normal", "heavy"])
def test_against_every_pixel(count, tail):
    random = np.random.default_rng(count)
    a = random.normal(size=SIDE**2) if tail == "normal" else random.exponential(size=SIDE**2)
    b, rare = random.normal(size=SIDE**2) + a, random.random(SIDE**2) < 0.004
    z = np.array([a, b, rare], float)
    theta = np.array([0.9, -0.2, 2])
    pixel = random.choice(SIDE**2, count, p=special.softmax(theta @ z))
    for _ in range(10):
        shares = special.softmax(theta @ z)
        information = count * np.cov(z, aweights=shares, ddof=0)
        theta += np.linalg.solve(information, z[:, pixel].sum(axis=1) - count * z @ shares)
    expected = [np.log(count) - special.logsumexp(theta @ z), *theta]

    centres = np.arange(SIDE) + 0.5
    data = {
        k: pyvare.Raster(v.reshape(SIDE, SIDE), centres, centres)
        for k, v in zip("abc", (a, b, rare), strict=True)
    }
    points = np.column_stack([pixel % SIDE, pixel // SIDE]) + random.uniform(0.01, 0.99, (count, 2))
    fit = pyvare.mcle(
        pyvare.PointPattern(points, pyvare.Box([0, 0], [SIDE, SIDE])), "a + b + c", data
    )
    assert np.abs((fit.coef() - expected) / fit.se()).max() < 0.03
    np.testing.assert_allclose(fit.se()[1:], np.linalg.inv(information).diagonal() ** 0.5, 0.01)
