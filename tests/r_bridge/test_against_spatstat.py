import numpy as np
import pytest

import pyvare
import r_bridge

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pyvare.DuplicatePointsWarning")]


@pytest.mark.parametrize(
    "formula",
    [
        "bs(elev, 5)",
        "ns(grad, df = 4)",
        "poly(elev, 3)",
        "cut(elev, 4) * scale(grad)",
        "harmonic(x, y, 2)",
    ],
)
def test_bases_give_ppm_s_intensity(bei, formula):
    given = bei[0], formula, bei[2]
    ours, theirs = pyvare.vare(*given), r_bridge.ppm(*given, nd=(400, 200))
    gap = (ours.predict().values - theirs.predict().values) / ours.predict(what="se").values
    assert np.abs(gap).max() < 0.3


def test_types_give_ppm_s_fit():
    given = r_bridge.dataset("lansing"), "marks * (x + y)"
    ours, theirs = pyvare.vare(*given), r_bridge.ppm(*given, nd=128)
    assert list(ours.coef().index) == list(theirs.r.rx2("coef").names)
    assert ((ours.coef() - theirs.coef()).abs() < 0.05 * theirs.se()).all()
    np.testing.assert_allclose(ours.se(), theirs.se(), 0.01)


def test_what_follows_a_fit_is_spatstat_s(bei, r):
    fit, places = pyvare.vare(*bei), np.array([[101.0, 251], [803, 41]])
    theirs = r_bridge.to_python(r["after_the_fit"](*map(r_bridge.to_r, places.T.copy())))
    assert fit.loglik() == pytest.approx(theirs["loglik"], 1e-4)
    assert fit.drop1().table["statistic"]["elev"] == pytest.approx(theirs["deviance"], 0.01)
    np.testing.assert_allclose(fit.predict(places, what="se"), theirs["se"], 0.01)
    curve = fit.effect("grad", held={"elev": 140}).table
    for ours, name in (("intensity", "effect"), ("se", "effect_se")):
        np.testing.assert_allclose(
            np.interp(theirs["grad"], curve["grad"], curve[ours]), theirs[name], 0.01
        )


def test_the_k_function_and_cluster_models_are_spatstat_s(bei, r):
    fit = pyvare.vare(*bei)
    clustering = fit.clustering()
    distances, ours = clustering.curves["r"].to_numpy(), clustering.curves["K"].to_numpy()
    even = np.linspace(0, distances[-1], 513)
    given = map(r_bridge.to_r, (bei[0], fit.predict(bei[0].coords), even))
    theirs = np.interp(distances, even, r_bridge.to_python(r["k_function"](*given)))
    np.testing.assert_allclose(ours[distances > 8], theirs[distances > 8], 0.03)
    kappa, scale = r_bridge.kppm(*bei).r.rx2("clustpar")
    assert [clustering.thomas["kappa"], clustering.thomas["scale"]] == pytest.approx(
        [kappa, scale], 0.15
    )


def test_r_s_functions_and_tessellations_are_exact(bei):
    from rpy2 import robjects

    tiles = robjects.r("spatstat.geom::quadrats")(r_bridge.to_r(bei[0]), 3, 1)
    wave = robjects.r("function(east, north) sin(east / 3)")
    ours = pyvare.vare(
        bei[0], "wave + tiles", {"wave": wave, "tiles": tiles, "unused": robjects.r("lm")}
    )
    plain = pyvare.vare(bei[0], "sin(x / 3) + cut(x, c(-1, 1000/3, 2000/3, 1000))")
    assert ours.theta.index[1] == "tilesTile row 1, col 2"
    assert (np.abs(ours.coef().to_numpy() - plain.coef()) < 0.1 * plain.se()).all()


def test_a_ppm_with_an_aliased_term_has_errors_for_the_others(bei):
    with pytest.warns(pyvare.AccuracyWarning, match="NaN"):
        fit = r_bridge.ppm(bei[0], "elev + I(2 * elev) + grad", bei[2])
    np.testing.assert_allclose(fit.se().dropna(), r_bridge.ppm(*bei).se(), 0.01)
