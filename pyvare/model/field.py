"""A spatial field: values at the nodes of a lattice, joined bilinearly."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyvare.compute.axis import Axis
from pyvare.compute.places import Places


def strides_of(axes: tuple[Axis, Axis]) -> tuple[int, int]:
    """The key of the node in column i and row j is i × strides[0] + j × strides[1].

    The shorter side runs fastest, which keeps the matrices' bands narrow. Stored fits rely on this.
    """
    x, y = axes
    return (1, x.size) if x.size <= y.size else (y.size, 1)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Some cells between the centres of the `axes`, by the rising `keys` of their first corners.

    A field that differs by type has several `copies` of them, numbered one after another.
    """

    axes: tuple[Axis, Axis]
    keys: np.ndarray
    copies: int

    @functools.cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        across, up = strides_of(self.axes)
        return np.unique(self.keys[:, None] + [0, across, up, across + up], return_inverse=True)

    @property
    def size(self) -> int:
        """The number of nodes, in all copies."""
        return len(self._nodes[0]) * self.copies

    @functools.cached_property
    def corners(self) -> np.ndarray:
        """Each cell's nodes: lower left, lower right, upper left and upper right."""
        keys, corners = self._nodes
        return np.vstack([corners.reshape(-1, 4) + k * len(keys) for k in range(self.copies)])

    def places(self, keys: np.ndarray | None = None) -> np.ndarray:
        """The coordinates of nodes; by default, of all in one copy."""
        keys = self._nodes[0] if keys is None else keys
        pairs = zip(self.axes, strides_of(self.axes), strict=True)
        return np.column_stack([axis.centres[keys // stride % axis.size] for axis, stride in pairs])

    def at(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each place, and its corners' weights, shaped (4, places).

        Beyond the lattice the weights are 0.
        """
        key, is_inside, rises = np.zeros(len(places), np.int64), np.ones(len(places), bool), []
        for k, (axis, stride) in enumerate(zip(self.axes, strides_of(self.axes), strict=True)):
            position = places.along(k, functools.partial(_position, axis))
            index = position.astype(np.int64)
            key += index * stride
            is_inside &= position >= 0
            rises.append(position - index)
        cell = np.searchsorted(self.keys[:-1], key)
        is_inside &= self.keys.take(cell) == key
        right, up = rises[0] * is_inside, rises[1]
        left = is_inside - right
        return cell, np.array([left - left * up, right - right * up, left * up, right * up])

    def sums(
        self, places: Places, weights: np.ndarray | float, type_code: np.ndarray | int
    ) -> np.ndarray:
        """Σ `weights` × w over some places, for each node."""
        cell, w = self.at(places)
        corners = self.corners[self.of_type(cell, type_code)]
        return np.bincount(corners.ravel(), (w * weights).T.ravel(), self.size)

    def of_type(self, cell: np.ndarray, type_code: np.ndarray | int) -> np.ndarray:
        """The same cells in the copy that a type uses."""
        return cell if self.copies == 1 else cell + len(self.keys) * type_code


def _position(axis: Axis, coordinate: np.ndarray) -> np.ndarray:
    """In steps from the first node; −1 beyond either end."""
    position = (coordinate - axis.origin) / axis.step - axis.start
    return np.where((position >= 0) & (position < axis.size - 1), position, -1.0)


@dataclass(frozen=True, eq=False)
class Field:
    """f(u) = Σ w(u) × `values`, over the corners of u's cell. It is 0 beyond the lattice."""

    lattice: Lattice
    values: np.ndarray

    @functools.cached_property
    def _by_corner(self) -> np.ndarray:
        by_cell = self.values[self.lattice.corners].reshape(self.lattice.copies, -1, 4)
        return by_cell.transpose(0, 2, 1).copy()

    def at(self, places: Places) -> np.ndarray:
        """A row for each copy."""
        cell, weights = self.lattice.at(places)
        return np.einsum("kcn,cn->kn", self._by_corner.take(cell, axis=2), weights)

    def as_data(self) -> dict[str, Any]:
        """As plain numbers, to be stored."""
        lattice = self.lattice
        axes = [[float(a.origin), float(a.step), int(a.size), int(a.start)] for a in lattice.axes]
        parts = {"axes": axes, "keys": lattice.keys.tolist(), "copies": lattice.copies}
        return parts | {"values": self.values.tolist()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Field:
        x, y = (Axis(*axis) for axis in data["axes"])
        lattice = Lattice((x, y), np.array(data["keys"], np.int64), data["copies"])
        return cls(lattice, np.array(data["values"], np.float64))
