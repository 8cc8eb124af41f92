"""The spatial field, against dense algebra and against Matérn's covariance."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import fft, special

import pyvare
from pyvare.compute.banded import Sparsity
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore:.*competes with it")

_LINE = support.centres(96)
_PIXELS = np.column_stack([v.ravel() for v in np.meshgrid(_LINE, _LINE)])
_AREA = 4 / len(_PIXELS)
ROUGH = pyvare.Raster(np.random.default_rng(0).normal(size=(96, 96)), _LINE, _LINE)


def _matern(distance, range_):
    x = np.maximum(distance * 8**0.5 / range_, 1e-9)
    return x * special.k1(x)


def _field(seed, range_=0.4):
    lags = np.minimum(np.arange(192), 192 - np.arange(192)) * 2 / 96
    spectrum = fft.fft2(_matern(np.hypot(lags, lags[:, None]), range_)).real.clip(0)
    noise = np.random.default_rng(seed).normal(size=(192, 192))
    return fft.ifft2(spectrum**0.5 * fft.fft2(noise)).real[:96, :96].ravel()


def _points(logs, size=3000, seed=0):
    random, mass = np.random.default_rng(seed), np.exp(logs + 0.5 * ROUGH.values.ravel())
    places = np.repeat(_PIXELS, random.poisson(size * mass / mass.sum()), axis=0)
    return places + random.uniform(-0.99, 0.99, places.shape) / 96


def _fit(points, term="s(x, y)", window=support.SQUARE, **marks):
    pattern = pyvare.PointPattern(points, window, marks or None, outside="drop")
    return pyvare.vare(pattern, f"rough + {term}", {"rough": ROUGH})


def test_banded_algebra_is_dense_algebra():
    random = np.random.default_rng(0)
    root = np.tril(np.triu(random.normal(size=(53, 53)), -7)) + 6 * np.eye(53)
    matrix, right = root @ root.T, random.normal(size=(53, 9))
    rows, columns = matrix.nonzero()
    cholesky = Sparsity(rows, columns).cholesky(matrix[rows, columns])
    assert cholesky.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(matrix @ cholesky.backward(cholesky.forward(right)), right)
    inverse = np.linalg.inv(matrix)[rows, columns]
    np.testing.assert_allclose(cholesky.inverse_at(rows, columns), inverse, atol=1e-14)


def test_the_prior_has_matern_s_covariance():
    field = _fit(_points(_field(0)), "s(x, y, range = 0.8, variance = 2, k = 600)").fitted.field
    places = field.matern.lattice.places()
    middle = np.hypot(*places.T).argmin()
    found = np.linalg.inv(field.prior.precision.toarray())[middle]
    distance = np.hypot(*(places - places[middle]).T)
    # Ten steps to the range leave an error of 4% at the node itself.
    np.testing.assert_allclose(
        found[distance < 1], 2 * _matern(distance[distance < 1], 0.8), atol=0.1
    )
    logs = np.linalg.slogdet(field.prior.precision.toarray())[1]
    assert field.prior.log_determinant == pytest.approx(logs)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_the_fit_and_its_errors_are_those_of_dense_algebra():
    points = _points(_field(1, 0.8))
    fit = _fit(points, "s(x, y, k = 256)")
    matern, found = fit.fitted.field.matern, fit.smooths().iloc[0]
    nodes, step = matern.lattice.places(), matern.step

    def columns(places):
        tents = np.maximum(1 - np.abs(places[:, None] - nodes) / step, 0).prod(axis=2)
        return np.column_stack([np.ones(len(places)), ROUGH.at(places), tents])

    x, sums = columns(_PIXELS), columns(points).sum(axis=0)
    start = np.append(fit.coef(), fit.fitted.coefficients.field.values)

    def laplace(logs):
        prior, beta = matern.prior(*np.exp(logs)), start
        penalty = np.pad(prior.precision.toarray(), (2, 0))
        for _ in range(3):
            mean = _AREA * np.exp(x @ beta)
            curvature = (x.T * mean) @ x + penalty
            beta = beta + np.linalg.solve(curvature, sums - mean @ x - penalty @ beta)
        height = sums @ beta - _AREA * np.exp(x @ beta).sum() - beta @ penalty @ beta / 2
        marginal = height + (prior.log_determinant - np.linalg.slogdet(curvature)[1]) / 2
        return marginal, beta, np.linalg.inv(curvature), penalty

    logs = np.log(found[["range", "variance"]].to_numpy())
    marginal, beta, covariance, penalty = laplace(logs)
    moves = [(0.15, 0), (-0.15, 0), (0, 0.15), (0, -0.15), (0.15, 0.3), (-0.15, -0.3)]
    assert marginal > max(laplace(logs + move)[0] for move in moves) - 0.03
    errors, mean = np.sqrt((x @ covariance * x).sum(axis=1)), np.exp(x @ beta)
    assert np.abs(np.log(fit.predict(_PIXELS) / mean) / errors).max() < 0.02
    np.testing.assert_allclose(fit.predict(_PIXELS, what="se"), errors * mean, 0.01)
    np.testing.assert_allclose(fit.se("cluster"), covariance.diagonal()[:2] ** 0.5, 0.01)
    centred = (x - x.mean(axis=0)) * (np.arange(len(beta)) > 1)
    for part, options in ((centred, {"terms": "s(x, y)"}), (x - centred, {"exclude": "s(x, y)"})):
        scores = (part @ beta - np.median(part @ beta)) / np.sqrt(
            (part @ covariance * part).sum(axis=1)
        )
        chances = fit.predict(
            _PIXELS, what="exceedance", threshold=np.exp(np.median(part @ beta)), **options
        )
        np.testing.assert_allclose(chances, special.ndtr(scores), atol=0.02)
    assert found["edf"] == pytest.approx(len(nodes) - np.trace(covariance @ penalty), 0.005)
    gradient = _AREA * (mean * (_PIXELS[:, 0] < 0)) @ x
    west = fit.count(pyvare.Box([-1, -1], [0, 1]))
    expected = gradient[0], np.sqrt(gradient @ covariance @ gradient)
    np.testing.assert_allclose(west[["estimate", "se"]], expected, 0.002)


def test_range_and_variance_are_found():
    tables = [_fit(_points(_field(seed), seed=seed)).smooths() for seed in range(12)]
    logs = np.log(pd.concat(tables)[["range", "variance"]])
    support.assert_mean(logs, np.log([0.4, 1]))


def test_poisson_points_mostly_get_no_field():
    fits = [_fit(_points(0, seed=seed)) for seed in range(12)]
    flat = [fit for fit in fits if fit.smooths()["variance"].iloc[0] == 0]
    assert len(flat) >= 10
    np.testing.assert_allclose(flat[0].coef(), flat[0].update("rough").coef(), 1e-5)
    assert (flat[0].predict(_PIXELS, terms="s(x, y)") == 1).all()


@pytest.mark.filterwarnings("ignore::pyvare.DuplicatePointsWarning")
def test_heaps_do_not_collapse_the_range():
    points = _points(_field(2))
    heaped = np.repeat(points, np.random.default_rng(0).geometric(0.2, len(points)), axis=0)
    single, found = (_fit(own).smooths()["range"].iloc[0] for own in (points, heaped))
    assert found == pytest.approx(single, 0.25)


def test_each_type_can_have_its_own_field():
    fields = _field(3), _field(4)
    parts = [_points(own, seed=k) for k, own in enumerate(fields)]
    marks = pd.Categorical(np.repeat(["a", "b"], list(map(len, parts))))
    fit = _fit(np.vstack(parts), "marks + s(x, y, by = marks)", marks=marks)
    found = np.log(fit.predict(_PIXELS, terms="s(x, y)"))
    assert min(np.corrcoef(found[k], own)[0, 1] for k, own in zip("ab", fields, strict=True)) > 0.85
    np.testing.assert_allclose(fit.count()["estimate"], list(map(len, parts)), 1e-3)


def test_a_held_out_block_gets_the_field_that_the_others_imply():
    fit = _fit(_points(_field(5, 1.2)))
    with_field, without = (
        own.validate(3).table["gain"].mean() for own in (fit, fit.update("rough"))
    )
    assert with_field > without + 0.05
    assert pyvare.anova(fit.update("rough"), fit).table["p_value"].iloc[1] < 1e-9
    assert fit.aic() < fit.update("rough").aic()


@pytest.mark.filterwarnings("ignore::pyvare.MissingDataWarning")
def test_the_lattice_follows_scattered_plots_and_degrees():
    plots = shapely.MultiPoint(_PIXELS[150::900]).buffer(0.03, quad_segs=2)
    fit = _fit(_points(_field(6, 0.1), 10**5), "s(x, y, range = 0.05)", pyvare.Polygon(plots))
    assert fit.fitted.field.matern.lattice.size < (2 / fit.fitted.field.matern.step) ** 2 / 5

    points = _points(_field(7))
    planar = pyvare.vare(pyvare.PointPattern(points, support.SQUARE), "s(x, y)").smooths()
    # At 60° north, a degree of latitude is 111.4 km and one of longitude half of that.
    window = pyvare.Box([8, 59], [12, 61], crs=4326)
    on_globe = pyvare.vare(
        pyvare.PointPattern(points * (2, 1) + (10, 60), window), "s(x, y)"
    ).smooths()
    assert on_globe["range"].iloc[0] == pytest.approx(111_400 * planar["range"].iloc[0], 0.05)


def test_a_coarse_lattice_and_a_smooth_covariate_are_named():
    points = _points(_field(8, 0.2))
    with pytest.warns(pyvare.AccuracyWarning, match="lattice is too coarse"):
        _fit(points, "s(x, y, k = 100)")
    with pytest.warns(pyvare.AccuracyWarning, match="^'x' is so smooth that the field competes"):
        _fit(_points(_field(8, 0.8)), "x + s(x, y)")


def test_a_pickle_keeps_the_field_and_a_simulation_keeps_it_or_draws_another():
    fit = _fit(_points(_field(9)))
    stored = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(stored.predict().values, fit.predict().values)
    assert stored.smooths().equals(fit.smooths())
    expected = fit.predict(_PIXELS).reshape(8, 12, 8, 12).sum(axis=(1, 3)).ravel() * _AREA
    same, other = (
        support.pixel_counts(fit.simulate(1, kind=k).coords, 8, 8) for k in ("poisson", "cluster")
    )
    assert ((same - expected) ** 2 / expected).sum() < special.chdtri(64, 0.001)
    assert np.corrcoef(other, expected)[0, 1] < 0.6
