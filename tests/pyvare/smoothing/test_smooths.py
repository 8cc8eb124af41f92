"""Smooth curves and random effects, against direct calculations on the pixels and against mgcv."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, ndimage, optimize

import pyvare
import r_bridge
from pyvare import interop
from tests import support

_LINE = support.centres(60)
_PIXELS = np.column_stack([v.ravel() for v in np.meshgrid(_LINE, _LINE)])
_AREA = 4 / 3600


def _noise(seed):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(60, 60)), 2)
    return pyvare.Raster(values / values.std(), _LINE, _LINE)


A, B = _noise(1), _noise(2)
_CODES = (np.arange(60)[:, None] // 12) * 5 + np.arange(60) // 12
WARD = pyvare.Raster(_CODES, _LINE, _LINE, levels=[f"w{k:02}" for k in range(25)])
DATA = {"a": A, "b": B, "ward": WARD, "wet": pyvare.Raster(B.values > 0, _LINE, _LINE)}


def _pattern(logs, size=3000, seed=0):
    random, mass = np.random.default_rng(seed), np.exp(logs).ravel()
    counts = random.poisson(size * mass / mass.sum())
    places = np.repeat(_PIXELS, counts, axis=0)
    places += random.uniform(-0.99, 0.99, places.shape) / 60
    return pyvare.PointPattern(places, support.SQUARE), counts


def _penalised(columns, penalty, counts):
    """The mode, its covariance, and the Laplace marginal likelihood but for log|penalty| / 2."""
    beta = np.linalg.lstsq(columns, np.full(len(counts), np.log(counts.mean() / _AREA)))[0]
    for _ in range(30):
        mean = _AREA * np.exp(columns @ beta)
        curvature = (columns.T * mean) @ columns + penalty
        beta = beta + np.linalg.solve(curvature, (counts - mean) @ columns - penalty @ beta)
    height = counts @ columns @ beta - mean.sum() - beta @ penalty @ beta / 2
    return beta, np.linalg.inv(curvature), height - np.linalg.slogdet(curvature)[1] / 2


def test_a_curve_is_the_natural_spline_that_the_marginal_likelihood_chooses():
    pattern, counts = _pattern(np.sin(1.5 * A.values) + 0.5 * A.values)
    knots, a = np.array([-4, -1.5, -0.6, 0, 0.5, 1, 1.6, 4]), A.values.ravel()
    fit = pyvare.mcle(pattern, f"s(a, knots = c({', '.join(map(str, knots))}))", DATA)

    cardinal = interpolate.CubicSpline(knots, np.eye(8), bc_type="natural")
    second = cardinal(np.linspace(-4, 4, 4001), 2)
    roughness = second.T @ second / 500

    def at(log_strength):
        return _penalised(cardinal(a), np.exp(log_strength) * roughness, counts)

    best = optimize.minimize_scalar(lambda s: -at(s)[2] - 3 * s, bounds=(-9, 9)).x
    beta, covariance, _ = at(best)
    errors = np.sqrt((cardinal(a) @ covariance * cardinal(a)).sum(axis=1))
    found = fit.predict(_PIXELS)
    # Ours also shrinks the straight part, which is known here to a twentieth of itself.
    assert np.abs((np.log(found) - cardinal(a) @ beta) / errors).max() < 0.15
    np.testing.assert_allclose(fit.predict(_PIXELS, what="se") / found, errors, 0.02)
    edf = 7 - np.exp(best) * np.trace(covariance @ roughness)
    assert fit.smooths().loc["s(a)", "edf"] == pytest.approx(edf, abs=0.05)
    assert fit.aic() == pytest.approx(2 * (edf + 1) - 2 * fit.loglik(), abs=0.1)
    assert list(fit.coef().index) == list(fit.tidy().index) == ["(Intercept)"]


def test_a_random_effect_has_the_variance_of_the_marginal_likelihood():
    levels = np.random.default_rng(3).normal(0, 0.5, 25)
    pattern, counts = _pattern(0.4 * A.values + levels[_CODES])
    fit = pyvare.vare(pattern, "a + s(ward, bs = 're')", DATA)
    columns = np.column_stack([np.ones(3600), A.values.ravel(), np.eye(25)[_CODES.ravel()]])

    def at(log_strength):
        return _penalised(columns, np.diag([0, 0, *[np.exp(log_strength)] * 25]), counts)

    best = optimize.minimize_scalar(lambda s: -at(s)[2] - 12.5 * s, bounds=(-5, 9)).x
    beta, covariance, _ = at(best)
    errors = np.sqrt(covariance.diagonal()[:2])
    np.testing.assert_allclose(fit.coef() / errors, beta[:2] / errors, atol=0.1)
    np.testing.assert_allclose(fit.se(), errors, 0.02)
    assert fit.smooths().loc["s(ward)", "variance"] == pytest.approx(np.exp(-best), 0.03)
    ratios = fit.predict(_PIXELS, terms="s(ward)")
    np.testing.assert_allclose(np.log(ratios), beta[2:][_CODES.ravel()], atol=0.02)
    given = fit.update(f"a + s(ward, bs = 're', variance = {np.exp(-best)})")
    np.testing.assert_allclose(given.coef() / errors, beta[:2] / errors, atol=0.01)


@pytest.mark.r
def test_curves_by_a_factor_and_a_cycle_agree_with_mgcv(r):
    angle = (np.arctan2(*_PIXELS.T) % (2 * np.pi)).reshape(60, 60)
    wet = B.values > 0
    pattern, counts = _pattern(np.where(wet, np.sin(A.values), -0.2 * A.values**2) + np.cos(angle))
    data = DATA | {"angle": A.like(values=angle)}
    fit = pyvare.vare(pattern, "wet + s(a, by = wet) + s(angle, bs = 'cc')", data)
    table = pd.DataFrame({"n": counts, "a": A.values.ravel(), "angle": angle.ravel()})
    table = table.assign(wet=pd.Categorical(np.where(wet.ravel(), "wet", "dry")))
    logs, errors = np.array(r["by_mgcv"](r_bridge.to_r(table))).reshape(2, -1)
    gaps = (np.log(fit.predict(_PIXELS) * _AREA) - logs) / errors
    assert np.sqrt(np.mean(gaps**2)) < 0.5
    assert list(fit.smooths().index) == ["s(a):wetFALSE", "s(a):wetTRUE", "s(angle)"]


def test_no_effect_gives_a_flat_curve_and_a_linear_one_a_line():
    fits = [
        pyvare.vare(_pattern(0.5 * A.values, seed=k)[0], "s(a) + s(b)", DATA) for k in range(40)
    ]
    tables = pd.concat([fit.smooths() for fit in fits])
    assert tables.loc["s(a)", "edf"].median() == pytest.approx(1, abs=0.05)
    assert tables.loc["s(b)", "edf"].median() < 0.6
    assert tables.loc["s(a)", "p_value"].max() < 1e-9
    # Six or more of 40 have the chance 0.014 at the nominal level.
    assert (tables.loc["s(b)", "p_value"] < 0.05).sum() < 6
    curvature = [pyvare.anova(fit.update("a + s(b)"), fit).table["p_value"].iloc[1] for fit in fits]
    assert (np.array(curvature) < 0.05).sum() < 6


@pytest.mark.filterwarnings("ignore::pyvare.AccuracyWarning")
def test_clusters_deceive_the_poisson_test_of_a_smooth_but_not_the_cluster_kind():
    fits = [pyvare.vare(support.thomas(seed), "x + s(b)", DATA) for seed in range(30)]
    poisson, cluster = (
        np.array([fit.smooths(kind)["p_value"].iloc[0] for fit in fits]) < 0.05
        for kind in ("poisson", "cluster")
    )
    assert poisson.sum() > 15
    assert cluster.sum() < 6


def test_parts_of_the_prediction_multiply_to_the_whole():
    pattern, _ = _pattern(np.sin(A.values) + 0.3 * B.values)
    fit = pyvare.vare(pattern, "s(a, k = 8) + b * wet + offset(x / 9)", DATA)
    whole = fit.predict(_PIXELS)
    for names in ("s(a)", "a", ["b:wet", "offset(x/9)"], "b", "(Intercept)"):
        parts = fit.predict(_PIXELS, terms=names) * fit.predict(_PIXELS, exclude=names)
        np.testing.assert_allclose(parts, whole)
    assert np.log(fit.predict(_PIXELS, terms="s(a)")).mean() == pytest.approx(0, abs=0.005)
    np.testing.assert_allclose(fit.predict(_PIXELS, terms="x"), np.exp(_PIXELS[:, 0] / 9))
    for place in _PIXELS[::1000, None]:
        [upper] = fit.predict(place, what="upper", level=0.9, terms="s(a)")
        chance = fit.predict(place, what="exceedance", terms="s(a)", threshold=upper)
        assert chance == pytest.approx([0.05])


def test_a_slope_can_vary_with_another_covariate():
    pattern, _ = _pattern((0.3 + 0.3 * np.sin(A.values)) * B.values, 20_000)
    fit = pyvare.vare(pattern, "s(a, by = b)", DATA)
    table = pd.DataFrame({"a": [-1.5, 0, 1.5], "b": 1.0})
    found, errors = (fit.predict(data=table, terms="a", what=own) for own in ("intensity", "se"))
    assert (np.abs(np.log(found) - 0.3 - 0.3 * np.sin(table["a"])) < 4 * errors / found).all()


def test_a_basis_that_is_too_small_is_named():
    pattern, _ = _pattern(np.sin(5 * A.values), 20_000)
    with pytest.warns(pyvare.AccuracyWarning, match="'s.a.' uses nearly all its degrees"):
        pyvare.vare(pattern, "s(a)", DATA)
    assert 12 < pyvare.vare(pattern, "s(a, k = 50)", DATA).smooths()["edf"].iloc[0] < 45


def test_a_fit_is_stored_whole(tmp_path):
    fit = pyvare.vare(_pattern(np.sin(A.values))[0], "b + s(a)", DATA)
    stored = pickle.loads(pickle.dumps(fit))
    adopted = interop.adopted(fit, fit.coef(), {"poisson": fit.vcov()}, interop.learned_by(fit))
    for again in (stored, adopted):
        assert str(again.summary()) == str(fit.summary())
        np.testing.assert_allclose(again.predict(what="se").values, fit.predict(what="se").values)
    pyvare.write_coefficients(fit, tmp_path / "fit.json")
    record = json.loads((tmp_path / "fit.json").read_text())
    assert record["smooths"]["s(a)"]["edf"] == fit.smooths().loc["s(a)", "edf"]
    assert list(record["coef"]) == ["(Intercept)", "b"]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("s(a, b)", {}, "only s.x, y. may"),
        ("s(ward)", {}, "For a factor, add bs"),
        ("wet * s(a)", {}, "multiplies a smooth"),
        ("I(2 * s(a))", {}, "a term of its own"),
        ("s(a, k = 2)", {}, "from 3 to 200"),
        ("s(a, bs = 'ad')", {}, "unknown bs"),
        ("s(a, range = 1)", {}, "no argument 'range'"),
        ("s(a, sp = -1)", {}, "above 0"),
        ("s(as.numeric(wet))", {}, "three or more values"),
        ("s(a) + s(a, k = 5)", {}, "twice"),
        ("te(a, b)", {}, "pyvare lacks"),
        ("s(x, y, by = wet)", {}, "only by the type"),
        ("s(x, y, k = 1e9)", {}, "field's nodes"),
        ("s(a)", {"test": "div"}, "Only the likelihood"),
        ("s(x, y)", {"test": "local"}, "Only the likelihood"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.vare(support.uniform(), formula, DATA, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "s(b)"}, "not in the model"),
        ({"terms": "a", "exclude": "a"}, "not both"),
        ({"what": "exceedance"}, "needs a threshold"),
        ({"threshold": 2}, "no effect"),
    ],
)
def test_refusals_of_a_prediction(options, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.vare(support.uniform(), "s(a)", DATA).predict(**options)


def test_a_level_that_the_fit_never_saw_has_a_random_effect_of_zero():
    levels = np.where(np.arange(25) == 24, -np.inf, np.random.default_rng(3).normal(0, 0.5, 25))
    data = DATA | {"people": A.like(values=(_CODES < 24) * 1.0)}
    fit = pyvare.vare(_pattern(levels[_CODES])[0], "s(ward, bs = 're') + offset(log(people))", data)
    deviation = fit.smooths()["variance"].iloc[0] ** 0.5
    for where in ({"where": [[0.9, 0.9]]}, {"data": pd.DataFrame({"ward": ["new"], "people": 1})}):
        assert fit.predict(**where, terms="ward") == pytest.approx([1])
        assert fit.predict(**where, terms="ward", what="se") == pytest.approx([deviation])


def test_a_level_without_points_is_strong_evidence():
    data = {"habitat": A.like(values=np.minimum(_CODES // 3, 3) * 1.0)}
    pattern, _ = _pattern(np.where(_CODES < 3, -np.inf, 0), 700)
    fit = pyvare.vare(pattern, "s(habitat, bs = 're')", data)
    # As a plain factor it has the deviance 2 n log(25 / 22). The marginal one is a little less.
    assert 0.8 < fit.smooths()["statistic"].iloc[0] / (2 * len(pattern) * np.log(25 / 22)) < 1.05


def test_step_and_update_drop_a_smooth():
    fits = [
        pyvare.vare(_pattern(A.values / 2, 400, k)[0], "a + s(b, k = 8)", DATA) for k in range(40)
    ]
    # A line and a curve are each kept about one time in six, as by AIC they should be.
    assert sum(pyvare.step(fit).formula != "a" for fit in fits) < 40 * 0.3 + 3 * (40 * 0.21) ** 0.5
    assert fits[0].update(". - s(b)").formula == "a"
    with pytest.raises(pyvare.InputError, match="not one of the model's smooths"):
        fits[0].update(". - s(a)")
