import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pyvare
from pyvare import Box, InputError, Mask, PointPattern, Polygon, Raster
from pyvare.data import screening
from pyvare.data.cover import ranges
from tests import support


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PointPattern([[0, 0], [np.nan, 0]], support.SQUARE), "1 of 2 .* NaN.*row 1"),
        (
            lambda: PointPattern([[0, 0], [0, 3], [4, 0]], support.SQUARE),
            "2 of 3 .* outside.*row 2",
        ),
        (lambda: PointPattern([[0.5, 0.5], [-0.1, 0]], support.HOLED), "1 of 2 .* outside"),
        (lambda: PointPattern(np.zeros((2, 5)), support.SQUARE), r"must be \(n, 2\)"),
        (lambda: PointPattern([["a", "b"]], support.SQUARE), "real numbers"),
        (lambda: PointPattern(pd.DataFrame({"x": [0], "y": "?"}), support.SQUARE), "read_points"),
        (lambda: PointPattern([[0, 0]], None), "window must be"),
        (lambda: PointPattern([[0, 0]], support.SQUARE, [1, 2]), "2 rows for 1 points"),
        (lambda: Box([0, 1], [0, 2]), "below upper"),
        (lambda: Box([0] * 65, [1] * 65), "limit of 64"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "Self-intersection"),
        (lambda: Polygon(shapely.Point(0, 0)), "a Point"),
        (lambda: Raster(np.zeros((3, 2)), [0, 1, 2], [0, 1]), "transpose"),
        (lambda: Raster(np.zeros((2, 3)), [0, 1, 3], [0, 1]), "evenly spaced"),
        (lambda: Mask(support.raster(lambda x, y: x)), "true and false"),
        (lambda: Mask(support.raster(lambda x, y: x > 2)), "empty"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_duplicates_are_kept_with_a_warning():
    with pytest.warns(pyvare.DuplicatePointsWarning, match="2 of 5"):
        pattern = PointPattern([[0, 0], [-0.0, 0], [0, 1], [1, 0], [1, 0]], support.SQUARE)
    assert len(pattern) == 5


@given(seed=st.integers(0, 1000), size=st.sampled_from([2, 300, 20_000]), digits=st.integers(0, 3))
def test_duplicates_are_counted_exactly(seed, size, digits):
    points = np.random.default_rng(seed).uniform(-1, 1, (size, 2)).round(digits)
    assert screening.count_duplicates(points) == size - len(set(map(tuple, points.tolist())))


def test_a_large_pattern_reports_its_duplicates_at_the_first_fit():
    points = np.random.default_rng(1).uniform(-1, 1, (300_000, 2))
    points[-1] = points[17]
    pattern = PointPattern(points, support.SQUARE)
    with pytest.warns(pyvare.DuplicatePointsWarning, match="1 of 300000"):
        pyvare.vare(pattern, "x")
    assert "1 of 300000" in str(pyvare.vare(pattern, "y").summary())


def test_a_shared_coordinate_is_no_duplicate():
    assert len(PointPattern([[0, 0], [0, 1], [1, 0]], support.SQUARE)) == 3


def test_a_pattern_does_not_follow_later_changes_to_its_array():
    coords = np.array([[0.1, 0.2]])
    pattern = PointPattern(coords, support.SQUARE)
    coords[0, 0] = 9
    assert pattern.coords[0, 0] == 0.1


@pytest.mark.parametrize("window", [support.HOLED, support.DISC])
@given(seed=st.integers(0, 1000))
def test_clipped_cells_match_shapely(window, seed):
    x, y = np.sort(np.random.default_rng(seed).uniform(-1.2, 1.2, (2, 6)))
    cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel()
    exact, (_, runs, cut) = shapely.intersection(cells, window.shape), window.cover([x, y])
    areas, parts = np.zeros(25), 5 * cut.row + cut.column
    whole = ranges(5 * runs.row + runs.start, runs.stop - runs.start)
    areas[whole], areas[parts] = shapely.area(cells[whole]), cut.volume
    np.testing.assert_allclose(areas, shapely.area(exact), 0, 1e-9)
    middles = shapely.get_coordinates(shapely.centroid(exact[parts]))
    np.testing.assert_allclose(cut.centroid, middles, 0, 1e-5)


def test_a_large_pattern_is_screened_as_shapely_would():
    points = np.random.default_rng(0).uniform(-1, 1, (60_000, 2))
    expected = shapely.intersects_xy(support.HOLED.shape, *points.T)
    np.testing.assert_array_equal(support.HOLED.contains(points), expected)


@given(x_step=st.sampled_from([1, -1]), y_step=st.sampled_from([1, -1]))
def test_the_order_of_rows_and_columns_does_not_matter(x_step, y_step):
    plain, points = support.raster(lambda x, y: x + 10 * y), support.uniform(50).coords
    turned = Raster(plain.values[::y_step, ::x_step], plain.x[::x_step], plain.y[::y_step])
    np.testing.assert_array_equal(turned.at(points), plain.at(points))
    np.testing.assert_allclose(plain.at(points), points @ [1, 10], 0, 0.02 + 0.25)


@pytest.mark.parametrize("window", support.WINDOWS.values())
def test_a_pattern_survives_pickling(window):
    marks = pd.DataFrame({"kind": pd.Categorical(["a"]), "size": [1.5]})
    copy = pickle.loads(pickle.dumps(PointPattern([[0.5, 0.5]], window, marks)))
    assert type(copy.window) is type(window)
    assert copy.window.shape.equals(window.shape)
    pd.testing.assert_frame_equal(copy.marks, marks)
