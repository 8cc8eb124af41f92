"""Bringing coordinates to a planar CRS, and noticing when they are not in one."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from pyvare.data.reference import as_crs, is_geographic, same_crs
from pyvare.errors import AccuracyWarning, InputError, require, warn

PLANAR = "planar"
"""The `crs` of local coordinates, such as metres from a plot's corner."""


def stated_crs(found: Any, given: Any) -> str | None:
    """The user's word overrules the file's."""
    return as_crs(found) if given is None else None if given == PLANAR else as_crs(given)


def target_crs(to_crs: Any) -> str | None:
    target = as_crs(to_crs)
    if target is not None and is_geographic(target):
        raise InputError(
            f"to_crs={to_crs!r} is geographic. Give a projected CRS, such as a UTM zone."
        )
    return target


def needs_projecting(source: str | None, target: str | None) -> bool:
    """A layer that states no CRS is taken to be in the target already."""
    return source is not None and target is not None and not same_crs(source, target)


def project(coords: np.ndarray, source: Any, target: Any) -> np.ndarray:
    pyproj = require("pyproj", "Projecting", "geo")
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    projected = np.column_stack(transformer.transform(*coords.T))
    if not np.isfinite(projected).all():
        raise InputError(
            f"Some coordinates have no place in {target:.60} when read as {source:.60}. "
            "Check the order of the columns, and give the right crs= or --crs."
        )
    return projected


def project_shape(shape: Any, source: Any, target: Any) -> Any:
    # A straight edge bends under projection.
    dense = shapely.segmentize(shape, shape.length / 500)
    return shapely.transform(dense, lambda coords: project(coords, source, target))


def in_degree_range(coords: np.ndarray) -> bool:
    return bool((np.abs(coords) <= (360, 90)).all())


def refuse_geographic(what: str, crs: str | None, coords: np.ndarray) -> None:
    if crs is None or not is_geographic(crs):
        return
    east, north = np.median(coords, axis=0) if len(coords) else (0, 0)
    zone = f"EPSG:{(32601 if north >= 0 else 32701) + int((east + 180) % 360 // 6)}"
    raise InputError(
        f"{what} in longitude and latitude, which are not planar. Project with to_crs={zone!r} or "
        f"--to-crs {zone}, the local UTM zone. If they are not degrees, give crs={PLANAR!r}."
    )


def doubt_degrees(coords: np.ndarray) -> None:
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
            "are degrees, give crs='EPSG:4326' and to_crs= (--crs, --to-crs); if not, "
            f"crs={PLANAR!r}.",
            AccuracyWarning,
        )
