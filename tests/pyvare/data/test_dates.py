"""Dates as people and spreadsheets save them."""

import datetime as dt
import decimal

import numpy as np
import pandas as pd
import pytest

from pyvare.data.dates import DAY, INSTANT, MONTH, ORDERS, YEAR, is_date_like, parse_dates
from pyvare.errors import InputError
from pyvare.text import called_from

pytestmark = pytest.mark.filterwarnings("error")


def check(column, values, units, order=None, bad=()):
    dates = parse_dates("when", column, order)
    assert [part.dtype for part in dates] == ["M8[us]", np.int8, bool]
    np.testing.assert_array_equal(dates.values, np.array(values, "M8[us]"))
    np.testing.assert_array_equal(dates.units, units)
    assert np.flatnonzero(dates.is_bad).tolist() == list(bad)


WRITTEN = {
    (
        "2019-01-31",
        DAY,
    ): "2019-01-31|2019/1/31|2019.01.31|2019. 1. 31.|31/01/2019|1/31/19|31.1.2019|"
    "31. 1. 2019|31-01-19|31JAN2019|31-Jan-19|Thursday, January 31st, 2019|the 31st of jan. 2019|"
    "31. Jänner 2019|jeudi 31 janvier 2019|31 de enero de 2019|31 gennaio 2019|2019-Jan-31|"
    "quinta-feira, 31 de janeiro de 2019|20190131|2019年1月31日|２０１９年１月３１日|"
    "2019년 1월 31일|"
    '43496|43496,0|\'2019-01-31|="31/01/2019"|\xa0"43496" |\ufeff2019–01–31|2019-01-31 UTC|'
    "2019-01-31Z|2019-01-31 00:00:00|1/31/2019 12:00 AM|2019-01-31/2019-01-31|Jan 31 '19|"
    "2019-01-31T08:00/2019-01-31T09:00|2019-01-31T08:00Z/09:00Z|2019-01-31T00:00:00-05:00",
    ("2019-01-31T15:30", INSTANT): "2019-01-31T15:30|2019-01-31 15:30:00Z|2019-01-31T15:30+05:30|"
    "2019-01-31 15:30:00 -0800|2019-01-31 15:30 CEST|2019-01-31 15:30:00+01|1/31/2019 3:30 PM|"
    "31.01.2019, 15:30 Uhr|31.01.2019 15.30|31 janv. 2019 à 15h30|20190131T1530|20190131T153000Z|"
    "20190131 1530|201901311530|20190131153000|31JAN2019:15:30:00|31JAN19:15:30:00|1548948600|"
    "1548948600000|43496,645833|Thu Jan 31 15:30:00 UTC 2019|Jan 31, 2019 at 3:30 p.m.|"
    "15:30 31 Jan 2019|"
    "Thu Jan 31 2019 15:30:00 GMT+0100 (Central European Time)|2019年1月31日 15時30分|"
    "2019-01-31T15:30+01:00[Europe/Paris]|Thu, 31 Jan 2019 15:30:00 +0000",
    ("2019-01-31T12:00", INSTANT): "31 Jan 2019 12pm|2019-01-31T12|43496.5",
    ("2019-01-31T12:00:01.25", INSTANT): "2019-01-31 12:00:01.25|2019-01-31T12:00:01,250000000Z",
    ("2019-02-01", INSTANT): "2019-01-31 24:00|31/01/2019 24:00:00",
    ("2019-03-05", DAY): "5 März 2019|mar 5 mar 2019|5 mrt 2019|Mar 5 2019|5 março 2019",
    ("2019-08-01", DAY): "1er août 2019|1º de agosto de 2019|mar. 1 ago 2019",
    ("2019-10-05T08:00", INSTANT): "08:00 Oct 5 2019|08:00 Sat 5 Oct 2019",
    ("2068-12-31", DAY): "31/12/68",
    ("1969-12-31", DAY): "31/12/69|31-Dec-69",
    ("1650-05-05", DAY): "1650-05-05|5/5/1650",
    (
        "2019-07",
        MONTH,
    ): "2019-07|Jul 2019|07/2019|07.2019|2019/7|juillet 2019|2019年7月|2019-07-01/03",
    ("2019", YEAR): "2019|2019.0|2019-07-01/08-03|2019-07/08|2019-02/2019-11|2019/2019|2019年",
}
CASES = [(cell, *meant) for meant, cells in WRITTEN.items() for cell in cells.split("|")]


@pytest.mark.parametrize(("cell", "value", "unit"), CASES)
def test_a_written_date(cell, value, unit):
    check([cell], [value], [unit])


def test_layouts_do_not_disturb_each_other():
    cases = [case for case in CASES if not case[0].startswith(("1/31", "201901311530"))]
    dates = parse_dates("when", [cell for cell, _, _ in cases])
    assert dates.values.tolist() == [np.datetime64(value, "us").item() for _, value, _ in cases]


@pytest.mark.parametrize(
    "cell",
    [
        *["2019-02-29", "2019-13-01", "0000-00-00", "32/13/2019", "20190231", "2019-01-31 25:00"],
        *[
            "2019-01-31 24:01",
            "2019-01-31 12:60",
            "31/1/2019 13:00 AM",
            "Jan-19",
            "31 Jan",
            "12:30",
        ],
        *[
            "1-3 Jan 2019",
            "before 2019-01-31",
            "Jan Feb 2019",
            "5 jui 2019",
            "2019-07 12:00",
            "a\0b",
        ],
        *[
            "2018-12-31/2019-01-01",
            "2019-07-03/01",
            "2018/2019",
            "unknown",
            "2019-01-31?",
            "\ud800",
        ],
        *["Jan 19 12:00 or 13:00", "31/01/201", True, dt.time(12), dt.timedelta(1), [1, 2], 17, 0],
        *[-9999, np.inf, 1e300],
    ],
    ids=ascii,
)
def test_a_bad_row_is_marked(cell):
    check([cell, "2019-01-31"], ["NaT", "2019-01-31"], DAY, bad=[0])


def test_blanks_are_not_bad():
    blanks = ["", " ", "NA", "n/a", "NULL", '""', None, np.nan, pd.NA, pd.NaT]
    blanks.append(np.datetime64("NaT", "D"))
    check(blanks, ["NaT"] * len(blanks), DAY)
    for empty in ([], np.array([]), np.array([], "M8[s]"), pd.Series([], dtype="string")):
        check(empty, [], [])


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m-%d-%y %I:%M:%S %p", "%A %d %B %Y %X"]
)
def test_what_strftime_writes_comes_back(form):
    instants = np.random.default_rng(1).integers(0, 3 * 10**9, 3000).astype("M8[s]")
    check([instant.strftime(form) for instant in instants.tolist()], instants, INSTANT)


@pytest.mark.parametrize("dtype", [object, "string", "category", "string[pyarrow]"])
def test_text_in_any_container(dtype):
    pytest.importorskip("pyarrow")
    series = pd.Series(["31/01/2019", None, "01/02/2019"], index=[7, 7, 3], dtype=dtype)
    for column in (series, pd.Index(series), series.array, series.to_numpy(), series.tolist()):
        check(column, ["2019-01-31", "NaT", "2019-02-01"], DAY)


def test_other_containers():
    meant = ["2019-01-31", "NaT"]
    for dtype in ("U", "S", "M8[D]", "M8[ns]"):
        check(np.array(meant, dtype), meant, DAY)
    for dtype in ("Int64", "Float64", float, "category"):
        check(pd.Series([20190131, None], dtype=dtype), meant, DAY)
    check(np.ma.array([43496, 43497], mask=[False, True]), meant, DAY)
    check(pd.Series(pd.to_datetime(meant), dtype="category"), meant, DAY)
    check(pd.Categorical(["31/01/2019", None], ["31/01/2019", "01/31/2019"]), meant, DAY)
    check(np.array(["2019-07"], "M8[M]"), ["2019-07"], MONTH)
    check([np.datetime64("2019"), np.datetime64("2019-07")], ["2019", "2019-07"], [YEAR, MONTH])


def test_arrow_columns():
    pa = pytest.importorskip("pyarrow")
    zoned = pa.array([1548948600, None], pa.timestamp("s", "Asia/Tokyo"))
    for array, value, unit in [
        (pa.array([dt.date(1650, 1, 31), None]), "1650-01-31", DAY),
        (zoned, "2019-02-01T00:30", INSTANT),
        (pa.array(["Jul 2019", None]).dictionary_encode(), "2019-07", MONTH),
        (pa.array([2019, None]), "2019", YEAR),
    ]:
        for column in (array, pd.Series(pd.arrays.ArrowExtensionArray(array))):
            check(column, [value, "NaT"], [unit, DAY])


def test_the_clock_stays_as_recorded():
    tokyo = pd.Timestamp("2019-01-31 08:00", tz="Asia/Tokyo")
    check(pd.Series([tokyo]), ["2019-01-31T08"], INSTANT)
    check([tokyo, tokyo.tz_convert("UTC")], ["2019-01-31T08", "2019-01-30T23"], INSTANT)


def test_periods():
    for freq, value, unit in [
        ("h", "2019-07-09T08", INSTANT),
        ("D", "2019-07-09", DAY),
        ("M", "2019-07", MONTH),
        ("Y", "2019", YEAR),
    ]:
        check(pd.Series([pd.Period("2019-07-09 08:00", freq), None]), [value, "NaT"], [unit, DAY])
    check([pd.Period("1650-03", "M"), pd.Period("2019", "Y")], ["1650-03", "2019"], [MONTH, YEAR])


def test_midnight_is_an_instant_only_beside_other_times():
    meant = ["2019-01-31"] * 200 + ["2019-01-31T06"]
    check(np.array(meant, "M8[ns]"), meant, INSTANT)
    check([43496] * 200 + [43496.25], meant, INSTANT)
    check(["2019-01-31 00:00"] * 200 + ["2019-01-31 06:00"], meant, INSTANT)
    check(["2019-01-31"] * 200 + ["2019-01-31 06:00"], meant, [DAY] * 200 + [INSTANT])
    check([dt.date(2019, 1, 31), dt.datetime(2019, 1, 31, 6)], meant[-2:], [DAY, INSTANT])


def test_the_mixed_cells_of_a_spreadsheet():
    cells = [dt.datetime(2019, 1, 31), 43496, "31/01/2019", decimal.Decimal(43496), 2019]
    check(cells, ["2019-01-31"] * 4 + ["2019"], [DAY] * 4 + [YEAR])


def test_one_row_settles_the_order_for_all():
    check(["01/02/2019", "13.2.19"], ["2019-02-01", "2019-02-13"], DAY)
    check(["01/02/2019", "2/13/2019"], ["2019-01-02", "2019-02-13"], DAY)
    check(["01/01/2019", "02/02/2019"], ["2019-01-01", "2019-02-02"], DAY)


def test_the_order_is_never_guessed():
    with pytest.raises(
        InputError, match="'when'.*'01.02.2019'.*date_order='dmy'.*date_order='mdy'"
    ):
        parse_dates("when", ["01.01.2019", "01.02.2019", "2019-01-31", "31.02.2019"])
    with called_from("shell"), pytest.raises(InputError, match="--date-order dmy"):
        parse_dates("when", ["01/02/2019"])
    with pytest.raises(InputError, match="'13/01/2019' has the day.*'01/14/2019' the month"):
        parse_dates("when", ["01/14/2019", "13/01/2019"])
    for cells in (["99/01/31"], [f"19/03/{day}" for day in range(10, 20)]):
        with pytest.raises(InputError, match="date_order='ymd'"):
            parse_dates("when", cells)


def test_a_given_order_overrides():
    cells = ["01/02/03", "13/02/2019", "2019-01-02", "01-Feb-03"]
    fixed = ["2019-01-02", "2003-02-01"]
    check(cells, ["2003-02-01", "2019-02-13", *fixed], DAY, "dmy")
    check(cells, ["2003-01-02", "NaT", *fixed], DAY, "mdy", bad=[1])
    check(cells, ["2001-02-03", "NaT", *fixed], DAY, "ymd", bad=[1])
    with pytest.raises(InputError, match=f"{ORDERS[0]}.*'ydm'"):
        parse_dates("when", cells, "ydm")


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ([0, 1, 200], "unknown start"),
        (list(range(500, 2000)), "unknown start"),
        ([2019.0, 2019.5, 2020.0], "decimal years"),
        ([17927, 17928], "since 1970"),
        ([23000], "Stata"),
        ([201907, 190131], "separators"),
        ([2019013112], "separators"),
    ],
)
def test_doubtful_numbers_are_refused(numbers, cause):
    for column in (np.array(numbers), [str(number) for number in numbers]):
        with pytest.raises(InputError, match=f"'when'.*{cause}.*2019-01-31"):
            parse_dates("when", column)


def test_early_serials_are_read_beside_later_ones():
    check([18264, 43496, 9999], ["1950-01-01", "2019-01-31", "NaT"], DAY, bad=[2])


def test_columns_that_hold_no_dates():
    with pytest.raises(InputError, match="durations"):
        parse_dates("when", pd.to_timedelta([1, 2], unit="D"))
    with pytest.raises(InputError, match="one column"):
        parse_dates("when", np.zeros((2, 2)))


def test_which_values_are_like_dates():
    dates = [dt.date.min, pd.Timestamp(0), np.datetime64("2019"), pd.Period("2019-07"), "1/2/2019"]
    assert all(map(is_date_like, [*dates, "12/31/2019", "Jul 2019", "2019-01-31T08:00Z"]))
    others = [2019, "2019", "20190131", "43496.5", "10.2019", "May", "", None, pd.NaT, "2019-02-30"]
    assert not any(map(is_date_like, others))
