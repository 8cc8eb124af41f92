"""Codes, gaps, datums and labels mean the same on each way in and out."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import pyvare
from tests import support

ROWS = pd.DataFrame(support.uniform(60).coords[:6], columns=["x", "y"]).assign(
    code=["NA", "ZA", "BW", None, None, "BW"], tree=["oak", "oak ", " oak", "ash", "ash", "oak"]
)


@pytest.mark.parametrize("codes", [None, (1, 2, 3), (-5, 0.5, 1e6)])
def test_a_written_raster_keeps_its_classes_and_codes(tmp_path, codes):
    levels = ("wood", "<grass>", "crop")
    cover = pyvare.Raster([[0, 1], [2, np.nan]], [0, 1], [1, 0], levels=levels, codes=codes)
    pyvare.write_raster(cover, tmp_path / "c.tif")
    read = pyvare.read_raster(tmp_path / "c.tif")
    assert (read.levels, read.codes) == (levels, codes or (0, 1, 2))
    assert_array_equal(read.values, cover.values)


def test_colours_are_no_names(tmp_path):
    pyvare.write_raster(pyvare.Raster([[1, 2], [2, 1]], [0, 1], [1, 0]), tmp_path / "c.tif")
    fields = "".join(
        f'<FieldDefn index="{k}"><Name>{name}</Name><Type>{kind}</Type><Usage>0</Usage></FieldDefn>'
        for k, (name, kind) in enumerate([("Value", 0), ("Fill", 2), ("Label", 2)])
    )
    rows = "".join(
        f'<Row index="{k}"><F>{k + 1}</F><F>#00ff0{k}</F><F>{name}</F></Row>'
        for k, name in enumerate(["water", "wood"])
    )
    (tmp_path / "c.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>{fields}{rows}'
        "</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>"
    )
    assert pyvare.read_raster(tmp_path / "c.tif").levels == ("water", "wood")


@pytest.mark.parametrize(
    ("kind", "code", "attributes"),
    [("f4", -999.9, {"missing_value": -999.9}), ("i2", -32767, {"scale_factor": 1.0 + 1e-9})],
)
def test_xarray_s_decoding_loses_no_gap(kind, code, attributes):
    variable = ("y", "x"), np.array([[1, code], [3, 4]], kind), attributes
    decoded = xarray.decode_cf(xarray.Dataset({"v": variable}, {"x": [0, 1], "y": [0, 1]}))
    assert_allclose(pyvare.read_raster(decoded["v"]).values, [[1, np.nan], [3, 4]])


def test_a_stored_raster_does_not_pass_its_pixels_for_its_file_s_cells():
    axis = np.arange(20) / 10
    heads = pyvare.Raster(np.full((20, 20), 100), 10 + axis, 58 + axis, crs=4326)
    moved = pyvare.read_raster(heads, to_crs=3035)
    stored = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(moved))))
    assert_array_equal(stored.values, moved.values)
    with pytest.raises(pyvare.InputError, match="before storing it"):
        stored.per_area()
    density = pickle.loads(pickle.dumps(moved.per_area()))
    assert_allclose(np.nansum(density.values) * np.prod(density.step), 40_000, 0.02)


def test_each_row_is_shifted_from_its_own_datum():
    rows = pd.DataFrame({"decimalLongitude": [139.1, 140, 141], "decimalLatitude": [35.1, 36, 35]})
    with pytest.warns(pyvare.AccuracyWarning, match="'EPSG:4301' were shifted"):
        read = pyvare.read_points(rows.assign(geodeticDatum=["EPSG:4301", "WGS84", None]), "bbox")
    shifted = pyproj.Transformer.from_crs(4301, 4326, always_xy=True).transform(139.1, 35.1)
    assert_allclose(read.coords, [shifted, (140, 36), (141, 35)], 1e-12)
    with pytest.warns(pyvare.AccuracyWarning, match="'the old map' is not known"):
        pyvare.read_points(rows.assign(geodeticDatum="the old map"), "bbox")
    assert_allclose(
        pyvare.read_points(rows.assign(geodeticDatum="Tokyo"), "bbox", crs=4326).coords, rows
    )


def test_as_in_r_a_missing_value_is_in_no_set():
    assert len(pyvare.read_points(ROWS, support.SQUARE, where="!(code %in% c('ZA'))")) == 5


def test_labels_lose_their_spaces_in_typed_files_too(tmp_path):
    ROWS.to_parquet(tmp_path / "p.parquet")
    points = shapely.points(ROWS[["x", "y"]])
    geopandas.GeoDataFrame(ROWS[["tree"]], geometry=points, crs=32630).to_file(tmp_path / "p.gpkg")
    for name in ("p.parquet", "p.gpkg"):
        assert len(pyvare.read_points(tmp_path / name, support.SQUARE, where="tree == 'oak'")) == 4


@pytest.mark.parametrize(
    ("name", "values"), [("Lynx lynx", ["yes", "no"]), ("organismQuantity", [0, 3, 7])]
)
def test_rows_that_are_not_one_point_are_warned_of(name, values):
    with pytest.warns(pyvare.AccuracyWarning, match="every row was taken as one point"):
        pyvare.read_points(ROWS.assign(**{name: np.resize(values, 6)}), support.SQUARE)


def test_a_condition_on_whole_plots_leaves_them_out_or_warns():
    halves = [shapely.box(-1, -1, 0, 1), shapely.box(0, -1, 1, 1)]
    plots = geopandas.GeoDataFrame({"plot": ["a", "b"], "burnt": ["old", "new"]}, geometry=halves)
    rows = pd.DataFrame(support.uniform().coords, columns=["x", "y"])
    rows["plot"], rows["burnt"] = np.where(rows.x < 0, "a", "b"), np.where(rows.x < 0, "old", "new")
    assert list(pyvare.read_points(rows, plots, by="plot", where="burnt == 'old'")) == ["a"]
    with pytest.warns(pyvare.AccuracyWarning, match="still count as surveyed: 'b'"):
        pyvare.read_points(rows, plots.drop(columns="burnt"), by="plot", where="burnt == 'old'")


def test_subjects_are_checked_as_a_background_is():
    coords, random = support.uniform().coords, np.random.default_rng(0)
    marks = pd.DataFrame({"case": random.random(len(coords)) < 0.3, "age": 20 + 50 * coords[:, 0]})
    marks["visit"] = pd.to_datetime(np.resize(["2019-01-01", "2019-06-01"], len(coords)))
    subjects = pyvare.PointPattern(coords, support.SQUARE, marks)
    odds = marks.groupby("visit")["case"].agg(lambda own: own.sum() / (~own).sum())
    assert_allclose(np.exp(pyvare.mcle(subjects, "visit", controls="!case").coef().cumsum()), odds)
    coded = marks.assign(age=marks["age"].mask(marks.index < 3, -9999))
    with pytest.warns(pyvare.MissingDataWarning, match="'age' holds -9999"):
        pyvare.mcle(pyvare.PointPattern(coords, support.SQUARE, coded), "age", controls="!case")
    cases = pyvare.PointPattern(coords[marks["case"]], support.SQUARE)
    with pytest.warns(pyvare.AccuracyWarning, match="Every case is among the controls"):
        pyvare.mcle(cases, "x", controls=coords)


def test_a_formula_finds_its_columns_in_any_case():
    coords = support.uniform().coords
    rows = pd.DataFrame({"x": coords[:, 0], "y": coords[:, 1], "elev": coords[:, 0] ** 2})
    fits = [
        pyvare.mcle(pyvare.read_points(own[:99], support.SQUARE), "elev", background=own[99:])
        for own in (rows, rows.rename(columns=str.upper))
    ]
    assert_allclose(pickle.loads(pickle.dumps(fits[1])).coef(), fits[0].coef())
