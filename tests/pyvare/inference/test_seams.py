"""Where types, levels, backgrounds, subsets and pickles meet."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyvare
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::pyvare.AccuracyWarning")

ELEV = support.raster(lambda x, y: np.sin(3 * x + y), 30, 30)
CODES = support.raster(lambda x, y: np.floor(4 * y + 2 * x) % 3, 30, 30)
SOILS = np.array(["clay", "loam", "sand"])
GRID = np.column_stack([v.ravel() for v in np.meshgrid(ELEV.x, ELEV.y)])


def _soil(order=(0, 1, 2)):
    codes = np.argsort(order)[CODES.values.astype(int)]
    return pyvare.Raster(codes, ELEV.x, ELEV.y, levels=list(SOILS[list(order)]))


def _table(places):
    return pd.DataFrame({"elev": ELEV.at(places), "soil": SOILS[CODES.at(places).astype(int)]})


def _points(seed=0):
    return support.poisson(
        lambda *u: ELEV.at(np.column_stack(u)), support.SQUARE, 6000, 1, seed
    ).coords


def _on_background(formula, seed=0, **options):
    pattern = pyvare.PointPattern(points := _points(seed), support.SQUARE, _table(points))
    background = _table(GRID).assign(x=GRID[:, 0], y=GRID[:, 1])
    return pyvare.mcle(pattern, formula, background=background, **options)


def _in_both_orders(formula, **options):
    """There is no ash on clay."""
    points = _points()
    species = np.random.default_rng(1).choice(["ash", "elm", "oak"], len(points))
    species[(species == "ash") & (CODES.at(points) == 0)] = "oak"
    for step in (1, -1):
        marks = pd.Categorical(species, ["ash", "elm", "oak"][::step])
        pattern = pyvare.PointPattern(points, support.SQUARE, marks)
        yield pyvare.mcle(pattern, formula, {"soil": _soil((0, 1, 2)[::step])}, **options)


@pytest.mark.parametrize("kind", ["poisson", "cluster"])
def test_an_empty_cell_is_tested_alike_whichever_level_is_the_reference(kind):
    first, second = (fit.drop1(kind).table for fit in _in_both_orders("marks * soil"))
    assert first["df"].tolist() == second["df"].tolist() == [4]
    np.testing.assert_allclose(first["statistic"], second["statistic"], 0.01)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_a_penalised_factor_of_types_and_places_has_no_special_level(penalty):
    fits = _in_both_orders("interaction(marks, soil)", penalty=penalty, strength=0.03)
    first, second = (fit.predict(GRID).sort_index(axis=1) for fit in fits)
    np.testing.assert_allclose(first, second, 1e-3)


def test_a_stored_fit_can_add_a_column_of_its_background():
    updated = pickle.loads(pickle.dumps(_on_background("elev"))).update(". + soil")
    np.testing.assert_allclose(updated.coef(), _on_background("elev + soil").coef())


def test_a_subset_may_be_a_condition_on_a_background_s_column(tmp_path):
    fit = _on_background("elev", subset="soil != 'clay'")
    on_rasters = pyvare.mcle(
        fit.pattern, "elev", {"elev": ELEV, "soil": _soil()}, subset="soil != 'clay'"
    )
    np.testing.assert_allclose(fit.summary().table["estimate"], on_rasters.coef(), 1e-6)
    places = fit.pattern.coords[:50][CODES.at(fit.pattern.coords[:50]) > 0]
    np.testing.assert_allclose(fit.predict(data=_table(places)), on_rasters.predict(places), 1e-6)
    pyvare.write_report(fit, tmp_path / "fit.html")


def test_a_background_on_a_grid_raises_no_false_alarms():
    flagged = [_on_background("elev", seed).diagnose().table["flagged"].any() for seed in range(20)]
    # Five or more of 20 have the chance 0.003.
    assert sum(flagged) < 5


def test_a_scenario_keeps_the_fitted_subset():
    data = {"elev": ELEV, "soil": _soil()}
    fit = pyvare.vare(
        pyvare.PointPattern(_points(), support.SQUARE), ".", data, subset="elev < 0.5"
    )
    higher = fit.predict(data={"elev": ELEV.like(values=ELEV.values + 0.3)})
    np.testing.assert_allclose(
        higher.values, fit.predict().values * np.exp(0.3 * fit.theta["elev"])
    )
    ratio = fit.predict(data={"soil": "sand"}).values / fit.predict(data={"soil": "clay"}).values
    np.testing.assert_allclose(ratio[ELEV.values < 0.5], np.exp(fit.theta["soilsand"]))


def test_a_raster_s_classes_survive_a_geotiff(tmp_path):
    names = ["<clay> & silt", "loam", "sand"]
    codes = np.where(ELEV.values > 0.9, np.nan, CODES.values)
    pyvare.write_raster(pyvare.Raster(codes, ELEV.x, ELEV.y, levels=names), tmp_path / "soil.tif")
    again = pyvare.read_raster(tmp_path / "soil.tif")
    assert list(again.levels) == names
    np.testing.assert_array_equal(again.at(GRID), codes.ravel())


@pytest.mark.filterwarnings("ignore::pyvare.MissingDataWarning")
def test_a_gap_in_a_background_leaves_its_area_out():
    def table(places):
        return _table(places).where(np.abs(places[:, [0, 0]]) > 0.4)

    pattern = pyvare.PointPattern(points := _points(), support.SQUARE, table(points))
    fit = pyvare.mcle(pattern, "elev", background=table(GRID).assign(x=GRID[:, 0], y=GRID[:, 1]))
    on_rasters = pyvare.mcle(pattern, "elev", {"elev": ELEV}, subset="abs(x) > 0.4")
    assert ((fit.coef() - on_rasters.coef()) / fit.se()).abs().max() < 0.05


def test_a_derivative_test_takes_a_logarithm_for_each_type():
    marks = pd.Categorical(np.arange(len(points := _points())) % 2)
    given = pyvare.PointPattern(points, support.SQUARE, marks), "marks * log(x + 3)"
    fit = pyvare.vare(*given, test="gradient")
    assert ((fit.coef() - pyvare.mcle(*given).coef()) / fit.se()).abs().max() < 4
