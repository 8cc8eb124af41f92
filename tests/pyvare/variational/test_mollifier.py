import numpy as np
import pytest
import shapely
from scipy import integrate

import pyvare
from pyvare.variational.derivative.tapers import mollifier
from tests import support


def _bump(square):
    return np.exp(-1 / np.maximum(1 - square, 1e-3))


def _on_box(box, eps, point, nodes):
    """η and its gradient by Gauss's rule over the part of the eroded box that the bump reaches."""
    low, high = (((edge - point) / eps).clip(-1, 1) for edge in (box.lower + eps, box.upper - eps))
    places, weights = np.polynomial.legendre.leggauss(nodes)
    offsets = np.meshgrid(*[a + (b - a) * (places + 1) / 2 for a, b in zip(low, high, strict=True)])
    weight = np.prod(np.meshgrid(*[weights] * len(point)), axis=0) * np.prod((high - low) / 2)
    square = sum(offset**2 for offset in offsets)
    sphere = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi}[len(point)]
    total = sphere * integrate.quad(lambda r: _bump(r * r) * r ** (len(point) - 1), 0, 1)[0]
    mass = weight * _bump(square) / total
    pull = 2 * mass / np.maximum(1 - square, 1e-3) ** 2
    return [mass.sum(), *((pull * offset).sum() / eps for offset in offsets)]


def _ours(window, eps, points):
    orders = [(), *((axis,) for axis in range(window.dimension))]
    return np.transpose(mollifier(window, eps).sample(points, orders, False))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("eps", [0.1, 0.45])
def test_on_a_box_it_matches_quadrature_corners_included(dimension, eps):
    box, random = pyvare.Box([0] * dimension, [1, 2, 1.5][:dimension]), np.random.default_rng(0)
    near = random.uniform(0, 2.2 * eps, (16, dimension))
    points = np.vstack(
        [near[:8], box.upper - near[8:], random.uniform(0, box.upper, (6, dimension))]
    )
    expected = [_on_box(box, eps, point, 200 if dimension < 3 else 90) for point in points]
    np.testing.assert_allclose(_ours(box, eps, points), expected, 0, 1e-4)


@pytest.mark.parametrize("eps", [1e-5, 0.2])
def test_a_rectangular_polygon_has_the_box_s(eps):
    points = -1 + np.random.default_rng(0).uniform(0, 2.5 * eps, (50, 2))
    ours = _ours(pyvare.Polygon(support.SQUARE.shape), eps, points) * (1, eps, eps)
    np.testing.assert_allclose(ours, _ours(support.SQUARE, eps, points) * (1, eps, eps), 0, 2e-6)


@pytest.mark.parametrize("window", [support.HOLED, support.DISC], ids=["polygon", "mask"])
def test_on_other_windows_it_matches_quadrature_corners_included(window):
    """Along each of many lines, the eroded window's intervals are found from distances alone."""
    eps, edge, random = 0.2, window.shape.boundary, np.random.default_rng(1)
    corners = shapely.get_coordinates(edge)
    points = np.repeat(corners, 4, axis=0) + random.normal(0, 0.15, (4 * len(corners), 2))
    points = random.permutation(points[window.contains(points)])[:8]
    pieces = shapely.buffer(shapely.linestrings(window_segments(window)), eps, quad_segs=512)
    eroded = window.shape.difference(shapely.union_all(pieces))
    places, weights = np.polynomial.legendre.leggauss(40)
    expected, heights = [], support.centres(12_000)
    for point in points:
        ends = point + eps * np.stack(
            [np.column_stack([0 * heights + s, heights]) for s in (-1, 1)], 1
        )
        local = shapely.clip_by_rect(eroded, *(point - 1.1 * eps), *(point + 1.1 * eps))
        parts = shapely.get_parts(shapely.intersection(shapely.linestrings(ends), local))
        left, y, right, _ = (
            (shapely.bounds(parts[~shapely.is_empty(parts)]) - np.tile(point, 2)) / eps
        ).T[..., None]
        x = left + (right - left) * (places + 1) / 2
        mass = 2.143565776 * _bump(x**2 + y**2) * (right - left) * weights / 2 * (2 / len(heights))
        pull = 2 * mass / np.maximum(1 - x**2 - y**2, 1e-3) ** 2
        expected.append([mass.sum(), (pull * x).sum(), (pull * y).sum()])
    np.testing.assert_allclose(_ours(window, eps, points) * (1, eps, eps), expected, 0, 1e-4)


def window_segments(window):
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(window.shape)))
    return np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])


@pytest.mark.parametrize(
    ("window", "largest"),
    [
        (pyvare.Box([0, 0], [4, 3]), "1.5"),
        (pyvare.Polygon([(0, 0), (4, 0), (0, 3)]), "(1|0.99999)"),
    ],
)
def test_too_large_an_eps_is_refused_with_the_largest(window, largest):
    with pytest.raises(pyvare.InputError, match=f"just below {largest}"):
        pyvare.vare(support.uniform(200, window), "x", test="div", eps=1.6)
