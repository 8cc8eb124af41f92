"""NetCDF files and xarray's objects follow the CF conventions, and agree with each other."""

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

from pyvare import InputError, MissingDataWarning, read_raster
from pyvare.data.hooks import adapt

LON, LAT = 10.5 + np.arange(6), 40.5 + np.arange(6)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
AXES = {"lat": (LAT, NORTH), "lon": (LON, EAST)}


@pytest.fixture(params=["file", "decoded", "undecoded"])
def read(request, tmp_path):
    def read(axes, values, mapping=None, **attributes):
        with netcdf_file(path := tmp_path / "a.nc", "w") as file:
            for name, (centres, own) in axes.items():
                file.createDimension(name, len(centres))
                axis = file.createVariable(name, centres.dtype, (name,))
                axis[:] = centres
                axis._attributes.update(own)
            variable = file.createVariable("v", values.dtype, tuple(axes))
            variable[:] = values
            variable._attributes.update(attributes)
            if mapping:
                variable.grid_mapping = "map"
                own = file.createVariable("map", "i", ())
                own.data[...] = 0
                own._attributes.update(mapping)
        if request.param == "file":
            return read_raster(path, "v")
        with xr.open_dataset(path, mask_and_scale=request.param == "decoded") as dataset:
            return adapt(adapt(dataset.load())["v"])

    return read


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ({"units": "degree_E"}, {"units": "degreesN"}),
        ({"standard_name": "longitude"}, {"standard_name": "latitude"}),
        (EAST | {"actual_range": np.array([0.0, 360])}, NORTH),
    ],
)
def test_a_square_grid_with_longitude_first(read, x, y):
    raster = read({"a": (LON, x), "b": (LAT[::-1], y)}, 100 * LON[:, None] + LAT[::-1])
    assert raster.crs == "EPSG:4326"
    assert_array_equal(raster.at([[11.4, 44.6], [15.9, 40.1]]), [1194.5, 1590.5])


@pytest.mark.parametrize("order", ["lon lat time", "lat time lon", "time lon lat"])
def test_time_may_be_any_dimension(read, order):
    axes = AXES | {"time": (np.arange(3.0), {"units": "days since 2000-01-01"})}
    axes = {name: axes[name] for name in order.split()}
    at = dict(
        zip(axes, np.meshgrid(*(own for own, _ in axes.values()), indexing="ij"), strict=True)
    )
    layers = read(axes, 1e4 * at["time"] + 100 * at["lon"] + at["lat"])
    seen = {when.day: own.at([[11.4, 44.6]])[0] for when, own in layers.items()}
    assert seen == {1: 1194.5, 2: 11194.5, 3: 21194.5}


@pytest.mark.parametrize(
    "lat",
    [
        np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0])),
        np.array([60, 50, 47, 45.5, 45, 41.3]),
        np.degrees(np.arcsin(np.linspace(-0.95, 0.95, 20))),
    ],
)
def test_an_uneven_axis_keeps_its_cells(read, lat):
    raster = read(AXES | {"lat": (lat, NORTH)}, lat[:, None] + 0 * LON)
    for share, nearest in ((0.45, lat[:-1]), (0.55, lat[1:])):
        places = lat[:-1] + share * np.diff(lat)
        assert_array_equal(raster.at(np.c_[0 * places + 12, places]), nearest)


def test_counts_in_uneven_cells_keep_their_total(read):
    axes = {"y": (np.array([0.0, 2, 6]), {}), "x": (np.array([0.0, 1]), {})}
    density = read(axes, np.full((3, 2), 10.0)).per_area()
    assert density.values.sum() * np.prod(density.step) == pytest.approx(60)


def test_rounded_coordinates_stay_even(read):
    lon = (170 + np.arange(50) / 3600).astype("f4")
    assert read(AXES | {"lon": (lon, EAST)}, np.ones((6, 50))).shape == (6, 50)


def test_longitudes_that_jump_at_the_antimeridian(read):
    lon = np.array([177.5, 178.5, 179.5, -179.5, -178.5, -177.5])
    raster = read(AXES | {"lon": (lon, EAST)}, lon + 0 * LAT[:, None])
    assert_array_equal(raster.at([[178.4, 42], [181.4, 42]]), [178.5, -178.5])


NAN = np.nan
PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(5)}


@pytest.mark.filterwarnings("ignore:variable 'v' has multiple fill values")  # From xarray.
@pytest.mark.parametrize(
    ("dtype", "attributes", "expected"),
    [
        ("f4", {"missing_value": np.float32([-2, 30])}, [NAN, -1, 0, 10, 20, NAN]),
        (
            "i2",
            {"_FillValue": np.int16(-2), "missing_value": np.int16(0)},
            [NAN, -1, NAN, 10, 20, 30],
        ),
        ("f4", {"valid_min": np.float32(0)}, [NAN, NAN, 0, 10, 20, 30]),
        ("i2", {"valid_max": np.int16(10)}, [-2, -1, 0, 10, NAN, NAN]),
        ("i2", PACKED | {"valid_range": np.int16([0, 20])}, [NAN, NAN, 5, 6, 7, NAN]),
        ("i2", PACKED | {"valid_range": np.float32([5, 7])}, [NAN, NAN, 5, 6, 7, NAN]),
        ("i2", PACKED | {"missing_value": np.int16([-1, 30])}, [4.8, NAN, 5, 6, 7, NAN]),
        ("i1", {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [254, NAN, 0, 10, 20, 30]),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([1, -2])}, [254, NAN, NAN, 10, 20, 30]),
    ],
)
def test_every_way_to_declare_missing_values(read, dtype, attributes, expected):
    stored = np.tile(np.array([-2, -1, 0, 10, 20, 30], dtype), (6, 1))
    assert_allclose(read(AXES, stored, **attributes).read()[0], expected, rtol=1e-6)


def test_a_valid_range_that_arithmetic_has_outdated():
    values = np.arange(36.0).reshape(6, 6)
    array = xr.DataArray(values, {"lat": LAT, "lon": LON}, attrs={"valid_range": [150, 350]})
    assert_array_equal(read_raster(array).values, values)
    with pytest.warns(MissingDataWarning, match="50% of the array"):
        read_raster(array.assign_attrs(valid_range=[0, 17]))


def test_a_grid_mapping_in_kilometres(read):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 10.0,
        "latitude_of_projection_origin": 52.0,
        "false_easting": 4321.0,
        "false_northing": 3210.0,
    }
    x, y = 4300.0 + 10 * np.arange(6), 3200.0 + 10 * np.arange(6)
    axes = {"i": (x, {"units": "km", "axis": "X"}), "j": (y, {"units": "km", "axis": "Y"})}
    raster = read(axes, x[:, None] + y / 1e4, mapping)
    place = pyproj.Transformer.from_crs(3035, raster.crs, always_xy=True).transform(4.31e6, 3.24e6)
    assert raster.at([place])[0] == 4310.324


def test_a_curved_grid_is_not_placed_by_the_numbers_of_its_cells(tmp_path):
    lon, lat = np.meshgrid(LON, LAT)
    places = {"lon": (("y", "x"), lon + lat / 9, EAST), "lat": (("y", "x"), lat, NORTH)}
    array = xr.DataArray(lat, places | {"x": np.arange(6.0), "y": np.arange(6.0)}, ("y", "x"))
    array.rename("v").to_netcdf(tmp_path / "a.nc", engine="scipy")
    for source in ([array], [tmp_path / "a.nc", "v"]):
        with pytest.raises(InputError, match="curved"):
            read_raster(*source)


def test_netcdf_4_as_gdal_writes_it(tmp_path):
    values, place = np.arange(12.0).reshape(3, 4), rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 4, 3, 1, 32617, place, "float64") as file:
        file.write(values, 1)
    pytest.importorskip("rasterio.shutil").copy(
        tmp_path / "a.tif", tmp_path / "a.nc", driver="netCDF", FORMAT="NC4"
    )
    raster = read_raster(tmp_path / "a.nc")
    assert (raster.crs, raster.extent) == ("EPSG:32617", (5e5, 500040, 3999970, 4e6))
    assert_array_equal(raster.values, values)
