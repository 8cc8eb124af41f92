"""What predict is given is used, matched to the fit, or named."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyvare
from pyvare.cli.main import main
from tests import support

A, B = support.raster(lambda x, y: np.sin(3 * x)), support.raster(lambda x, y: x * y)
CODES = support.raster(lambda x, y: 10 * np.digitize(y, [-0.3, 0.4]) + 10)
COVER = CODES.like(
    values=CODES.values // 10 - 1, levels=["wood", "crop", "town"], codes=[10, 20, 30]
)
SITES = pd.DataFrame({"x": [-0.5, 0.2], "y": [0.9, -0.7]})


@pytest.fixture(scope="module")
def fit():
    return pyvare.vare(
        support.uniform(), "bio1 + b + cover", {"bio1": A, "b": B, "cover": COVER, "spare": A}
    )


def test_a_name_that_the_model_lacks_is_named_unless_the_fit_had_it(fit):
    with pytest.warns(pyvare.AccuracyWarning, match="'bio01', which the model does not use"):
        fit.predict(data={"bio01": A, "b": B})
    assert_allclose(fit.predict(data={"spare": B, "b": B}).values, fit.predict().values)


def test_a_table_s_columns_come_before_the_maps_and_data_before_those(fit):
    ratio = np.exp(fit.theta["b"] * (0.5 - B.at(SITES)))
    assert_allclose(fit.predict(SITES.assign(b=0.5)), fit.predict(SITES) * ratio)
    assert_allclose(fit.predict(SITES.assign(b=0.1), data={"b": 0.5}), fit.predict(SITES) * ratio)
    with pytest.warns(pyvare.MissingDataWarning, match="outside"):
        assert np.isnan(fit.predict(pd.DataFrame({"x": [0, 9], "y": [0, 0], "b": 0}))[1])


def test_columns_of_covariates_are_never_coordinates(fit):
    with pytest.raises(pyvare.InputError, match="needs coordinates, or a column for 'cover'"):
        fit.predict(pd.DataFrame({"bio1": [0.1], "b": [0.2]}))
    with pytest.raises(pyvare.InputError, match="the model calls that 'bio1'"):
        fit.predict(SITES.assign(BIO_01=0.0))


def test_bare_codes_are_matched_to_the_fitted_classes(fit):
    assert_allclose(fit.predict(data={"cover": CODES}).values, fit.predict().values)
    assert_allclose(fit.predict(SITES.assign(cover=[30, 10])), fit.predict(SITES))
    assert_allclose(
        fit.predict(SITES, data={"cover": 20}), fit.predict(SITES, data={"cover": "crop"})
    )
    with pytest.raises(pyvare.InputError, match="the codes 11, 21, 31"):
        fit.predict(data={"cover": CODES.like(values=CODES.values + 1)})
    by_codes = pyvare.vare(fit.pattern, "factor(cover)", {"cover": CODES})
    assert_allclose(by_codes.predict(data={"cover": COVER}).values, by_codes.predict().values)


def test_the_command_refuses_a_scenario_that_it_would_not_use(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pyvare.write_raster(A, "a.tif")
    pd.DataFrame(support.uniform().coords, columns=["x", "y"]).to_csv("p.csv", index=False)
    words = "fit p.csv a --covariate a.tif --window rasters --intensity out.tif --scenario a=0"
    assert main([*words.split(), "--scenario", "A=a.tif"]) == 1
    assert "'A', which the model does not use" in capsys.readouterr().err


def test_points_of_a_level_too_small_to_be_found_do_not_count_as_the_first():
    pattern = pyvare.PointPattern([*support.uniform().coords, [0.3, 0.3]], support.SQUARE)
    formula = "factor((x > 0) + 2 * (abs(x - 0.3) + abs(y - 0.3) < 1e-5))"
    with pytest.warns(pyvare.MissingDataWarning, match="1 points have a level"):
        assert pyvare.vare(pattern, formula).count()["estimate"] == pytest.approx(len(pattern) - 1)
