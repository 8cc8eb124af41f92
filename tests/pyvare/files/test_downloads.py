"""Files as they come from data portals."""

import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray

import pyvare

PLOT = pyvare.Box([0, 0], [1000, 1000])
TABLE = pd.DataFrame(
    {
        "x": [100, 200, None, 400, 5000, 600],
        "y": [300, 400, None, 500, 500, 700],
        "species": ["oak", "ash", "oak", "oak", "oak", "oak"],
        "n": [2, 1, 1, 0, 1, 3],
    }
)


def test_rows_are_chosen_counted_and_dropped_only_when_asked():
    chosen = {"where": "species == 'oak'", "counts": "n"}
    with pytest.raises(pyvare.InputError, match="incomplete='drop'"):
        pyvare.read_points(TABLE, PLOT, **chosen)
    with (
        pytest.warns(pyvare.MissingDataWarning),
        pytest.raises(pyvare.InputError, match="outside='drop'"),
    ):
        pyvare.read_points(TABLE, PLOT, incomplete="drop", **chosen)
    with pytest.warns(pyvare.MissingDataWarning):
        pattern = pyvare.read_points(TABLE, PLOT, incomplete="drop", outside="drop", **chosen)
    assert pattern.coords[:, 0].tolist() == [100, 100, 600, 600, 600]
    assert sum("dropped" in text for text in pyvare.vare(pattern, "1").summary().warnings) == 2


def test_a_condition_runs_no_code(tmp_path):
    with pytest.raises(pyvare.InputError):
        pyvare.read_points(TABLE, PLOT, where=f"open('{tmp_path}/made', 'w')")
    assert not list(tmp_path.iterdir())


def test_an_unused_column_of_absences_is_doubted():
    with pytest.warns(pyvare.PyvareWarning, match="presence"):
        pyvare.read_points(TABLE.iloc[[0, 1, 3]].assign(presence=[1, 0, 1], n=1), PLOT)


def test_a_darwin_core_archive(tmp_path):
    rows = [
        "id\tlocality\tdecimalLatitude\tdecimalLongitude",
        '1\t"Old mill\t9.5\t-80',
        '2\t5" tall\t9\t-79.5',
    ]
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr(
            "meta.xml",
            "<archive><core><files><location>occurrence.txt</location></files></core></archive>",
        )
        archive.writestr("occurrence.txt", "\n".join(rows))
        archive.writestr("verbatim.txt", "x\ty\n0\t0")
    pattern = pyvare.read_points(tmp_path / "download.zip", "bbox")
    assert (pattern.coords.tolist(), pattern.crs) == ([[-80, 9.5], [-79.5, 9]], "EPSG:4326")


@pytest.mark.parametrize("suffix", ["kml", "gpx", "parquet"])
def test_other_containers_of_points(tmp_path, suffix):
    layer = geopandas.GeoDataFrame(geometry=shapely.points([[10, 50], [11, 52]]), crs=4326)
    path = tmp_path / f"points.{suffix}"
    layer.to_parquet(path) if suffix == "parquet" else layer.to_file(path, driver=suffix.upper())
    np.testing.assert_allclose(pyvare.read_points(path, "bbox").coords, [[10, 50], [11, 52]])


def _codes(path, values, dtype):
    place = rasterio.Affine(0.01, 0, 10, 0, -0.01, 50)
    with rasterio.open(path, "w", "GTiff", 20, 20, 1, "EPSG:4326", place, dtype) as file:
        file.write(np.random.default_rng(0).choice(values, (20, 20)).astype(dtype), 1)
    return path


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_class_codes_are_not_blended_by_projection(tmp_path, dtype):
    raster = pyvare.read_raster(_codes(tmp_path / "a.tif", [11, 42], dtype), to_crs=3035)
    assert set(raster.values[np.isfinite(raster.values)]) == {11, 42}


def test_class_names_in_a_sidecar_make_a_factor(tmp_path):
    path = _codes(tmp_path / "a.tif", [1, 2], "uint8")
    names = "".join(f"<Category>{name}</Category>" for name in ("", "water", "forest"))
    (tmp_path / "a.tif.aux.xml").write_text(
        "<PAMDataset><PAMRasterBand "
        f'band="1"><CategoryNames>{names}</CategoryNames></PAMRasterBand></PAMDataset>'
    )
    raster = pyvare.read_raster(path)
    assert raster.levels == ("water", "forest")
    pyvare.write_raster(pyvare.Raster(np.ones((20, 20)), raster.x, raster.y, crs=4326), path)
    assert pyvare.read_raster(path).levels is None


def test_a_variable_of_a_netcdf_file(tmp_path):
    values = np.arange(12.0).reshape(3, 4)
    axes = {
        "lat": ("lat", [40.0, 41, 42], {"units": "degrees_north"}),
        "lon": ("lon", [280.0, 281, 282, 283], {"units": "degrees_east"}),
    }
    layers = {"rain": (("lat", "lon"), values), "heat": (("lat", "lon"), -values)}
    xarray.Dataset(layers, axes).to_netcdf(tmp_path / "climate.nc", engine="scipy")
    rain = pyvare.read_rasters(tmp_path / "climate.nc")["rain"]
    pattern = pyvare.PointPattern([[-79, 41], [-77, 40], [-80, 42]], pyvare.window_from(rain))
    assert rain.at(pattern.coords).tolist() == [5, 3, 8]
