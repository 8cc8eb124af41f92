"""Resampling a raster to another CRS, a slice at a time.

GDAL is given one layer, with NaN for all that is missing. Left to read a file itself, it warps
every band, mixes up their gaps, and knows only one code for them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyvare.data import globe
from pyvare.data.raster import Raster
from pyvare.data.reference import crs_name, is_geographic, transformer
from pyvare.data.window import lattice_points
from pyvare.errors import InputError, require
from pyvare.files.gis.opening import quiet_reader

LAZY_FROM_PIXELS = 2**18
_SAMPLED_STRIPS, _SAMPLED_PIXELS = 32, 2**17


def holds_whole_numbers(values: Any) -> bool:
    """Judged by strips at full resolution, since a file's overviews may blend its codes."""
    rows, columns = values.shape
    height = max(_SAMPLED_PIXELS // columns, 1)
    for top in range(0, rows, max(height, rows // _SAMPLED_STRIPS)):
        strip = np.asarray(values[top : top + height, :], float)
        if (strip[np.isfinite(strip)] % 1).any():
            return False
    return True


class Warp:
    """From a grid of `shape`, which the affine `place` puts in `crs`, to one in `target`."""

    def __init__(self, name: str, shape: Sequence[int], place: Any, crs: str, target: str) -> None:
        from rasterio import Env
        from rasterio.vrt import WarpedVRT

        self.source_shape, self.source_place, self.crs, self.target = shape, place, crs, target
        transformer(crs, target)  # Refuses systems that have no way between them.
        empty = f"""<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}">
          <GeoTransform>{",".join(map(str, place.to_gdal()))}</GeoTransform>
          <VRTRasterBand dataType="Byte"/></VRTDataset>"""
        with Env(), quiet_reader()(empty) as file, WarpedVRT(file, src_crs=crs, crs=target) as view:
            self.shape, self.place = view.shape, view.transform
        self._refuse_beyond_range(name)

    def _refuse_beyond_range(self, name: str) -> None:
        sizes = self.source_shape[::-1]
        probes = lattice_points([np.linspace(0.5, size - 0.5, 21) for size in sizes]).T
        there, back = transformer(self.crs, self.target), transformer(self.target, self.crs)
        with np.errstate(all="ignore"):
            here, beside = (
                np.array(there.transform(*_placed(self.source_place, *(probes + k))))
                for k in (0, 0.25)
            )
            again = np.array(there.transform(*back.transform(*here)))
            pixel = 4 * np.median(np.hypot(*(beside - here)))
            if not (np.abs(again - here).max() < pixel and abs(self.place.a) < 5 * pixel):
                raise InputError(
                    f"{name} reaches beyond the range of {crs_name(self.target)}. Leave out "
                    "to_crs, and the fit uses its own pixels; or crop it first."
                )

    def _back(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places in the source's CRS, and in its range of longitudes."""
        east, north = transformer(self.target, self.crs).transform(x, y)
        if is_geographic(self.crs):
            middle = _placed(self.source_place, self.source_shape[1] / 2, self.source_shape[0] / 2)
            east = globe.wrapped(east, middle[0], middle[0])
        return east, north

    def source_window(self, rows: range, columns: range) -> list[slice]:
        """The source's rows and columns that these need, with a margin for what bends."""
        probes = np.meshgrid(*(np.linspace(own.start, own.stop, 33) for own in (columns, rows)))
        with np.errstate(all="ignore"):
            pixels = _placed(~self.source_place, *self._back(*_placed(self.place, *probes)))
        if not np.isfinite(pixels).all():
            return [slice(0, size) for size in self.source_shape]
        window = []
        for own, size in zip(pixels[::-1], self.source_shape, strict=True):
            margin = 8 + max(np.abs(np.diff(own, axis=axis)).max() for axis in (0, 1))
            start = int(np.clip(own.min() - margin, 0, size - 1))
            window.append(slice(start, int(np.clip(own.max() + margin, start + 1, size))))
        return window

    def stretch(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The source's places, and |∂(x, y) / ∂(east, north)| there, by differences."""
        step = abs(self.place.a) / 100
        with np.errstate(all="ignore"):
            here = np.array(self._back(x, y))
            (a, b), (c, d) = self._back(x + step, y) - here, self._back(x, y + step) - here
            if is_geographic(self.crs):
                a, c = globe.wrapped(a, 0, 0), globe.wrapped(c, 0, 0)
            return here[0], here[1], step**2 / np.abs(a * d - b * c)

    def raster(self, values: Any, source: Raster, is_whole: bool, is_lazy: bool) -> Raster:
        """`source` gives all but the pixels, which are `values` in the order of its file."""
        (rows, columns), place = self.shape, self.place
        warped = _Warped(self, values, is_whole)
        raster = source.like(
            values=warped if is_lazy or rows * columns >= LAZY_FROM_PIXELS else warped[:, :],
            x=place.c + place.a * (np.arange(columns) + 0.5),
            y=place.f + place.e * (np.arange(rows) + 0.5),
            step=(abs(place.a), abs(place.e)),
            units=None,
            crs=self.target,
        )

        def cell_areas(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            east, north, stretch = self.stretch(x, y)
            if source.cell_areas is None:
                return stretch * abs(self.source_place.determinant)
            return stretch * source.cell_areas(east, north)

        raster.cell_areas = cell_areas
        return raster


def _placed(place: Any, column: Any, row: Any) -> tuple[Any, Any]:
    return place.a * column + place.b * row + place.c, place.d * column + place.e * row + place.f


def _from_corner(place: Any, column: int, row: int) -> Any:
    x, y = _placed(place, column, row)
    return type(place)(place.a, place.b, x, place.d, place.e, y)


class _Warped:
    """Whole numbers come from the nearest pixel, and others are bilinear."""

    def __init__(self, warp: Warp, values: Any, is_whole: bool) -> None:
        self.warp, self.values, self.is_whole, self.shape = warp, values, is_whole, warp.shape
        self.dtype = np.result_type(values.dtype, np.float32)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        from rasterio.warp import Resampling, reproject

        warp = self.warp
        rows, columns = (
            range(*own.indices(n)[:2]) for own, n in zip(index, self.shape, strict=True)
        )
        warped = np.full((len(rows), len(columns)), np.nan, self.dtype)
        if warped.size:
            down, across = warp.source_window(rows, columns)
            reproject(
                np.array(self.values[down, across], self.dtype),
                warped,
                src_transform=_from_corner(warp.source_place, across.start, down.start),
                dst_transform=_from_corner(warp.place, columns.start, rows.start),
                src_crs=warp.crs,
                dst_crs=warp.target,
                src_nodata=np.nan,
                dst_nodata=np.nan,
                resampling=Resampling.nearest if self.is_whole else Resampling.bilinear,
            )
        return warped[:: index[0].step, :: index[1].step]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)


def place_of(x: np.ndarray, y: np.ndarray, step: Sequence[float]) -> Any:
    """The affine map from (column, row) to the place of that pixel's corner."""
    width, height = (
        -abs(size) if own[0] > own[-1] else abs(size)
        for own, size in zip((x, y), step, strict=True)
    )
    affine = require("rasterio", "Resampling a raster", "geo").Affine
    return affine(width, 0, float(x[0]) - width / 2, 0, height, float(y[0]) - height / 2)


def raster_in(raster: Raster, target: str) -> Raster:
    assert raster.crs is not None
    place = place_of(raster.x, raster.y, raster.step)
    warp = Warp("The raster", raster.shape, place, raster.crs, target)
    is_whole = raster.kind != "real" or holds_whole_numbers(raster.values)
    return warp.raster(raster.values, raster, is_whole, is_lazy=False)
