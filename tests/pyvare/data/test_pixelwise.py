"""Arithmetic on rasters keeps their grid, CRS and gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyvare
from tests import support

VALUES = np.array([[1.0, np.nan, 400], [700, 0, 25]])
RAIN = pyvare.Raster(VALUES, [0, 10, 20], [5, 0], crs=32617)
SMALL = pyvare.Raster(np.array([[200, 100, 3], [4, 5, 6]], np.uint8), [0, 10, 20], [0, 5])
GAP = 0 * VALUES


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: RAIN / 100, VALUES / 100),
        (lambda: 2 - RAIN**2, 2 - VALUES**2),
        (lambda: np.float32(3) * -RAIN, -3 * VALUES),
        (lambda: RAIN**0, 1 + GAP),
        (lambda: np.log1p(RAIN), np.log1p(VALUES)),
        (lambda: RAIN + (SMALL + SMALL), np.add(VALUES, [[8, 10, 12], [400, 200, 6]])),
        (lambda: RAIN > 300, (VALUES > 300) + GAP),
        (lambda: (RAIN > 0) & ~(RAIN >= 400), [[1, np.nan, 0], [0, 0, 1]]),
        (lambda: RAIN == 0, (VALUES == 0) + GAP),
        (lambda: np.where(RAIN > 300, 1, RAIN), [[1, np.nan, 1], [1, 0, 25]]),
        (lambda: np.where(np.isnan(RAIN), -1, RAIN), np.nan_to_num(VALUES, nan=-1)),
        (lambda: np.clip(RAIN, 1, 30), VALUES.clip(1, 30)),
        (
            lambda: (RAIN - np.nanmean(RAIN)) / np.nanstd(RAIN),
            (VALUES - np.nanmean(VALUES)) / np.nanstd(VALUES),
        ),
    ],
)
def test_each_pixel_is_worked_out(make, expected):
    found = pickle.loads(pickle.dumps(make()))
    assert_array_equal(found.values, expected)
    assert (found.crs, found.axes, list(found.y)) == (RAIN.crs, RAIN.axes, [5, 0])


def test_rasters_stay_hashable_and_equal_only_themselves():
    twin = RAIN.like()
    assert (RAIN == RAIN, twin == RAIN, twin != RAIN) == (True, False, True)
    assert len({RAIN, twin, RAIN}) == 2
    assert RAIN not in [1.0, "rain", None]
    rain = RAIN
    rain += 1
    assert_array_equal(RAIN.values, VALUES)


def test_classes_are_compared_but_not_added():
    soil = pyvare.Raster([["clay", "sand"], ["sand", None]], [0, 1], [0, 1])
    assert_array_equal((soil == "sand").values, [[0, 1], [1, np.nan]])
    with pytest.raises(pyvare.InputError, match="classes"):
        soil + 1


@pytest.mark.parametrize(
    "other", [RAIN.like(x=RAIN.x + 1), RAIN.like(crs=32618), support.raster(np.add)]
)
def test_other_grids_are_refused(other):
    with pytest.raises(pyvare.InputError, match=r"different grids|CRS"):
        RAIN + other


def test_a_comparison_serves_as_a_covariate_and_a_subset():
    a, pattern = support.raster(lambda x, y: np.round(3 * x)), support.waves()
    for ours, text in ((a > 0, "a > 0"), (a == 1, "a == 1")):
        expected = pyvare.vare(pattern, f"I({text})", {"a": a}).coef().to_numpy()
        np.testing.assert_allclose(pyvare.vare(pattern, "b", {"b": ours}).coef(), expected)
        expected = pyvare.vare(pattern, "1", {"a": a}, subset=text).coef()
        np.testing.assert_allclose(pyvare.vare(pattern, "1", subset=ours).coef(), expected)


def test_a_comparison_is_neither_true_nor_false():
    soil = pyvare.Raster([["clay", "sand"], ["sand", None]], [0, 1], [0, 1])
    for slip in (lambda: 1 < RAIN < 500, lambda: soil == "clay" and soil == "sand"):
        with pytest.raises(pyvare.InputError, match="with & and |"):
            slip()
    assert bool(RAIN)


def test_classes_are_compared_by_name():
    soil = pyvare.Raster([["clay", "sand"], ["sand", None]], [0, 1], [0, 1])
    other = pyvare.Raster([[1, 0], [1, 1]], [0, 1], [0, 1], levels=["sand", "clay"])
    assert_array_equal(np.equal(soil, other).values, [[1, 1], [0, np.nan]])
    assert_array_equal(np.isin(soil, ["clay"]).values, [[1, 0], [0, np.nan]])
    with pytest.warns(pyvare.AccuracyWarning, match="no class 'Clay'"):
        assert_array_equal((soil == "Clay").values, [[0, 0], [0, np.nan]])


def test_rounding_works_and_a_series_is_refused():
    assert_array_equal(round(RAIN / 7, 1).values, (VALUES / 7).round(1))
    with pytest.raises(pyvare.InputError, match="in the formula"):
        RAIN * pd.Series([1, 2, 3])
