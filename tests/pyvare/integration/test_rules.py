"""Each rule of integration, against a likelihood on nodes that are worked out here."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import optimize

import pyvare
from tests import support

# The manual's errors, in standard errors. Those of drawn nodes are standard deviations.
EXACT, REFINED, SOBOL = 1e-4, 0.02, 0.025
IN_PIXELS, IN_GROUPS = 3 * 0.025, 3 * 0.012


@pytest.fixture(autouse=True, params=["numpy", "compiled"])
def _engine(request, monkeypatch):
    monkeypatch.setenv("PYVARE_ENGINE", request.param)


def _maximum(at_points, at_nodes, weights):
    """The coefficients and their errors by Newton's method, from the terms but the intercept."""
    totals = np.append(len(at_points[0]), np.sum(at_points, axis=1))
    terms = np.vstack([np.ones(len(weights)), *at_nodes])
    found = np.append(np.log(totals[0] / weights.sum()), np.zeros(len(at_nodes)))
    for _ in range(100):
        mass = weights * np.exp(found @ terms)
        covariance = np.linalg.inv(terms * mass @ terms.T)
        step, errors = covariance @ (totals - terms @ mass), np.sqrt(covariance.diagonal())
        if (np.abs(step) < 1e-7 * errors).all():
            return found, errors
        found = found + step / max(1, np.abs(step @ terms).max())
    raise AssertionError("The reference did not converge.")


def _assert_agrees(fit, reference, tolerance):
    coefficients, errors = reference
    np.testing.assert_array_less(np.abs(fit.coef() - coefficients) / errors, tolerance)
    # The rules aim at 1% in the errors.
    np.testing.assert_allclose(fit.se(), errors, min(0.01, 10 * tolerance))


def _nodes_in_note(fit, words):
    """Check that the summary names this rule, and give the number that stands for `{}`."""
    notes = " ".join(fit.summary().notes)
    found = re.search(words.format(r"([\d,]+)"), notes)
    assert found, notes
    return int(found[1].replace(",", "")) if found.groups() else None


def _gauss(cells, order, lower=-1.0, upper=1.0):
    offsets, weights = np.polynomial.legendre.leggauss(order)
    half = (upper - lower) / cells / 2
    nodes = support.centres(cells, lower, upper)[:, None] + half * offsets
    return nodes.ravel(), np.tile(half * weights, cells)


def _product(first, second):
    x, y = np.meshgrid(first[0], second[0])
    return x.ravel(), y.ravel(), np.outer(second[1], first[1]).ravel()


def _on_triangles(shape):
    """Gauss's rule on a square, collapsed onto each triangle of the shape."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    a, b, c = shapely.get_coordinates(triangles).reshape(-1, 4, 1, 2).swapaxes(0, 1)[:3]
    s, t, weights = _product(*[_gauss(1, 30, 0, 1)] * 2)
    nodes = a + s[:, None] * (b - a) + (s * t)[:, None] * (c - b)
    return *nodes.reshape(-1, 2).T, np.outer(2 * shapely.area(triangles), s * weights).ravel()


def _at(raster, x, y):
    return raster.at(np.column_stack([x, y]))


@pytest.mark.parametrize("window", support.WINDOWS.values(), ids=support.WINDOWS)
def test_pixels_of_differing_grids_are_clipped_exactly(window):
    data = {
        "a": support.raster(lambda x, y: np.sin(7 * x + y), 15, 12),
        "b": support.raster(lambda x, y: np.cos(9 * x * y), 20, 10),
    }
    x, y, _ = _product(*[_gauss(60, 1)] * 2)
    cells = shapely.box(x - 1 / 60, y - 1 / 60, x + 1 / 60, y + 1 / 60)
    areas = shapely.area(shapely.intersection(cells, window.shape))

    def terms(x, y):
        return [_at(raster, x, y) for raster in data.values()]

    pattern = support.poisson(lambda x, y: sum(terms(x, y)), window, 20_000, 2)
    fit = pyvare.vare(pattern, "a + b", data)
    _nodes_in_note(fit, "exact over the pixels")
    _assert_agrees(fit, _maximum(terms(*pattern.coords.T), terms(x, y), areas), EXACT)


@pytest.mark.parametrize("window", [support.SQUARE, support.HOLED], ids=["whole", "cut"])
def test_cells_are_split_until_the_error_is_small(window):
    def terms(x, y):
        return [x, np.sin(9 * x + 7 * y), y**2]

    reference_nodes, sizes = _on_triangles(window.shape), []
    for proposals in (3000, 600_000):
        pattern = support.poisson(lambda x, y: 2 * x + terms(x, y)[1], window, proposals, 3)
        fit = pyvare.vare(pattern, "x + sin(9*x + 7*y) + I(y^2)")
        sizes.append(_nodes_in_note(fit, "refined to {} nodes"))
        *nodes, weights = reference_nodes
        _assert_agrees(fit, _maximum(terms(*pattern.coords.T), terms(*nodes), weights), REFINED)
    assert sizes[1] > sizes[0] or window is support.SQUARE


@pytest.mark.parametrize("width", [0.01, 0.0005])
def test_a_peak_between_the_first_nodes_is_found(width):
    random, centre = np.random.default_rng(0), np.array([0.3137, -0.2171])
    coords = np.vstack(
        [random.uniform(-1, 1, (2000, 2)), random.normal(centre, width / 2, (200, 2))]
    )
    formula = f"exp(-((x - 0.3137)^2 + (y + 0.2171)^2) / {2 * width**2:.10f})"
    fit = pyvare.vare(pyvare.PointPattern(coords, support.SQUARE), formula)
    _nodes_in_note(fit, "refined to {} nodes")
    # Rings about the peak, and one node for the flat rest.
    radius, weights = _gauss(100, 4, 0, 10 * width)
    weights = np.append(2 * np.pi * radius * weights, 4 - np.pi * (10 * width) ** 2)
    at_points, at_nodes = (
        [np.exp(-0.5 * (r / width) ** 2)]
        for r in (np.hypot(*(coords - centre).T), np.append(radius, 1))
    )
    _assert_agrees(fit, _maximum(at_points, at_nodes, weights), REFINED)


@pytest.mark.parametrize(("rate", "is_divided"), [(2, False), (150, True)])
def test_fine_pixels_get_a_node_each_or_several(rate, is_divided):
    rows = np.random.default_rng(0).uniform(-1, 1, (380, 1))
    fine = support.raster(lambda x, y: rows + 0 * x, 400, 380)

    def terms(x, y):
        return [_at(fine, x, y), np.sin(rate * x)]

    pattern = support.poisson(lambda x, y: sum(terms(x, y)), support.SQUARE, 30_000, 2)
    fit = pyvare.vare(pattern, f"fine + sin({rate}*x)", {"fine": fine})
    each, left = divmod(_nodes_in_note(fit, "stratified sample of {} nodes"), 400 * 380)
    assert (each > 1, left) == (is_divided, 0)
    x, y, weights = _product(_gauss(5 * rate, 4), _gauss(380, 1))
    _assert_agrees(fit, _maximum(terms(*pattern.coords.T), terms(x, y), weights), IN_PIXELS)


@pytest.mark.parametrize(("slope", "is_gentle"), [(2, True), (30, False)])
def test_a_gentle_trend_needs_only_the_centres_of_fine_pixels(slope, is_gentle):
    random = np.random.default_rng(0)
    rows = random.uniform(-1, 1, (380, 1))
    fine = support.raster(lambda x, y: rows + 0 * x, 400, 380)
    x, y = 1 - random.exponential(1 / slope, 30_000), random.uniform(-1, 1, 30_000)
    pattern = pyvare.PointPattern(np.column_stack([x, y])[x > -1], support.SQUARE)

    def terms(x, y):
        return [_at(fine, x, y), x, y**2, _at(fine, x, y) * x]

    fit = pyvare.vare(pattern, "fine * x + I(y^2)", {"fine": fine})
    _nodes_in_note(fit, "sum over the pixels" if is_gentle else "stratified sample")
    x, y, weights = _product(_gauss(200, 4), _gauss(380, 2))
    reference = _maximum(terms(*pattern.coords.T), terms(x, y), weights)
    _assert_agrees(fit, reference, REFINED if is_gentle else IN_PIXELS)


@pytest.mark.parametrize("seed", range(4))
def test_one_pass_over_many_pixels_is_not_trusted_where_terms_have_long_tails(seed):
    random, line = np.random.default_rng(seed), support.centres(750)
    layers = random.normal(size=(2, 750**2))
    terms = np.vstack([layers, layers**2])
    shares = np.exp([0.9, -0.5, 0.12, 0.05] @ terms)
    pixel = random.choice(750**2, 150_000, p=shares / shares.sum())
    points = np.column_stack([line[pixel % 750], line[pixel // 750]])
    points += random.uniform(-0.9, 0.9, points.shape) / 750
    data = {
        k: pyvare.Raster(z.reshape(750, 750), line, line) for k, z in zip("ab", layers, strict=True)
    }
    fit = pyvare.vare(pyvare.PointPattern(points, support.SQUARE), "a + b + I(a^2) + I(b^2)", data)
    _assert_agrees(fit, _maximum(terms[:, pixel], terms, np.full(750**2, 4 / 750**2)), 0.05)


@pytest.mark.parametrize("side", [450, 750])
@pytest.mark.parametrize("seed", range(4))
def test_a_few_extreme_pixels_are_not_overlooked(side, seed):
    """Newton's method starts on a sample of the pixels, which lacks them."""
    random, line = np.random.default_rng(seed), support.centres(side)
    people = np.exp(1.5 * random.normal(size=side**2))
    shares = np.exp(2 * people / people.max())
    pixel = random.choice(side**2, 2000, p=shares / shares.sum())
    pattern = pyvare.PointPattern(
        np.column_stack([line[pixel % side], line[pixel // side]])
        + random.uniform(-0.9, 0.9, (2000, 2)) / side,
        support.SQUARE,
    )
    fit = pyvare.vare(pattern, "a", {"a": pyvare.Raster(people.reshape(side, side), line, line)})
    _assert_agrees(fit, _maximum([people[pixel]], [people], np.full(side**2, 4 / side**2)), 0.03)


def test_dates_beside_many_pixels_leave_the_slope_as_it_is():
    random, line = np.random.default_rng(0), support.centres(750)
    values = random.normal(size=(750, 750))
    data = {"a": pyvare.Raster(values, line, line)}
    points = support.poisson(lambda x, y: _at(data["a"], x, y) / 5, support.SQUARE, 5000, 1).coords
    days = np.datetime64("2020-01-01") + random.integers(0, 366, len(points))
    events = pyvare.PointPattern(points, support.SQUARE, time=days, period="2020")
    fit = pyvare.vare(events, "a + season(t)", data)
    slopes, errors = _maximum([data["a"].at(points)], [values.ravel()], np.ones(750**2))
    assert abs(fit.coef()["a"] - slopes[1]) < 0.03 * errors[1]


def test_large_rasters_on_differing_grids_are_sampled():
    across, up = (np.sin(40 * support.centres(count)) for count in (701, 690))
    data = {
        "a": support.raster(lambda x, y: across + 0 * y, 701, 610),
        "b": support.raster(lambda x, y: up[:, None] + 0 * x, 620, 690),
        "c": support.raster(lambda x, y: 0 * x, 571, 587),
    }

    def terms(x, y):
        return [_at(data[name], x, y) for name in "ab"]

    pattern = support.poisson(lambda x, y: sum(terms(x, y)), support.SQUARE, 10_000, 2)
    fit = pyvare.vare(pattern, "a + b + offset(c)", data)
    _nodes_in_note(fit, "stratified sample of {} nodes")
    x, y, weights = _product(_gauss(701, 1), _gauss(690, 1))
    _assert_agrees(fit, _maximum(terms(*pattern.coords.T), terms(x, y), weights), IN_PIXELS)


@pytest.mark.parametrize("is_rough", [False, True])
def test_a_huge_raster_is_sampled_in_groups_of_pixels_unless_it_is_rough(is_rough):
    line = support.centres(4100)
    steps = np.random.default_rng(0).uniform(-1, 1, 4100) if is_rough else np.sin(5 * line)
    steps = np.round(60 * steps + 60).astype(np.uint8)
    huge = pyvare.Raster(steps + steps[:, None], line, line)
    pattern = support.poisson(lambda x, y: _at(huge, x, y) / 120, support.SQUARE, 5000, 2)
    fit = pyvare.vare(pattern, "huge", {"huge": huge})
    if is_rough:
        _nodes_in_note(fit, "exact over the pixels")
    else:
        assert _nodes_in_note(fit, "stratified sample of {} nodes") < 4100**2 / 8
    areas = np.convolve(*[np.bincount(steps) * 2 / 4100] * 2)
    reference = _maximum([huge.at(pattern.coords)], [np.arange(len(areas))], areas)
    _assert_agrees(fit, reference, EXACT if is_rough else IN_GROUPS)


def test_sobol_nodes_grow_with_the_difficulty():
    sizes, cube = [], pyvare.Box([0] * 5, [1] * 5)
    for slope, count in ((0.5, 300), (3, 10_000)):
        uniform = np.random.default_rng(0).random((count, 5))
        coords = np.log1p(uniform * np.expm1(slope)) / slope
        fit = pyvare.mcle(pyvare.PointPattern(coords, cube), "u1 + u2 + u3 + u4 + u5")
        sizes.append(_nodes_in_note(fit, "sum over {} Sobol' nodes"))
        # The axes are independent, each with a truncated exponential density.
        means = coords.mean(axis=0)
        slopes = optimize.newton(
            lambda t, m: 1 / -np.expm1(-t) - 1 / t - m, [slope] * 5, args=[means]
        )
        variances = 1 / (slopes**-2 - (2 * np.sinh(slopes / 2)) ** -2) / count
        intercept = np.log(count * np.prod(slopes / np.expm1(slopes)))
        errors = np.sqrt([1 / count + means**2 @ variances, *variances])
        _assert_agrees(fit, (np.append(intercept, slopes), errors), SOBOL)
    assert sizes[1] > sizes[0]


def _trend(x, y):
    return [x, np.sin(3 * y)]


def _trend_pattern(window):
    return support.poisson(lambda x, y: sum(_trend(x, y)), window, 4000, 2)


def test_a_grid_of_dummies_is_the_midpoint_rule():
    pattern, (x, y, weights) = _trend_pattern(support.SQUARE), _product(*[_gauss(8, 1)] * 2)
    fit = pyvare.mcle(pattern, "x + sin(3*y)", dummy="grid", n_dummy=64)
    assert _nodes_in_note(fit, "sum over {} dummy points") == 64
    _assert_agrees(fit, _maximum(_trend(*pattern.coords.T), _trend(x, y), weights), EXACT)


def test_random_dummies_are_even_over_the_window():
    pattern, (x, y, weights) = _trend_pattern(support.HOLED), _on_triangles(support.HOLED.shape)
    expected, errors = _maximum(_trend(*pattern.coords.T), _trend(x, y), weights)
    fits = [
        pyvare.mcle(pattern, "x + sin(3*y)", dummy="random", n_dummy=50_000, seed=seed)
        for seed in range(20)
    ]
    assert _nodes_in_note(fits[0], "sum over {} dummy points") == 50_000
    gaps = [(fit.coef() - expected) / errors for fit in fits]
    support.assert_mean(gaps, 0)
    # The variance is about points / dummies, times a weight ρ / mean ρ that stays under 5.
    assert np.square(gaps).mean() < 5 * len(pattern) / 50_000


@pytest.mark.parametrize("kind", ["dummy", "background"])
def test_given_nodes_share_the_area_evenly(kind):
    pattern, nodes = _trend_pattern(support.HOLED), support.uniform(900, support.HOLED, 1).coords
    if kind == "dummy":
        fit = pyvare.mcle(pattern, "x + sin(3*y)", dummy=nodes)
    else:
        marks = pd.DataFrame({"wave": _trend(*pattern.coords.T)[1]})
        table = pd.DataFrame(nodes, columns=["x", "y"]).assign(wave=_trend(*nodes.T)[1])
        marked = pyvare.PointPattern(pattern.coords, support.HOLED, marks)
        fit = pyvare.mcle(marked, "x + wave", background=table)
    assert _nodes_in_note(fit, f"sum over {{}} {kind} points") == len(nodes)
    weights = np.full(len(nodes), support.HOLED.shape.area / len(nodes))
    coefficients, errors = _maximum(_trend(*pattern.coords.T), _trend(*nodes.T), weights)
    if kind == "background":
        z = np.array([np.ones(len(nodes)), *_trend(*nodes.T)])
        parts = z * weights * np.exp(coefficients @ z)
        inverse = np.linalg.inv(parts @ z.T)
        errors = np.sqrt(errors**2 + (inverse @ np.cov(parts) @ inverse).diagonal() * len(nodes))
    _assert_agrees(fit, (coefficients, errors), EXACT)
