"""Areas and distances on the ellipsoid, for longitude and latitude in degrees.

All geographic systems of the Earth are given the shape of WGS 84. The areas of other ellipsoids
differ by under 0.03%, and those of spheres by under 1%.
"""

import numpy as np

from pyvare.data.reference import angle_and_radius, crs_name, is_geographic
from pyvare.errors import InputError
from pyvare.text import spelled

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_DEGREE = np.pi / 180


def refuse_other_globes(crs: str) -> None:
    """The formulas here are for degrees on the Earth, so not for grads, nor for Mars."""
    if not is_geographic(crs) or (known := angle_and_radius(crs)) is None:
        return
    unit, radians, radius = known
    if abs(radius / _RADIUS - 1) > 0.005:
        plane = f"+proj=sinu +R={radius:.0f}"
        raise InputError(
            f"The CRS {crs_name(crs)} is on a body of radius {radius / 1e3:,.0f} km, but areas in "
            f"degrees are the Earth's. Project it when reading, as with {spelled('to_crs', plane)}."
        )
    if abs(radians / _DEGREE - 1) > 1e-6:
        raise InputError(
            f"The unit of the CRS {crs_name(crs)} is the {unit}, but areas on the globe need "
            f"degrees. Convert it when reading, with {spelled('to_crs', 'EPSG:4326')}."
        )


def metres_per_degree(latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eastward and northward, from the ellipsoid's two radii of curvature.

    With eccentricity e, squashing = 1 − e² sin²(latitude) and across = radius / √squashing × π/180:

        east  = across cos(latitude)
        north = across (1 − e²) / squashing
    """
    squashing = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude * _DEGREE) ** 2
    across = _RADIUS / np.sqrt(squashing) * _DEGREE
    east = across * np.maximum(np.cos(latitude * _DEGREE), 0)
    return east, across * (1 - _ECCENTRICITY_SQUARED) / squashing


def square_metres(latitude: np.ndarray) -> np.ndarray:
    """The area of a square degree: east × north."""
    east, north = metres_per_degree(latitude)
    return east * north


def mean_square_metres(latitude: np.ndarray, height: float) -> np.ndarray:
    """The mean of `square_metres` over rows of this height, by Gauss's rule. They end at a pole."""
    south, north = (np.clip(latitude + side * height / 2, -90, 90)[:, None] for side in (-1, 1))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    areas = square_metres(south + (north - south) * (nodes + 1) / 2) * (north - south)
    return areas @ weights / 2 / height


def areas_within(segments: np.ndarray, region: np.ndarray, count: int) -> np.ndarray:
    """The area of each of `count` regions, from the segments of their edges, by Green's theorem.

        area = ∬ square_metres(north) d(east) d(north) = ∮ east square_metres(north) d(north)

    Each segment is integrated by Gauss's rule. `east` counts from the first vertex, so that less is
    lost to rounding.
    """
    start, change = segments[:, 0] - (segments[0, 0, 0], 0), segments[:, 1] - segments[:, 0]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    east, north = start.T[..., None] + change.T[..., None] * (nodes + 1) / 2
    return np.bincount(region, (east * square_metres(north)) @ weights / 2 * change[:, 1], count)


def in_space(points: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes as three coordinates in metres from the Earth's centre.

    With eccentricity e and across = radius / √(1 − e² sin²(north)), they are

        across × (cos(north) cos(east), cos(north) sin(east), (1 − e²) sin(north))
    """
    east, north = points.T * _DEGREE
    across = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    flat, up = across * np.cos(north), across * (1 - _ECCENTRICITY_SQUARED) * np.sin(north)
    return np.column_stack([flat * np.cos(east), flat * np.sin(east), up])


def on_surface(places: np.ndarray) -> np.ndarray:
    """The inverse of `in_space`, for places at or very near the surface.

    tan(east) = y / x, and tan(north) = z / ((1 − e²) √(x² + y²)).
    """
    x, y, z = places.T
    north = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.column_stack([np.arctan2(y, x), north]) / _DEGREE


def within_longitudes(
    points: np.ndarray, crs: str | None, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Points in degrees, in the range of longitudes of a box. Others stay as they are."""
    if crs is None or not is_geographic(crs):
        return points
    return np.column_stack([wrapped(points[:, 0], lower[0], upper[0]), points[:, 1]])


def side_by_side(points: np.ndarray) -> np.ndarray:
    """Points in degrees, moved by a turn if more than half a turn lies empty between them."""
    longitudes = np.sort(points[:, 0])
    gaps = np.diff(longitudes)
    if gaps.max(initial=0) <= 180:
        return points
    return points + np.outer(points[:, 0] <= longitudes[gaps.argmax()], [360, 0])


def wrapped(longitude: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """Each longitude moved by whole turns to be nearest the interval; those within it stay."""
    turns = np.rint((longitude - (lower + upper) / 2) / 360)
    return np.where((longitude >= lower) & (longitude <= upper), longitude, longitude - 360 * turns)
