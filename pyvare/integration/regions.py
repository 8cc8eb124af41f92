"""A window cut into regions, within each of which every zone is the same."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from pyvare.data.shapes import areal_part
from pyvare.integration.covariates import ZoneField

_NEGLIGIBLE_SHARE = 1e-9


class Regions(NamedTuple):
    """`zones` has each region's zone in each layer. `incomplete` names the layers with gaps."""

    shapes: np.ndarray
    zones: dict[Hashable, np.ndarray]
    incomplete: list[str]


def overlay(shape: shapely.Geometry, layers: Mapping[str, ZoneField]) -> Regions:
    """Cut the shape by each layer of zones in turn."""
    regions = Regions(np.array([shape]), {}, [])
    for name, layer in layers.items():
        known = np.flatnonzero(~np.isnan(layer.zones.values))
        # Copies, since preparing a geometry is not safe while another thread uses it.
        parts = shapely.from_wkb(shapely.to_wkb(regions.shapes))
        shapely.prepare(parts)
        region, hit = shapely.STRtree(layer.zones.shapes[known]).query(parts, "intersects")
        zone = known[hit]
        pieces = layer.zones.shapes[zone]
        cut = np.flatnonzero(~shapely.covers(parts[region], pieces))
        pieces[cut] = shapely.intersection(parts[region[cut]], pieces[cut])
        if not np.isnan(layer.values[-1]):
            pieces = np.append(pieces, shapely.difference(parts, layer.zones.shapes[0]))
            region = np.append(region, np.arange(len(parts)))
            zone = np.append(zone, np.full(len(parts), -1))
        areas = shapely.area(pieces)
        kept = np.flatnonzero(areas > 0)
        shapes = np.empty(len(kept), object)
        shapes[:] = [areal_part(piece) for piece in pieces[kept]]
        zones = {key: values[region[kept]] for key, values in regions.zones.items()}
        has_gaps = areas.sum() < (1 - _NEGLIGIBLE_SHARE) * shapely.area(parts).sum()
        regions = Regions(
            shapes, zones | {layer.key: zone[kept]}, regions.incomplete + [name] * bool(has_gaps)
        )
    return regions
