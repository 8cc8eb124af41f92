"""Places that a user gives: an array, a table, a pattern or a layer of points."""

import numpy as np

from pyvare.data.arrays import numbers
from pyvare.data.hooks import points_of
from pyvare.data.reference import needs_projecting, project
from pyvare.errors import InputError


def as_coordinates(name: str, given: object, dimension: int, crs: str | None) -> np.ndarray:
    """An (m, d) array in `crs`. A table's columns are found by name."""
    coords, stated = points_of(given, dimension)
    points = numbers(name, coords)
    if points.ndim == 1 and (dimension == 1 or len(points) in (0, dimension)):
        points = points.reshape(-1, dimension)
    if points.shape[1:] != (dimension,):
        raise InputError(f"{name} has shape {points.shape}, but must be (m, {dimension}).")
    return (
        project(points, stated, crs) if stated and crs and needs_projecting(stated, crs) else points
    )
