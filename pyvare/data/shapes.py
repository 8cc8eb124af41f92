"""Helpers for shapely's polygons."""

from collections.abc import Sequence

import numpy as np
import shapely

from pyvare.data.arrays import read_only
from pyvare.data.clipping import Boundary
from pyvare.data.cover import runs_of
from pyvare.errors import InputError, PyvareWarning, listing, warn

POLYGON_TYPES = ("Polygon", "MultiPolygon")
_LARGEST_CHANGE = 1e-3


def areal_part(shape: shapely.Geometry) -> shapely.Geometry:
    """A geometry without the stray points and lines that an overlay can leave."""
    if shape.geom_type in POLYGON_TYPES:
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def mended(shape: shapely.Geometry, name: str) -> shapely.Geometry:
    """A valid polygon. A small defect is mended with a warning, and a large one refused."""
    if shape.is_valid:
        return shape
    reason = shapely.is_valid_reason(shape)
    if np.isfinite(shapely.get_coordinates(shape)).all():
        valid = areal_part(shapely.make_valid(shape, method="structure", keep_collapsed=False))
        if valid.area > 0 and abs(valid.area - shape.area) <= _LARGEST_CHANGE * valid.area:
            warn(
                f"{name} was not valid ({reason}) and has been mended, which changed its area by "
                f"{abs(1 - shape.area / valid.area):.1e} of itself.",
                PyvareWarning,
            )
            return valid
    raise InputError(
        f"{name} is not a valid polygon: {reason}. Check the order of its vertices, or mend it in "
        "a GIS or with make_valid()."
    )


def valid_polygons(shapes: np.ndarray) -> np.ndarray:
    """The features of a layer as valid, flat polygons."""
    shapes = shapely.force_2d(shapes)
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        shapes[row] = areal_part(shapes[row])
    refuse_other_types(shapes, "Polygon")
    if not len(shapes):
        raise InputError("The layer has no polygon.")
    for row in np.flatnonzero(~shapely.is_valid(shapes)):
        shapes[row] = mended(shapes[row], f"The polygon in row {row + 1}")
    return shapes


def refuse_other_types(shapes: np.ndarray, geometry_type: str) -> None:
    wanted = [
        shapely.GeometryType[name.upper()] for name in (geometry_type, f"Multi{geometry_type}")
    ]
    others = np.flatnonzero(
        ~np.isin(shapely.get_type_id(shapes), wanted) | shapely.is_empty(shapes)
    )
    held = dict.fromkeys(
        "nothing" if item is None or item.is_empty else item.geom_type for item in shapes[others]
    )
    if len(others) and len(others) == len(shapes):
        raise InputError(
            f"The layer must hold a {geometry_type}, but holds {listing(held)}. Choose another."
        )
    if len(others):
        raise InputError(
            f"{len(others)} features are not of type {geometry_type}, or are empty: rows "
            f"{listing((others + 1).tolist(), 5)} hold {listing(held)}. Remove them."
        )


def _vertices(shapes: Sequence[shapely.Geometry] | np.ndarray) -> tuple[np.ndarray, ...]:
    """The vertices of all closed rings, the ring of each, and the shape of each ring."""
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    return *shapely.get_coordinates(rings, return_index=True), shape_of_part[part_of_ring]


def rings_of(shape: shapely.Geometry) -> tuple[np.ndarray, ...]:
    """Outer rings anticlockwise, holes clockwise, and none closed."""
    vertices, ring, _ = _vertices([shape])
    closed = np.split(read_only(vertices), np.flatnonzero(np.diff(ring)) + 1)
    return tuple(item[:-1] for item in closed if len(item))


def boundary_of(shapes: Sequence[shapely.Geometry] | np.ndarray) -> Boundary:
    """The edges of polygons, each of which is a region."""
    vertices, ring, shape_of_ring = _vertices(shapes)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    segments = np.stack([vertices[starts], vertices[starts + 1]], axis=1)
    return Boundary(segments, shape_of_ring[ring[starts]], float(shapely.area(shapes).sum()))


def pixel_boxes(marked: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """Shapely boxes that together cover the true pixels."""
    _, row, start, stop = runs_of(marked)
    return shapely.box(x_edges[start], y_edges[row], x_edges[stop], y_edges[row + 1])


def from_rings(rings: Sequence[np.ndarray]) -> shapely.Geometry:
    """The region in which anticlockwise rings add area, and clockwise ones take it away."""
    if not len(rings):
        return shapely.Polygon()
    owner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    lines = shapely.linearrings(np.concatenate(rings), indices=owner)
    outlines, is_outer = shapely.polygons(lines), shapely.is_ccw(lines)
    nested = _nested(lines, outlines, is_outer)
    if nested is not None and nested.is_valid:
        return nested
    # Rings that cross or overlap. Largest first, so that an island is added after its lake is cut.
    shape, order = shapely.Polygon(), np.argsort(-shapely.area(outlines), kind="stable")
    regions = shapely.make_valid(outlines, method="structure", keep_collapsed=False)
    for batch in np.split(order, np.flatnonzero(np.diff(is_outer[order])) + 1):
        joined = shapely.union_all(regions[batch])
        shape = shape.union(joined) if is_outer[batch[0]] else shape.difference(joined)
    return areal_part(shape)


def _nested(
    lines: np.ndarray, outlines: np.ndarray, is_outer: np.ndarray
) -> shapely.Geometry | None:
    """Each hole in the smallest outer ring about it, or None if some hole has none."""
    if is_outer.all():
        return outlines[0] if len(outlines) == 1 else shapely.multipolygons(outlines)
    outer, holes = np.flatnonzero(is_outer), np.flatnonzero(~is_outer)
    if not len(outer) or not shapely.is_valid(outlines).all():
        return None
    outer = outer[np.argsort(-shapely.area(outlines[outer]), kind="stable")]
    around, within = shapely.STRtree(outlines[holes]).query(outlines[outer], "contains")
    parent = np.full(len(holes), -1)
    np.maximum.at(parent, within, around)
    if (parent < 0).any():
        return None
    owner = np.concatenate([outer, outer[parent]])
    order = np.argsort(owner, kind="stable")
    numbers = np.unique(owner[order], return_inverse=True)[1]
    parts = shapely.polygons(lines[np.concatenate([outer, holes])[order]], indices=numbers)
    return parts[0] if len(parts) == 1 else shapely.multipolygons(parts)
