import numpy as np
import pytest
import shapely

import pyvare
from tests import support


def _holed(where):
    return {
        "a": support.raster(lambda x, y: np.where(where(x, y), np.nan, np.sin(3 * x) + y), 40, 40)
    }


def test_gaps_along_the_edge_are_filled():
    pattern, data = support.uniform(3000), _holed(lambda x, y: x > 0.95)
    filled = data["a"].values.copy()
    filled[:, -1] = filled[:, -2]
    fit = pyvare.mcle(pattern, "a", data)
    by_hand = pyvare.mcle(pattern, "a", {"a": pyvare.Raster(filled, data["a"].x, data["a"].y)})
    np.testing.assert_allclose(fit.coef(), by_hand.coef(), 1e-10)
    assert "40 missing pixels" in str(fit.summary())


@pytest.mark.parametrize("code", [np.int16(-32768), np.float64(-9999), np.float32(-3.4e38), 1e37])
def test_an_undeclared_code_for_no_data_is_doubted_within_the_window(code):
    data = {"a": support.raster(lambda x, y: np.where(x + y > 1.7, code, np.round(9 * x)))}
    with pytest.warns(pyvare.MissingDataWarning, match="'a' holds .* often means 'no data'"):
        pyvare.mcle(support.uniform(3000), "I(a > 0)", data)
    assert not pyvare.mcle(support.uniform(3000, support.DISC), "a", data).summary().warnings


@pytest.mark.parametrize("test", ["gradient", "div", "reweighted"])
def test_a_large_gap_leaves_the_window(test):
    pattern, data = support.uniform(3000), _holed(lambda x, y: (abs(x) < 0.3) & (abs(y) < 0.2))
    rest = pyvare.Polygon(support.SQUARE.shape.difference(shapely.box(-0.3, -0.2, 0.3, 0.2)))
    kept = pattern.coords[rest.contains(pattern.coords)]
    with pytest.warns(
        pyvare.MissingDataWarning, match=f"0.24, 6% .* {len(pattern) - len(kept)} of"
    ):
        fit = pyvare.vare(pattern, "a", data, test=test)
    by_hand = pyvare.vare(pyvare.PointPattern(kept, rest), "a", data, test=test)
    np.testing.assert_allclose(fit.coef(), by_hand.coef(), 1e-6)
    assert np.isnan(fit.predict().at([[0, 0]])).all()
    with pytest.raises(pyvare.InputError, match="missing='remove'"):
        pyvare.vare(pattern, "a", data, test=test, missing="raise")


def test_a_raster_that_covers_half_the_window_loses_the_rest():
    half = pyvare.Raster(
        np.random.default_rng(0).random((20, 10)), support.centres(10, -1, 0), support.centres(20)
    )
    with pytest.warns(pyvare.MissingDataWarning, match="50%"):
        pyvare.mcle(support.uniform(), "a", {"a": half})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"a": pyvare.Raster(np.eye(3), [10, 11, 12], [0, 1, 2])}, "misses the window"),
        (_holed(lambda x, y: x < 2), "NaN there"),
        ({"a": np.zeros((4, 4))}, "pixel centres"),
        ({"a": lambda x: x}, "must take 2"),
    ],
)
def test_unusable_covariates_are_refused(data, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.vare(support.uniform(), "a", data)


def test_layers_in_differing_systems_are_refused():
    data = {"a": support.raster(np.add, crs=32617), "b": support.raster(np.subtract, crs=32618)}
    with pytest.raises(pyvare.InputError, match="32617.*32618"):
        pyvare.vare(support.uniform(), "a + b", data)
