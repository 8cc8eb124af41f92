import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pyvare
from pyvare.integration import fields
from pyvare.integration.bins import bins_over, counts_for
from pyvare.integration.smoothing import Smoother
from tests import support

UNIT = pyvare.Box([0, 0], [1, 1])


def _in_cube(points, sides=1.0, marks=None):
    upper = np.ones(points.shape[1]) * sides
    return pyvare.PointPattern(points * upper, pyvare.Box(0 * upper, upper), marks)


def _clusters(seed, spread):
    """60 clusters of about 25 points, wrapped into the unit cube."""
    random = np.random.default_rng(seed)
    points = np.repeat(random.random((60, len(spread))), random.poisson(25, 60), axis=0)
    return (points + random.normal(size=points.shape) * spread) % 1


def _heaps(points, seed, mean):
    counts = np.random.default_rng(seed).geometric(1 / mean, len(points))
    with pytest.warns(pyvare.PyvareWarning):
        return _in_cube(np.repeat(points, counts, axis=0))


@pytest.mark.parametrize("spread", [[0.02, 0.02, 9], [0.04, 0.04, 0.04, 9]])
def test_nothing_changes_with_the_unit_of_a_further_axis(spread):
    points, figures = _clusters(0, spread), []
    marks = pd.DataFrame({"sp": pd.Categorical(np.arange(len(points)) % 2)})
    for span in (1e-3, 8760):
        pattern = _in_cube(points, [10, 10, *[span] * (len(spread) - 2)], marks)
        formula = f"u1 + I(u3 / {span})"
        fit, quasi = pyvare.vare(pattern, formula), pyvare.quasi(pattern, formula)
        parts = [
            counts_for(fit.fitted.dataset.domain, 5000),
            fit.se("cluster"),
            fit.se("cluster", bandwidth=1),
            pyvare.vare(pattern, f"sp + {formula}").se("cluster"),
            quasi.theta,
            quasi.se(),
        ]
        figures.append(np.concatenate(parts))
    np.testing.assert_allclose(*figures, rtol=1e-4)


@pytest.mark.parametrize(
    ("spread", "clustered", "even"), [([0.02, 0.02, 9], "u1", "u3"), ([9, 9, 0.01], "u3", "u1")]
)
def test_errors_under_lasting_hot_spots_and_under_busy_moments(spread, clustered, even):
    fits = [pyvare.vare(_in_cube(_clusters(seed, spread)), "u1 + u3") for seed in range(12)]
    errors = pd.DataFrame([fit.se("cluster") for fit in fits]).mean()
    # A uniform coordinate has the variance 1/12, and clusters of 25 multiply a variance by 26.
    assert errors[clustered] == pytest.approx(np.sqrt(12 * 26 / 1500), rel=0.12)
    assert errors[even] == pytest.approx(np.sqrt(12 / 1500), rel=0.2)


def test_errors_under_hot_spots_and_busy_moments_together():
    errors, alarms = [], 0
    for seed in range(8):
        points = np.vstack([_clusters(seed, [0.02, 0.02, 9]), _clusters(seed + 99, [9, 9, 0.01])])
        fit = pyvare.vare(_in_cube(points), "u1 + u3")
        errors.append(fit.se("cluster").iloc[1:])
        alarms += fit.diagnose("cluster").table["flagged"].any()
    assert alarms <= 1
    # Along either axis, half of the points are in clusters.
    np.testing.assert_allclose(np.mean(errors, axis=0), np.sqrt(12 * 13.5 / 3000), rtol=0.15)


@pytest.mark.parametrize(("dimension", "count"), [(5, 50_000), (33, 2000), (64, 2000)])
def test_poisson_points_in_many_dimensions_keep_their_poisson_errors(dimension, count):
    points = np.random.default_rng(0).random((count, dimension))
    table = pyvare.vare(_in_cube(points), f"u1 + u{dimension}").summary().table
    np.testing.assert_allclose(table["se (cluster)"].iloc[1:], np.sqrt(12 / count), rtol=0.05)


def test_heaps_of_four_double_the_errors_in_64_dimensions():
    with pytest.warns(pyvare.PyvareWarning):
        pattern = _in_cube(np.repeat(np.random.default_rng(0).random((500, 64)), 4, axis=0))
    fit = pyvare.vare(pattern, "u1 + u64")
    np.testing.assert_allclose(fit.se("cluster") / fit.se(), 2, rtol=0.2)
    assert not fit.diagnose("cluster").table["flagged"].any()


def test_the_errors_of_partial_residuals_allow_for_heaps_where_points_are_few():
    scores = []
    for seed in range(25):
        random = np.random.default_rng(seed)
        sites = random.random((2000, 2))
        sites = sites[random.random(2000) < np.exp(3 * (sites[:, 0] - 1))]
        curve = pyvare.vare(_heaps(sites, seed, 5), "x").diagnose("cluster").curves["x"]
        scores.append(curve["partial"] / curve["se"])
    squares = np.square(scores)
    support.assert_mean(np.c_[squares[:, :6].mean(axis=1), squares.mean(axis=1)], 1)


def test_the_bars_of_a_check_are_two_errors_of_its_kind():
    fit = pyvare.vare(_heaps(np.random.default_rng(0).random((1000, 2)), 1, 10), "x")
    poisson, cluster = fit.diagnose("poisson"), fit.diagnose("cluster")
    # Geometric heaps of mean 10 multiply a count's variance by 19.
    ratios = cluster.curves["x"]["se"] / poisson.curves["x"]["se"]
    assert ratios.mean() == pytest.approx(np.sqrt(19), rel=0.15)
    bars = cluster.plot().axes[1].collections[0].get_segments()
    curve = cluster.curves[cluster.table["p_value"].idxmin()]
    np.testing.assert_allclose(np.ptp(bars, axis=1)[:, 1], 4 * curve["se"])


@pytest.mark.parametrize(("sides", "longest"), [([1, 1], 0.5**0.5), ([500, 1], 100 / np.pi)])
def test_an_rmax_beyond_the_window_is_cut(sides, longest):
    fit = pyvare.vare(_in_cube(np.random.default_rng(0).random((2000, 2)), sides), "1")
    tracemalloc.start()
    try:
        with pytest.warns(pyvare.AccuracyWarning, match="rmax=1000 is too long"):
            clustering = fit.clustering(rmax=1000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    r, k = clustering.curves[["r", "K"]].iloc[-1]
    assert (r, k) == (pytest.approx(longest), pytest.approx(np.pi * longest**2, rel=0.05))
    assert clustering.warnings
    assert peak < 200e6


@pytest.mark.parametrize("clusters", [None, "Thomas", "LGCP"])
def test_without_clustering_a_cluster_simulation_is_poisson(clusters):
    fit = pyvare.vare(_in_cube(np.random.default_rng(6).random((450, 2))), "x")
    with pytest.warns(pyvare.AccuracyWarning, match="no evidence of clustering"):
        pattern = fit.simulate(0, kind="cluster", clusters=clusters)
    np.testing.assert_array_equal(pattern.coords, fit.simulate(0).coords)


@pytest.mark.parametrize(
    ("field", "first", "variance"),
    [(fields.shot_noise, 100, 1 / 100), (fields.log_gaussian, 5, 2 * np.pi * 1e-6 * 14.29)],
)
def test_clusters_smaller_than_a_bin_keep_the_variance_of_the_count(field, first, variance):
    domain = support.dataset("1", None, UNIT).domain
    smoother, random = Smoother(domain, bins_over(domain)), np.random.default_rng(0)
    means = np.array([field(smoother, first, 1e-3, random).mean() for _ in range(200)])
    support.assert_mean(np.c_[means, (means - 1) ** 2], [1, variance])


def test_a_penalised_fit_has_a_map_of_residuals_and_a_report(tmp_path):
    pattern = support.thomas(0)
    fit = pyvare.mcle(pattern, "x + y", penalty="ridge", strength=1e-9)
    plain = pyvare.mcle(pattern, "x + y").residuals().values
    np.testing.assert_allclose(fit.residuals().values, plain, atol=1e-3 * np.abs(plain).max())
    pyvare.write_report(fit, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count("Not available")) == (4, 1)
