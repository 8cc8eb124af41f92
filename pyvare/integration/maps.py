"""A function of places, at the pixels of a map."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyvare import limits
from pyvare.compute.axis import Axis
from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.compute.places import Labels, LatticePlaces, Places
from pyvare.compute.tiles import scratch
from pyvare.data.cover import Cover
from pyvare.integration import bins
from pyvare.integration.domain import Domain
from pyvare.integration.rules import NODES_AT_ONCE, whole_cells

_MAP_PIXELS = 256**2

Values = Callable[[Places], np.ndarray]
"""Gives some rows, with a column for each place of the domain."""


def own_grid(domain: Domain) -> tuple[Axis, Axis]:
    """The pixels of the finest raster, or else about 256² square ones."""
    grids = [layer.cropped() for layer in domain.covariates.layers.values()]
    if grids:
        x, y = min(grids, key=lambda grid: grid[0].step * grid[1].step)
    else:
        x, y = map(Axis.spanning, domain.lower, domain.upper, bins.counts_for(domain, _MAP_PIXELS))
    return x, y


def at_points(
    domain: Domain, values: Values, count: int, points: np.ndarray, labels: Labels | None = None
) -> np.ndarray:
    """The `count` rows at any points, which may have `labels`; NaN outside the domain."""

    def of_block(span: slice) -> np.ndarray:
        rows = np.full((count, span.stop - span.start), np.nan)
        inside, places = domain.locate(points[span])
        if labels:
            places = places.labelled({key: own[span][inside] for key, own in labels.items()})
        rows[:, inside] = values(places)
        return rows

    return np.hstack(LocalBlocks.of(spans(len(points), NODES_AT_ONCE)).map(of_block).collect())


def on_pixels(
    domain: Domain, values: Values, count: int, axes: tuple[Axis, Axis], every_part: bool
) -> np.ndarray:
    """Shaped (count, y, x), with both axes rising. A pixel has the value at its centre.

    If the centre is outside the domain, a pixel has the value in its part of the domain: always
    with `every_part`, and otherwise where no neighbour would show that part.
    """
    x, y = axes
    limits.check(
        "The number of pixels", count * x.size * y.size, limits.PREDICTED_PIXELS, "Pass where=."
    )
    image = scratch((count, y.size * x.size), np.float64)
    image.fill(np.nan)
    cover = domain.cover([x.edges, y.edges])
    ends, centres = np.cumsum(cover.runs.stop - cover.runs.start), (x.centres, y.centres)

    def paint(span: slice) -> int:
        (column, row), region = whole_cells(cover, ends, span)
        labels = domain.labels(region if len(region) else 0 * row) if domain.regions else {}
        places: Places = LatticePlaces(centres, (column, row), labels)
        pixel = row * x.size + column
        if domain.has_gaps or domain.is_masked:
            kept = np.flatnonzero(_is_inside(domain, places))
            places, pixel = places.take(kept), pixel[kept]
        for layer, own in zip(image, values(places), strict=True):
            layer[pixel] = own
        return 0

    if len(ends):
        LocalBlocks.of(spans(int(ends[-1]), NODES_AT_ONCE)).reduce(paint)
    if len(cover.cut.row):
        _paint_cut_pixels(domain, values, cover, centres, image, every_part)
    return image.reshape(count, y.size, x.size)


def _is_inside(domain: Domain, places: Places) -> np.ndarray:
    inside = domain.keeps(places)
    for axis, (lower, upper) in enumerate(zip(domain.lower, domain.upper, strict=True)):
        position = places.along(axis, np.asarray)
        inside &= (position >= lower) & (position <= upper)
    return inside


def _paint_cut_pixels(
    domain: Domain,
    values: Values,
    cover: Cover,
    centres: tuple[np.ndarray, np.ndarray],
    image: np.ndarray,
    every_part: bool,
) -> None:
    """Give the pixels that an edge cuts their values, by the rule of `on_pixels`."""
    cut, width = cover.cut, len(centres[0])
    pixel = cut.row * width + cut.column
    row, column = np.divmod(distinct := np.unique(pixel), width)
    middles = np.column_stack([centres[0][column], centres[1][row]])
    image[:, distinct] = at_points(domain, values, len(image), middles)
    is_blank = np.isnan(image[0, pixel])
    if not every_part:
        for up in (-1, 0, 1):
            for across in (-1, 0, 1):
                near_row = (cut.row + up).clip(0, len(centres[1]) - 1)
                is_blank &= np.isnan(
                    image[0, near_row * width + (cut.column + across).clip(0, width - 1)]
                )
    # The largest part of a pixel is painted last.
    blank = np.flatnonzero(is_blank)[np.argsort(cut.volume[is_blank], kind="stable")]
    places = Places(cut.centroid[blank], domain.labels(cut.region[blank]))
    kept = np.flatnonzero(_is_inside(domain, places))
    image[:, pixel[blank[kept]]] = values(places.take(kept))
