"""What the report says, and what its figures show."""

import html
import re

import geopandas
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pyvare

mpl.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::pyvare.PyvareWarning")
HOSTILE = "<script>alert(1)</script> $a_$"
WINDOW = pyvare.Box([0, 0], [4000, 2000], units="metres")
X, Y = np.arange(50, 4000, 100.0), np.arange(50, 2000, 100.0)


def _raster(of_x):
    return pyvare.Raster(np.tile(of_x, (len(Y), 1)), X, Y, units="metres")


DATA = {
    "east": _raster(np.where(X > 2000, 20.0, 0.0)),
    "side": _raster(np.where(X > 3000, HOSTILE, "clay")),
    "elev": _raster(X / 10),
}


def _points(west=200, east=600, low=0, **more):
    random = np.random.default_rng(0)
    x = np.r_[
        random.uniform(min(low, 2000), 2000, west), random.uniform(max(low, 2000), 4000, east)
    ]
    return pyvare.PointPattern(np.c_[x, random.uniform(0, 2000, len(x))], WINDOW, **more)


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture
def said(tmp_path):
    def text_of(fit, **more):
        pyvare.write_report(fit, tmp_path / "r.html", **more)
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert "<script" not in page
        return html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]))

    return text_of


def test_a_slope_is_a_ratio_per_round_step_with_its_interval(said):
    text = said(pyvare.mcle(_points(), "east", DATA))
    assert "800 points lie in 8 km²: on average 1 per hectare." in text
    # Two counts in equal areas, 20 apart: a step of 10 has the root of their ratio.
    lower, upper = np.sqrt(3 * np.exp(np.array([-1.96, 1.96]) * np.sqrt(1 / 200 + 1 / 600)))
    assert (
        f"73% higher for each rise of 10 in east: ratio 1.73 ({lower:.2f} to {upper:.2f})" in text
    )
    assert "from Poisson errors" in text
    assert f"We used pyvare {pyvare.__version__}" in text


def test_an_offset_of_people_gives_a_rate_per_thousand(said):
    shapes = [shapely.box(0, 0, 2000, 2000), shapely.box(2000, 0, 4000, 2000)]
    wards = geopandas.GeoDataFrame({"pop": [10_000, 15_000]}, geometry=shapes)
    data = DATA | {"pop": pyvare.Zones(wards, "pop", per_area=True)}
    text = said(pyvare.mcle(_points(), "east + offset(log(pop))", data))
    assert "32 per 1,000 people, as pop adds up to about 25,000" in text
    assert "ratio 1.41" in text
    assert "in pop" not in text


def test_a_commonest_level_without_points_leaves_the_other_effects(said):
    fit = pyvare.mcle(_points(west=0, low=3000), "side + ns(y, 2)", DATA)
    text = said(fit)
    assert f"where side is clay rather than {HOSTILE}" in text
    assert "where y is" in text
    assert "nan" not in text.split()
    [warning] = [own for own in fit.summary().warnings if "No points" in own]
    assert len(re.findall(r"\.( |$)", warning)) == 2


def test_the_methods_count_what_was_left_out(said):
    gappy = {"elev": _raster(np.where(X > 2000, X, np.nan))}
    text = said(pyvare.mcle(_points(), "elev", gappy))
    assert "Of 800 points, 200 were left out." in text.partition("We fitted")[2]


def test_an_effect_is_a_ratio_on_a_log_axis_where_there_are_points():
    fit = pyvare.mcle(_points(low=1000), "elev", DATA)
    [ax] = fit.effect("elev").plot().axes
    elev, ratio = ax.lines[0].get_data()
    assert_allclose(ratio, np.exp(fit.theta["elev"] * (elev - 200)))
    assert 100 < elev.min() <= 105
    assert ax.get_yscale() == "log"
    assert len(ax.lines[1].get_xdata()) > 200
    assert ax.get_title("right") == "95% limits, Poisson errors"


def test_extras_become_sections_and_stay_text(said):
    fit = pyvare.mcle(_points(), "elev + side", DATA)
    warmer = {"elev": _raster(X / 10 + 100)}
    extras = {
        "Evaluation": fit.evaluate(fit.pattern),
        "Importance": fit.importance(),
        "Range": fit.range_change(warmer),
        "Novelty": fit.predict(data=warmer, what="novelty"),
        HOSTILE: pd.DataFrame({HOSTILE: [HOSTILE]}, [HOSTILE]),
        "Ratios": fit.tidy("cluster", exponentiate=True),
    }
    text = said(fit, extras=extras)
    assert "Not available" not in text
    assert "That holds for 25.0% of the pixels" in text
    assert "threshold, per " in text
    assert "of the cluster kind" in text
    with pytest.raises(pyvare.InputError, match="is a list"):
        said(fit, extras={"Odd": [1]})


def test_results_and_maps_of_a_range_have_their_figures():
    fit = pyvare.mcle(_points(), "elev + y", DATA)
    evaluation, importance = fit.evaluate(fit.pattern), fit.importance()
    x, y = evaluation.plot().axes[0].lines[0].get_data()
    area = -np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2)
    assert area == pytest.approx(evaluation.table["auc"].iloc[0], abs=0.01)
    assert sum(bar.get_width() for bar in importance.plot().axes[0].patches) == pytest.approx(100)
    assert fit.predict(what="cloglog").plot().axes[0].images[0].get_clim() == (0, 1)
    novelty = fit.predict(data={"elev": _raster(X / 10 + 100)}, what="novelty")
    assert novelty.plot().axes[0].images[0].norm(0) == 0.5
    assert novelty.plot(vmin=-5, vmax=15).axes[0].images[0].norm(0) == 0.25


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("kind * elev", {}, "for b"),
        ("s(elev) + s(x, y)", {}, "Wood, 2011"),
        ("elev + y", {"penalty": "lasso", "strength": 0.1}, "no standard errors"),
        ("log(elev)", {"controls": "kind == 'a'"}, "for each doubling of elev"),
        ("y", {}, "for each rise of 500 in y"),
    ],
)
def test_each_kind_of_fit_has_its_words(said, formula, options, words):
    marks = pd.DataFrame({"kind": ["a"] * 150 + ["a", "b"] * 325})
    text = said(pyvare.mcle(_points(marks=marks), formula, DATA, **options))
    assert words in text
    assert text.count("Not available") == ("penalty" in options)


def test_a_covariate_that_is_also_the_offset_has_its_effect_for_each_person(said):
    data = {"pop": _raster(np.where(X > 2000, 3e-3, 1e-3))}
    text = said(pyvare.mcle(_points(), "log(pop) + offset(log(pop))", data))
    assert "The fit gives pop no effect." in text


def test_a_subset_is_stated(said):
    text = said(pyvare.mcle(_points(), "x", subset="x > 1000"))
    assert text.count("km², as far as x > 1000 holds") == 2
