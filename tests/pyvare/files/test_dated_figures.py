"""Figures and the report of events with dates."""

import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

import pyvare
from tests.pyvare.time import cells

mpl.use("agg")
PATTERN = cells.events(cells.table(end="2021-02-05"))


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def test_a_constant_rate_is_level_through_a_last_partial_week():
    figure = pyvare.vare(PATTERN, "1").plot()
    fitted = figure.axes[-1].patches[1].get_data()
    assert np.diff(fitted.edges)[-2:].tolist() == [7, 2]
    assert_allclose(fitted.values, 7 * len(PATTERN) / 443)
    drawn = figure.axes[0].images[0]
    assert drawn.colorbar.ax.get_ylabel().endswith("per year")
    assert_allclose(drawn.get_array(), 365.25 * len(PATTERN) / 443 / 24)


def test_t_is_shown_as_dates():
    fit = pyvare.vare(PATTERN, "t")
    axes = [*fit.effect("t").plot().axes, *fit.diagnose().plot().axes]
    limits = [ax.get_xlim() for ax in axes if ax.get_xlabel() == "date"]
    assert_allclose(limits, [dates.date2num(pd.DatetimeIndex(list(PATTERN.period)))] * 3, atol=40)
    assert axes[-1].get_title() == "Counts over time"


def test_the_report_has_the_cycles_that_the_model_uses(tmp_path):
    fit = pyvare.vare(PATTERN, "elev + weekday(t) + season(t, 1)", cells.DATA)
    pyvare.write_report(fit, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    shown = re.findall('alt="Effect of (.*?)"', page)
    assert shown == ["elev", "t", "weekday(t)", "month(t)"]
    assert 'alt="Observed and fitted counts over time"' in page
    assert "Not available" not in page
