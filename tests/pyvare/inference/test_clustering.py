import pickle

import numpy as np
import pytest
from scipy import spatial

import pyvare
from pyvare.integration.bins import bins_over
from pyvare.integration.smoothing import Smoother
from pyvare.quasi.correlation import Correlation
from pyvare.quasi.estimator import correction
from tests import support


def test_the_thomas_model_of_thomas_points():
    found = [pyvare.vare(support.thomas(seed), "x").clustering(rmax=0.15) for seed in range(12)]
    at = np.searchsorted(found[0].curves["r"], 0.06)
    r = found[0].curves["r"][at]
    theory = np.pi * r**2 + (1 - np.exp(-(r**2) / (4 * 0.03**2))) / 60
    support.assert_mean([own.curves["K"][at] for own in found], theory)
    support.assert_mean([[own.thomas["kappa"], own.thomas["scale"]] for own in found], [60, 0.03])
    assert found[0].plot().axes


@pytest.mark.parametrize("clusters", ["Thomas", "LGCP"])
def test_simulated_clusters_have_the_k_function_of_their_model(clusters):
    fit = pyvare.vare(support.thomas(0), "1")
    curves = fit.clustering().curves
    r, theory = curves[["r", clusters]].iloc[np.searchsorted(curves["r"], 0.08)]
    found, density = [], len(fit.pattern) / 4
    for seed in range(40):
        points = fit.simulate(seed, kind="cluster", clusters=clusters).coords
        inner = points[(np.abs(points) < 1 - r).all(axis=1)]
        pairs = spatial.KDTree(inner).count_neighbors(spatial.KDTree(points), r) - len(inner)
        found.append([len(points) / 4 / density, pairs / (2 - 2 * r) ** 2 / density**2])
    support.assert_mean(found, [1, theory])


def test_quasi_is_the_likelihood_without_clustering():
    pattern = support.waves()
    fit = pyvare.quasi(pattern, support.WAVES)
    assert fit.coef().equals(pyvare.mcle(pattern, support.WAVES).coef())
    assert "no evidence of clustering" in fit.summary().notes[0]


@pytest.mark.filterwarnings("ignore:The quasi-likelihood")
def test_quasi_is_unbiased_and_better_for_a_covariate_that_varies_within_clusters():
    estimates, formula = [], "I(x + sin(40*y) / 3)"
    for seed in range(40):
        pattern = support.thomas(seed, kappa=8, scale=0.08, size=100, slope=0)
        estimates.append([fitter(pattern, formula).theta for fitter in (pyvare.mcle, pyvare.quasi)])
    support.assert_mean(np.array(estimates)[:, 1], 0)
    likelihood, quasi = np.std(estimates, axis=0)[:, 0]
    # The logarithm of each spread has a standard error of 1 / √80.
    assert np.log(likelihood / quasi) > 2 / 40**0.5


def test_quasi_s_errors_are_of_the_cluster_kind_and_survive_a_pickle():
    fit = pyvare.quasi(support.thomas(1), "x", subset=support.HOLED)
    assert fit.se().equals(fit.se("cluster"))
    assert pickle.loads(pickle.dumps(fit)).tidy().equals(fit.tidy())


def test_the_quasi_likelihood_s_correction_solves_its_integral_equation():
    domain = pyvare.vare(support.thomas(1), "x", subset=support.HOLED).fitted.dataset.domain
    smoother = Smoother(domain, bins_over(domain, 500))
    x = smoother.positions[:, 0]
    mass, terms = np.exp(2 * x), np.array([1 + 0 * x, x])
    pairs = Correlation(np.array([0.05, 0.2]), np.array([2.0, 0.5]), np.empty(0))
    squares = spatial.distance.cdist(smoother.positions, smoother.positions, "sqeuclidean")
    excess = np.exp(-0.5 * squares[..., None] / pairs.scales**2) @ pairs.weights
    phi = np.linalg.solve(np.eye(len(x)) + excess * mass, terms.T).T
    found = correction(smoother, pairs, mass, terms * mass)
    np.testing.assert_allclose(found, terms - phi, atol=0.01)


def _town_and_country(seed):
    """Wards have about as many people each, so a town's are small. Each has a rate of its own."""
    random = np.random.default_rng(seed)
    seats = np.vstack([random.normal(0, 0.06, (90, 2)), random.uniform(-1, 1, (30, 2))])
    ward = support.raster(
        lambda *u: np.linalg.norm(np.stack(u, -1)[:, :, None] - seats, axis=-1).argmin(-1), 160, 160
    )
    people = 1 / np.bincount(ward.values.ravel())[ward.values]
    counts = random.poisson(100 * people * random.lognormal(0, 0.6, 120)[ward.values]).ravel()
    points = np.repeat(np.stack(np.meshgrid(ward.x, ward.y), -1).reshape(-1, 2), counts, axis=0)
    points += random.uniform(-0.006, 0.006, points.shape)
    return pyvare.PointPattern(points, support.SQUARE), {
        "people": ward.like(values=people, kind="real")
    }


@pytest.mark.parametrize("seed", range(2))
def test_quasi_gives_way_to_the_likelihood_on_town_and_country(seed):
    pattern, data = _town_and_country(seed)
    given = pattern, "log(people) + offset(log(people))", data
    with pytest.warns(pyvare.AccuracyWarning, match="this is the likelihood's fit"):
        fit = pyvare.quasi(*given)
    assert fit.summary().title == "Maximum composite likelihood"
    for own in (fit, pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(own.tidy(), pyvare.mcle(*given).tidy("cluster"), 1e-6)
        assert own.count()["estimate"] == pytest.approx(len(pattern))


@pytest.mark.r
def test_quasi_warns_when_its_total_or_a_slope_leaves_the_likelihood_s(bei):
    with pytest.warns(pyvare.AccuracyWarning) as caught:
        assert pyvare.quasi(*bei).count()["estimate"] > 1.2 * 3604
    assert "and there are 3,604" in str(caught[0].message)
    assert "disagree on 'elev'" in str(caught[1].message)
