import pandas as pd
import pytest

import pyvare
import r_bridge

pytestmark = pytest.mark.r


def dated(dates, marks=None):
    coords, window = [[0.1, 0.2], [0.5, 0.6], [0.8, 0.3]], pyvare.Box([0, 0], [1, 1])
    return pyvare.PointPattern(coords, window, marks, time=dates, period=("2020", "2021"))


DAYS = ["2020-01-05", "2020-02-29", "2020-12-31"]


@pytest.mark.parametrize("marks", [None, ["a", "b", "a"]])
@pytest.mark.parametrize(("clock", "r_class"), [("", "Date"), (" 13:30:05", "POSIXct")])
def test_dates_go_to_r_as_a_mark_and_come_back(r, marks, clock, r_class):
    pattern = dated([day + clock for day in DAYS], marks)
    in_r = r_bridge.to_r(pattern)
    from rpy2 import robjects

    assert robjects.r("function(X) class(X$marks$time)")(in_r)[0] == r_class
    back = r_bridge.to_python(in_r)
    assert back.period is None
    again = pyvare.read_points(back, time="time", period=pattern.period)
    pd.testing.assert_series_equal(again.time, pattern.time)


@pytest.mark.parametrize(
    "call",
    [
        lambda p: r_bridge.ppm(p, "x"),
        lambda p: r_bridge.kppm(p, "x"),
        lambda p: r_bridge.cross_validate(p, "x", kind="cluster"),
        lambda p: r_bridge.simulate_poisson(pyvare.vare(p, "1")),
        lambda p: r_bridge.simulate_thomas(pyvare.vare(p, "1"), kappa=5, scale=0.1),
        lambda p: r_bridge.simulate_lgcp(pyvare.vare(p, "1"), p.window, var=1, scale=0.1),
    ],
)
def test_spatstat_is_not_given_dated_events(r, call):
    with pytest.raises(pyvare.InputError, match="cannot use the events' dates"):
        call(dated(DAYS))
