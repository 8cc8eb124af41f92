"""Readers give their libraries no cause to warn, and so need no filters."""

import numpy as np
import pytest
import rasterio
import rdata
import xarray

import pyvare

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::pandas.errors.DtypeWarning")
PLOT = pyvare.Box([0, 0], [10**6, 10])


@pytest.mark.filterwarnings("error::pandas.errors.ParserWarning")
def test_a_first_row_that_is_too_long(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("x,y\n1,2,,,\n3,4\n")
    assert pyvare.read_points(path, PLOT).coords.tolist() == [[1, 2], [3, 4]]
    path.write_text("x,y\n1,2,,5\n3,4\n")
    with pytest.raises(pyvare.InputError, match="row 2 has 4 cells"):
        pyvare.read_points(path, PLOT)


def test_a_mark_that_turns_to_text_far_down(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("x,y,tag\n" + "".join(f"{k},1,7\n" for k in range(300_000)) + "0,2,7b\n")
    assert set(pyvare.read_points(path, PLOT).marks["tag"]) == {"7", "7b"}


@pytest.mark.parametrize("write", [rdata.write_rds, rdata.write_rda])
@pytest.mark.parametrize("name", ["plot.rds", "plot.RData"])
def test_an_r_file_under_either_name(tmp_path, write, name):
    write(tmp_path / name, {"width": 20.0})
    assert pyvare.read_r(tmp_path / name, "width") == 20


def test_a_netcdf_file_of_several_variables(tmp_path):
    layers = dict.fromkeys(["rain", "heat"], (("lat", "lon"), np.ones((2, 3))))
    axes = {
        "lat": ("lat", [1.0, 2], {"units": "degrees_north"}),
        "lon": ("lon", [1.0, 2, 3], {"units": "degrees_east"}),
    }
    xarray.Dataset(layers, axes).to_netcdf(tmp_path / "climate.nc", engine="scipy")
    assert set(pyvare.read_rasters(tmp_path / "climate.nc")) == {"rain", "heat"}


def test_a_raster_without_a_place_is_refused(tmp_path):
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        rasterio.open(tmp_path / "photo.tif", "w", "GTiff", 3, 2, 1, dtype="uint8").close()
    with pytest.raises(pyvare.InputError, match="no georeferencing"):
        pyvare.read_raster(tmp_path / "photo.tif")
