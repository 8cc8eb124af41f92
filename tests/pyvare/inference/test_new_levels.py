"""Scenarios whose class codes are new, or come as categories."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyvare

COVER = pyvare.Raster([[10, 20, 30]], [5, 15, 25], [5], step=(10, 10))
COUNTS = [100, 200, 400]


def fit(formula):
    points = np.random.default_rng(0).uniform(0, 10, (700, 2))
    points[:, 0] += np.repeat([0, 10, 20], COUNTS)
    pattern = pyvare.PointPattern(points, pyvare.Box([0, 0], [30, 10]))
    return pyvare.mcle(pattern, formula, {"lc": COVER})


def test_categories_that_are_codes():
    table = pd.DataFrame({"lc": pd.Categorical([30, 20, 10])})
    assert_allclose(fit("factor(lc)").predict(table) * 100, COUNTS[::-1], 1e-5)


def test_a_random_effect_whose_levels_are_all_new():
    random = fit("s(lc, bs='re')")
    with pytest.warns(pyvare.PyvareWarning, match="Every level"):
        random.predict(data={"lc": COVER.like(values=[[1, 2, 3]])})
    with pytest.warns(pyvare.PyvareWarning, match="Every level"):
        random.predict(pd.DataFrame({"lc": [1, 2]}))
    partly = random.predict(data={"lc": COVER.like(values=[[10, 2, 30]])})
    assert_allclose(partly.at([[15, 5]]), random.predict(pd.DataFrame({"lc": [2]})))


def test_a_new_level_is_not_said_to_lie_outside():
    with pytest.warns(pyvare.MissingDataWarning) as heard:
        fit("factor(lc)").predict([[5, 5], [15, 5]], data={"lc": COVER.like(values=[[10, 2, 30]])})
    assert ["never saw" in str(own.message) for own in heard] == [True]
