"""Identities that need no oracle, on models drawn from all features.

PYVARE_DRAWS=500 draws 500 cases in place of the usual few, and PYVARE_DRAWS=500@9000 starts them
at seed 9000. A test's name begins with its seed, so PYVARE_DRAWS=1@9017 repeats one case.
"""

import functools
import os
import pickle

import numpy as np
import pytest
import shapely
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import pyvare
from pyvare.inference.fitted import fit_to
from tests import support
from tests.pyvare.invariants.cases import draw
from tests.pyvare.invariants.features import ESTIMATORS, FEATURES, REFUSALS, Row

pytestmark = pytest.mark.filterwarnings("ignore::pyvare.PyvareWarning")

_USUAL_DRAWS = 60
_COUNT, _, _FIRST = (os.environ.get("PYVARE_DRAWS") or str(_USUAL_DRAWS)).partition("@")
SEEDS = range(int(_FIRST or 0), int(_FIRST or 0) + int(_COUNT))

# In standard errors. An integral may err by 0.025 of them, and each identity compares two.
INTEGRATION = 0.05
# Normal deviates beyond this come once in 150,000 checks.
DEVIATES = 4.5


def assert_within(found, expected, tolerance, what):
    excess = np.max(np.abs(np.subtract(found, expected)) / tolerance)
    assert excess <= 1, f"{what}: off by {excess:.3g} times the tolerance"


def assert_counts(found, expected, what):
    """A count's standard error is its square root."""
    assert_within(found, expected, INTEGRATION * np.sqrt(np.maximum(expected, 1)), what)


def assert_same_fit(case, other, fit=None, *, same_terms=True):
    """The intensity, both kinds of error and the tests, whatever the coefficients are called."""
    fit, probes = fit or other.fit, case.probes
    ours, theirs = case.predict(probes), other.predict(probes, fit)
    ratio = np.log(theirs * other.volume() / (ours * case.volume()))
    if "penalised" in case.traits:
        # The mean variance of an unpenalised log intensity at the points is p / n.
        error = np.sqrt(len(case.fit.coef()) / len(case.points))
        assert_within(ratio, 0, INTEGRATION * error, "intensity")
        return
    for kind in ("poisson", "cluster"):
        error = case.predict(probes, what="se", kind=kind) / ours
        if kind == "poisson":
            assert_within(ratio, 0, INTEGRATION * error + 1e-12, "intensity")
        found = other.predict(probes, fit, what="se", kind=kind) / theirs
        # This moves a 95% limit by as much as the integral may move the estimate.
        assert_within(found, error, INTEGRATION / 2 * error + 1e-12, f"{kind} errors")
    if same_terms:
        kind = ("poisson", "cluster")[case.seed % 5 == 0]
        expected, found = (own.drop1(kind).table for own in (case.fit, fit))
        assert_allclose(found["df"], expected["df"])
        expected, found = (np.sqrt(own["statistic"].to_numpy()) for own in (expected, found))
        assert_within(found, expected, INTEGRATION * (2 + expected / 2), f"{kind} tests")


def count_is_the_number_of_points(case):
    found, expected = case.count(), np.bincount(case.point_types)
    if case.traits & {"pooled", "tents"}:
        found, expected = found.sum(), expected.sum()
    assert_counts(found, expected, "count")


def parts_add_up(case):
    corner, far = np.zeros(case.dimension), np.ones(case.dimension)
    if "plane" in case.traits:
        halves = [(0, 0), (0.83, 0), (0.31, 1), (0, 1)], [(0.83, 0), (1, 0), (1, 1), (0.31, 1)]
        parts = [pyvare.Polygon(shapely.Polygon(case.world(h)), crs=case.crs) for h in halves]
    else:
        parts = [case.box(corner, [0.437, *far[1:]]), case.box([0.437, *corner[1:]], far)]
    assert_counts(sum(map(case.count, parts)), case.count(), "sum of the parts")


def a_small_count_is_intensity_times_area(case):
    for centre in case.probes[:3]:
        lower, upper = centre - 1e-5, centre + 1e-5
        corners = np.where(list(np.ndindex(*[2] * case.dimension)), upper, lower)
        near = case.predict(corners) * case.volume(lower, upper)
        found = case.count(case.box(lower, upper))
        # The bounds allow for a pixel's edge in the box, and say nothing if the domain's is.
        assert not (found < 0.999 * near.min(axis=1)).any(), (found, near)
        assert not (found > 1.001 * near.max(axis=1)).any(), (found, near)
        assert np.isfinite(found).all()


def residuals_sum_to_points_less_count(case):
    """That is zero wherever the count is the number of points. So wide a kernel gives the mean."""
    width = 1e3 * np.sqrt(case.volume())
    mean = case.fit.residuals(bandwidth=width).at(case.world(case.probes))
    # A pixel whose centre is outside the domain may be blank.
    assert np.isfinite(mean).mean() > 0.5
    mean = mean[np.isfinite(mean)]
    excess, size = len(case.points) - case.count().sum(), len(case.points)
    area = case.volume() * case.shape.area
    # Subsets, gaps and empty land leave over half of the area, so this is 1 to 2 times the sum.
    tolerance = INTEGRATION * np.sqrt(size) + abs(excess) / 2
    assert_within(mean * area, 1.5 * excess, 1.1 * tolerance, "sum of the residuals")


def checks_sum_to_the_number_of_points(case):
    """They are of the likelihood's fit, whatever the estimator."""
    curves = case.fit.diagnose().curves
    assert curves
    for name, curve in curves.items():
        assert curve["observed"].sum() == pytest.approx(len(case.points)), name
        assert_counts(curve["expected"].sum(), len(case.points), f"expected along {name}")


def noise_has_an_auc_of_one_half(case):
    noise = case.but(is_noise=True, choices=case.choices | {"offset": "none"})
    # A rank is uniform, with variance 1/12. A background adds that of its own 6,000 ranks.
    variance = (1 + 0.25 * case["background"]) / 12
    error = np.sqrt(variance / len(noise.points))
    # Among p coefficients, a fit can find √χ²ₚ errors of spurious gain.
    gain = np.sqrt(stats.chi2.isf(stats.norm.sf(DEVIATES), len(noise.fit.coef())))
    assert -DEVIATES < (noise.fit.auc() - 0.5) / error < gain, "fitted"
    if "plane" not in case.traits:
        return  # The blocks that are held out are squares.
    folds = noise.fit.validate(3).table
    # Each fold is predicted from the others, which can double the variance of their mean.
    error = np.sqrt(2 * variance * (1 / folds["points"]).sum()) / len(folds)
    assert_within(folds["auc"].to_numpy().mean(), 0.5, DEVIATES * error, "held-out AUC")


def a_table_predicts_as_places_do(case):
    found = case.fit.predict(case.world(case.probes), data=case.table(case.probes))
    assert_allclose(case.by_type(found), case.predict(case.probes), 1e-6)


def a_map_predicts_as_places_do(case):
    maps = case.fit.predict()
    maps = [maps[name] for name in case.types] or [maps]
    # The centres of the pixels that hold points, moved off any edge that runs through them.
    places = case.world(case.points[:300])
    corner, step = np.array([maps[0].x[0], maps[0].y[0]]), np.array(maps[0].step)
    centres = corner + step * np.round((places - corner) / step)
    sides = [case.by_type(case.fit.predict(centres + move * case.sides)) for move in (-1e-9, 1e-9)]
    is_plain = np.isclose(*sides, 1e-6, 0).all(axis=0) & case.fit.pattern.window.contains(centres)
    assert is_plain.mean() > 0.5
    found = np.array([own.at(centres) for own in maps])
    assert_allclose(found[:, is_plain], sides[0][:, is_plain], 1e-5)


def coefficients_give_the_intensity(case):
    table = case.table(case.probes)
    columns = dict(zip("xy", case.world(case.probes).T, strict=False)) | dict(table.items())
    columns |= {f"soil{level}": table.get("soil") == level for level in case.levels}
    columns |= {"(Intercept)": 1, "reserveTRUE": table.get("reserve")}
    columns["reserveFALSE"] = 1 - table.get("reserve", 0)
    offset = table.get("effort", 0) + np.log(table.get("people", 1)) + case.data.get("level", 0)
    for name, found in zip(case.types or [None], case.predict(case.probes), strict=True):
        columns |= {f"marks{other}": other == name for other in case.types}
        predictor = offset + sum(
            functools.reduce(np.multiply, [columns[part] for part in label.split(":")], value)
            for label, value in case.fit.coef().dropna().items()
        )
        assert_allclose(np.log(found), predictor, 0, 1e-6)


def loglik_is_logs_less_count(case):
    size = len(case.points)
    logs = np.log(case.predict(case.points)[case.point_types, np.arange(size)])
    assert_counts(logs.sum() - case.fit.loglik(), case.count().sum(), "Σ log ρ − loglik")


def the_unit_of_length_is_idle(case):
    assert_same_fit(case, case.but(units=[(1000,) * 3, (0.003,) * 3][case.seed % 3 == 0]))


def the_unit_of_a_third_axis_is_idle(case):
    assert_same_fit(case, case.but(units=(1, 1, 365)))


def names_and_order_of_levels_are_idle(case):
    assert_same_fit(case, case.but(levels=("wet", "dry", "moist")))


def names_and_order_of_types_are_idle(case):
    assert_same_fit(case, case.but(type_names=("yew", "fir", "box")))


def the_spelling_is_idle(case):
    assert_same_fit(case, case.but(is_respelt=True), same_terms=False)


def a_covariate_s_scale_is_idle(case):
    assert_same_fit(case, case.but(scale=250.0))


def a_covariate_s_origin_is_idle(case):
    assert_same_fit(case, case.but(shift=40.0))


def a_pickle_is_the_fit(case):
    again = pickle.loads(pickle.dumps(case.fit))
    assert again.coef().equals(case.fit.coef())
    assert_same_fit(case, case, again)
    assert_counts(np.asarray(again.count())[..., 0], np.asarray(case.fit.count())[..., 0], "count")


def an_update_is_a_new_fit(case):
    larger = case.but(added="C")
    updated = case.fit.update(". + C", {"C": larger.data["C"]})
    assert_same_fit(larger, larger, updated, same_terms=False)
    assert_same_fit(case, case, updated.update(". - C"), same_terms=False)


def controls_give_a_logistic_regression(case):
    """Every second point is a control, so that cases and controls have the same density."""
    points = case.world(case.points)
    is_control = np.arange(len(points)) % 2 == 1
    pattern = pyvare.PointPattern(points, case.fit.pattern.window, is_control)
    fitter, subset = ESTIMATORS[case.estimator].value, case["subset"](case)
    fit = fitter(pattern, case.formula, case.data, controls="marks", subset=subset)
    chances = pickle.loads(pickle.dumps(fit)).predict(points, what="probability")
    assert_counts([chances.sum(), fit.count()["estimate"]], (~is_control).sum(), "cases")
    assert_counts(-fit.loglik(), -stats.bernoulli.logpmf(~is_control, chances).sum(), "loglik")
    assert np.isfinite(fit.summary().table.dropna().to_numpy()).all()
    assert np.isfinite(fit.effect("A").table["intensity"]).all()


def a_chosen_strength_is_as_one_that_is_given(case):
    """It is also the default times a power of 2, and a pickle keeps it."""
    dataset, default = case.fit.fitted.dataset, case.fit.fitted.estimate.options
    fit = pyvare.Fit(fit_to(dataset, "mcle", default | {"strength": "cv"}), 0.0)
    fit = pickle.loads(pickle.dumps(fit))
    chosen = fit.fitted.estimate.options
    assert np.log2(chosen["strength"] / default["strength"]).round(9) % 1 == 0
    assert abs(pyvare.Fit(fit_to(dataset, "mcle", chosen), 0.0).loglik() - fit.loglik()) < 0.5
    assert_counts(np.sum(fit.count()["estimate"]), np.sum(case.fit.count()["estimate"]), "count")


def two_copies_are_as_one(case):
    """As replicates, a pattern and its copy have its fit, with twice its log-likelihood."""
    fitter, subset = ESTIMATORS[case.estimator].value, case["subset"](case)
    both = fitter([case.fit.pattern] * 2, case.formula, case.data, subset=subset)
    both = pickle.loads(pickle.dumps(both))
    assert abs(both.loglik() / 2 - case.fit.loglik()) < 0.5
    expected = np.ravel(case.fit.count()["estimate"])
    assert_counts(both.count()["estimate"], np.tile(expected, 2), "count")
    assert np.isfinite(both.summary().table.dropna().to_numpy()).all()


def even_dates_leave_the_map_as_it_is(case):
    """With a level for each weekday, the likelihood is the places' times the dates'."""
    pattern, fitter = case.fit.pattern, ESTIMATORS[case.estimator].value
    days = np.random.default_rng(case.seed).integers(0, 70, len(pattern))
    when = {"time": np.datetime64("2020-02-03") + days, "period": ("2020-02-03", "2020-04-13")}
    pattern = pyvare.PointPattern(pattern.coords, pattern.window, pattern.marks, **when)
    dated = fitter(pattern, f"{case.formula} + weekday(t)", case.data, subset=case["subset"](case))
    dated = pickle.loads(pickle.dumps(dated))
    ours, error = case.predict(case.probes), case.predict(case.probes, what="se")
    assert_within(
        70 * case.predict(case.probes, dated), ours, 2 * INTEGRATION * error + 1e-300, "mean"
    )
    weeks = np.ravel(dated.count(when=("2020-02-03", "2020-02-17"))["estimate"])
    assert_counts(5 * weeks.sum(), case.count().sum(), "count")
    assert np.isfinite(dated.summary().table.dropna().to_numpy()).all()
    assert_counts(dated.diagnose().over_time["expected"].sum(), len(case.points), "over time")
    assert abs(len(dated.simulate(1)) - len(case.points)) < DEVIATES * len(case.points) ** 0.5


def _effect(case):
    return case.fit.effect("A").table["intensity"]


def _kernel_errors(case):
    return case.fit.se("cluster", bandwidth=0.05 * case.volume() ** (1 / case.dimension)).dropna()


def _drawn(case):
    figure = case.fit.plot()
    pyplot.close(figure)
    return [len(figure.axes)]


def _on_a_raster(case):
    x, y = (case.lower[k] + case.sides[k] * support.centres(9, 0, 1) for k in (0, -1))
    found = case.fit.predict(pyvare.Raster(np.zeros((9, 9)), x, y, crs=case.crs))
    return np.nan_to_num([own.values for own in found.values()] if case.types else found.values)


def _at_no_places(case):
    assert case.predict(case.probes[:0]).size == 0
    return [0]


# Each gives numbers. Outside the cases that it suits it may refuse, but only with a PyvareError.
OPERATIONS = {
    "summary": Row(lambda case: case.fit.summary().table["estimate"].dropna()),
    "confint": Row(lambda case: case.fit.confint(kind="cluster").dropna(), unless="penalised"),
    "kernel errors": Row(_kernel_errors, unless="penalised smooth"),
    "aic": Row(lambda case: [case.fit.aic(), case.fit.aic("cluster")], needs="likelihood"),
    "anova": Row(lambda case: pyvare.anova(case.fit).table["statistic"][1:], unless="penalised"),
    "step": Row(lambda case: pyvare.step(case.fit).coef().dropna(), needs="likelihood"),
    "effect": Row(_effect),
    "scales": Row(
        lambda case: case.fit.scales().table["se"].dropna(), unless="penalised fixed smooth"
    ),
    "smooths": Row(lambda case: case.fit.smooths("cluster")["p_value"], needs="smooth"),
    "plot": Row(_drawn, needs="plane", unless="background"),
    "clustering": Row(lambda case: case.fit.clustering().curves["K"], "", "plane", "background"),
    "simulate": Row(lambda case: case.fit.simulate(1).coords, unless="background"),
    "raster": Row(_on_a_raster, needs="plane", unless="background"),
    "no places": Row(_at_no_places),
}
# Every case does these, and two of the others.
_QUICK = ("effect", "raster", "no places")


def operations_work_or_refuse(case):
    random = np.random.default_rng([case.seed, 2])
    drawn = random.choice([name for name in OPERATIONS if name not in _QUICK], 2, replace=False)
    for name in (*drawn, *_QUICK):
        try:
            found = np.asarray(OPERATIONS[name].value(case), float)
        except pyvare.PyvareError:
            if OPERATIONS[name].suits(case.traits):
                raise
        else:
            assert found.size or not OPERATIONS[name].suits(case.traits), name
            assert np.isfinite(found).all(), name


# Where the mathematics gives each identity. One with two rows holds where either suits.
# Those that fit again run on a share of the cases, their `weight`, to leave time for more cases.
INVARIANTS = [
    Row(count_is_the_number_of_points, needs="total", unless="fixed"),
    Row(parts_add_up),
    Row(a_small_count_is_intensity_times_area, unless="background"),
    Row(residuals_sum_to_points_less_count, needs="plane"),
    Row(checks_sum_to_the_number_of_points, unless="penalised fixed"),
    Row(noise_has_an_auc_of_one_half, weight=0.3),
    Row(a_table_predicts_as_places_do),
    Row(a_map_predicts_as_places_do, needs="plane", unless="background"),
    Row(coefficients_give_the_intensity, unless="basis"),
    Row(loglik_is_logs_less_count),
    Row(the_unit_of_length_is_idle, unless="degrees", weight=0.3),
    Row(the_unit_of_a_third_axis_is_idle, needs="space", unless="derivative"),
    Row(names_and_order_of_levels_are_idle, needs="factor", unless="penalised", weight=0.4),
    Row(names_and_order_of_levels_are_idle, needs="factor penalised"),
    Row(names_and_order_of_types_are_idle, needs="types", unless="penalised", weight=0.4),
    Row(names_and_order_of_types_are_idle, needs="types penalised"),
    Row(the_spelling_is_idle, unless="penalised origin", weight=0.3),
    Row(a_covariate_s_scale_is_idle, weight=0.3),
    Row(a_covariate_s_origin_is_idle, unless="origin penalised", weight=0.3),
    Row(a_covariate_s_origin_is_idle, needs="penalised", unless="origin product"),
    Row(a_pickle_is_the_fit, weight=0.3),
    Row(an_update_is_a_new_fit, unless="cells", weight=0.2),
    Row(an_update_is_a_new_fit, needs="cells", weight=0.6),
    Row(operations_work_or_refuse),
    Row(controls_give_a_logistic_regression, needs="tables", unless="types background fixed"),
    Row(even_dates_leave_the_map_as_it_is, needs="smooths", unless="background fixed"),
    Row(two_copies_are_as_one, needs="smooths", unless="background smooth"),
    Row(a_chosen_strength_is_as_one_that_is_given, needs="penalised plane", weight=0.5),
]


def _refusal(case):
    return next((row.value for row in REFUSALS if row.suits(case.traits)), None)


def it_is_refused(case):
    with pytest.raises(pyvare.InputError, match=_refusal(case)):
        case.fit.coef()


def _invariants_of(case):
    chances = np.random.default_rng([case.seed, 3]).random(len(INVARIANTS))
    rows = zip(INVARIANTS, chances, strict=True)
    return [row for row, chance in rows if row.suits(case.traits) and chance < row.weight]


def _checks():
    for case in map(draw, SEEDS):
        checks = [row.value for row in _invariants_of(case)]
        for check in [it_is_refused] if _refusal(case) else checks:
            yield pytest.param(
                case.seed, check, id=f"{case.seed}-{case.estimator}-{check.__name__}"
            )


# A case's checks follow each other, and share its fit.
_latest = functools.lru_cache(1)(draw)


@pytest.mark.parametrize(("seed", "check"), list(_checks()))
def test_invariant(monkeypatch, seed, check):
    case = _latest(seed)
    print(case)
    monkeypatch.setenv("PYVARE_ENGINE", case.engine)
    check(case)


def test_the_usual_draws_fit_every_feature_and_few_are_refused():
    cases = [case for case in map(draw, range(_USUAL_DRAWS)) if not _refusal(case)]
    assert len(cases) > 0.85 * _USUAL_DRAWS
    for feature, rows in FEATURES.items():
        assert {case.choices[feature] for case in cases} == set(rows), feature
    assert len({(case.estimator, case.engine) for case in cases}) == 2 * len(ESTIMATORS)
    assert {row for case in cases for row in _invariants_of(case)} == set(INVARIANTS)
