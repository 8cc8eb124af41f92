import json

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray

import pyvare
from tests import support

UTM = "EPSG:32617"
ORIGIN = np.array([625_000.0, 1_011_000.0])
POINTS = ORIGIN + np.array([[10.0, 20], [250, 120], [130, 190]])
PLOT = shapely.Polygon(ORIGIN + np.array([[0, 0], [300, 0], [300, 200], [0, 250]]))


def _tiff(path, bands, **options):
    bands = np.asarray(bands)
    place = rasterio.Affine(100, 0, ORIGIN[0], 0, -100, ORIGIN[1] + 200)
    shape = {"count": len(bands), "height": 2, "width": 3, "dtype": bands.dtype}
    return rasterio.open(path, "w", "GTiff", **shape | {"crs": UTM, "transform": place} | options)


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp"])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_points_and_windows_from_vector_files(tmp_path, suffix, crs):
    points, plot = tmp_path / f"points.{suffix}", tmp_path / f"plot.{suffix}"
    geopandas.GeoDataFrame({"dbh": [1, 2, 3]}, geometry=shapely.points(POINTS), crs=UTM).to_crs(
        crs
    ).to_file(points)
    geopandas.GeoSeries([PLOT], crs=UTM).to_crs(crs).to_file(plot)
    as_it_is = pyvare.vare(pyvare.read_points(points, plot), "1")
    assert np.exp(as_it_is.coef().item()) == pytest.approx(3 / PLOT.area, 2e-3)
    pattern = pyvare.read_points(points, plot, to_crs=UTM)
    np.testing.assert_allclose(pattern.coords, POINTS, 0, 1e-4)
    assert pattern.window.volume == pytest.approx(PLOT.area, 1e-5)
    assert (pattern.crs, pattern.marks["dbh"].tolist()) == (UTM, [1, 2, 3])


def test_a_layer_of_the_wrong_kind_is_named():
    points = geopandas.GeoDataFrame({"tree": list("abc")}, geometry=shapely.points(POINTS), crs=UTM)
    with pytest.raises(pyvare.InputError, match="must hold a Polygon, but holds 'Point'"):
        pyvare.read_window(points)
    np.testing.assert_array_equal(pyvare.PointPattern(points, PLOT).coords, POINTS)


def test_layers_in_differing_systems_are_never_mixed():
    points = geopandas.GeoSeries(shapely.points(POINTS), crs=UTM)
    moved = pyvare.read_points(points, geopandas.GeoSeries([PLOT], crs=UTM).to_crs(32618))
    np.testing.assert_allclose(moved.coords, points.to_crs(32618).get_coordinates())
    assert "projected to EPSG:32618" in str(pyvare.vare(moved, "1").summary())
    assert pyvare.read_points(points, PLOT).crs == UTM


def test_features_of_another_type_are_reported():
    mixed = geopandas.GeoSeries([shapely.Point(1, 1), None, PLOT.boundary])
    with pytest.raises(pyvare.InputError, match="rows 3 hold"):
        pyvare.read_points(mixed, "bbox")


def test_degrees_in_a_table_are_never_planar_in_silence():
    degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*POINTS.T)
    named = pd.DataFrame({"Latitude": degrees[1], "Longitude": degrees[0]})
    with pytest.raises(pyvare.InputError, match=UTM):
        pyvare.vare(pyvare.read_points(named, "bbox"), "x", test="div")
    np.testing.assert_allclose(pyvare.read_points(named, PLOT, to_crs=UTM).coords, POINTS)
    unnamed = named.set_axis(["y", "x"], axis=1)
    with pytest.warns(pyvare.AccuracyWarning, match="longitude and latitude"):
        pyvare.read_points(unnamed, "bbox")
    assert pyvare.read_points(unnamed, "bbox", crs="planar").crs is None


@pytest.mark.parametrize("lazy", [False, True])
def test_a_geotiff_with_bands_nodata_scale_and_offset(tmp_path, monkeypatch, lazy):
    monkeypatch.setattr("pyvare.files.gis.bands._LAZY_FROM_PIXELS", 1 if lazy else 99)
    bands = np.array([[[1, 2, 3], [4, 5, -9]], [[7, 7, 7], [8, 8, 8]]], np.int16)
    with _tiff(tmp_path / "r.tif", bands, nodata=-9) as file:
        file.write(bands)
        file.scales, file.offsets, file.descriptions = (0.5, 1), (100, 0), ("elev", "soil")
    with pytest.raises(pyvare.InputError, match="'elev', 'soil'.*band="):
        pyvare.read_raster(tmp_path / "r.tif")
    elev = pyvare.read_raster(tmp_path / "r.tif", "elev")
    np.testing.assert_array_equal(
        elev.at([*POINTS, ORIGIN + np.array([250, 50])]), [102, 101.5, 101, np.nan]
    )
    assert (elev.crs, isinstance(elev.values, np.ndarray)) == (UTM, not lazy)
    assert pyvare.read_rasters(tmp_path / "r.tif")["soil"].at(POINTS).tolist() == [8, 7, 7]
    assert pyvare.window_from({"elev": elev}).volume == 5 * 100**2


def test_an_ascii_grid_keeps_every_digit(tmp_path):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 10\ncellsize 5\nNODATA_value -9999\n"
    (tmp_path / "g.asc").write_text(header + "1234.56789012 -9999\n3 4\n")
    found = pyvare.read_raster(tmp_path / "g.asc").at([[1, 19], [9, 19], [9, 11]])
    np.testing.assert_array_equal(found, [1234.56789012, np.nan, 4])


def test_a_raster_in_degrees_can_be_projected(tmp_path):
    lon, lat = np.linspace(-79.9, -79.8, 101), np.linspace(9.2, 9.1, 101)
    east = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(*np.meshgrid(lon, lat))[
        0
    ]
    pyvare.write_raster(pyvare.Raster(east, lon, lat, crs=4326), tmp_path / "r.tif")
    projected = pyvare.read_raster(tmp_path / "r.tif", to_crs=UTM)
    np.testing.assert_allclose(projected.at(POINTS), POINTS[:, 0], 0, projected.step[0])
    assert np.isnan(projected.values).any()


def test_xarray_and_shapely_objects_serve_as_they_are():
    plain, pattern = support.raster(lambda x, y: np.sin(3 * x) + y), support.uniform()
    array = xarray.DataArray(
        plain.values.T[None, :, ::-1], {"band": [1], "x": plain.x, "y": plain.y[::-1]}
    )
    expected = pyvare.vare(pattern, "a", {"a": plain}).coef()
    in_shapely = pyvare.PointPattern(pattern.coords, support.SQUARE.shape)
    for data in ({"a": array}, xarray.Dataset({"a": array})):
        np.testing.assert_allclose(pyvare.vare(in_shapely, "a", data).coef(), expected)
    assert "degrees" in str(
        pyvare.vare(pattern, "a", {"a": array.rename(x="lon", y="lat")}).summary()
    )


@pytest.mark.parametrize("name", ["a.tif", "a.gpkg", "a.rds", "a.xlsx", "a.parquet"])
def test_a_damaged_or_absent_file_is_a_clear_error(tmp_path, name):
    read = pyvare.read_raster if name == "a.tif" else lambda path: pyvare.read_points(path, "bbox")
    with pytest.raises(pyvare.InputError, match="no file"):
        read(tmp_path / name)
    (tmp_path / name).write_bytes(b"not what its name says")
    with pytest.raises(pyvare.InputError, match="cannot be read"):
        read(tmp_path / name)


@pytest.fixture(scope="module")
def fit():
    data = {"a": support.raster(np.add, crs=UTM)}
    return pyvare.vare(support.uniform(window=support.HOLED), "a + I(x > 0)", data)


def test_the_intensity_keeps_its_place_and_crs(fit, tmp_path):
    pyvare.write_raster(fit.predict(), tmp_path / "rho.tif")
    with rasterio.open(tmp_path / "rho.tif") as file:
        assert (file.crs.to_string(), file.transform.e < 0) == (UTM, True)
        found = [value[0] for value in file.sample([(0.5, 0.51), (0.99, 0.1)])]
    np.testing.assert_allclose(found, [fit.predict([[0.5, 0.51]])[0], np.nan])


def test_coefficients_are_written_whole_and_as_text(fit, tmp_path):
    pyvare.write_coefficients(fit, tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["coef"] == fit.coef().to_dict()
    data = {"=cmd|x": support.raster(np.add), "@b": support.raster(np.subtract)}
    pyvare.write_coefficients(pyvare.mcle(support.uniform(), ".", data), tmp_path / "c.csv")
    assert [term[0] for term in pd.read_csv(tmp_path / "c.csv")["term"]] == ["(", "`", "`"]
    assert pyvare.files.writers.kept_as_text("-a") == "'-a"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    class Failing:
        shape, dtype = (2, 2), np.dtype(float)

        def __getitem__(self, index):
            raise OSError(28, "No space left on device")

    (tmp_path / "r.tif").write_text("old")
    with pytest.raises(pyvare.InputError, match="No space"):
        pyvare.write_raster(pyvare.Raster(Failing(), [0, 1], [0, 1]), tmp_path / "r.tif")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
