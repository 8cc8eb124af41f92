import numpy as np
import pytest
from scipy import stats

import pyvare
from pyvare.integration.bins import bins_over
from pyvare.integration.smoothing import Smoother
from tests import support

FITTERS = {
    test: lambda *given, test=test: pyvare.vare(*given, test=test)
    for test in ("div", "gradient", "reweighted")
}
FITTERS["mcle"] = pyvare.mcle
FORMULA, TRUTH = "x + I(y^2)", np.array([np.log(500), 0.5, -1])


def _log_shape(x, y):
    return 0.5 * x - y**2


def _thomas(seed, kappa=100, scale=0.03):
    random = np.random.default_rng(seed)
    parents = random.uniform(-1.2, 1.2, (random.poisson(kappa * 2.4**2), 2))
    points = np.repeat(parents, random.poisson(500 * np.exp(0.5) / kappa, len(parents)), axis=0)
    points += random.normal(0, scale, points.shape)
    kept = support.SQUARE.contains(points) & (
        random.random(len(points)) < np.exp(_log_shape(*points.T) - 0.5)
    )
    return pyvare.PointPattern(points[kept], support.SQUARE)


@pytest.mark.parametrize("name", FITTERS)
def test_poisson_errors_match_the_spread_of_the_estimates(name):
    patterns = (
        support.poisson(_log_shape, support.SQUARE, 2000 * np.exp(0.5), 0.5, s) for s in range(150)
    )
    fits = [FITTERS[name](pattern, FORMULA) for pattern in patterns]
    scores = np.array([(fit.coef() - TRUTH) / fit.se() for fit in fits])
    support.assert_mean(scores, 0)
    support.assert_mean(scores**2, 1)


@pytest.mark.parametrize("name", ["gradient", "reweighted", "mcle"])
def test_cluster_errors_cover_where_poisson_errors_do_not(name):
    runs = 200
    fits = (FITTERS[name](_thomas(seed), FORMULA) for seed in range(runs))
    tables = [(fit.tidy("poisson"), fit.tidy("cluster")) for fit in fits]
    poisson, cluster = np.array(
        [[(own["lower"] < TRUTH) & (own["upper"] > TRUTH) for own in pair] for pair in tables]
    ).swapaxes(0, 1)
    # Clusters at least triple the variance, which leaves Poisson intervals a coverage of 0.74.
    assert poisson.mean() < 0.74
    # Three binomial errors: 0.904 for each coefficient.
    assert cluster.mean(axis=0).min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)
    # Coverage hardly sees errors that are too wide. Squared normal scores do, from about 12% on.
    scores = [
        stats.norm.ppf(stats.t.cdf((own["estimate"] - TRUTH) / own["se"], own["df"]))
        for _, own in tables
    ]
    support.assert_mean(np.square(scores).mean(axis=1), 1)


def test_the_cluster_variance_of_the_count_matches_the_thomas_formula():
    ratios = []
    for seed in range(40):
        fit = pyvare.mcle(_thomas(seed), "offset(0.5*x - y^2)")
        ratios.append((fit.se("cluster", bandwidth=0.25) / fit.se()).item() ** 2)
    rho = 500 * np.exp(_log_shape(*np.meshgrid(support.centres(200), support.centres(200))))
    # A twentieth of the pairs is lost to the edge and the kernel's taper.
    support.assert_mean(ratios, 1 + 0.95 * (rho**2).mean() / rho.mean() / 100)


def test_the_summary_warns_of_clustering_only_where_there_is_some():
    assert "Use kind='cluster'" in pyvare.vare(_thomas(0), FORMULA).summary().warnings[0]
    assert not pyvare.vare(support.uniform(2000), FORMULA).summary().warnings


@pytest.mark.parametrize("name", ["reweighted", "mcle"])
def test_a_level_in_one_small_patch_keeps_its_poisson_error(name):
    patch = support.raster(lambda x, y: np.hypot(x - 0.3, y) < 0.04)
    pattern = support.poisson(lambda *u: 3 * patch.at(np.column_stack(u)), support.SQUARE, 10**5, 3)
    fit = FITTERS[name](pattern, "patch", {"patch": patch})
    inside = patch.at(pattern.coords).sum()
    expected = np.sqrt(1 / inside + 1 / (len(pattern) - inside))
    assert fit.se("cluster")["patchTRUE"] == pytest.approx(expected, rel=1e-3)
    assert fit.se("cluster", bandwidth=0.1)["patchTRUE"] == pytest.approx(expected, rel=1e-3)
    assert "'patchTRUE' rest on fewer than 4" in fit.summary(bandwidth=0.1).notes[-1]


@pytest.mark.parametrize("upper", [[1], [2, 1], [500, 1], [1, 4, 2]])
def test_smoothing_is_a_gaussian_sum_over_pairs_of_bins(upper):
    domain = support.dataset("1", None, pyvare.Box(np.zeros(len(upper)), upper)).domain
    bins = bins_over(domain, 900)
    grids = np.meshgrid(*[axis.centres for axis in bins.axes[::-1]], indexing="ij")
    squares = sum(np.subtract.outer(grid.ravel(), grid.ravel()) ** 2 for grid in grids)
    rows = np.random.default_rng(0).normal(size=(3, bins.size))
    np.testing.assert_allclose(
        Smoother(domain, bins)(rows, 0.5), rows @ np.exp(-2 * squares), 0, 1e-10
    )


def test_differences_are_in_units_of_their_own_error():
    scores = []
    for seed in range(100):
        pattern = support.poisson(_log_shape, support.SQUARE, 3000, 0.5, seed)
        scores.append(
            pyvare.compare(*(FITTERS[n](pattern, FORMULA) for n in ("div", "mcle"))).table["z div"]
        )
    support.assert_mean(np.square(scores)[:, 1:], 1)


@pytest.mark.parametrize("kind", ["poisson", "cluster"])
def test_a_wrong_model_shows_in_the_comparison(kind):
    pattern = support.poisson(lambda x, y: 2 * x**7, support.SQUARE, 400_000, 2)
    found = pyvare.compare(FITTERS["gradient"](pattern, "x"), pyvare.mcle(pattern, "x"), kind=kind)
    assert abs(found.table["z gradient"]["x"]) > (10 if kind == "poisson" else 2)
