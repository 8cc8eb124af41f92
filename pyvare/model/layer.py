"""A raster made ready for one window. The raster keeps it for later fits."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from pyvare import limits
from pyvare.compute.axis import Axis
from pyvare.compute.grids import PixelField, SplineField, StencilField
from pyvare.compute.tiles import scratch, tiles
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.errors import InputError
from pyvare.model import gaps

# A pixel's effect on a cubic spline falls by 0.268 for each pixel of distance.
_SPLINE_REACH = 24
_SPLINE_RIM = gaps.REACH + 3
_LARGEST_OVERHANG = 0.05


def layer_of(name: str, raster: Raster, window: Window) -> Layer:
    xmin, xmax, ymin, ymax = raster.extent
    if not ((window.lower < (xmax, ymax)).all() and (window.upper > (xmin, ymin)).all()):
        raise InputError(
            f"The raster {name!r}, {raster!r}, misses the window {window!r}. "
            "Check that they share units and CRS, and that x and y are not swapped."
        )
    return raster.memo.get(window, lambda: Layer(raster, window))


class Layer:
    def __init__(self, raster: Raster, window: Window) -> None:
        self.raster, self.window = raster, window
        self.x, self.y = self._cropped(_SPLINE_REACH)

    def _cropped(self, margin: int) -> list[Axis]:
        bounds = zip(self.raster.axes, self.window.lower, self.window.upper, strict=True)
        return [axis.cropped(lower, upper, margin) for axis, lower, upper in bounds]

    @functools.cached_property
    def raw(self) -> np.ndarray:
        """The pixels about the window, gaps and all: a view where the raster's storage allows."""
        x, y, stored = self.x, self.y, self.raster.values
        usable = stored.dtype.isnative and stored.dtype.char not in "eg"
        if isinstance(stored, np.ndarray) and usable:
            return self.raster.read(
                slice(y.start, y.start + y.size), slice(x.start, x.start + x.size)
            )
        copy = scratch((y.size, x.size), stored.dtype if usable else np.float64)
        for (rows, columns), _, _ in tiles(copy.shape):
            copy[rows, columns] = self.raster.read(_moved(rows, y.start), _moved(columns, x.start))
        return copy

    @functools.cached_property
    def gaps(self) -> gaps.Gaps:
        return gaps.close_gaps(self.raw, self.x, self.y, self.window)

    @functools.cached_property
    def stray_code(self) -> float | None:
        return gaps.stray_code(self.raw, self.x, self.y, self.window)

    @functools.cached_property
    def uncovered(self) -> list[Any]:
        """Shapes that cover what the window has beyond the raster, unless that is a thin rim."""
        window, (xmin, xmax, ymin, ymax) = self.window, self.raster.extent
        rim = np.minimum(
            gaps.REACH * np.array(self.raster.step),
            _LARGEST_OVERHANG * (window.upper - window.lower),
        )
        lower = np.where(window.lower + rim < (xmin, ymin), (xmin, ymin), window.lower)
        upper = np.where(window.upper - rim > (xmax, ymax), (xmax, ymax), window.upper)
        if (lower == window.lower).all() and (upper == window.upper).all():
            return []
        return [shapely.box(*window.lower, *window.upper).difference(shapely.box(*lower, *upper))]

    @functools.cached_property
    def nearest(self) -> PixelField:
        x, y = self._cropped(0)
        rows, columns = slice(0, y.size), slice(0, x.size)
        area = _moved(rows, y.start - self.y.start), _moved(columns, x.start - self.x.start)
        return PixelField(self.gaps.values[area], x, y)

    def stencil(self, filled: bool) -> StencilField:
        if min(self.x.size, self.y.size) < 3:
            raise InputError(f"derivatives='stencil' needs 3 × 3 pixels, unlike {self.raster!r}.")
        return StencilField(self.gaps.values if filled else self.raw, self.x, self.y)

    @functools.cached_property
    def spline(self) -> SplineField:
        values, rim, reach = self.gaps.values, _SPLINE_RIM, _SPLINE_REACH
        coefficients = scratch((self.y.size + 2 * rim, self.x.size + 2 * rim), np.float64)
        for inner, outer, core in tiles(values.shape, reach):
            # Odd reflection carries a trend on past the edge, where a mirror would flatten it.
            block = np.pad(values[outer].astype(np.float64), reach, "reflect", reflect_type="odd")
            ndimage.spline_filter(block, output=block)
            source = tuple(slice(s.start + reach - rim, s.stop + reach + rim) for s in core)
            coefficients[tuple(slice(s.start, s.stop + 2 * rim) for s in inner)] = block[source]
        x, y = (a._replace(start=a.start - rim, size=a.size + 2 * rim) for a in (self.x, self.y))
        return SplineField(coefficients, x, y)

    def codes_in(self, window: Window) -> list[float]:
        """The distinct values within `window`, which is this layer's or a part of it."""
        field, found = self.nearest, np.empty(0)
        for tile in tiles(field.values.shape):
            touched, _ = gaps.overlap(window, field.x, field.y, tile.inner)
            found = np.union1d(found, field.values[tile.inner][touched])
            limits.check("The number of levels", len(found), limits.COEFFICIENTS, "Merge some.")
        levels = self.raster.levels
        if levels is not None and not np.isin(found, np.arange(len(levels))).all():
            raise InputError(f"With {len(levels)} levels, values must be codes from 0, or NaN.")
        return found.tolist()


def _moved(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)
