"""Replicated patterns, beside closed forms, sums by hand and spatstat's mppm."""

import json
import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import pyvare
import r_bridge
from pyvare.cli.main import main

UNIT = pyvare.Box([0, 0], [1, 1])


def _study(seed=0, count=8, spread=0.0, level=4.5):
    """Plots of several widths, each with its own raster. The second group has e^0.5 times more."""
    random, rows = np.random.default_rng(seed), []
    for k in range(count):
        width = 1 + k % 3
        x, y = (np.arange(4 * width) + 0.5) / 4, (np.arange(4) + 0.5) / 4
        wet = random.normal(size=(len(y), len(x)))
        logs = level + 0.5 * (k % 2) + 0.4 * wet + random.normal(0, spread)
        centres = np.column_stack([own.ravel() for own in np.meshgrid(x, y)])
        points = np.repeat(centres, random.poisson(np.exp(logs.ravel()) / 16), axis=0)
        points += random.uniform(-0.124, 0.124, points.shape)
        pattern = pyvare.PointPattern(points, pyvare.Box([0, 0], [width, 1]))
        rows.append((pattern, "ab"[k % 2], pyvare.Raster(wet, x, y), k / 2))
    names = [f"p{k}" for k in range(count)]
    return pd.DataFrame(rows, names, ["Points", "group", "wet", "dose"])


def _fit(study, formula="group + wet", **options):
    return pyvare.mcle(study["Points"], formula, study, **options)


def _by_hand(study):
    """The estimates, and each pattern's score and information there."""
    nodes, sums, beta = [], [], np.array([4.5, 0, 0])
    for _, (pattern, group, wet, _) in study.iterrows():
        at_nodes, at_points = wet.values.ravel(), wet.at(pattern.coords)
        nodes.append(np.c_[at_nodes**0, at_nodes**0 * (group == "b"), at_nodes])
        sums.append([len(at_points), len(at_points) * (group == "b"), at_points.sum()])
    for _ in range(30):
        scores = np.array(sums) - [np.exp(z @ beta) @ z / 16 for z in nodes]
        informations = np.array([z.T * np.exp(z @ beta) @ z / 16 for z in nodes])
        beta = beta + np.linalg.solve(informations.sum(axis=0), scores.sum(axis=0))
    return beta, scores, informations


def test_the_fit_maximises_the_sum_of_the_likelihoods():
    fit, (beta, _, informations) = _fit(study := _study()), _by_hand(study)
    np.testing.assert_allclose(fit.coef(), beta, atol=1e-5)
    np.testing.assert_allclose(fit.vcov(), np.linalg.inv(informations.sum(axis=0)), 2e-3, 1e-7)
    assert list(fit.coef().index) == ["(Intercept)", "groupb", "wet"]


def test_cluster_errors_of_like_plots_are_students():
    counts = np.array([50, 71, 44, 0, 90, 63])
    random = np.random.default_rng(0)
    fit = pyvare.vare([pyvare.PointPattern(random.random((n, 2)), UNIT) for n in counts], "1")
    row = fit.tidy("cluster").iloc[0]
    assert row["estimate"] == pytest.approx(np.log(counts.mean()))
    assert row["se"] == pytest.approx(stats.sem(counts) / counts.mean(), 1e-4)
    assert row["df"] == pytest.approx(5)
    assert "In the pattern 3: It has no points." in fit.summary().notes


def test_cluster_errors_are_those_of_dense_algebra():
    fit, (_, scores, informations) = _fit(study := _study(spread=0.4)), _by_hand(study)
    root = np.linalg.cholesky(np.linalg.inv(informations.sum(axis=0)))
    influences = []
    for score, information in zip(scores, informations, strict=True):
        values, vectors = np.linalg.eigh(np.eye(3) - root.T @ information @ root)
        influences.append(root @ (vectors / values**0.5) @ vectors.T @ root.T @ score)
    np.testing.assert_allclose(
        fit.vcov("cluster"), np.transpose(influences) @ influences, 5e-3, 1e-7
    )


def test_intervals_of_a_treatment_cover_where_patterns_vary():
    runs, covered = 60, 0
    for seed in range(runs):
        row = _fit(_study(seed, 20, 0.4)).tidy("cluster").loc["groupb"]
        covered += row["lower"] < 0.5 < row["upper"]
    assert covered / runs > 0.95 - 3 * (0.95 * 0.05 / runs) ** 0.5


def test_a_random_intercept_finds_the_spread():
    fit = _fit(_study(1, 40, 0.5), "group + wet + s(id, bs='re')")
    # A variance from 38 degrees of freedom errs by √(2/38) of itself.
    assert fit.smooths()["variance"].iloc[0] == pytest.approx(0.25, 3 * (2 / 38) ** 0.5)
    assert fit.se()["groupb"] == pytest.approx(0.5 * (2 / 20) ** 0.5, 0.35)
    assert fit.se("cluster")["groupb"] == pytest.approx(fit.se()["groupb"], 0.2)
    typical = fit.predict(data=pd.DataFrame({"group": ["a"], "wet": [0]}), exclude="s(id)")
    assert typical == pytest.approx([np.exp(fit.coef().iloc[0])])
    assert np.isfinite(fit.validate(2).table["loglik"]).all()


def test_coordinates_and_functions_are_integrated_in_each_window():
    study = _study()
    study["f"] = [lambda x, y, k=k: x + k * y / 8 for k in range(8)]
    fit = _fit(study, "f")
    a, b = fit.coef()
    slopes = b * np.arange(8) / 8 + 1e-12
    expected = np.exp(a) * np.expm1(b * (1 + np.arange(8) % 3)) / b * np.expm1(slopes) / slopes
    np.testing.assert_allclose(fit.count()["estimate"], expected, 1e-3)
    assert expected.sum() == pytest.approx(study["Points"].map(len).sum(), 1e-3)


def test_results_go_by_pattern(tmp_path):
    fit = _fit(study := _study(spread=0.4), "group + wet + dose")
    a, b, c, d = fit.coef()
    expected = np.exp(a + b + c * study["wet"]["p1"].values + d / 2)
    np.testing.assert_allclose(fit.predict()["p1"].values, expected)
    np.testing.assert_allclose(fit.predict(data={"group": "a"})["p1"].values, expected / np.exp(b))
    assert fit.count(kind="cluster")["estimate"]["p1"] == pytest.approx(expected.sum() / 16)
    table = pd.DataFrame({"group": ["b"], "wet": [1.0], "dose": [2.0]})
    assert fit.predict(data=table) == pytest.approx([np.exp(a + b + c + 2 * d)])
    assert np.log(fit.effect("group").table["intensity"]).diff()[1] == pytest.approx(b)
    checks = fit.diagnose()
    assert checks.table["observed"].tolist() == study["Points"].map(len).tolist()
    assert "times as much" in checks.warnings[0]
    assert fit.simulate(0)["p2"].window == study["Points"]["p2"].window
    excess = fit.residuals(bandwidth=100)["p0"].values.mean()
    assert excess == pytest.approx(checks.table.eval("observed - expected")["p0"], 0.02)
    assert fit.validate(4).table["points"].sum() == study["Points"].map(len).sum()
    assert 0.5 < fit.auc() < 1
    assert fit.drop1("cluster").table["p_value"]["wet"] < 0.01
    assert "wet" in pyvare.step(fit).formula
    pyvare.write_report(fit, tmp_path / "fit.html")
    assert "Not available" not in (tmp_path / "fit.html").read_text()


def test_a_pickle_is_the_fit():
    fit = _fit(_study(), "group + ns(wet, 2) + x + s(id, bs='re')")
    again = pickle.loads(pickle.dumps(fit))
    assert again.coef().equals(fit.coef())
    pd.testing.assert_frame_equal(again.count(), fit.count(), rtol=1e-3)


def test_rows_are_matched_by_name():
    study = _study()
    shuffled = study.sample(frac=1, random_state=0)
    for data in (shuffled, shuffled.reset_index(names="id"), dict(shuffled.items())):
        fit = pyvare.vare(study["Points"].to_dict(), "group + wet", data)
        np.testing.assert_allclose(fit.coef(), _fit(study).coef())
    numbered = study.reset_index(drop=True).iloc[::-1]
    for patterns in (list(numbered["Points"]), numbered["Points"].sort_index()):
        fit = pyvare.vare(patterns, "group + wet", numbered)
        np.testing.assert_allclose(fit.coef(), _fit(study).coef())
    with pytest.raises(pyvare.InputError, match=r"set_index\('plot'\)"):
        pyvare.vare(study["Points"], "group", shuffled.reset_index(names="plot"))
    with pytest.raises(pyvare.InputError, match="'p7'"):
        pyvare.vare(study["Points"], "group", study[:7])
    with pytest.raises(pyvare.InputError, match="7 rows for 8"):
        pyvare.vare(list(study["Points"]), "group", study[:7].reset_index())


def test_types_and_classes_are_matched_by_label():
    def plot(levels, kinds):
        points = np.c_[np.linspace(0.05, 0.95, len(kinds)), np.full(len(kinds), 0.5)]
        soil = pyvare.Raster([[0, 1]] * 2, [0.25, 0.75], [0.25, 0.75], levels=levels)
        return pyvare.PointPattern(points, UNIT, list(kinds)), soil

    patterns, soils = zip(
        plot(("clay", "sand"), "uuvvvv"), plot(("peat", "clay"), "vw"), strict=True
    )
    fit = pyvare.vare(patterns, "soil - 1", {"soil": soils})
    assert np.exp(fit.coef()).to_dict() == pytest.approx(
        {"soilclay": 4, "soilsand": 6, "soilpeat": 2}, 1e-4
    )
    assert np.exp(pyvare.vare(patterns, "marks - 1").coef()).tolist() == pytest.approx(
        [1, 2.5, 0.5], 1e-4
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda study: pyvare.quasi(study["Points"], "wet", study),
        lambda study: pyvare.vare(study["Points"], "x", test="div"),
        lambda study: _fit(study, "s(x, y)"),
        lambda study: _fit(study, dummy="grid"),
        lambda study: _fit(study, controls="x > 0"),
        lambda study: _fit(study).scales(),
        lambda study: _fit(study).simulate(kind="cluster"),
        lambda study: _fit(study).se("cluster", bandwidth=1),
        lambda study: pyvare.interop.ExternalModel.like(_fit(study)),
    ],
)
def test_what_needs_one_pattern_is_refused(call):
    with pytest.raises(pyvare.PyvareError, match="(?i)replicates"):
        call(_study())


def test_a_level_for_each_pattern_keeps_its_poisson_error():
    fit = _fit(_study(spread=1), "id")
    np.testing.assert_allclose(fit.se("cluster"), fit.se(), 1e-2)


def test_few_patterns_are_warned_of():
    assert any("too few patterns" in text for text in _fit(_study(count=3)).summary().warnings)


@pytest.mark.parametrize("spread", [0, 0.3])
def test_years_as_types_are_pointed_to_dates(spread):
    random = np.random.default_rng(0)
    year = np.repeat(np.arange(10), random.poisson(200 * np.exp(random.normal(0, spread, 10))))
    points = pyvare.PointPattern(
        random.random((len(year), 2)), UNIT, {"year": pd.Categorical(year)}
    )
    warnings = pyvare.vare(points, "as.numeric(year)").summary().warnings
    assert any("time=" in text for text in warnings) == (spread > 0)


def test_files_are_split_by_a_column(tmp_path, capsys):
    boxes = [shapely.box(1000 * k, 0, 1000 * k + 500, 400) for k in range(4)]
    plots = geopandas.GeoDataFrame(
        {"plot": [1.0, 2, 3, 4], "cut": list("nnyy")}, geometry=boxes, crs=32617
    )
    plots.to_file(tmp_path / "plots.gpkg")
    plot = np.repeat([1, 2, 3], [30, 10, 80])
    places = np.random.default_rng(0).uniform(0, 400, (120, 2)) + np.c_[1000 * (plot - 1), 0 * plot]
    table = pd.DataFrame(places, columns=["x", "y"]).assign(
        plot=plot, kept=np.where(plot < 3, "n", "y")
    )
    table.to_csv(tmp_path / "trees.csv", index=False)
    words = [str(tmp_path / "trees.csv"), "cut", "--window", str(tmp_path / "plots.gpkg")]
    assert main(["fit", *words, "--by", "plot", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["coef"]["cuty"] == pytest.approx(np.log(2), 1e-4)

    assert list(map(len, pyvare.read_points(table, plots, by="plot").values())) == [30, 10, 80, 0]
    some = pyvare.read_points(table, plots, by="plot", where="plot < 4")
    assert pyvare.vare(some, "kept").theta["kepty"] == pytest.approx(np.log(4), 1e-4)
    assert list(pyvare.read_points(table, plots, by="plot", where="plot != 2")) == ["1", "3", "4"]
    chosen = pyvare.read_points(table, plots, by="plot", where="plot != 2 & kept == 'y'")
    assert list(map(len, chosen.values())) == [0, 80, 0]
    with pytest.raises(pyvare.InputError, match="No window has the plot '3'"):
        pyvare.read_points(table, plots[:2], by="plot")


@pytest.mark.r
@pytest.mark.parametrize("name", ["pyramidal", "simulated"])
def test_it_agrees_with_mppm(name, r):
    if name == "simulated":
        study, formula = _study(), "group + wet + x"
    else:
        study = r_bridge.dataset(name).rename(columns={"Neurons": "Points"})
        formula = "group * x + y"
    fit, table = _fit(study, formula), r_bridge.to_r(study)
    estimates, errors = np.reshape(np.array(r["mppm_of_text"](table, formula)), (2, -1))
    assert (np.abs(fit.coef() - estimates) < 0.1 * errors).all()
    np.testing.assert_allclose(fit.se(), errors, 0.02)
    back = r_bridge.to_python(table)
    assert back["Points"].map(len).to_dict() == study["Points"].map(len).to_dict()
