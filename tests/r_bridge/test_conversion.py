import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyvare
import r_bridge
from r_bridge import to_python, to_r
from tests import support

pytestmark = pytest.mark.r


def _changed(r, objects, there=to_python):
    texts = {
        name: r["differences"](item, to_r(there(item)))[0]
        for name, item in zip(objects.do_slot("names"), objects, strict=True)
    }
    return {name: text for name, text in texts.items() if text}


@pytest.mark.filterwarnings("ignore::pyvare.DuplicatePointsWarning")
def test_every_pattern_and_image_of_spatstat_data_comes_back_unchanged(r):
    objects = r["spatial_data_sets"]()
    assert len(objects) > 200
    assert _changed(r, objects) == {}


def test_awkward_objects_come_back_unchanged(r):
    assert _changed(r, r["awkward_objects"]()) == {}


def test_files_give_what_a_live_r_gives(r, tmp_path):
    from rpy2 import robjects

    def through_a_file(item):
        robjects.baseenv["saveRDS"](item, str(tmp_path / "item.rds"))
        return pyvare.read_r(tmp_path / "item.rds")

    # A file's ppx loses the names of its coordinates, which only the bridge remembers.
    assert set(_changed(r, r["awkward_objects"](), through_a_file)) == {"ppx"}


def test_marks_get_the_matching_pandas_types(r):
    marks = to_python(r["awkward_objects"]())["table"].marks
    assert marks.iloc[1].isna().tolist() == [True] * 5 + [False, True, True, False]
    assert marks.loc["r", "text"] == "NA"
    assert marks.loc["p", "day"] == pd.Timestamp("1969-07-20")
    assert marks.loc["p", "time"] == pd.Timestamp("2020-03-29 10:00:01.5", tz="UTC")
    assert list(marks["kind"].cat.categories) == ["b", "a", "unused"]


def test_python_s_marks_make_the_trip():
    marks = pd.DataFrame(
        {
            "id": [2**40, 1],
            "count": pd.array([None, 3], "Int64"),
            "note": ['"); stop("ran', None],
            "day": [datetime.date(2020, 2, 29), None],
            "flag": [True, False],
        }
    )
    back = to_python(to_r(pyvare.PointPattern([[0, 0], [1, 1]], support.SQUARE, marks))).marks
    assert back.iloc[0].tolist() == [
        2**40,
        pd.NA,
        marks["note"][0],
        pd.Timestamp("2020-02-29"),
        True,
    ]
    assert back.iloc[1].isna().tolist() == [False, False, True, True, False]


@given(rows=st.integers(2, 6), columns=st.integers(2, 6), up=st.booleans(), right=st.booleans())
def test_r_reads_a_raster_as_python_does(r, rows, columns, up, right):
    x, y = (
        support.centres(columns)[:: 1 if right else -1],
        support.centres(rows)[:: 1 if up else -1],
    )
    raster, points = pyvare.Raster(x + 10 * y[:, None], x, y), support.uniform(30).coords
    image = to_r(raster)
    np.testing.assert_array_equal(r["read_image"](image, *map(to_r, points.T)), raster.at(points))
    np.testing.assert_array_equal(to_python(image).at(points), raster.at(points))


@pytest.mark.parametrize("shape", [support.HOLED.shape, support.HOLED.shape.reverse()])
def test_a_polygon_may_be_wound_either_way(r, shape):
    window = to_r(pyvare.Polygon(shape))
    assert r["window_area"](window)[0] == pytest.approx(shape.area)
    assert to_python(window).shape.equals(shape)


@pytest.mark.parametrize("dimension", [1, 3, 5])
def test_patterns_in_other_dimensions_make_the_trip(dimension):
    pattern = support.uniform(20, pyvare.Box([0] * dimension, range(1, dimension + 1)))
    back = to_python(to_r(pattern))
    np.testing.assert_array_equal(back.coords, pattern.coords)
    assert back.window == pattern.window


def test_an_unsupported_class_is_named_with_a_way_forward(r):
    objects = r["unsupported_objects"]()
    for name, item in zip(objects.do_slot("names"), objects, strict=True):
        with pytest.raises(pyvare.InputError, match=f"'{name}' is not supported. .*X"):
            to_python(item)


def test_r_objects_are_taken_as_they_are(r, bei):
    pattern, data = r["bei_objects"]()
    expected = pyvare.vare(*bei).theta
    for covariates in (data, {"elev": data[0], "grad": data[1]}):
        pd.testing.assert_series_equal(
            pyvare.vare(pattern, "elev + grad", covariates).theta, expected
        )


def test_an_unknown_data_set_lists_the_known():
    with pytest.raises(r_bridge.RError, match="no data set 'be'.*bei.extra"):
        r_bridge.dataset("be")


_NOTEBOOK = """
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for cell in [
    "%load_ext rpy2.ipython",
    "import r_bridge; trees = r_bridge.dataset('bei'); elev = "
    "r_bridge.dataset('bei.extra')['elev']",
    "%%R -c r_bridge.converter -i trees,elev -o west,high\\nwest <- trees[trees$x < 100]; high <- "
    "elev > 140",
]:
    shell.run_cell(cell).raise_error()
variables = shell.user_ns
assert len(variables["west"]) == (variables["trees"].coords[:, 0] < 100).sum()
assert (variables["high"].values == (variables["elev"].values > 140)).all()
"""


def test_ipython_s_magic_carries_patterns_and_rasters(tmp_path):
    run = support.python("-c", _NOTEBOOK, cwd=tmp_path, IPYTHONDIR=str(tmp_path))
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_data_set_keeps_what_cannot_be_converted_as_an_r_object():
    murchison = r_bridge.dataset("murchison")
    assert len(murchison["gold"]) == 255
    assert isinstance(murchison["greenstone"], pyvare.Polygon)
    assert "psp" in murchison["faults"].rclass
