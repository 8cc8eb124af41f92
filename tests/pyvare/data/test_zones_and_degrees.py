import pickle

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import pyvare
from tests import support

CELLS = shapely.intersection(
    shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(support.uniform(40).coords))),
    support.SQUARE.shape,
)
WARDS = geopandas.GeoDataFrame(
    {"income": np.sin(np.arange(len(CELLS))), "people": 100.0 + np.arange(len(CELLS))},
    geometry=CELLS,
)


def _counts(shapes, points):
    return [shapely.contains_xy(shape, *points.T).sum() for shape in shapes]


@pytest.mark.parametrize("estimator", [pyvare.vare, pyvare.mcle])
def test_zones_give_a_poisson_regression_on_their_counts(estimator):
    pattern = support.waves()
    data = {
        "income": pyvare.Zones(WARDS, "income"),
        "people": pyvare.Zones(WARDS, "people", per_area=True),
    }
    fit = estimator(pattern, "income + offset(log(people))", data)
    terms, counts = [np.ones(len(WARDS)), WARDS["income"]], _counts(CELLS, pattern.coords)
    expected, covariance = support.poisson_regression(terms, counts, WARDS["people"].to_numpy())
    np.testing.assert_allclose(fit.coef(), expected, 0, 1e-4)
    np.testing.assert_allclose(fit.vcov(), covariance, 1e-3)
    assert pickle.loads(pickle.dumps(fit)).predict([[0, 0]]) == pytest.approx(fit.predict([[0, 0]]))


def test_overlapping_zones_are_refused():
    with pytest.raises(pyvare.InputError, match="overlap"):
        pyvare.Zones(WARDS.set_geometry(WARDS.buffer(0.1)), "income")


@pytest.mark.parametrize("shapes", [shapely.boundary(CELLS), shapely.centroid(CELLS), CELLS[:3]])
@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_distances_are_shapely_s(monkeypatch, shapes, engine):
    monkeypatch.setenv("PYVARE_ENGINE", engine)
    places = 1.5 * support.uniform(2000).coords
    expected = shapely.distance(shapely.union_all(shapes), shapely.points(places))
    found = pyvare.distance_to(geopandas.GeoSeries(shapes))(*places.T)
    np.testing.assert_allclose(found, expected, 0, 1e-12)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize("count", [1, 8, 9, 700])
def test_distances_to_segments_of_any_number_and_length(monkeypatch, engine, count):
    monkeypatch.setenv("PYVARE_ENGINE", engine)
    random = np.random.default_rng(count)
    starts = 5e6 + 1000 * random.random((count, 2))
    ends = starts + random.normal(size=(count, 2)) * 10 ** random.uniform(-3, 2.5, (count, 1))
    lines = shapely.multilinestrings(np.stack([starts, ends], axis=1))
    places = np.vstack([5e6 + random.normal(500, 1000, (1000, 2)), starts])
    expected = shapely.distance(lines, shapely.points(places))
    np.testing.assert_allclose(pyvare.distance_to(lines)(*places.T), expected, 0, 1e-7)


def test_many_points_find_the_same_zones_as_few():
    """Many are screened on a grid. Rounding may put a point just off a zone, even a minute one."""
    shapes = [shapely.box(0, 0, 0.5, 0.5), shapely.Point(0.8, 0.8).buffer(0.2)]
    shapes.append(shapely.box(0.2, 0.7, 0.2 + 1e-11, 0.7 + 1e-11))
    zones = pyvare.Zones(geopandas.GeoDataFrame({"z": [1.0, 2, 3]}, geometry=shapes), "z")
    places = np.random.default_rng(0).uniform(-0.2, 1.2, (30_000, 2))
    inside = [shapely.contains_xy(shape, *places.T) for shape in shapes]
    np.testing.assert_array_equal(zones.at(places), np.select(inside, [1, 2, 3], np.nan))
    edges = [[0.5 + 1e-10, 0.2], [-1e-10, 0.2], [0.2, 0.7], [0.5 + 1e-7, 0.2]]
    np.testing.assert_array_equal(zones.at(edges), [1, 1, 3, np.nan])


@pytest.mark.parametrize("copies", [1, 200])
def test_on_a_border_the_first_zone_counts(copies):
    corners = np.reshape(np.meshgrid(range(4), range(4)), (2, -1))
    squares = shapely.box(*corners, *corners + 1)
    zones = pyvare.Zones(geopandas.GeoDataFrame({"z": np.arange(16.0)}, geometry=squares), "z")
    places = np.tile(np.reshape(np.meshgrid(*[np.arange(9) / 2] * 2), (2, -1)).T, (copies, 1))
    expected = shapely.intersects_xy(squares[:, None], *places.T).argmax(axis=0)
    np.testing.assert_array_equal(zones.at(places), expected)


def test_distances_in_degrees_are_metres():
    pump = geopandas.GeoSeries([shapely.Point(179.9, 60)], crs=4326)
    expected = pyproj.Geod(ellps="WGS84").inv(179.9, 60, -179.5, 61)[2]
    assert pyvare.distance_to(pump)([-179.5], [61]) == pytest.approx(expected, 1e-4)


def _even_on_the_globe(west, east, south, north, count=20_000):
    """Even in an equal-area projection."""
    cylinder = pyproj.Proj("+proj=cea +ellps=WGS84")
    random = np.random.default_rng(0)
    heights = random.uniform(cylinder(0, south)[1], cylinder(0, north)[1], count)
    latitudes = cylinder(0 * heights, heights, inverse=True)[1]
    return np.column_stack([random.uniform(west, east, count), latitudes])


@pytest.mark.parametrize("west", [-180, 0])
def test_even_points_on_the_globe_have_no_trend(west):
    globe = pyvare.Box([west, -90], [west + 360, 90], crs=4326)
    pattern = pyvare.PointPattern(_even_on_the_globe(-180, 180, -90, 90), globe)
    support.assert_recovers(pyvare.vare(pattern, "y + I(y^2)"), [0, 0])
    density = np.exp(pyvare.vare(pattern, "1").coef().item())
    assert density == pytest.approx(20_000 / 5.10065622e14, 1e-5)


def test_a_fit_in_degrees_is_that_of_an_equal_area_map():
    shapes = shapely.transform(CELLS, lambda u: u * [20, 15] + [10, 55])
    zones = geopandas.GeoDataFrame(
        WARDS[["income"]], geometry=shapely.segmentize(shapes, 0.1), crs=4326
    )
    points = _even_on_the_globe(-9.9, 29.9, 40.1, 69.9)
    points = geopandas.GeoSeries.from_xy(*points[points[:, 0] < points[:, 1] - 30].T, crs=4326)
    fits = []
    for crs in (4326, 3035):
        region = geopandas.GeoSeries([shapely.box(-10, 40, 30, 70).segmentize(0.1)], crs=4326)
        pattern = pyvare.read_points(points.to_crs(crs).to_frame("geometry"), region.to_crs(crs))
        fits.append(
            pyvare.vare(pattern, "income", {"income": pyvare.Zones(zones.to_crs(crs), "income")})
        )
    assert ((fits[0].coef() - fits[1].coef()).abs() < 0.05 * fits[1].se()).all()


def test_the_paper_s_test_refuses_degrees_with_a_remedy():
    region = pyvare.Box([170, 10], [190, 30], crs=4326)
    pattern = pyvare.PointPattern(_even_on_the_globe(170, 190, 10, 30, 500), region)
    with pytest.raises(pyvare.InputError, match="to_crs"):
        pyvare.vare(pattern, "sin(y)", test="div")
