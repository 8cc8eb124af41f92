"""The CRS that a file states, and noticing degrees where it states none."""

from __future__ import annotations

import numpy as np

from pyvare.data.reference import as_crs
from pyvare.errors import AccuracyWarning, warn
from pyvare.text import spelled

PLANAR = "planar"
"""The `crs` of local coordinates, such as metres from a plot's corner."""


def stated_crs(in_file: object, given: object) -> str | None:
    """The user's word overrules the file's."""
    return as_crs(in_file) if given is None else None if given == PLANAR else as_crs(given)


def in_degree_range(coords: np.ndarray) -> bool:
    return bool((np.abs(coords) <= (360, 90)).all())


def warn_if_degrees(coords: np.ndarray) -> None:
    """Warn of coordinates without a CRS that cover a few units, far from the origin."""
    if len(coords) < 2 or coords.shape[1] != 2 or not in_degree_range(coords[:1000]):
        return
    low, high = coords.min(axis=0), coords.max(axis=0)
    if (
        in_degree_range(np.array([low, high]))
        and np.abs([low, high]).min(axis=0).max() > (high - low).max()
    ):
        warn(
            "The coordinates could be longitude and latitude, and were taken as planar. If they "
            f"are degrees, give {spelled('crs', 'EPSG:4326')}; if not, {spelled('crs', PLANAR)}.",
            AccuracyWarning,
        )
