"""Tables by zone and rate ratios."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import pyvare
from tests import support
from tests.pyvare.time import cells

SEATS = np.random.default_rng(0).uniform(-1, 1, (9, 2))
SHAPES = shapely.get_parts(
    shapely.voronoi_polygons(shapely.MultiPoint(SEATS), extend_to=support.SQUARE.shape)
)
WARDS = geopandas.GeoDataFrame(
    {"name": list("zyxwvutsz"), "people": np.arange(1.0, 10)}, geometry=SHAPES
)
DATA = {
    "a": support.raster(lambda x, y: np.sin(3 * x) * y),
    "people": pyvare.Zones(WARDS, "people"),
}


@pytest.mark.parametrize(
    "formula",
    ["a + log(people)", "x + I(y^2)", "s(x, y, k=400, range=1, variance=1)", "kind * a"],
)
def test_each_zone_has_the_count_of_its_own_polygon(formula):
    coords = support.waves(support.HOLED, 9000).coords
    kinds = np.random.default_rng(0).choice(["p", "q"], len(coords))
    fit = pyvare.vare(pyvare.PointPattern(coords, support.HOLED, {"kind": kinds}), formula, DATA)
    table = fit.count(pyvare.Zones(WARDS, "name"))
    each = np.vstack([fit.count(pyvare.Polygon(shape)) for shape in SHAPES])
    assert_allclose(table[["estimate", "se", "lower", "upper"]], each, 5e-3)
    assert list(table.index.get_level_values("name"))[:: len(table) // 9] == list(WARDS["name"])
    observed = [shapely.contains_xy(shape, *coords.T).sum() for shape in SHAPES]
    assert_allclose(table["observed"].to_numpy().reshape(9, -1).sum(axis=1), observed)


def test_the_ratio_has_exact_poisson_limits_that_widen_for_heaps():
    coords = support.uniform(60).coords
    table = pyvare.vare(pyvare.PointPattern(coords, support.SQUARE), "1").count(
        pyvare.Zones(WARDS, "name")
    )
    some = table[table["observed"] > 0]
    assert_allclose(
        stats.poisson.sf(some["observed"] - 1, some["ratio_lower"] * some["estimate"]), 0.025
    )
    assert_allclose(
        stats.poisson.cdf(table["observed"], table["ratio_upper"] * table["estimate"]), 0.025
    )
    with pytest.warns(pyvare.DuplicatePointsWarning):
        heaped = pyvare.vare(pyvare.PointPattern(np.repeat(coords, 4, axis=0), support.SQUARE), "1")
    found = heaped.count(pyvare.Zones(WARDS, "name"), kind="cluster")
    assert_allclose(found.filter(like="ratio"), table.filter(like="ratio"))
    assert found.attrs["kind"] == "cluster"
    assert "cluster errors" in str(found)


def test_zones_beyond_the_domain_are_named_and_dates_are_followed():
    rows = cells.table()
    fit = pyvare.vare(cells.events(rows), "elev * t", cells.DATA)
    boxes = [shapely.box(0, 0, 2, 4), shapely.box(9, 9, 10, 10), shapely.box(2, 0, 7, 4)]
    zones = pyvare.Zones(geopandas.GeoDataFrame({"id": [7, 8, 9]}, geometry=boxes), "id")
    with pytest.warns(pyvare.AccuracyWarning, match="1 of 3 zones .*: 8"):
        table = fit.count(zones, when="2020-03")
    in_march = rows[rows.date.dt.to_period("M") == "2020-03"]
    assert table.loc[8].isna().all()
    assert list(table["observed"].drop(8)) == [
        in_march.n[in_march.x < 2].sum(),
        in_march.n[in_march.x > 2].sum(),
    ]
    assert_allclose(
        table.loc[7, ["estimate", "se"]],
        fit.count(pyvare.Box([0, 0], [2, 4]), when="2020-03")[:2],
        1e-5,
    )


def test_rate_ratios_are_per_unit_or_per_step():
    fit = pyvare.vare(support.waves(), "x * a", DATA)
    tenths = pyvare.vare(fit.pattern, "I(10 * x) * a", DATA).tidy()
    found = fit.tidy(exponentiate=True, per={"x": 0.1})
    limits = ["estimate", "lower", "upper"]
    assert_allclose(found[limits], np.exp(tenths[limits]), 1e-4)
    assert_allclose(found[["se", "p_value"]], tenths[["se", "p_value"]], 1e-3)
    pd.testing.assert_frame_equal(fit.tidy(), fit.tidy("poisson"))
    with pytest.raises(pyvare.InputError, match="per has 'elev'"):
        fit.tidy(per={"elev": 100})


def test_the_typical_place_has_a_level_that_holds_points():
    soil = pyvare.Raster([["rock", "rock", "clay"]], [0.5, 1.5, 2.5], [0.5], step=(1, 1))
    points = np.random.default_rng(0).random((200, 2)) + np.array([2, 0])
    with pytest.warns(pyvare.PyvareWarning):
        fit = pyvare.mcle(
            pyvare.PointPattern(points, pyvare.Box([0, 0], [3, 1])), "soil + y", {"soil": soil}
        )
    table = fit.effect("y").table
    np.testing.assert_allclose(table["ratio"], np.exp(fit.coef()["y"] * (table["y"] - 0.5)), 1e-3)


def test_with_controls_the_limits_of_a_ratio_are_binomial():
    random, square = np.random.default_rng(0), pyvare.Box([0, 0], [1, 1])
    cases, controls = (pyvare.PointPattern(random.random((n, 2)), square) for n in (300, 100))
    halves = geopandas.GeoDataFrame(
        {"name": ["west", "east"]}, geometry=shapely.box([0, 0.5], 0, [0.5, 1], 1)
    )
    west = (
        pyvare.mcle(cases, "1", controls=controls).count(pyvare.Zones(halves, "name")).loc["west"]
    )
    ill, well = (int((own.coords[:, 0] < 0.5).sum()) for own in (cases, controls))
    limits = np.array(stats.binomtest(ill, ill + well).proportion_ci()) / 0.75
    np.testing.assert_allclose(west[["ratio_lower", "ratio_upper"]].astype(float), limits, 1e-5)
