import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pyvare
from tests import support

HOSTILE = "<script>$\\oops$</script>"
DATA = {
    "a": support.raster(lambda x, y: np.sin(4 * np.pi * x), 100, 20),
    "f": lambda x, y: np.sin(4 * np.pi * y),
}


@pytest.fixture(scope="module")
def fit():
    return pyvare.vare(support.waves(support.HOLED), "a + f", DATA)


def test_the_tables_agree_with_each_other(fit):
    table = fit.tidy(level=0.9)
    assert list(table.index) == list(fit.vcov().columns) == ["(Intercept)", "a", "f"]
    np.testing.assert_allclose(table["se"] ** 2, np.diag(fit.vcov()))
    np.testing.assert_allclose(table["upper"] - table["estimate"], 1.6448536 * table["se"], 1e-7)
    pd.testing.assert_frame_equal(fit.confint(0.9), table[["lower", "upper"]])


def test_changing_a_result_does_not_change_the_fit(fit):
    before = fit.tidy()
    slopes, matrix = fit.theta, fit.vcov()
    slopes.iloc[0], matrix.iloc[0, 0], slopes.index.name = 99, 99, "changed"
    pd.testing.assert_frame_equal(fit.tidy(), before)
    assert fit.theta.index.name is None


def test_the_prediction_is_the_model_and_integrates_to_the_count(fit):
    points = fit.pattern.coords[:5]
    terms = [np.ones(5), DATA["a"].at(points), DATA["f"](*points.T)]
    np.testing.assert_allclose(fit.predict(points), np.exp(fit.coef().to_numpy() @ terms))
    fine = fit.predict(support.raster(np.add, 800, 800))
    assert np.nansum(fine.values) * 4 / 800**2 == pytest.approx(len(fit.pattern), 2e-3)
    assert fit.predict().step == pytest.approx(DATA["a"].step)
    with pytest.warns(pyvare.MissingDataWarning, match="1 points lie outside"):
        assert np.isnan(fit.predict([[5, 5]])).all()


def test_simulations_are_seeded_and_have_the_fitted_intensity(fit):
    np.testing.assert_array_equal(fit.simulate(1).coords, fit.simulate(seed=1).coords)
    patterns = [fit.simulate(seed) for seed in range(30)]
    support.assert_mean([len(pattern) for pattern in patterns], len(fit.pattern))
    support.assert_mean(
        [pyvare.vare(p, "a + f", DATA).theta for p in patterns], fit.theta.to_numpy()
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda *given: pyvare.vare(*given),
        lambda *given: pyvare.vare(
            *given, test=["cos(4*pi*x)", "cos(4*pi*y)"], derivatives="stencil"
        ),
        lambda *given: pyvare.mcle(*given, dummy="random", n_dummy=999),
    ],
)
def test_a_fit_survives_pickling(make):
    original = make(support.waves(), ".", DATA)
    copy = pickle.loads(pickle.dumps(original))
    pd.testing.assert_frame_equal(copy.tidy("cluster"), original.tidy("cluster"))
    assert str(copy.summary()) == str(original.summary())
    np.testing.assert_array_equal(copy.predict().values, original.predict().values)


def test_a_pickle_of_format_1_still_opens():
    stored = pickle.loads(Path(__file__).with_name("format_1.pickle").read_bytes())
    for fit, coefficients, errors in stored:
        assert fit.coef().tolist() == coefficients
        assert fit.se().tolist() == errors
        assert np.isfinite(fit.se("cluster")).all()
        assert np.isfinite(fit.predict(fit.pattern)).all()


@pytest.mark.filterwarnings("ignore:.*outside the fit")
def test_every_kind_of_model_of_format_1_opens_with_its_figures():
    for case in pickle.loads(Path(__file__).with_name("format_1_models.pickle").read_bytes()):
        fit = pickle.loads(case["pickle"])
        assert fit.test == case["test"]
        np.testing.assert_array_equal(fit.coef(), list(case["coef"].values()))
        np.testing.assert_array_equal(fit.se(), case["se"])
        if case["intensity"] is not None:
            found = fit.predict(fit.pattern.coords[:40])
            np.testing.assert_allclose(found, case["intensity"], 1e-9)
        if case["with_cluster"]:
            stored = pickle.loads(case["with_cluster"])
            np.testing.assert_array_equal(stored.se("cluster"), case["cluster"])
        assert "estimate" in str(fit.summary())


def test_a_function_that_cannot_be_pickled_is_named():
    fit = pyvare.mcle(support.uniform(), "f", {"f": lambda x, y: np.interp(x, [-1, 1], [0, 1])})
    with pytest.raises(pyvare.InputError, match="'f' cannot be"):
        pickle.dumps(fit)


@pytest.mark.parametrize(
    ("test", "title", "citation"),
    [
        ("auto", "Maximum composite likelihood", "Schoenberg"),
        ("likelihood", "Maximum composite likelihood", "Schoenberg"),
        ("div", "Variational estimator", "Coeurjolly and Møller"),
        ("reweighted", "Variational estimator", "an extension of Coeurjolly"),
    ],
)
def test_the_summary_names_the_estimator_that_ran(fit, test, title, citation):
    summary = pyvare.vare(fit.pattern, "f", DATA, test=test).summary()
    assert summary.title.startswith(title)
    assert summary.facts["Method"].startswith(citation)


def test_names_stay_text_in_html():
    name = "<img src=x onerror=alert(1)>"
    fit = pyvare.mcle(support.uniform(), f"`{name}`", {name: DATA["a"]})
    for page in (fit.summary()._repr_html_(), pyvare.compare(fit, fit)._repr_html_()):
        assert "<img" not in page
        assert "&lt;img" in page


def test_fits_of_other_models_are_shown_without_a_difference(fit):
    table = pyvare.compare(pyvare.mcle(fit.pattern, "x"), fit).table
    assert list(table.columns) == ["mcle", "se mcle", "likelihood", "se likelihood"]


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.se("robust"),
        lambda fit: fit.se(bandwidth=1),
        lambda fit: fit.se("cluster", bandwidth=0),
        lambda fit: fit.confint(95),
        lambda fit: fit.predict([[1, 2, 3]]),
        lambda fit: fit.simulate("one"),
        lambda fit: pyvare.compare(fit),
    ],
)
def test_bad_arguments_are_refused(fit, call):
    with pytest.raises(pyvare.InputError):
        call(fit)


def test_plots_show_the_data(fit):
    soil = support.raster(lambda x, y: np.where(y > 0, HOSTILE, "clay"))
    upside_down = pyvare.Raster(soil.values[::-1], soil.x, soil.y[::-1], levels=soil.levels)
    figures = [item.plot() for item in (fit, fit.pattern, support.HOLED, upside_down)]
    for figure in figures:
        figure.canvas.draw()
    assert [len(ax.images) for ax in figures[0].axes] == [1, 1]
    np.testing.assert_array_equal(
        figures[1].axes[0].collections[0].get_offsets(), fit.pattern.coords
    )
    assert len(figures[2].axes[0].lines) == 2
    np.testing.assert_array_equal(figures[3].axes[0].images[0].get_array(), soil.values)
    pyplot.close("all")
