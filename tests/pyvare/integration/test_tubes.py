"""The log of a distance to lines, against the likelihood in closed form."""

import pickle

import numpy as np
import pytest
import shapely
from scipy import optimize

import pyvare

# The rule errs by about 0.03 standard errors, and the tests allow three times that.
COUNT = 400


def _stripes(lines, power, seed):
    """Points in the unit square whose distance d to parallel lines has the density d^power."""
    random = np.random.default_rng(seed)
    d = random.random(COUNT) ** (1 / (power + 1)) / (2 * lines)
    y = (random.integers(0, lines, COUNT) + 0.5) / lines + d * random.choice([-1, 1], COUNT)
    return np.column_stack([random.random(COUNT), y]), d


@pytest.mark.parametrize(("lines", "power", "copies"), [(1, -0.7, 1), (31, -0.5, 1), (7, 0.5, 2)])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_pole_along_lines(lines, power, copies, angle):
    points, d = _stripes(lines, power, lines)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    ends = np.array([[[0, y], [1, y]] for y in (np.arange(lines) + 0.5) / lines] * copies)
    roads = pyvare.distance_to(shapely.multilinestrings(shapely.linestrings(ends @ turn)))
    window = pyvare.Polygon(shapely.Polygon([[0, 0], [1, 0], [1, 1], [0, 1]] @ turn))
    fit = pyvare.vare(pyvare.PointPattern(points @ turn, window), "log(d)", {"d": roads})
    # ∫d^θ = h^θ / (θ + 1), where h is half of the spacing. So θ + 1 = −1 / mean(log(d / h)).
    shape = -1 / np.log(2 * lines * d).mean()
    expected = [np.log(COUNT * shape) + (shape - 1) * np.log(2 * lines), shape - 1]
    assert np.abs((fit.coef() - expected) / fit.se()).max() < 0.09
    assert fit.se().iloc[1] == pytest.approx(shape / COUNT**0.5, rel=0.02)


def test_round_the_ends_of_a_line_and_beside_a_polygon():
    """Within a band about either shape, the area at the distance r is perimeter + 2πr."""
    random = np.random.default_rng(0)
    for shape, perimeter in (
        (shapely.LineString([(0, 0), (1, 0)]), 2),
        (shapely.box(0, 0, 1, 1), 4),
    ):
        band = shape.buffer(1, 256)
        points = random.uniform(-1, 2, (3000, 2))
        points = points[shapely.contains_xy(band, *points.T)]
        distance = pyvare.distance_to(shape)
        points = points[random.random(len(points)) < 0.3 * (distance(*points.T) + 0.1) ** -0.5]
        observed = np.log(distance(*points.T) + 0.1).mean()
        r = (np.arange(10**5) + 0.5) / 10**5
        z = np.log(np.append(r, 0) + 0.1)
        areas = np.append((perimeter + 2 * np.pi * r) / len(r), shape.area)

        def excess(slope, z=z, areas=areas, observed=observed):
            return np.average(z, weights=areas * np.exp(slope * z)) - observed

        pattern = pyvare.PointPattern(points, pyvare.Polygon(band))
        fit = pyvare.vare(pattern, "log(d + 0.1)", {"d": distance})
        assert abs(fit.coef().iloc[1] - optimize.brentq(excess, -3, 3)) < 0.09 * fit.se().iloc[1]


def test_bends_free_ends_crossings_and_lone_sites():
    """The likelihood follows from the areas of shapely's buffers, ring by ring."""
    random = np.random.default_rng(3)
    walks = random.random((25, 1, 2)) + np.cumsum(random.normal(0, 0.02, (25, 5, 2)), axis=1)
    walks[1::2, 0] = walks[:-1:2, 2]
    shapes = [*shapely.linestrings(walks), *shapely.points(walks[:5, -1]), shapely.Point(0.5, 0.5)]
    distance = pyvare.distance_to(layer := shapely.GeometryCollection(shapes))
    points = random.random((6000, 2))
    points = points[random.random(6000) < np.exp(-12 * distance(*points.T) ** 0.5)]
    roots = np.linspace(0, 0.8, 401)
    buffers = shapely.buffer(layer, roots**2, quad_segs=32)
    within = shapely.intersection(buffers, shapely.box(0, 0, 1, 1))
    areas, z = np.diff(shapely.area(within)), (roots[1:] + roots[:-1]) / 2
    observed = np.mean(distance(*points.T) ** 0.5)
    slope = optimize.brentq(
        lambda b: np.average(z, weights=areas * np.exp(b * z)) - observed, -30, 0
    )
    expected = [np.log(len(points) / (areas @ np.exp(slope * z))), slope]
    pattern = pyvare.PointPattern(points, pyvare.Box([0, 0], [1, 1]))
    fit = pyvare.vare(pattern, "sqrt(d)", {"d": distance})
    assert np.abs((fit.coef() - expected) / fit.se()).max() < 0.09


def _features(name):
    random, square = np.random.default_rng(1), pyvare.Box([0, 0], [1, 1])
    points = random.random((150, 2))
    pattern = pyvare.PointPattern(points, square)
    dates = np.datetime64("2020-01-01") + random.integers(0, 365, len(points))
    soil = pyvare.Raster([["a", "b"], ["b", "a"]], [0.25, 0.75], [0.25, 0.75])
    return {
        "types": (
            pyvare.PointPattern(points, square, random.choice(["u", "v"], 150)),
            "marks * {}",
            {},
            {},
        ),
        "dates": (pyvare.PointPattern(points, square, time=dates, period="2020"), "{} + t", {}, {}),
        "replicates": ([pattern, pyvare.PointPattern(points[:80] ** 2, square)], "{}", {}, {}),
        "classes": (pattern, "{} + soil", {"soil": soil}, {"subset": "x > 0.2"}),
        "zones": (
            pattern,
            "{} + near",
            {"near": pyvare.Polygon(shapely.Point(0.5, 0.5).buffer(0.3))},
            {},
        ),
        "smooth": (pattern, "{} + s(x)", {}, {}),
    }[name]


@pytest.mark.parametrize("name", ["types", "dates", "replicates", "classes", "zones", "smooth"])
def test_with_other_features_it_agrees_with_split_cells(name):
    """A plain function hides that it is a distance, and so is integrated on split cells."""
    road = pyvare.distance_to(shapely.LineString([(0.1, -0.2), (0.6, 0.5), (0.3, 0.9)]))
    pattern, formula, data, options = _features(name)
    ours, other = (
        pyvare.vare(pattern, formula.format("log(d + 0.05)"), data | {"d": d}, **options)
        for d in (road, lambda x, y: road(x, y))
    )
    assert "crowd" in str(ours.summary()) or name in ("dates", "replicates")
    assert np.abs((ours.coef() - other.coef()) / other.se()).max() < 0.1
    np.testing.assert_allclose(ours.se(), other.se(), 0.03)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(ours)).se(), ours.se(), 0.01)


def test_a_prediction_on_the_line_says_why_it_has_no_value():
    road = pyvare.distance_to(shapely.LineString([(0, 0.5), (1, 0.5)]))
    fit = pyvare.vare(_features("smooth")[0], "log(d)", {"d": road})
    with pytest.warns(pyvare.MissingDataWarning, match="no finite value"):
        assert np.isnan(fit.predict([[0.3, 0.5], [0.3, 0.6]])).tolist() == [True, False]
