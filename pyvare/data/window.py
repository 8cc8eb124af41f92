"""The observation window in general, and the box."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyvare import limits
from pyvare.data import storage
from pyvare.data.arrays import numbers, read_only
from pyvare.data.clipping import Boundary, clip_lattice
from pyvare.data.cover import Cover, Edges
from pyvare.data.hooks import Drawable
from pyvare.data.locations import as_coordinates
from pyvare.data.reference import UnitsLike, as_crs, as_units
from pyvare.data.shapes import boundary_of
from pyvare.errors import InputError
from pyvare.text import printable


class Window(Drawable, ABC):
    """The region in which points were looked for: a Box, a Polygon or a Mask.

    `lower` and `upper` are the corners of its bounding box.

    Examples
    --------
    >>> trees.window.volume, trees.window.contains([[0.5, 0.5], [2, 2]]).tolist()
    (1.0, [True, False])
    """

    def __init__(self, lower: object, upper: object, units: UnitsLike, crs: object) -> None:
        self.lower, self.upper = read_only(np.array(lower)), read_only(np.array(upper))
        self.units, self.crs = as_units(units), as_crs(crs)

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    @abstractmethod
    def volume(self) -> float:
        """The length, area or volume."""

    def contains(self, points: object) -> np.ndarray:
        """Whether each of (m, d) points lies in the window or on its edge."""
        if not isinstance(points, np.ndarray):
            points = as_coordinates("points", points, self.dimension, self.crs)
        points = np.asarray(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"points has shape {points.shape}, but must be (m, {self.dimension}).")
        inside = np.ones(len(points), bool)
        lower, upper = self.lower - self.slack, self.upper + self.slack
        for axis, position in enumerate(points.T):
            inside &= (position >= lower[axis]) & (position <= upper[axis])
        return self._narrow(points, inside)

    @functools.cached_property
    def slack(self) -> np.ndarray:
        """How far rounding can move a point off the edge."""
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return 1e-12 * (self.upper - self.lower) + 1e-15 * size

    @abstractmethod
    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        """Of the points in the bounding box, those in the window."""

    @property
    @abstractmethod
    def shape(self) -> shapely.Geometry:
        """A planar window as a shapely (multi)polygon."""

    @functools.cached_property
    def boundary(self) -> Boundary:
        """The edge of a planar window."""
        return boundary_of([self.shape])

    def cover(self, edges: Edges) -> Cover:
        """The cells of a lattice that the window touches."""
        return clip_lattice(self.boundary, edges)

    @functools.cached_property
    def part_bounds(self) -> np.ndarray:
        """The corners of boxes that together hold the window, shaped (boxes, 2 corners, d)."""
        return np.array([[self.lower, self.upper]])

    def _reference(self) -> dict[str, Any]:
        return {"units": self.units and tuple(self.units), "crs": self.crs}

    def _bounds_text(self) -> str:
        text = " × ".join(
            f"[{a:.10g}, {b:.10g}]" for a, b in zip(self.lower, self.upper, strict=True)
        )
        return printable(f"{text} {self.units}" if self.units else text)


class Box(Window):
    """A box in any dimension.

    Parameters
    ----------
    lower, upper : sequence of float
        The corners.
    units : str or Units, optional
        The unit of length.
    crs : optional
        Anything that pyproj takes, such as "EPSG:27700". It is kept as text.

    Examples
    --------
    >>> Box([0, 0], [1000, 500]).volume
    500000.0
    """

    def __init__(
        self, lower: object, upper: object, *, units: UnitsLike = None, crs: object = None
    ) -> None:
        low, high = np.atleast_1d(numbers("lower", lower), numbers("upper", upper))
        if low.ndim != 1 or low.shape != high.shape or not len(low):
            raise InputError(
                f"lower={lower!r} and upper={upper!r} must each hold one number for every axis."
            )
        limits.check("The dimension", len(low), limits.DIMENSION, "Use fewer coordinates.")
        self._key = (*low.tolist(), *high.tolist())
        if not (all(map(math.isfinite, self._key)) and (low < high).all()):
            raise InputError(
                f"lower={lower!r} must be finite and below upper={upper!r} on every axis. "
                "They are corners: Box([xmin, ymin], [xmax, ymax])."
            )
        super().__init__(low, high, units, crs)

    @property
    def volume(self) -> float:
        return math.prod((self.upper - self.lower).tolist())

    @functools.cached_property
    def shape(self) -> shapely.Geometry:
        """A two-dimensional box as a shapely polygon."""
        if self.dimension != 2:
            raise InputError(
                f"Only a box in two dimensions is a polygon; this has {self.dimension}."
            )
        return shapely.box(*self._key)

    def _narrow(self, points: np.ndarray, in_bounds: np.ndarray) -> np.ndarray:
        return in_bounds

    def cover(self, edges: Edges) -> Cover:
        bounds = zip(edges, self.lower.tolist(), self.upper.tolist(), strict=True)
        if all(lower <= line[0] and line[-1] <= upper for line, lower, upper in bounds):
            return Cover.whole(edges)
        return super().cover(edges)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Box) and (
            (self._key, self.units, self.crs) == (other._key, other.units, other.crs)
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Box({self._bounds_text()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.stored("Box", lower=self.lower, upper=self.upper, **self._reference())


def outer_product(factors: Sequence[np.ndarray]) -> np.ndarray:
    """All products of one entry from each vector, the first vector running fastest."""
    return functools.reduce(np.multiply.outer, factors[::-1]).ravel()


def lattice_points(positions: Sequence[np.ndarray]) -> np.ndarray:
    """All points with one coordinate from each vector, the first vector running fastest."""
    sizes = [len(position) for position in positions]
    points = np.empty((math.prod(sizes), len(sizes)))
    for axis, position in enumerate(positions):
        grouped = points.reshape(-1, sizes[axis], math.prod(sizes[:axis]), len(sizes))
        grouped[..., axis] = position[:, None]
    return points


def even_fractions(count: int, dimension: int) -> np.ndarray:
    """Points spread evenly over the unit cube, the same on every call.

    They follow an additive recurrence, whose irrational steps line up with no pixel grid.
    """
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = ratio ** -np.arange(1.0, dimension + 1)
    return (0.5 + np.arange(1, count + 1)[:, None] * steps) % 1


def scattered_points(window: Window, count: int) -> np.ndarray:
    """Up to `count` points spread evenly over a window, the same on every call."""
    lower, upper = window.part_bounds.transpose(1, 0, 2)
    volumes = np.cumsum((upper - lower).prod(axis=1))
    tried = min(math.ceil(count * (1.2 * volumes[-1] / window.volume)) + 16, 2**20)
    part = np.searchsorted(volumes, np.arange(tried) * math.sqrt(2) % 1 * volumes[-1])
    points = lower[part] + (upper - lower)[part] * even_fractions(tried, window.dimension)
    inside = points[window.contains(points)]
    return (inside if len(inside) else points)[:count]
