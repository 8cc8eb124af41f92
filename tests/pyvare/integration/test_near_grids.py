"""Rules that take one node in each pixel, against sums over the exact cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyvare
from pyvare.integration import rules
from tests import support

RANDOM = np.random.default_rng(0)
A, B = (support.raster(lambda x, y: RANDOM.normal(size=x.shape), 80, 70) for _ in range(2))


def exact_slopes(points, a, b):
    """By Poisson regression on the cells that the edges of both grids make."""
    x, y = (np.union1d(u.edges, v.edges).clip(-1, 1) for u, v in zip(a.axes, b.axes, strict=True))
    x, y = np.unique(x), np.unique(y)
    centres = np.reshape(np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2), (2, -1)).T
    counts = np.histogram2d(*points.T[::-1], (y, x))[0]
    inner = centres.clip(-0.99, 0.99)
    columns = [np.ones(len(centres)), a.at(inner), b.at(inner)]
    return support.poisson_regression(columns, counts, np.outer(np.diff(y), np.diff(x)).ravel())[0]


@pytest.mark.parametrize(("count", "is_exact"), [(300, False), (300_000, True)])
def test_grids_that_differ_by_rounding_are_told_apart_only_where_it_matters(count, is_exact):
    moved = B.like(x=B.x + 0.002 * B.step[0])
    pattern = support.poisson(lambda x, y: A.at(np.c_[x, y]) / 4, support.SQUARE, 3 * count, 1.1)
    fit = pyvare.vare(pattern, "a + b", {"a": A, "b": moved})
    assert ("is exact" in " ".join(fit.summary().notes)) == is_exact
    gap = (fit.coef() - exact_slopes(pattern.coords, A, moved)) / fit.se()
    assert_allclose(gap, 0, atol=1e-4 if is_exact else 0.03)


@pytest.mark.filterwarnings("ignore::pyvare.MissingDataWarning")
@pytest.mark.parametrize("window", support.WINDOWS.values(), ids=support.WINDOWS)
def test_gaps_in_runs_leave_the_nodes_that_gaps_one_by_one_do(window):
    holed = support.raster(lambda x, y: np.where(RANDOM.random(x.shape) < 0.1, np.nan, x), 720, 600)
    domain = support.binding("a", {"a": holed}, window).domain
    assert domain.without_gaps(domain.pixel_cover) is not None

    def moments(rule):
        return rule.blocks.reduce(lambda own: own.weights @ np.exp(own.places.points))

    one_by_one = rules._Maker(domain, domain.cover(domain.breaks)).rule()
    assert_allclose(moments(rules.lattice_rule(domain, domain.pixel_cover)), moments(one_by_one))
