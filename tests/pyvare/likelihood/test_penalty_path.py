"""The strength that is chosen over blocks, against a search that is written out on the pixels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pyvare

pytestmark = pytest.mark.filterwarnings("ignore::pyvare.errors.DuplicatePointsWarning")

SIDE, TERMS = 20, "a + b + c + d + e + f"
WINDOW, AXIS = pyvare.Box([0, 0], [SIDE, SIDE]), np.arange(SIDE) + 0.5
PIXELS = np.column_stack([own.ravel() for own in np.meshgrid(AXIS, AXIS)])
Z = np.random.default_rng(0).normal(size=(SIDE**2, 6))
DATA = {
    k: pyvare.Raster(z.reshape(SIDE, SIDE), AXIS, AXIS) for k, z in zip("abcdef", Z.T, strict=True)
}


def _counts(seed, slope=0.5):
    """In each pixel, with more scatter than Poisson counts have."""
    random = np.random.default_rng(seed)
    return random.poisson(0.4 * np.exp(slope * Z[:, 0] + random.normal(size=SIDE**2)))


def _pattern(*counts, **options):
    """Several vectors of counts give types."""
    places = np.vstack([np.repeat(PIXELS, own, axis=0) for own in counts])
    marks = np.repeat(list("klm")[: len(counts)], [own.sum() for own in counts])
    return pyvare.PointPattern(places, WINDOW, marks if len(counts) > 1 else None, **options)


def _folds(block):
    column, row = (PIXELS // block).astype(int).T
    return (column + 2 * row) % 5


def _loglik(logs, counts, subjects):
    if subjects is None:
        return counts @ logs - np.exp(logs).sum()
    return counts @ logs - subjects @ np.logaddexp(0, logs)


def _fit(z, counts, subjects, penalty, strength):
    """The intercept and the slopes, each split into its two signs for the optimiser."""
    n = counts.sum()
    squares = (z - counts @ z / n) ** 2
    scale = np.sqrt((counts @ squares + np.average(squares, 0, subjects)) / (n + 1))

    def loss(parts):
        beta = parts[1:7] - parts[7:]
        lasso, ridge = scale @ (parts[1:7] + parts[7:]), ((scale * beta) ** 2).sum() / 2
        height = _loglik(parts[0] + z @ beta, counts, subjects)
        return strength * (lasso if penalty == "lasso" else ridge) - height / n

    bounds = [(-9, 9)] + [(0, 3)] * 12
    best = optimize.minimize(loss, np.zeros(13), bounds=bounds, tol=1e-12).x
    return best[0], best[1:7] - best[7:]


def _best(z, counts, folds, penalty, subjects=None):
    def held_out(strength, k):
        train, test = (
            (counts[own], None if subjects is None else subjects[own])
            for own in (folds != k, folds == k)
        )
        level, slopes = _fit(z[folds != k], *train, penalty, strength)
        return _loglik(level + z[folds == k] @ slopes, *test)

    strengths = (2.0 ** np.arange(5, -4, -1) / counts.sum() ** 0.5) ** (1 + (penalty == "ridge"))
    logliks = np.array([sum(held_out(own, k) for k in np.unique(folds)) for own in strengths])
    best = np.argmax(logliks >= logliks.max() - 0.01)
    assert 0 < best < len(strengths) - 1
    return strengths[best]


def _strength(fit):
    return fit.fitted.estimate.options["strength"]


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize(("seed", "block"), [(1, None), (2, 2), (3, 5)])
def test_rasters_and_a_background_of_all_pixels(penalty, seed, block):
    counts = _counts(seed)
    strength = _best(Z, counts, _folds(block or 4), penalty)
    slopes = _fit(Z, counts, None, penalty, strength)[1]
    for background in (None, PIXELS):
        chosen = {"penalty": penalty, "strength": "cv", "block": block, "background": background}
        fit = pyvare.mcle(_pattern(counts), TERMS, DATA, **chosen)
        assert _strength(fit) == pytest.approx(strength)
        np.testing.assert_allclose(fit.theta, slopes, atol=1e-3)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_controls(penalty):
    cases, controls = _counts(1), _counts(2, 0)
    chosen = {"penalty": penalty, "strength": "cv", "controls": _pattern(controls)}
    fit = pyvare.mcle(_pattern(cases), TERMS, DATA, **chosen)
    assert _strength(fit) == pytest.approx(_best(Z, cases, _folds(4), penalty, cases + controls))


def test_replicates_are_held_out_whole():
    counts = [_counts(seed) for seed in range(3)]
    patterns = [_pattern(own) for own in counts]
    fit = pyvare.mcle(patterns, TERMS, DATA, penalty="lasso", strength="cv")
    best = _best(np.tile(Z, (3, 1)), np.hstack(counts), np.repeat(range(3), SIDE**2), "lasso")
    assert _strength(fit) == pytest.approx(best)
    with pytest.raises(pyvare.InputError, match="held out whole"):
        pyvare.mcle(patterns, TERMS, DATA, penalty="lasso", strength="cv", block=4)


@pytest.mark.parametrize("kind", ["types", "dates", "offset", "gaps"])
def test_validation_prefers_it_to_its_neighbours(kind):
    counts, formula, data = _counts(1), TERMS, DATA
    pattern = _pattern(counts)
    if kind == "types":
        pattern, formula = _pattern(counts, _counts(2, -0.5)), f"marks * ({TERMS})"
    elif kind == "dates":
        days = np.datetime64("2020-02-03") + np.random.default_rng(0).integers(0, 70, len(pattern))
        pattern = _pattern(counts, time=days, period=("2020-02-03", "2020-04-13"))
        formula += " + a * weekday(t)"
    elif kind == "offset":
        formula += " + offset(b / 2)"
    else:
        # One fold is left without any area.
        data = DATA | {"land": DATA["a"].like(values=(_folds(4) > 0).reshape(SIDE, SIDE))}
    chosen = {"penalty": "lasso", "subset": "land > 0" if kind == "gaps" else None}
    strength = _strength(pyvare.mcle(pattern, formula, data, strength="cv", **chosen))
    fits = [
        pyvare.mcle(pattern, formula, data, strength=strength * k, **chosen) for k in (2, 1, 0.5)
    ]
    assert np.argmax([fit.validate().table["loglik"].sum() for fit in fits]) == 1


def test_a_pickle_keeps_the_choice_and_an_update_makes_it_anew():
    pattern, chosen = _pattern(_counts(1)), {"penalty": "ridge", "strength": "cv", "block": 5}
    fit = pyvare.mcle(pattern, TERMS, DATA, **chosen)
    stored = pickle.loads(pickle.dumps(fit))
    assert str(stored.summary()) == str(fit.summary())
    assert "spatial blocks of side 5 " in " ".join(stored.summary().notes)
    pd.testing.assert_frame_equal(stored.validate().table, fit.validate().table)
    fresh = pyvare.mcle(pattern, "b + c + d + e + f", DATA, **chosen)
    assert _strength(stored.update(". - a")) == _strength(fresh) != _strength(fit)


def test_a_type_in_one_block_has_no_say():
    rare = 3 * (PIXELS.max(axis=1) < 2)
    pattern = _pattern(_counts(1), rare)
    fit = pyvare.mcle(pattern, f"marks + {TERMS}", DATA, penalty="lasso", strength="cv")
    assert fit.coef()["a"] == pytest.approx(0.4, abs=0.2)
    assert fit.count()["estimate"]["l"] == pytest.approx(rare.sum(), 1e-4)


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"strength": "cv"}, "without a penalty"),
        ({"penalty": "lasso", "strength": "best"}, "above 0, or 'cv'"),
        ({"penalty": "lasso", "block": 4}, "without strength='cv'"),
        ({"block": 4}, "without strength='cv'"),
        ({"penalty": "lasso", "strength": "cv", "block": 100}, "gives 1 blocks"),
        ({"penalty": "lasso", "strength": "cv", "block": -1}, "above 0"),
        ({"penalty": "lasso", "strength": "cv", "subset": "x < 4 & y < 4"}, "all lie in one"),
        (
            {"penalty": "ridge", "strength": "cv", "background": pd.DataFrame({"a": [1]})},
            "coordinates",
        ),
    ],
)
def test_refusals(chosen, words):
    with pytest.raises(pyvare.PyvareError, match=words):
        pyvare.mcle(_pattern(_counts(1)), TERMS, DATA, **chosen)
