import pickle

import numpy as np
import pytest

import pyvare
import r_bridge
from tests import support

pytestmark = pytest.mark.r

DATA = {
    "a": support.raster(lambda x, y: np.sin(3 * x) + 2, 20, 20),
    "b.2": support.raster(lambda x, y: np.cos(2 * y + x), 20, 20),
    "soil": support.raster(
        lambda x, y: np.where(y > 0.2, "sand", np.where(x * y > 0, "loam", "clay")), 20, 20
    ),
    "wet": support.raster(lambda x, y: np.sin(9 * x) > 0, 20, 20),
}


def test_ppm_on_bei_gives_spatstat_s_figures(bei):
    fit = r_bridge.ppm(*bei)
    np.testing.assert_allclose(fit.coef(), [-8.563552, 0.02143995, 5.846467], 2e-7)
    assert "ppm" in fit.r.rclass
    np.testing.assert_allclose(fit.se(), pyvare.mcle(*bei).se(), 2e-3)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.se().equals(fit.se())
    assert copy.r is None


@pytest.mark.parametrize(
    "formula",
    [
        "a:b.2 + b.2",
        "b.2:a + a + x",
        "(a + x + y)^2 - a:y",
        "soil * a",
        "a:soil",
        "soil/x + wet",
        "soil:wet + soil",
        "polynom(x, y, 3)",
        "polynom(log(a), 2) + I(-y^2 + 1e5*x/3)",
        "sin(2*pi*x) + offset(log(a)) + I(b.2 > 0.5)",
        "log(a, base = 10) + I(soil == 'sand')",
        "offset(a)",
    ],
)
def test_a_formula_means_what_it_means_to_r(r, formula):
    pattern = support.uniform(1500)
    typed = r["ppm_of_text"](r_bridge.to_r(pattern), f"~{formula}", r_bridge.to_r(DATA))
    fit, ours = r_bridge.ppm(pattern, formula, DATA, nd=40), pyvare.mcle(pattern, formula, DATA)
    assert (
        list(ours.coef().index)
        == list(typed.do_slot("names"))
        == list(r["coefficient_names"](fit.r))
    )
    np.testing.assert_allclose(fit.coef(), typed, 1e-9)
    assert (abs(ours.coef() - fit.coef()) < 0.15 * ours.se()).all()


def test_names_functions_and_windows_reach_r_as_data(tmp_path):
    marker = tmp_path / "ran"
    name = f'x); file.create("{marker}"'
    data = {
        name: DATA["a"],
        "marks": lambda x, y: np.interp(y, [-1, 0, 1], [0, 1, 0]),
        "zone": support.HOLED,
        "k": 2,
    }
    given = (
        support.uniform(1500),
        f"`{name}` + marks + zone + I(k*u2) - file.create('{marker}')",
        data,
    )
    fit, ours = r_bridge.ppm(*given, eps=0.01), pyvare.mcle(*given)
    assert (abs(ours.coef() - fit.coef()) < 0.2 * ours.se()).all()
    assert not marker.exists()


def test_r_s_warnings_and_errors_arrive_as_python_s():
    narrow = pyvare.Raster(DATA["a"].values, 0.96 * DATA["a"].x, DATA["a"].y)
    with pytest.warns(r_bridge.RWarning, match="covariate"):
        r_bridge.ppm(support.uniform(), "a", {"a": narrow}, nd=150)
    with pytest.raises(r_bridge.RError, match="R: .*no data set"):
        r_bridge.dataset("unknown")
    with pytest.raises(pyvare.InputError, match="alpha=7 must be at most 2"):
        r_bridge.simulate_lgcp(10, support.SQUARE, var=1, scale=0.1, model="stable", alpha=7)


@pytest.mark.parametrize("options", [{"nd": 0}, {"nd": 10, "eps": 0.1}, {"eps": "1"}, {"dummy": 3}])
def test_bad_options_are_refused(options):
    with pytest.raises(pyvare.InputError):
        r_bridge.ppm(support.uniform(), "x", **options)


def test_kppm_s_cluster_errors_are_near_ours():
    pattern = r_bridge.simulate_thomas(400, support.SQUARE, kappa=60, scale=0.03, seed=1)
    fit = r_bridge.kppm(pattern, "x", nd=48)
    assert (fit.se("cluster") > 2 * fit.se()).all()
    np.testing.assert_allclose(fit.se("cluster"), pyvare.mcle(pattern, "x").se("cluster"), 0.35)


def test_cross_validation_reports_every_estimator():
    checked = r_bridge.cross_validate(support.uniform(400), "a", DATA, nsim=12, seed=1)
    table = checked.simulation.table
    assert list(table.index.unique("estimator")) == list(checked.fits) == ["vare", "mcle", "ppm"]
    assert (table["bias"].abs() < 4 * table["bias_se"]).all()
    assert (
        checked.comparison.table[[f"z {checked.fits['vare'].test}", "z mcle"]].abs().max(axis=None)
        < 3
    )
    assert "coverage" in str(checked)
