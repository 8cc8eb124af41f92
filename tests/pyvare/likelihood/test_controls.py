"""Cases against controls, beside logistic regression by NumPy, glm and mgcv."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyvare
import r_bridge
from pyvare.cli.main import main
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::pyvare.DuplicatePointsWarning")

SMOKE = support.raster(lambda x, y: np.sin(4 * x + 2 * y))
DATA, FORMULA = {"smoke": SMOKE}, "smoke + age + sex"


def _subjects(seed=0, size=2000, risk=lambda x, y: 0):
    """They crowd in a town, and about a third are cases."""
    random = np.random.default_rng(seed)
    places = np.tanh(random.normal(0, 0.6, (size, 2)))
    age, is_male = random.uniform(20, 80, size), random.random(size) < 0.5
    logs = -2 + 0.6 * SMOKE.at(places) + 0.02 * age + 0.4 * is_male + risk(*places.T)
    marks = {"age": age, "sex": np.where(is_male, "m", "f")}
    marks["ill"] = (random.random(size) < special.expit(logs)).astype(int)
    return pyvare.PointPattern(places, support.SQUARE, pd.DataFrame(marks))


def _fit(subjects, formula=FORMULA, **options):
    return pyvare.mcle(subjects, formula, DATA, controls="ill == 0", **options)


def _by_hand(subjects):
    marks, beta = subjects.marks, np.zeros(4)
    x = np.c_[np.ones(len(marks)), SMOKE.at(subjects.coords), marks["age"], marks["sex"] == "m"]
    for _ in range(20):
        p = special.expit(x @ beta)
        covariance = np.linalg.inv((x.T * p * (1 - p)) @ x)
        beta = beta + covariance @ ((marks["ill"].to_numpy() - p) @ x)
    return x, p, beta, covariance


def test_the_fit_and_what_follows_are_those_of_logistic_regression():
    subjects = _subjects()
    fit, (x, p, beta, covariance) = _fit(subjects), _by_hand(subjects)
    is_case = subjects.marks["ill"].to_numpy() == 1
    np.testing.assert_allclose(fit.coef(), beta, 1e-6)
    np.testing.assert_allclose(fit.vcov(), covariance, 1e-3)
    assert fit.loglik() == pytest.approx(stats.bernoulli.logpmf(is_case, p).sum())
    u = stats.mannwhitneyu(p[is_case], p[~is_case]).statistic
    assert fit.auc() == pytest.approx(u / is_case.sum() / (~is_case).sum(), 1e-5)
    np.testing.assert_allclose(fit.predict(subjects, what="probability"), p, 1e-6)
    np.testing.assert_allclose(
        fit.predict(subjects), p / (1 - p) * (~is_case).sum() / is_case.sum(), 1e-6
    )
    is_west = subjects.coords[:, 0] < 0
    gradient = (p * (1 - p) * is_west) @ x
    expected = p[is_west].sum(), np.sqrt(gradient @ covariance @ gradient)
    np.testing.assert_allclose(fit.count(pyvare.Box([-1, -1], [0, 1]))[:2], expected, 1e-3)
    deviance = 2 * (fit.loglik() - _fit(subjects, "smoke + sex").loglik())
    assert fit.drop1().table.loc["age", "statistic"] == pytest.approx(deviance)
    folds = fit.validate().table
    assert (folds["points"].sum(), folds["gain"].mean() > 0) == (is_case.sum(), True)
    support.assert_mean([len(fit.simulate(seed)) for seed in range(40)], is_case.sum())


def test_controls_may_come_apart_or_by_a_condition_and_are_stored(tmp_path):
    subjects = _subjects()
    fit, is_case = _fit(subjects), subjects.marks["ill"] == 1
    cases = pyvare.PointPattern(subjects.coords[is_case], support.SQUARE, subjects.marks[is_case])
    table = subjects.marks.assign(x=subjects.coords[:, 0], y=subjects.coords[:, 1])
    apart = pyvare.mcle(cases, FORMULA, DATA, controls=table[~is_case])
    stored = pickle.loads(pickle.dumps(_fit(subjects, "smoke"))).update(FORMULA)
    for other in (apart, stored, pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(other.tidy("cluster"), fit.tidy("cluster"), 1e-3)
        assert other.summary().facts["Controls"] == f"{(~is_case).sum():,}"
    pyvare.write_report(_fit(subjects, "smoke"), tmp_path / "fit.html")
    assert "Not available" not in (tmp_path / "fit.html").read_text()


def test_a_table_of_presences_and_absences_from_the_command(tmp_path, capsys):
    subjects = _subjects()
    table = subjects.marks.assign(x=subjects.coords[:, 0], y=subjects.coords[:, 1])
    table.rename(columns={"ill": "presence"}).to_csv(path := tmp_path / "sites.csv", index=False)
    words = ["fit", str(path), "age + sex", "--window=-1,1,-1,1", "--crs", "planar", "--json"]
    assert main([*words, "--controls", "presence == 0"]) == 0
    out, errors = capsys.readouterr()
    assert json.loads(out)["coef"] == pytest.approx(_fit(subjects, "age + sex").coef().to_dict())
    assert "absences" not in out + errors


def test_cluster_errors_cover_under_a_hidden_risk_and_the_checks_keep_their_level():
    covers, flagged = [], []
    for seed in range(60):
        levels = np.random.default_rng([seed, 1]).normal(0, 0.7, (12, 12))
        subjects = _subjects(
            seed, 4000, lambda x, y, z=levels: z[(6 * x + 6).astype(int), (6 * y + 6).astype(int)]
        )
        fit = _fit(subjects, "smoke + y")
        covers.append(
            [fit.tidy(kind).loc["y", "p_value"] > 0.05 for kind in ("poisson", "cluster")]
        )
        flagged.append(_fit(_subjects(seed, 1000)).diagnose().table["flagged"].any())
    # Nine or more misses in 60 have the chance 0.003.
    poisson, cluster = 60 - np.sum(covers, axis=0)
    assert cluster < 9 < poisson
    assert sum(flagged) < 9


def test_a_field_finds_where_the_risk_is_raised():
    subjects = _subjects(1, 5000, lambda x, y: 2 * np.exp(-((x - 0.4) ** 2 + y**2) / 0.05))
    fit = _fit(subjects, "smoke + s(age) + s(x, y)")
    near, far = fit.predict(
        [[0.4, 0], [-0.4, 0]], data={"age": 50}, terms="s(x, y)", what="exceedance"
    )
    assert fit.predict(terms="s(x, y)").values.shape == SMOKE.shape
    assert near > 0.999 > 0.9 > far
    assert fit.count()["estimate"] == pytest.approx(subjects.marks["ill"].sum(), abs=0.1)
    assert fit.smooths().loc["s(age)", "edf"] < 2.5


def test_terms_that_are_left_out_stay_at_the_subjects_mean():
    fit, at = _fit(subjects := _subjects(), "smoke + age"), [[0.1, 0.5], [0.7, -0.2]]
    for what in ("intensity", "se"):
        held = fit.predict(at, data={"age": subjects.marks["age"].mean()}, what=what)
        np.testing.assert_allclose(fit.predict(at, exclude="age", what=what), held, 1e-6)
    assert np.log(fit.predict(subjects.coords, terms="smoke")).mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.filterwarnings("ignore::pyvare.MissingDataWarning")
def test_an_update_keeps_the_subjects():
    subjects = _subjects()
    subjects.marks.loc[:99, "age"] = np.nan
    fit = _fit(subjects)
    tested = pyvare.anova(fit.update(". - age"), fit).table["statistic"].iloc[1]
    assert tested == pytest.approx(fit.drop1().table["statistic"]["age"])


def test_the_command_s_hull_holds_the_controls_too(tmp_path, capsys):
    subjects = _subjects(size=200)
    table = pd.DataFrame(1000 * subjects.coords, columns=["x", "y"])
    for ill, name in enumerate(("controls.csv", "cases.csv")):
        table[subjects.marks["ill"] == ill].to_csv(tmp_path / name, index=False)
    words = [str(tmp_path / "cases.csv"), "1", "--controls", str(tmp_path / "controls.csv")]
    assert main(["fit", *words, "--window", "hull", "--json"]) == 0
    intercept = json.loads(capsys.readouterr().out)["coef"]["(Intercept)"]
    assert special.expit(intercept) == pytest.approx(subjects.marks["ill"].mean(), 1e-4)


@pytest.mark.r
def test_chorley_agrees_with_glm(r):
    cancers = r_bridge.dataset("chorley")
    data = {"d": lambda x, y: np.hypot(x - 354.5, y - 413.6)}
    fit = pyvare.mcle(cancers, "log(d)", data, controls="marks == 'lung'")
    estimates, errors = np.array(r["chorley_by_glm"]()).reshape(2, 2)
    np.testing.assert_allclose(fit.coef() / errors, estimates / errors, atol=1e-3)
    np.testing.assert_allclose(fit.se(), errors, 1e-3)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("smoke", {"controls": "age > 100"}, "some of the points, but not all"),
        ("smoke", {"controls": "healthy"}, "The marks are 'age'"),
        ("smoke", {"controls": "age"}, "true or false"),
        ("ill", {"controls": "ill == 0"}, "cannot be a term"),
        ("age", {"controls": np.zeros((3, 2))}, "Only the cases"),
        ("smoke", {"controls": np.full((3, 2), 5)}, "3 of 3 controls lie outside"),
        ("smoke", {"controls": "ill == 0", "dummy": "grid"}, "no effect"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(pyvare.InputError, match=message):
        pyvare.mcle(_subjects(), formula, DATA, **options)


def test_a_map_holds_the_subjects_own_covariates_at_given_values():
    fit, place = _fit(_subjects()), np.array([[0.3, 0.325]])
    row = pd.DataFrame({"x": [0.3], "y": [0.325], "age": [60], "sex": ["m"]})
    for what in ("intensity", "upper"):
        found = fit.predict(data={"age": 60, "sex": "m"}, what=what).at(place)
        np.testing.assert_allclose(found, fit.predict(row, what=what))
    with pytest.raises(pyvare.InputError, match="must be one of 'f', 'm'"):
        fit.predict(data={"age": 60, "sex": "x"})
