"""CF's flags name a raster's classes, in a file and in xarray alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from pyvare import read_raster

CODES = np.array([[10, 20, 30], [30, 30, 10]], "int16")
FLAGS = {"flag_values": np.array([30, 10, 20], "int16"), "flag_meanings": "urban forest grass"}
CENTRES = [[x, y] for y in (0, 1) for x in (0, 1, 2)]


def array(values, **attributes):
    return xr.DataArray(values, {"y": [0, 1], "x": [0, 1, 2]}, ("y", "x"), "lc", attributes)


@pytest.fixture(params=["file", "opened", "array"])
def read(request, tmp_path):
    def read(own):
        own.to_netcdf(path := tmp_path / "a.nc", engine="scipy")
        if request.param == "opened":
            return read_raster(xr.load_dataarray(path))
        return read_raster(path if request.param == "file" else own)

    return read


def test_an_array_without_attributes_has_its_place(read):
    assert_array_equal(read(array(CODES)).at(CENTRES), CODES.ravel())


def test_flags_are_levels_and_codes(read):
    raster = read(array(CODES, **FLAGS, _FillValue=np.int16(20)))
    assert (raster.levels, raster.codes) == (("forest", "grass", "urban"), (10, 20, 30))
    assert_array_equal(raster.at(CENTRES), [0, np.nan, 2, 2, 2, 0])


def test_each_date_has_the_classes(read):
    dated = array(CODES, **FLAGS).expand_dims(time=pd.date_range("2020", periods=2, freq="YS"))
    dated["time"].encoding["dtype"] = "float64"  # An old xarray overflows on its own int32.
    assert [own.levels for own in read(dated).values()] == [("forest", "grass", "urban")] * 2


def test_unsigned_bytes_in_the_classic_format(read):
    flags = {"flag_values": np.uint8([10, 210]).view("i1"), "flag_meanings": "crop water"}
    stored = np.where(CODES == 10, 10, 210).astype("u1").view("i1")
    raster = read(array(stored, **flags, _Unsigned="true"))
    assert (raster.levels, raster.codes) == (("crop", "water"), (10, 210))


@pytest.mark.parametrize(
    ("values", "extra"),
    [(CODES / 4, {}), (np.arange(5.0, 11).reshape(2, 3), {}), (CODES, {"flag_masks": [1, 2, 4]})],
)
def test_numbers_and_bit_fields_stay_numbers(read, values, extra):
    assert_array_equal(read(array(values, **FLAGS, **extra)).at(CENTRES), values.ravel())
