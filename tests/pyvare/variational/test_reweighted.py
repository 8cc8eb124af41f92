import numpy as np
import pytest
import shapely

import pyvare
from tests import support

_NOISE = np.random.default_rng(0).normal(size=(90, 120))
DATA = {
    "rough": support.raster(lambda x, y: _NOISE, 120, 90),
    "soil": support.raster(lambda x, y: np.where(np.sin(5 * x * y) > 0, "sand", "clay"), 33, 41),
    "people": support.raster(lambda x, y: 1.5 + y, 17, 23),
}
FORMULA = "rough + soil + x + offset(log(people))"


def _pattern(window, proposals, seed=0):
    def log_intensity(x, y):
        rough, soil, people = (item.at(np.column_stack([x, y])) for item in DATA.values())
        return 0.3 * rough + 0.7 * soil - 0.5 * x + np.log(people)

    return support.poisson(log_intensity, window, proposals, 3.5, seed)


@pytest.mark.parametrize("window", support.WINDOWS.values(), ids=support.WINDOWS)
def test_it_is_nearly_as_precise_as_the_likelihood(window):
    pattern = _pattern(window, 60_000)
    fit = pyvare.vare(pattern, FORMULA, DATA, test="reweighted")
    reference = pyvare.mcle(pattern, FORMULA, DATA)
    assert fit.test == "reweighted"
    support.assert_recovers(fit, [0.3, 0.7, -0.5])
    # The cells aim at 3%, and the points estimate that excess to within a part of itself.
    assert (fit.se() / reference.se()).between(0.999, 1.04).all()


@pytest.mark.filterwarnings("ignore::pyvare.AccuracyWarning")
def test_coarse_cells_cost_variance_but_no_bias():
    patterns = [_pattern(support.HOLED, 60_000, seed) for seed in range(60)]
    fits = [pyvare.vare(pattern, FORMULA, DATA, cells=30) for pattern in patterns]
    support.assert_mean([fit.theta for fit in fits], [0.3, 0.7, -0.5])
    scores = [(fit.theta - [0.3, 0.7, -0.5]) / fit.se().iloc[1:] for fit in fits]
    support.assert_mean(np.square(scores), 1)


def test_with_a_cell_for_each_pixel_it_is_the_likelihood():
    pattern = _pattern(support.HOLED, 20_000)
    fit, reference = (
        pyvare.vare(pattern, "rough", DATA, cells=(120, 90)),
        pyvare.mcle(pattern, "rough", DATA),
    )
    np.testing.assert_allclose([fit.coef(), fit.se()], [reference.coef(), reference.se()], 1e-4)


def test_heavy_weights_are_reported():
    with pytest.warns(pyvare.AccuracyWarning, match="heavy weights"):
        fit = pyvare.vare(_pattern(support.SQUARE, 200_000), "rough", DATA, cells=24)
    assert "heavy weights" in str(fit.summary())


@pytest.mark.parametrize("formula", ["x + sin(y)", "abs(x)", "I(x > 0)", "people"])
def test_auto_is_the_likelihood_and_says_so(formula):
    fit = pyvare.vare(support.uniform(), formula, DATA)
    assert fit.test == "likelihood"
    assert "chose the likelihood" in fit.summary().notes[0]
    np.testing.assert_allclose(fit.coef(), pyvare.mcle(support.uniform(), formula, DATA).coef())


@pytest.mark.parametrize(
    "shape",
    [
        shapely.LineString([(t, np.sin(8 * t) / 3) for t in np.linspace(0, 1, 40)]).buffer(0.02),
        shapely.MultiPoint([(i / 5, j / 5) for i in range(5) for j in range(5)]).buffer(0.02),
    ],
    ids=["river", "plots"],
)
def test_it_is_precise_in_a_narrow_window(shape):
    pattern = support.poisson(lambda x, y: 2 * x - y, pyvare.Polygon(shape), 100_000, 2.5)
    fit = pyvare.vare(pattern, "x + y", test="reweighted")
    support.assert_recovers(fit, [2, -1])
    # The cells aim at 3%, as in wide windows.
    assert (fit.se() < 1.04 * pyvare.mcle(pattern, "x + y").se()).all()
