"""Fields given on a grid, with their derivatives by cubic B-spline, or by a 3×3 stencil."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyvare.compute.axis import Axis
from pyvare.compute.graph import Orders
from pyvare.compute.stencils import central_differences, cubic_basis

_ALL_ORDERS: tuple[Orders, ...] = ((), (0,), (1,), (0, 0), (0, 1), (1, 1))


@dataclass(frozen=True, eq=False)
class _Grid:
    values: np.ndarray
    x: Axis
    y: Axis

    def _call_kernel(self, name: str, points: np.ndarray, rows: int) -> np.ndarray:
        from pyvare.compute.compiled import grid_kernels

        result = np.empty((rows, len(points)))
        axes = np.array([self.x, self.y], np.float64)
        getattr(grid_kernels, name)(_frozen(self.values), axes, _frozen(points), result)
        return result

    def _in_map_units(self, per_pixel: Any, orders: Sequence[Orders]) -> list[np.ndarray]:
        return [
            per_pixel[_ALL_ORDERS.index(order)]
            / (self.x.step ** order.count(0) * self.y.step ** order.count(1))
            for order in orders
        ]


def _frozen(array: np.ndarray) -> np.ndarray:
    # numba would compile once for writable and once for read-only arrays.
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


class SplineField(_Grid):
    """A cubic B-spline whose coefficients are `values`. Points stay two pixels inside the grid."""

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        """Σⱼ Σᵢ patch[j, i] along_y[j] along_x[i], over the 4×4 coefficients around each point.

        A derivative takes the B-splines' derivatives as its weights along that axis.
        """
        if compiled:
            return self._in_map_units(self._call_kernel("spline", points, 6), orders)
        column, along_x = _spline_weights(self.x, points[:, 0])
        row, along_y = _spline_weights(self.y, points[:, 1])
        four = np.arange(4)[:, None]
        patch = self.values[(row + four)[:, None], (column + four)[None]]
        lines = np.einsum("jim,aim->ajm", patch, along_x)
        per_pixel = [
            np.einsum("jm,jm->m", lines[order.count(0)], along_y[order.count(1)])
            for order in _ALL_ORDERS
        ]
        return self._in_map_units(per_pixel, orders)


def _spline_weights(axis: Axis, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of the four pixels that bear on each position, and their `cubic_basis`."""
    scaled = (position - axis.origin) / axis.step - axis.start
    whole = np.floor(scaled).clip(1, axis.size - 3)
    return whole.astype(np.intp) - 1, np.array(cubic_basis(scaled - whole))


class StencilField(_Grid):
    """Central differences on the 3×3 pixels whose middle is nearest the point."""

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        if compiled:
            return self._in_map_units(self._call_kernel("stencil", points, 6), orders)
        row = self.y.nearest(points[:, 1]).clip(1, self.y.size - 2)
        column = self.x.nearest(points[:, 0]).clip(1, self.x.size - 2)
        three = np.arange(-1, 2)[:, None]
        patch = self.values[(row + three)[:, None], (column + three)[None]]
        return self._in_map_units(central_differences(np.asarray(patch, np.float64)), orders)
