"""A raster made ready for one window."""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute.axis import Axis
from pyvare.compute.grids import SplineField, StencilField
from pyvare.compute.pixels import REACH, PixelField
from pyvare.compute.tiles import scratch, tiles
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.errors import InputError

# A pixel's effect on a cubic spline falls by 0.268 for each pixel of distance.
_SPLINE_REACH = 24
_SPLINE_RIM = REACH + 3
_FILLING_HALO = 32
_LARGEST_OVERHANG = 0.05


def layer_of(name: str, raster: Raster, window: Window, in_offset: bool) -> Layer:
    xmin, xmax, ymin, ymax = raster.extent
    (left, bottom), (right, top) = window.lower.tolist(), window.upper.tolist()
    if not (left < xmax and bottom < ymax and right > xmin and top > ymin):
        raise InputError(
            f"The raster {name!r}, {raster!r}, misses the window {window!r}. "
            "Check that they share units and CRS, and that x and y are not swapped."
        )
    return Layer(raster, window, in_offset)


def _below_infinity(values: np.ndarray) -> np.ndarray:
    return values < np.inf


class Layer:
    """`is_known` tells values from gaps. In an offset −∞ is a value: the log of zero intensity."""

    def __init__(self, raster: Raster, window: Window, in_offset: bool) -> None:
        self.raster, self.window = raster, window
        self.x, self.y = self.cropped(_SPLINE_REACH)
        self.is_known = _below_infinity if in_offset else np.isfinite

    def cropped(self, margin: int = 0) -> list[Axis]:
        """The pixels that the window's bounding box overlaps, and `margin` more."""
        bounds = zip(self.raster.axes, self.window.lower, self.window.upper, strict=True)
        return [axis.cropped(lower, upper, margin) for axis, lower, upper in bounds]

    @functools.cached_property
    def raw(self) -> np.ndarray:
        """The pixels about the window, gaps and all: a view where the raster's storage allows."""
        x, y, stored = self.x, self.y, self.raster.values
        usable = stored.dtype.isnative and stored.dtype.char not in "eg"
        if isinstance(stored, np.ndarray) and usable:
            rows, columns = slice(y.start, y.start + y.size), slice(x.start, x.start + x.size)
            return self.raster.read(rows, columns)
        copy = scratch((y.size, x.size), stored.dtype if usable else np.float64)
        for (rows, columns), _, _ in tiles(copy.shape):
            copy[rows, columns] = self.raster.read(_moved(rows, y.start), _moved(columns, x.start))
        return copy

    @functools.cached_property
    def covered(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the window's bounding box, cut back to the raster unless by a thin rim."""
        window, (xmin, xmax, ymin, ymax) = self.window, self.raster.extent
        sides = window.upper - window.lower
        rim = np.minimum(REACH * np.array(self.raster.step), _LARGEST_OVERHANG * sides)
        lower = np.where(window.lower + rim < (xmin, ymin), (xmin, ymin), window.lower)
        upper = np.where(window.upper - rim > (xmax, ymax), (xmax, ymax), window.upper)
        return lower, upper

    def nearest(self, has_gaps: bool) -> PixelField:
        return PixelField(self.raw, self.x, self.y, self.is_known if has_gaps else None)

    @functools.cached_property
    def filled(self) -> np.ndarray:
        """The pixels with the nearest value in every gap, since derivatives reach into gaps."""
        from scipy import ndimage

        raw = self.raw
        if all(np.isfinite(raw[tile.inner]).all() for tile in tiles(raw.shape)):
            return raw
        filled = scratch(raw.shape, raw.dtype)
        for inner, outer, core in tiles(raw.shape, _FILLING_HALO):
            block = raw[outer]
            missing = ~np.isfinite(block)
            if not missing.any():
                filled[inner] = block[core]
            elif not missing.all():
                nearest = ndimage.distance_transform_edt(missing, None, False, True)
                filled[inner] = block[tuple(nearest)][core]
        return filled

    def stencil(self, filled: bool) -> StencilField:
        if min(self.x.size, self.y.size) < 3:
            raise InputError(f"derivatives='stencil' needs 3 × 3 pixels, unlike {self.raster!r}.")
        return StencilField(self.filled if filled else self.raw, self.x, self.y)

    @functools.cached_property
    def spline(self) -> SplineField:
        from scipy import ndimage

        values, rim, reach = self.filled, _SPLINE_RIM, _SPLINE_REACH
        coefficients = scratch((self.y.size + 2 * rim, self.x.size + 2 * rim), np.float64)
        for inner, outer, core in tiles(values.shape, reach):
            # Odd reflection carries a trend on past the edge, where a mirror would flatten it.
            block = np.pad(values[outer].astype(np.float64), reach, "reflect", reflect_type="odd")
            ndimage.spline_filter(block, output=block)
            source = tuple(slice(s.start + reach - rim, s.stop + reach + rim) for s in core)
            coefficients[tuple(slice(s.start, s.stop + 2 * rim) for s in inner)] = block[source]
        x, y = (a._replace(start=a.start - rim, size=a.size + 2 * rim) for a in (self.x, self.y))
        return SplineField(coefficients, x, y)


def _moved(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)
