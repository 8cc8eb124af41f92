"""A table joined to zones, and a table by zone written with them."""

import gzip

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pyvare
from pyvare.plots.ratios import draw_ratios
from tests import support

STRIPS = [shapely.box(x, -1, x + 0.5, 1) for x in (-1, -0.5, 0, 0.5)]
WARDS = geopandas.GeoDataFrame(
    {"code": ["001", "002", "010", "100"], "name": ["Castle", "=1+1", "Castle", "Quay"]},
    geometry=STRIPS,
    crs=32630,
    index=[7, 7, 5, 3],
)
CENSUS = pd.DataFrame(
    {
        "code": ["100", "010", "002", "001"],
        "people": [4400, 3300, 950, 1100],
        "poor": [0.5, 1.25, 2, 3],
    }
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_joined(joined):
    assert list(joined["code"]) == list(WARDS["code"])
    for name in ("people", "poor"):
        assert_allclose(pyvare.Zones(joined, name).values, CENSUS[name][::-1])


@pytest.mark.parametrize(
    "content",
    [
        CENSUS.to_csv().encode(),
        CENSUS.to_csv(sep=";", decimal=",", index=False).encode("utf-8-sig"),
        CENSUS.to_csv(sep="\t", index=False).encode("utf-16"),
        b'Census\n\nCode ,people,poor\n100,"4,400",0.5\n10,"3,300",1.25\n\n2,950,2\n1,"1,100",3\n',
        b"code;people;poor\n100.0;4.400;0,5\n'010;3.300;1,25\n 002 ;950;2\n1;1.100;3\n",
    ],
)
def test_a_table_joins_however_it_was_saved(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(content))
    for name in ("t.csv", "t.csv.gz"):
        assert_joined(pyvare.join_table(WARDS, name, "code"))


def test_sheets_frames_and_layers_in_files():
    numbered = CENSUS.astype({"code": float}).rename(columns={"code": "id"})
    with pd.ExcelWriter("t.xlsx") as book:
        numbered.to_excel(book, sheet_name="new", startrow=2, index=False)
        numbered.assign(people=1).to_excel(book, sheet_name="old")
    WARDS.to_file("w.gpkg", index=False)
    numbered.to_parquet("t.parquet")
    for table in ("t.xlsx#new", "t.parquet", numbered, numbered.set_index("id")):
        assert_joined(pyvare.join_table("w.gpkg", table, ("code", "id")))
    with pytest.raises(pyvare.InputError, match="FILE#SHEET"):
        pyvare.join_table(WARDS, "t.xlsx", ("code", "id"))


def test_numbers_stored_as_text_are_read_or_named():
    CENSUS.assign(people=["4,400", "3,300", 950, "1,100"]).to_excel("t.xlsx")
    assert_joined(pyvare.join_table(WARDS, "t.xlsx", "code"))
    CENSUS.assign(people=[4400, "about 3300", 950, 1100]).to_excel("t.xlsx")
    with pytest.warns(pyvare.AccuracyWarning, match="row 3 holds 'about 3300'"):
        pyvare.join_table(WARDS, "t.xlsx", "code")


def test_zeros_count_where_they_tell_keys_apart(tmp_path):
    (tmp_path / "t.csv").write_text("code,people\n1,10\n01,20\n001,30\n2,40\n")
    layer = WARDS.assign(code=["01", "001", "1", "02"])
    assert list(pyvare.join_table(layer, "t.csv", "code")["people"]) == [20, 30, 10, 40]


def test_what_does_not_match_is_named():
    layer, table = WARDS.assign(code=["001", None, "010", "100"]), CENSUS.replace({"100": None})
    with pytest.warns(pyvare.MissingDataWarning) as said:
        joined = pyvare.join_table(layer, table, "code")
    assert joined.attrs["unmatched"] == {"zones": ["(no key)", "100"], "rows": ["(no key)", "002"]}
    assert ["'100'" in str(said[0].message), "'002'" in str(said[1].message)] == [True, True]
    assert_allclose(joined["people"], [1100, np.nan, 3300, np.nan])
    assert "people" not in layer


def test_keys_and_columns_that_recur():
    with pytest.warns(pyvare.AccuracyWarning, match="repeats rows.*'010'"):
        assert_joined(pyvare.join_table(WARDS, CENSUS.iloc[[0, 1, 1, 2, 3]], "code"))
    named = CENSUS.assign(name=list(WARDS["name"])[::-1])
    assert list(pyvare.join_table(WARDS, named, "code")) == [*WARDS, "people", "poor"]
    with pytest.raises(pyvare.InputError, match=r"'Castle' \(rows 2, 4\)"):
        pyvare.join_table(WARDS, named, "name")
    with pytest.warns(pyvare.AccuracyWarning, match="share a key.*'Castle'"):
        pyvare.join_table(WARDS, named.drop(columns="code")[:3], "name")
    with pytest.warns(pyvare.AccuracyWarning, match="'people_table'"):
        both = pyvare.join_table(WARDS.assign(people=1), CENSUS, "code")
    assert (both["people"].sum(), both["people_table"].sum()) == (4, CENSUS["people"].sum())


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("people", "layer has no key"),
        ("name", "No header has the key"),
        (("name", "code"), "No key matches"),
        (("a", "b", "c"), "must name"),
    ],
)
def test_a_wrong_key_is_refused(key, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.join_table(WARDS, CENSUS, key)


@pytest.fixture(scope="module")
def fit():
    coords = support.waves().coords
    kinds = np.random.default_rng(0).choice(["p", "q"], len(coords))
    return pyvare.vare(pyvare.PointPattern(coords, support.SQUARE, {"kind": kinds}), "1")


def counted(fit):
    return [shapely.contains_xy(strip, *fit.pattern.coords.T).sum() for strip in STRIPS]


def test_each_row_is_written_with_its_own_zone(fit):
    layer = WARDS.assign(fid="a", Ratio=0)
    table = fit.count(pyvare.Zones(layer, "name"), kind="cluster")
    for zones in (pyvare.Zones(layer, "name"), layer):
        pyvare.write_zones(zones, table, "out.gpkg")
        written = geopandas.read_file("out.gpkg")
        assert shapely.equals(written.geometry.to_numpy(), STRIPS).all()
        assert (list(written["observed"]), written.crs) == (counted(fit), WARDS.crs)
        assert_allclose(written["ratio"], table["ratio"])
    pyvare.write_zones(layer, table, "out.csv")
    text = pd.read_csv("out.csv", dtype=str)
    assert text.loc[1, ["code", "name", "errors"]].tolist() == ["002", "'=1+1", "cluster"]
    with pytest.raises(pyvare.InputError, match="Several zones are named 'Castle'"):
        pyvare.write_zones(layer, table[::-1], "out.csv")
    with pytest.raises(pyvare.InputError, match="holds the zones"):
        pyvare.write_zones("out.gpkg", table, "out.gpkg")


def test_a_sorted_table_of_types_finds_its_zones(fit, tmp_path):
    by_type = pyvare.vare(fit.pattern, "kind").count(pyvare.Zones(WARDS, "code"))
    pyvare.write_zones(WARDS, by_type.sort_values("ratio"), "out.gpkg")
    written = geopandas.read_file("out.gpkg")
    assert list(written["observed"].groupby(written.bounds["minx"]).sum()) == counted(fit)
    assert set(written["type"]) == {"p", "q"}
    pyvare.write_zones(WARDS, by_type, "out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_has_the_ratios_and_their_kind_of_error(fit):
    table = fit.count(pyvare.Zones(WARDS, "code"), kind="cluster", level=0.9)
    table[["ratio", "ratio_lower", "ratio_upper"]] = np.outer([0, 1, 2, np.nan], [1, 0.9, 1.1])
    figure = draw_ratios(WARDS, table)
    filled, hatched = figure.axes[0].collections
    red, _, blue, _ = filled.get_facecolors().T
    assert list(np.sign((red - blue).round(1))) == [-1, 0, 1, 0]
    assert [path.vertices[:, 0].min() for path in hatched.get_paths()] == [-0.5]
    assert figure.legends[0].texts[0].get_text() == "90% limits include 1 (cluster errors)"
    pyplot.close(figure)
