"""A dated table, in the ways that people and spreadsheets save it."""

import geopandas
import pandas as pd
import pytest

import pyvare

DATES = pd.to_datetime(["2020-01-05 10:30", "2020-03-04 00:15", "2020-07-25 23:00"])
TABLE = pd.DataFrame({"x": [1.5, 2.25, 3.5], "y": [4.5, 1.25, 2.5], "date": DATES})
SERIALS = TABLE.assign(date=(DATES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"))
LAYER = geopandas.GeoDataFrame(
    TABLE, geometry=geopandas.points_from_xy(TABLE.x, TABLE.y), crs=32617
)
GERMAN = {"sep": ";", "decimal": ",", "index": False}
WRITERS = {
    "cells.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "serials.xlsx": lambda path: SERIALS.to_excel(path, index=False),
    "serials.csv": lambda path: SERIALS.to_csv(path, **GERMAN),
    "day_first.csv": lambda path: TABLE.to_csv(path, date_format="%d.%m.%y %H:%M", **GERMAN),
    "zoned.parquet": TABLE.assign(date=DATES.tz_localize("America/Chicago")).to_parquet,
    "layer.gpkg": LAYER.to_file,
    "layer.geojson": LAYER.to_file,
}


def read(source, period="2020", **options):
    window = pyvare.Box([0, 0], [5, 5])
    return pyvare.read_points(source, window, time="date", period=period, **options)


@pytest.mark.parametrize("name", WRITERS)
def test_each_form_gives_the_same_times(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert read(tmp_path / name).time.tolist() == DATES.tolist()


def test_rows_without_a_full_date_are_named_or_dropped(tmp_path):
    cells = ["2020-05-06", "", "unknown", "2020-02-30", "2020-03", "2020-06-07"]
    pd.DataFrame({"x": range(6), "y": 1, "date": cells}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(pyvare.InputError, match=r"4 of 6 rows .* row 4 holds 'unknown'"):
        read(tmp_path / "a.csv")
    with pytest.warns(pyvare.MissingDataWarning, match="4 of 6 rows"):
        assert read(tmp_path / "a.csv", incomplete="drop").coords[:, 0].tolist() == [0, 5]


def test_rows_that_count_nothing_belong_to_the_range():
    pattern = read(TABLE.assign(n=[0, 2, 0]), "range", counts="n")
    assert len(pattern) == 2
    assert str(pattern.period) == "2020-01-05 up to 2020-07-26"
