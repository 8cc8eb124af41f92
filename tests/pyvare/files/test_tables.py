import contextlib
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyvare

PLOT = pyvare.Box([-5000, -5000], [5000, 5000])
COORDS = [[1.5, 20.25], [1300.75, -4], [0, 7.125]]
CLEAN = "x,y,name\n1.5,20.25,Érable\n1300.75,-4,b\n0,7.125,c\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def _read(tmp_path, content, **options):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return pyvare.read_points(path, PLOT, **options)


def _header(names):
    return CLEAN.replace("x,y", names)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "grouped thousands": GERMAN.replace("1300", "1.300"),
    "spaced thousands": GERMAN.replace("1300", "1\xa0300").replace("-", "−"),
    "quoted thousands": CLEAN.replace("1300.75", '"1,300.75"'),
    "quoted decimal commas": 'x,y,name\n"1,5","20,25",Érable\n"1300,75",-4,b\n0,"7,125",c\n',
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "separator hint": "sep=;\n" + GERMAN,
    "aligned by spaces": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "spaces about cells": CLEAN.replace(",", " , "),
    "title": 'Census "A, 2024;,,\n\n' + CLEAN,
    "title that names x and y": "Trees, x, y\n" + CLEAN,
    "empty rows": CLEAN.replace("b\n", "b\n\n,,\n  \n") + ",,,,\n\n",
    "trailing separators": CLEAN.replace("b\n", "b,\n").replace("c\n", "c,,,\n"),
    "write.csv": '"","x","y","name"\n"1",1.5,20.25,"Érable"\n"2",1300.75,-4,"b"\n"3",0,7.125,"c"\n',
    "write.table": '"x" "y" "name"\n"1" 1.5 20.25 "Érable"\n"2" 1300.75 -4 "b"\n"3" 0 7.125 "c"\n',
    "either order": "name,Y,X\nÉrable,20.25,1.5\nb,-4,1300.75\nc,7.125,0\n",
    "case and spacing": _header(" X , Y "),
    "easting and northing": _header("Easting (m),NORTHING_m"),
    "gis names": _header("POINT_X,y coord"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_messy_table_gives_the_clean_one_s_points(tmp_path, form):
    pattern = _read(tmp_path, FORMS[form])
    assert pattern.coords.tolist() == COORDS
    assert pattern.marks["name"].str.strip().tolist() == ["Érable", "b", "c"]


def test_a_code_page_is_read_with_a_warning_that_names_the_option(tmp_path):
    with pytest.warns(pyvare.PyvareWarning, match="encoding="):
        assert _read(tmp_path, GERMAN.encode("cp1252")).marks["name"][0] == "Érable"
    polish = CLEAN.replace("Érable", "Łęg").encode("cp1250")
    assert _read(tmp_path, polish, encoding="cp1250").marks["name"][0] == "Łęg"


def test_a_row_of_units_is_passed_over_with_a_warning(tmp_path):
    with pytest.warns(pyvare.PyvareWarning, match="Row 2"):
        assert _read(tmp_path, CLEAN.replace("name\n", "name\nm,m,\n")).coords.tolist() == COORDS


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("x\ty\n1,500\t2,250\n", "decimal=", {"decimal": ","}, [1.5, 2.25]),
        ("x\ty\n1,500\t2,250\n", "decimal=", {"decimal": "."}, [1500, 2250]),
        (
            "x,y,easting,northing\n1,2,30,40\n",
            "columns=",
            {"columns": ("Easting", "Northing")},
            [30, 40],
        ),
        ("x,y,x\n1,2,3\n", "columns=", {"columns": (3, 2)}, [3, 2]),
        ("7,8\n1,2\n", "number them", {"columns": (1, 2)}, [7, 8]),
        ("x:y\n1:2\n", "No header", {"sep": ":"}, [1, 2]),
    ],
)
def test_what_is_ambiguous_is_settled_by_the_option_named(
    tmp_path, content, message, options, first
):
    with pytest.raises(pyvare.InputError, match=message):
        _read(tmp_path, content)
    assert _read(tmp_path, content, **options).coords[0].tolist() == first


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("12a,3,d", "row 7, column 'x' holds '12a'"),
        ("3,,d", "empty coordinate: row 7"),
        (",,d", "empty coordinate: row 7"),
        ("NA,NA,NA", "empty coordinate: row 7"),
        ("inf,3,d", "row 7, column 'x' holds 'inf'"),
        ("1,5,2,5,d", "row 7 has 5 cells"),
        ("1302.25,23.375,Total", "row 7 is a total"),
        ('1,2,"d\n3,4,e\n5,6,f', "quotation mark"),
    ],
)
def test_a_bad_row_is_reported_by_its_number(tmp_path, row, message):
    with pytest.raises(pyvare.InputError, match=message):
        _read(tmp_path, f"Title\n{CLEAN}\n{row}\n")


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    with pytest.raises(pyvare.InputError, match="row 2 .*quotation mark"):
        _read(tmp_path, 'x,y,name\n1,2,"big\n3,4,oak\n5,6,12"\n7,8,ash\n')


def test_a_late_decimal_comma_is_noticed(tmp_path):
    rows = "".join(f"{k};{k}\n" for k in range(3000))
    assert _read(tmp_path, f"x;y\n{rows}0,5;1,25\n").coords[-1].tolist() == [0.5, 1.25]


def test_a_bad_cell_deep_in_a_long_file_is_found(tmp_path):
    with pytest.raises(pyvare.InputError, match="empty coordinate: row 300002"):
        _read(tmp_path, "x,y\n" + "1,2\n" * 300_000 + "3,n/a\n")


def test_workbooks_parquet_and_frames(tmp_path):
    frame = pd.DataFrame(COORDS, columns=["X", "Y"]).assign(size=[1, 2, 3])
    frame.to_parquet(tmp_path / "p.parquet")
    with pd.ExcelWriter(tmp_path / "p.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="notes")
        frame.astype({"X": object}).replace({1.5: "1,5"}).to_excel(
            book, sheet_name="trees", startrow=2, startcol=1, index=False
        )
    for source in (frame, tmp_path / "p.parquet", tmp_path / "p.xlsx"):
        pattern = pyvare.read_points(source, PLOT)
        assert pattern.coords.tolist() == COORDS
        assert pattern.marks.to_dict("list") == {"size": [1, 2, 3]}


def test_a_missing_window_offers_the_choices():
    frame = pd.DataFrame(COORDS, columns=["x", "y"])
    with pytest.raises(pyvare.InputError, match="valid area.*bounding box.*hull"):
        pyvare.read_points(frame)
    assert pyvare.read_points(frame, "bbox").window == pyvare.Box([0, -4], [1300.75, 20.25])
    assert len(pyvare.read_points(frame, "hull").window.rings[0]) == 3


@given(
    values=st.lists(st.tuples(*[st.floats(200, 4000)] * 2), min_size=1, max_size=5, unique=True),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    index=st.booleans(),
)
@pytest.mark.filterwarnings("ignore::pyvare.DuplicatePointsWarning")
def test_what_pandas_writes_is_read_back(tmp_path_factory, values, dialect, encoding, index):
    text = pd.DataFrame(values, columns=["x", "y"]).to_csv(
        sep=dialect[0], decimal=dialect[1], index=index
    )
    np.testing.assert_allclose(
        _read(tmp_path_factory.getbasetemp(), text.encode(encoding)).coords, values, 1e-14
    )


_SCRAPS = ["x", "y", "1", "2.5", "NA", ",", ";", "\t", " ", '"', "\n", "\r", "-", "e", "é", "\0"]


@settings(max_examples=300, deadline=5000)
@given(
    st.binary(max_size=60)
    | st.builds(
        lambda header, body: (header + "".join(body)).encode(),
        st.sampled_from(["", "x,y\n", "x;y;m\n", "y x\n"]),
        st.lists(st.sampled_from(_SCRAPS), max_size=20),
    )
)
@pytest.mark.filterwarnings("ignore::pyvare.PyvareWarning")
def test_any_bytes_give_points_or_a_clear_error(tmp_path_factory, content):
    with contextlib.suppress(pyvare.PyvareError):
        assert np.isfinite(_read(tmp_path_factory.getbasetemp(), content).coords).all()
