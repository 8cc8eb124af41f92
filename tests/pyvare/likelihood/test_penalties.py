"""Penalised fits against a direct optimisation on the pixels, and their symmetries."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pyvare
from tests import support

A = support.raster(lambda x, y: np.sin(3 * x + y) + 5, 20, 20)
SOIL = support.raster(lambda x, y: np.digitize(y, [-0.4, 0.4]), 20, 20, levels=["p", "q", "r"])
DATA = {"a": A, "soil": SOIL}


def _community(names=("k", "l", "m"), categories=None):
    parts = [
        support.poisson(
            lambda x, y, s=slope: s * (A.at(np.column_stack([x, y])) - 5) + y / 2,
            support.SQUARE,
            count,
            1.5,
            seed,
        ).coords
        for seed, (slope, count) in enumerate([(1, 3000), (-1, 150), (0.3, 800)])
    ]
    marks = pd.Categorical(np.repeat(names, [len(part) for part in parts]), categories)
    return pyvare.PointPattern(np.vstack(parts), support.SQUARE, marks)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_types_have_free_intercepts_and_a_slope_each(penalty):
    pattern, strength = _community(), 0.02
    fit = pyvare.mcle(pattern, "marks * a", DATA, penalty=penalty, strength=strength)

    types, at_points, n = pattern.marks.iloc[:, 0].cat.codes, A.at(pattern.coords), len(pattern)
    pixels = A.values.ravel()
    means = np.array([at_points[types == k].mean() for k in range(3)])
    squares = np.bincount(types, (at_points - means[types]) ** 2)
    squares += ((pixels - means[:, None]) ** 2).mean(axis=1) / 3
    scales = np.sqrt(np.append(squares.sum(), squares) / (n + 1))

    def slopes_of(parts):
        """A shared slope and one for each type, each split into its two signs."""
        beta = parts[:4] - parts[4:]
        return beta, beta[0] + beta[1:]

    def loss(parts):
        beta, slopes = slopes_of(parts)
        logs = np.log(np.exp(np.outer(slopes, pixels - 5)).sum(axis=1))
        height = (slopes[types] * (at_points - 5)).sum() - np.bincount(types) @ logs
        lasso, ridge = scales @ (parts[:4] + parts[4:]), ((scales * beta) ** 2).sum() / 2
        return strength * (lasso if penalty == "lasso" else ridge) - height / n

    best = optimize.minimize(loss, np.zeros(8), bounds=[(0, None)] * 8, tol=1e-14).x
    coef = fit.coef()
    slopes = coef["a"] + np.array([0, coef["marksl:a"], coef["marksm:a"]])
    np.testing.assert_allclose(slopes, slopes_of(best)[1], atol=1e-3)
    np.testing.assert_allclose(fit.count()["estimate"], np.bincount(types), 1e-5)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_no_level_or_type_is_special(penalty):
    first = pyvare.mcle(_community(), "marks * (a + soil)", DATA, penalty=penalty)
    other = pyvare.mcle(
        _community(("z", "l", "m")), 'marks * (a + relevel(soil, "r")) - 1', DATA, penalty=penalty
    )
    for name, renamed in zip("klm", "zlm", strict=True):
        maps = first.predict()[name].values, other.predict()[renamed].values
        np.testing.assert_allclose(*maps, 1e-3)


def test_a_type_without_points_has_no_intensity():
    with pytest.warns(pyvare.AccuracyWarning, match="No points|NaN"):
        fit = pyvare.mcle(_community(categories=list("aklm")), "marks * a", DATA, penalty="lasso")
    counts = fit.count()["estimate"]
    assert counts["a"] == 0
    assert counts.sum() == pytest.approx(len(fit.pattern))


def test_only_what_needs_errors_is_refused():
    fit = pyvare.mcle(_community(), "a + soil", DATA, penalty="lasso")
    assert np.isfinite(fit.residuals().values).all()
    assert list(fit.effect("a").table) == ["a", "intensity", "ratio"]
    assert fit.clustering().best in ("Thomas", "LGCP")
    for refused in (fit.se, fit.aic, fit.drop1):
        with pytest.raises(pyvare.InputError, match="no standard errors"):
            refused()
