"""Classes, gaps, counts and places keep their meaning as a raster is read."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.vrt import WarpedVRT

import pyvare
from pyvare import Box, InputError, PointPattern, Raster, read_raster
from pyvare.cli.main import main
from pyvare.data.projection import raster_for
from pyvare.data.reference import same_crs

UTM = rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)


def written(path, values, driver="GTiff", nodata=None, crs=32617, place=UTM):
    rows, columns = values.shape
    with rasterio.open(
        path, "w", driver, columns, rows, 1, crs, place, values.dtype, nodata
    ) as file:
        file.write(values, 1)
    return path


@pytest.mark.parametrize(
    ("fields", "rows", "bins"),
    [
        ("count:0:0 code:0:0 cover:2:0", "7,2,a 8,3,b 9,5,c", ""),
        ("n:0:1 note:2:0 k:1:5 label:2:2", "1,x,5,c 2,y,3,b 3,z,2,a", ""),
        ("from:1:3 to:1:4 label:2:2", "0,2.5,a 2.5,4,b 4,9,c", ""),
        ("label:2:2", "a b c", 'Row0Min="1" BinSize="2"'),
    ],
)
def test_an_attribute_table_is_read_by_its_roles(tmp_path, fields, rows, bins):
    path = written(tmp_path / "a.tif", np.array([[2, 3, 5]] * 2, "i2"))
    field = "<FieldDefn index='{}'><Name>{}</Name><Type>{}</Type><Usage>{}</Usage></FieldDefn>"
    text = "".join(field.format(k, *own.split(":")) for k, own in enumerate(fields.split()))
    for k, row in enumerate(rows.split()):
        text += f"<Row index='{k}'><F>{row.replace(',', '</F><F>')}</F></Row>"
    (tmp_path / "a.tif.aux.xml").write_text(
        f"<PAMDataset><PAMRasterBand band='1'><GDALRasterAttributeTable {bins}>{text}"
        "</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>"
    )
    raster = read_raster(path)
    assert [raster.levels[int(k)] for k in raster.values[0]] == ["a", "b", "c"]


def test_two_codes_for_gaps_survive_resampling(tmp_path):
    values = np.full((40, 40), 0.5, "f4")
    values[:10], values[-5:] = -1, 99
    raster = read_raster(written(tmp_path / "a.tif", values, nodata=-1), nodata=99, to_crs=5070)
    assert_allclose([np.nanmin(raster.values), np.nanmax(raster.values)], 0.5)


def test_overviews_do_not_make_codes_blend(tmp_path):
    codes = np.kron(np.random.default_rng(0).choice([1.0, 8], (160, 160)), np.ones((7, 7)))
    values = np.asarray(read_raster(written(tmp_path / "a.tif", codes, "COG"), to_crs=5070).values)
    assert set(np.unique(values[values == values])) == {1, 8}


@pytest.mark.parametrize(
    ("crs", "place", "target"),
    [
        (32617, UTM, 5070),
        (32617, rasterio.Affine(8, 6, 5e5, 6, -8, 4e6), 4326),
        (4326, rasterio.Affine(0.6, 0, -180, 0, -0.05, 90), 3413),
        (4326, rasterio.Affine(0.01, 0, 177, 0, -0.01, -14), 3460),
    ],
)
def test_slices_are_resampled_as_gdal_does_the_whole(tmp_path, crs, place, target):
    smooth = np.add.outer(np.linspace(0, 1, 600), np.sin(np.linspace(0, 2 * np.pi, 600)))
    path = written(tmp_path / "a.tif", smooth, crs=crs, place=place)
    with rasterio.open(path) as file, WarpedVRT(file, crs=f"EPSG:{target}", nodata=np.nan) as view:
        expected = view.read(1)
    values = read_raster(path, to_crs=target).values
    strips = np.vstack([values[k : k + 100, :] for k in range(0, len(expected), 100)])
    assert np.mean(np.isnan(strips) != np.isnan(expected)) < 0.003
    assert np.nanquantile(np.abs(strips - expected), 0.999) < 0.02


def test_a_pixel_in_degrees_has_its_area_on_the_ellipsoid():
    density = Raster([[6.0], [6]], [5], [75, 65], step=(10, 10), crs=4326).per_area()
    cells = [shapely.box(0, south, 10, south + 10).segmentize(0.01) for south in (70, 60)]
    areas = [pyproj.Geod(ellps="WGS84").geometry_area_perimeter(own)[0] for own in cells]
    assert_allclose(density.values[:, 0], 6 / np.array(areas), rtol=1e-6)
    with pytest.raises(InputError, match="needs counts"):
        Raster([["a", "b"]] * 2, [0, 1], [0, 1]).per_area()


def test_resampled_counts_keep_their_total(tmp_path):
    place = rasterio.Affine(0.1, 0, 5, 0, -0.1, 65)
    path = written(tmp_path / "a.tif", np.ones((200, 100)), crs=4326, place=place)
    density = read_raster(path, to_crs=3035).per_area()
    assert np.nansum(density.values) * np.prod(density.step) == pytest.approx(2e4, rel=0.005)


def test_the_command_takes_a_raster_as_a_density(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written("pop.tif", np.full((2, 2), 50.0))
    (tmp_path / "p.csv").write_text("x,y\n500001,3999999\n500012,3999985\n")
    words = "fit p.csv offset(log(pop)) --density pop=pop.tif --window rasters --method mcle"
    assert not main([*words.split(), "--coefficients", "c.csv"])
    intercept = float((tmp_path / "c.csv").read_text().splitlines()[1].split(",")[1])
    assert np.exp(intercept) == pytest.approx(2 / 200)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [(4210, 4326, False), (4720, 4326, False), (4272, 4326, False), (21037, 32737, False)]
    + [(code, 4326, True) for code in (4269, 4258, 4283, 4674)]
    + [(26917, 32617, True), (4807, 4275, False)],
)
@pytest.mark.parametrize("wording", ["WKT2_2019", "WKT1_ESRI"])
def test_a_local_datum_is_not_wgs_84(first, second, is_same, wording):
    assert same_crs(pyproj.CRS(first).to_wkt(wording), f"EPSG:{second}") == is_same
    assert same_crs(f"EPSG:{second}", pyproj.CRS(first).to_wkt(wording)) == is_same


@pytest.mark.parametrize(("crs", "cause"), [("IAU_2015:30100", "1,737 km"), (4807, "grad")])
def test_angles_that_are_not_the_earths_degrees_are_refused(crs, cause):
    pattern = PointPattern([[1, 41], [0.5, 40.5]], Box([0, 40], [2, 42], crs=crs))
    with pytest.raises(InputError, match=cause):
        pyvare.mcle(pattern, "1")


@pytest.mark.parametrize(
    "lon", [np.arange(-179, 180, 2), np.arange(-180, 181, 2), np.arange(-179, 178, 2)]
)
def test_a_map_of_the_world_goes_on_beyond_its_seam(lon):
    raster = Raster(np.tile(lon % 360, (2, 1)), lon, [0, 2], crs=4326)
    moved = raster_for(raster, Box([170, 0], [181.9, 2], crs=4326))
    assert_array_equal(moved.at([[171.5, 1], [181.5, 1]]), raster.at([[171.5, 1], [-178.5, 1]]))
