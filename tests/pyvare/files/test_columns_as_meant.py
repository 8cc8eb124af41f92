"""The columns beside the coordinates, and conditions on them."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import pyvare
from pyvare.errors import silenced

PLOT = pyvare.Box([0, 0], [1000, 1000])


def _rows(**columns):
    table = pd.DataFrame(columns)
    return table.assign(x=np.arange(len(table)) + 1, y=np.arange(len(table)) % 7 + 1)


def _read(folder, table, form=",", **options):
    path = folder / ("a.xlsx" if form == "xlsx" else "a.csv")
    if form == "xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_csv(path, sep=form, index=False)
    return pyvare.read_points(path, PLOT, **options)


def _said(table, **options):
    with silenced() as heard:
        pyvare.read_points(table, PLOT, **options)
    return list(heard)


@pytest.mark.parametrize("form", [",", ";", "\t", "xlsx"])
@pytest.mark.parametrize(
    "cells",
    [
        ["1,234.5", "-2", "#DIV/0!", "1,000"],
        ["1.234,5", "−2", "n/a", "1.000"],
        ["1\xa0234,5", "(2)", "-", "1\u202f000"],
        [" 1234.5 ", "2-", "NULL", "'1000"],
        ["1'234.5", '"-2"', "#N/A", 1000],
    ],
)
def test_numbers_in_every_spelling(tmp_path, form, cells):
    marks = _read(tmp_path, _rows(**{"\ufeffelev ": cells}), form).marks
    np.testing.assert_array_equal(marks["elev"].to_numpy(), [1234.5, -2, np.nan, 1000])


def test_one_column_tells_the_decimal_mark_of_another(tmp_path):
    marks = _read(tmp_path, _rows(a=["0,5", "1,5"], b=["1.250", "2.500"]), ";").marks
    assert marks["b"].tolist() == [1250, 2500]


@pytest.mark.parametrize("cells", [["1,250", "2,500"], ["1.5", "2.5", "about 3"]])
def test_what_is_no_number_is_named(tmp_path, cells):
    with pytest.raises(pyvare.InputError, match=cells[-1]):
        _read(tmp_path, _rows(a=cells), where="a > 2")


@pytest.mark.parametrize("form", [",", "xlsx"])
@pytest.mark.parametrize("before", [1, 300])
@pytest.mark.parametrize("where", ["zip == '02134'", "zip == 2134"])
def test_identifiers_keep_their_zeros(tmp_path, form, before, where):
    pattern = _read(tmp_path, _rows(zip=["90210"] * before + ["02134"]), form, where=where)
    assert pattern.marks["zip"].tolist() == ["02134"]


def test_padded_plots_find_their_numbered_windows(tmp_path):
    plots = geopandas.GeoDataFrame({"plot": [7, 8]}, geometry=[shapely.box(0, 0, 9, 9)] * 2)
    _rows(plot=["07", "08", "08"]).to_csv(tmp_path / "a.csv", index=False)
    patterns = pyvare.read_points(tmp_path / "a.csv", plots, by="plot", crs="planar")
    assert {key: len(own) for key, own in patterns.items()} == {"7": 1, "8": 2}


@pytest.mark.parametrize("form", [",", "xlsx"])
def test_na_is_namibia_only_among_countries(tmp_path, form):
    table = _rows(country=["NA", "NA"], code=["NA", "BW"], state=["NA", "NY"], tree=["NA", "oak"])
    marks = _read(tmp_path, table, form).marks
    assert marks.iloc[0].isna().tolist() == [False, False, True, True]


def test_categories_are_joined_by_spaces_and_named_by_case(tmp_path):
    table = _rows(SPECIES=["oak", "oak\xa0", " oak", "Oak", "ash"])
    with pytest.warns(pyvare.PyvareWarning, match="'Oak', 'oak'"):
        assert len(_read(tmp_path, table, where="species == 'oak'")) == 3
    assert len(_read(tmp_path, table, where="species == 'ash'")) == 1


def test_empty_degrees_give_way_to_eastings(tmp_path):
    table = pd.DataFrame({"site_easting": [100, 300], "site_northing": [200, 400]})
    pattern = _read(tmp_path, table.assign(longitude="NULL", latitude="NULL"))
    assert (pattern.coords.tolist(), pattern.crs) == ([[100, 200], [300, 400]], None)


DAYS = pd.Series(pd.to_datetime(["2019-12-31 23:00", "2020-01-01 10:00", "2020-02-13 00:00", None]))


@pytest.mark.parametrize("form", [None, "%Y-%m-%dT%H:%M", "%d/%m/%Y", "%Y-%m-%d"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date >= '2020-01-01'", [2, 3]),
        ("date == '2020-01-01'", [2]),
        ("'2020-01-01' >= date", [1, 2]),
        ("as.Date(date) > as.Date('2020-01-01')", [3]),
        ("as.Date(date) - as.Date('2020-01-01') == 43", [3]),
        ("as.Date(date) %in% c('2019-12-31', '2020-02-13')", [1, 3]),
        ("year(date) == 2020 & month(date) %in% 2:5", [3]),
        ("is.na(date) | month(date) == 'Dec'", [1, 4]),
        ("!(!is.na(date) & date < '2020-02')", [3, 4]),
    ],
)
def test_conditions_on_dates_and_gaps(form, where, kept):
    table = _rows(date=DAYS if form is None else DAYS.dt.strftime(form))
    assert pyvare.read_points(table, PLOT, where=where, crs="planar").coords[:, 0].tolist() == kept


def test_doubtful_dates_need_their_order_and_partial_ones_are_named():
    table, where = _rows(date=["01/02/2020", "03/01/2020"]), "month(date) == 1"
    with pytest.raises(pyvare.InputError, match="order"):
        pyvare.read_points(table, PLOT, where=where)
    assert pyvare.read_points(table, PLOT, where=where, date_order="dmy").coords[0, 0] == 2
    [text] = _said(_rows(date=["2020-01-05", "2020-03-01", "2020"]), where=where)
    assert "'2020'" in text


def test_absences_get_one_warning_until_such_a_column_chooses_the_rows():
    table = _rows(wolf=[1, 0, 1, 1], lynx=[0, 1, 1, 0], bear=["absent", "present"] * 2, k=range(4))
    [text] = _said(table)
    assert text.startswith("The column 'wolf' may mark 1 rows")
    assert len(_said(table, where="k < 3")) == 1
    assert not _said(table, where="wolf == 1")
    assert not _said(table, counts="wolf")


def test_counts_that_are_mostly_zero_point_to_controls():
    [text] = _said(_rows(birds=[0, 0, 0, 4]), counts="birds")
    assert "controls=" in text
    assert not _said(_rows(birds=[0, 1, 2, 4]), counts="birds")


def _fit_warnings(formula, values, window=PLOT, **how):
    edges = [0, 100, 400, 1000]
    shapes = shapely.box(edges[:-1], 0, edges[1:], 1000)
    layer = geopandas.GeoDataFrame({"v": values, "size": shapely.area(shapes)}, geometry=shapes)
    data = {"v": pyvare.Zones(layer, "v", **how), "size": pyvare.Zones(layer, "size")}
    points = np.random.default_rng(0).uniform(window.lower, window.upper, (50, 2))
    with silenced() as heard:
        pyvare.mcle(pyvare.PointPattern(points, window), formula, data)
    return " ".join(heard)


def test_codes_in_zones_count_within_the_window():
    assert "-999," in _fit_warnings("v", [30, 50, -999])
    assert "-999," in _fit_warnings("v", [30, 50, -999], per_area=True)
    assert not _fit_warnings("v", [30, 50, -999], pyvare.Box([0, 0], [400, 1000]))


def test_an_offset_of_head_counts_points_to_per_area():
    people = [9e6, 6e6, 3e6]
    assert "per_area" in _fit_warnings("offset(log(v))", people)
    assert not _fit_warnings("offset(log(v))", people, per_area=True)
    assert not _fit_warnings("offset(log(v / size))", people)
    assert not _fit_warnings("log(v)", people)


def test_a_column_that_is_named_as_a_density_is_no_head_count():
    shapes = shapely.box([0, 100], 0, [100, 1000], 1000)
    zones = pyvare.Zones(geopandas.GeoDataFrame({"dens": [100, 250]}, geometry=shapes), "dens")
    points = np.random.default_rng(0).uniform(0, 1000, (50, 2))
    fit = pyvare.mcle(pyvare.PointPattern(points, PLOT), "offset(log(p))", {"p": zones})
    assert not any("head count" in text for text in fit.summary().warnings)


def test_head_counts_in_pixels_of_degrees_point_to_per_area():
    random, lat = np.random.default_rng(0), np.arange(20.5, 70)
    people = pyvare.Raster(random.integers(50, 500, (50, 2)), [0.5, 1.5], lat, crs=4326)
    size = people.like(values=np.cos(np.radians(lat))[:, None] * [1, 1], kind="real")

    def said(formula, raster, north=70):
        window = pyvare.Box([0, 20], [2, north], crs=4326)
        points = random.uniform(window.lower, window.upper, (50, 2))
        with silenced() as heard:
            pyvare.mcle(pyvare.PointPattern(points, window), formula, {"p": raster, "size": size})
        return " ".join(heard)

    assert "per_area()" in said("offset(log(p))", people)
    assert not said("offset(log(p))", people.per_area())
    assert not said("offset(log(p))", people, north=23)
    assert not said("offset(log(p / size))", people)
    assert not said("log(p)", people)


@pytest.mark.parametrize("convert", [list, lambda own: pd.to_datetime(own, format="ISO8601")])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date >= 2020", [1, 2, 3]),
        ("date > 2020", [3]),
        ("2020 > as.Date(date)", [0]),
        ("date == 2020", [1, 2]),
        ("date %in% 2020:2021", [1, 2, 3]),
        ("date %in% c('2020-06-30', '2019-06-01')", [0, 1, 2]),
    ],
)
def test_a_year_or_a_day_stands_for_all_of_it(convert, where, kept):
    table = _rows(date=convert(["2019-06-01", "2020-06-30T14:00", "2020-06-30", "2021-01-01"]))
    with silenced():
        assert list(pyvare.read_points(table.assign(k=range(4)), PLOT, where=where).marks.k) == kept


def test_dates_are_compared_with_no_other_number():
    with pytest.raises(pyvare.InputError, match="no year"):
        _said(_rows(date=["2019-06-01", "2020-06-30"]), where="date > 20200101")


@pytest.mark.parametrize(
    ("columns", "where"),
    [
        ({"present": [1, 0, 0, None]}, "!is.na(present)"),
        ({"wolf": [1, 0, 0, 9]}, "wolf != 9"),
        ({"presence": list("PAAP")}, None),
        ({"wolf": list("PAAP")}, None),
        ({"observed": [1, -1, -1, 1]}, None),
        ({"wolf": [1, 0, 0, 1], "hasCoordinate": [True] * 3 + [False]}, "hasCoordinate"),
    ],
)
def test_absences_that_are_kept_are_counted(columns, where):
    [text] = _said(_rows(**columns), where=where)
    assert "may mark 2 rows as absences" in text


@pytest.mark.parametrize(
    ("columns", "where"),
    [
        ({"id": range(4), "k": [5, 5, 6, 6]}, "k == 5"),
        ({"hasGeospatialIssues": [True, False] * 2}, None),
        ({"side": [1, -1] * 2, "grade": list("ABAP")}, None),
        ({"wolf": [1, 0, 0, 1], "lynx": [0, 1, 0, 1]}, "wolf == 1 | lynx == 1"),
        ({"present": [1, 0, 0, 0]}, "present == 0"),
    ],
)
def test_what_is_plainly_no_absence_is_let_be(columns, where):
    assert not _said(_rows(**columns), where=where)
