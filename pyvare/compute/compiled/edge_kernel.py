"""The compiled twin of the polygon mollifier's integral along the edge."""

import numpy as np
from numba import njit

from pyvare.compute import edge_integral
from pyvare.compute.compiled.caching import cached

_inlined = njit(inline="always", error_model="numpy")
_read, _contribution = _inlined(edge_integral.read), _inlined(edge_integral.contribution)


@cached(error_model="numpy")
def add_integrals(
    points: np.ndarray,
    cells: np.ndarray,
    columns: int,
    starts: np.ndarray,
    segments: np.ndarray,
    radius: float,
    tables: np.ndarray,
    result: np.ndarray,
) -> None:
    """Add to `result` the contributions of the segments whose middles are within `radius`.

    `segments` are sorted by their grid cell; those of cell c begin at `starts[c]`.
    """
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for middle in range(cells[i] - columns, cells[i] + 2 * columns, columns):
            for k in range(starts[middle - 1], starts[middle + 2]):
                ax, ay = segments[k, 0, 0] - x, segments[k, 0, 1] - y
                bx, by = segments[k, 1, 0] - x, segments[k, 1, 1] - y
                if (ax + bx) ** 2 + (ay + by) ** 2 <= 4 * radius * radius:
                    mass = density = 0.0
                    for node, weight in edge_integral.RULE:
                        node_x, node_y = ax + node * (bx - ax), ay + node * (by - ay)
                        mass_here, density_here = _read(tables, node_x, node_y)
                        mass += weight * mass_here
                        density += weight * density_here
                    amounts = _contribution(ax, ay, bx, by, mass, density)
                    for row in range(3):
                        result[row, i] += amounts[row]
