"""What users stored with a release opens whole. Each file was written by the release itself."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyvare
from pyvare import interop
from pyvare.cli.main import main
from tests import support

FOLDER = Path(__file__).parent
FORMAT_1 = pickle.loads((FOLDER / "format_1_models.pickle").read_bytes())
FORMAT_2 = pickle.loads((FOLDER / "format_2_models.pickle").read_bytes())
# The cases of format 1 do not state their method, and only some stored their cluster errors.
METHODS_1 = ["vare", "vare", "mcle", "vare", "vare", "vare", "mcle", "ppm"]
CASES = {
    f"format 1, model {k}": case
    | {"method": method, "cluster": case["cluster"] if case["with_cluster"] else None}
    for k, (case, method) in enumerate(zip(FORMAT_1, METHODS_1, strict=True))
} | {f"format 2, {name}": case for name, case in FORMAT_2.items()}

every_case = pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))


def _opened(case):
    """With its cluster errors, which format 1 has in a second pickle."""
    if b"StringDtype" in case["pickle"] and pd.__version__.startswith("2."):
        pytest.skip("pandas 2 cannot open the text columns that pandas 3 has pickled.")
    return pickle.loads(case.get("with_cluster") or case["pickle"])


@every_case
@pytest.mark.parametrize("stored_again", [False, True])
def test_a_pickle_keeps_its_figures_and_names(case, stored_again):
    fit = pickle.loads(pickle.dumps(_opened(case))) if stored_again else _opened(case)
    assert (fit.method, fit.test) == (case["method"], case["test"])
    assert list(fit.coef().index) == list(case["coef"])
    np.testing.assert_array_equal(fit.coef(), list(case["coef"].values()))
    for kind, errors in (("poisson", case["se"]), ("cluster", case["cluster"])):
        if errors is not None:
            np.testing.assert_array_equal(fit.se(kind), errors)


@every_case
def test_a_pickle_predicts_what_it_did(case):
    fit = _opened(case)
    with interop.silenced(pyvare.MissingDataWarning):
        if case.get("table"):
            intensity = fit.predict(data=pd.DataFrame(case["table"]))
        else:
            intensity = fit.predict(case.get("places", fit.pattern.coords[:40]))
    np.testing.assert_allclose(intensity, case["intensity"], 1e-9)


@every_case
def test_a_pickle_counts_and_summarises(case):
    fit = _opened(case)
    record = interop.as_record(fit)
    assert (record["method"], record["test"]) == (case["method"], case["test"])
    table = fit.summary().table
    np.testing.assert_array_equal(table["estimate"], list(case["coef"].values()))
    if case["se"] is not None:
        np.testing.assert_array_equal(table["se (poisson)"], case["se"])
    count = fit.count()["estimate"]
    if case.get("count") is None:
        assert np.sum(count) == pytest.approx(record["points"], 0.01)
    else:
        np.testing.assert_allclose(count, case["count"], 1e-3)


@every_case
def test_a_pickle_can_be_updated(case):
    fit = _opened(case)
    with interop.silenced():
        larger = fit.update(". + I(y^3)")
    assert np.isfinite(larger.coef()["I(y^3)"])
    assert larger.method == case["method"].replace("ppm", "mcle")


@pytest.mark.parametrize("release", ["first", "second"])
def test_the_command_still_writes_what_readers_of_its_json_expect(release, tmp_path, capsys):
    then = json.loads((FOLDER / f"format_1_{release}_release.json").read_text())
    points, path = _opened(FORMAT_2["default"]).pattern.coords, tmp_path / "points.csv"
    pd.DataFrame(points, columns=["x", "y"]).to_csv(path, index=False)
    assert main(["fit", str(path), then["formula"], "--window", "0,2,0,1", "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
    for key in ("format", "method", "formula", "points"):
        assert now[key] == then[key]
    assert all(list(now[key]) == list(then[key]) for key in ("coef", "se", "se_cluster"))
    if release == "second":
        assert now["coef"] == pytest.approx(then["coef"], abs=0.02 * min(then["se"].values()))
        assert now["se"] == pytest.approx(then["se"], 1e-3)


@pytest.mark.parametrize("test", ["auto", "div"])
def test_adopted_figures_are_matched_by_name(test):
    fit = pyvare.vare(support.waves(), support.WAVES, test=test)
    before, moved, wider = fit.tidy(), fit.coef() + fit.se() / 2, 4 * fit.vcov()
    new = interop.adopted(fit, moved[::-1].to_dict(), {"poisson": wider.iloc[::-1, ::-1]})
    pd.testing.assert_series_equal(new.coef(), moved)
    pd.testing.assert_series_equal(new.theta, moved[1:])
    pd.testing.assert_frame_equal(new.vcov(), wider)
    points = fit.pattern.coords[:5]
    terms = [np.ones(5), *np.sin(4 * np.pi * points.T)]
    np.testing.assert_allclose(new.predict(points), np.exp(moved.to_numpy() @ terms), 1e-9)
    pd.testing.assert_frame_equal(fit.tidy(), before)


@pytest.mark.parametrize(
    "formula",
    ["bs(x, 5) + poly(y, 2) + scale(x * y)", "ns(x, 3) + I((y - mean(y))^2)", "hinge(x, 3)"],
)
def test_adopted_coefficients_keep_their_knots_and_scales(formula):
    pattern = support.uniform()
    stored = pyvare.mcle(pattern, formula, subset="x + y < -0.2")
    fit, places = pyvare.mcle(pattern, formula), [[-0.5, 0.2], [0.3, -0.6]]
    assert interop.learned_by(fit) != interop.learned_by(stored)
    new = interop.adopted(fit, stored.coef().to_dict(), learned=interop.learned_by(stored))
    np.testing.assert_allclose(new.predict(places), stored.predict(places), 1e-9)


def test_a_coefficient_of_another_model_is_refused():
    with pytest.raises(pyvare.InputError, match="'y' are not among"):
        interop.adopted(pyvare.mcle(support.uniform(), "x"), {"(Intercept)": 1.0, "y": 1.0})
