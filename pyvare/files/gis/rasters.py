"""Rasters from GeoTIFF, ASCII grids and R's files."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyvare import options
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.errors import InputError, listing, require
from pyvare.files import paths
from pyvare.files.gis import projection
from pyvare.files.r import r_files

_LAZY_FROM_PIXELS = 2**25


def read_raster(
    source: Any, band: int | str | None = None, *, crs: Any = None, to_crs: Any = None
) -> Raster:
    """One band of a GeoTIFF or an ASCII grid, an im from an R file, or an xarray DataArray.

    Nodata becomes NaN, and the scale and offset are applied. A large file is read by tiles when
    needed. `band` is a number from 1, a band's description or an R object's name. `crs` overrules
    the file's CRS. `to_crs` resamples: whole numbers by nearest pixel, others bilinearly.
    """
    if (
        paths.is_path(source)
        and (path := paths.existing(source)).suffix.lower() not in r_files.SUFFIXES
    ):
        names = _band_names(path)
        if band is None and len(names) > 1:
            raise InputError(
                f"{path.name!r} has the bands {listing(names)}. Choose one by number or name, with "
                "band= or FILE#BAND, or read all with read_rasters."
            )
        number = names.index(band) + 1 if band in names else 1 if band is None else band
        if not (isinstance(number, int) and 1 <= number <= len(names)):
            raise InputError(
                f"{path.name!r} has no band {band!r}; it has {listing(names)}, from 1."
            )
        return _Band(path, number, crs, to_crs).raster()
    options.refuse_unused("on this source", crs=crs, to_crs=to_crs)
    if paths.is_path(source):
        source = r_files.read_one(source, None if band is None else str(band), {"im"})
    else:
        options.refuse_unused("unless the source is a file", band=band)
    if not isinstance(raster := adapt(source), Raster):
        raise InputError(f"source is {type(source).__name__}, but must be a raster or its file.")
    return raster


def read_rasters(source: Any, *, crs: Any = None, to_crs: Any = None) -> dict[str, Raster]:
    """All bands of a file, or all images in an R file, by name: ready to be a fit's `data`."""
    path = paths.existing(source)
    if path.suffix.lower() in r_files.SUFFIXES:
        options.refuse_unused("on R's images", crs=crs, to_crs=to_crs)
        return {name or path.stem: image for name, image in r_files.read_images(path).items()}
    names = _band_names(path)
    return {name: _Band(path, k, crs, to_crs).raster() for k, name in enumerate(names, 1)}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    rasterio = require("rasterio", "Reading a raster file", "geo")
    # GDAL would round an ASCII grid to single precision, and cache 5% of the machine's memory.
    settings = rasterio.Env(AAIGRID_DATATYPE="Float64", GDAL_CACHEMAX=128 * 2**20)
    with paths.reading(path, "a raster"), settings:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            file = rasterio.open(path)
        with file:
            yield file


def _band_names(path: Path) -> list[str]:
    with _opened(path) as file:
        names = list(file.descriptions)
    if len(names) == 1:
        return [names[0] or path.stem]
    return (
        names
        if all(names) and len(set(names)) == len(names)
        else [f"{path.stem}{k + 1}" for k in range(len(names))]
    )


class _Band:
    """A band that is read by slicing."""

    def __init__(self, path: Path, number: int, crs: Any, to_crs: Any) -> None:
        self.path, self.number, self.target = path, number, projection.target_crs(to_crs)
        with _opened(path) as file:
            if file.transform.is_identity:
                raise InputError(
                    f"{path.name!r} has no georeferencing, so its pixels have no place."
                )
            self.crs = projection.stated_crs(file.crs, crs)
            self.scale, self.offset = file.scales[number - 1], file.offsets[number - 1]
            self.stored = np.dtype(file.dtypes[number - 1])
        if self.stored.kind == "c":
            raise InputError(f"{path.name!r} holds complex numbers, but a covariate must be real.")
        self.is_scaled = (self.scale, self.offset) != (1, 0)
        self.dtype = np.result_type(self.stored, np.float64 if self.is_scaled else np.float32)
        with self._view() as view:
            self.shape, self.transform = view.shape, view.transform
        if self.transform.b or self.transform.d:
            raise InputError(
                f"{path.name!r} is rotated. Resample it to north-up, as with gdalwarp."
            )

    @contextlib.contextmanager
    def _view(self) -> Iterator[Any]:
        with _opened(self.path) as file:
            if not projection.needs_projecting(self.crs, self.target):
                yield file
                return
            from rasterio.enums import Resampling
            from rasterio.vrt import WarpedVRT

            is_whole = self.stored.kind in "iu" and not self.is_scaled
            how = Resampling.nearest if is_whole else Resampling.bilinear
            grids = {"src_crs": self.crs, "crs": self.target}
            with WarpedVRT(
                file, **grids, resampling=how, dtype=self.dtype.name, nodata=np.nan
            ) as view:
                yield view

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        bounds = [part.indices(size) for part, size in zip(index, self.shape, strict=True)]
        with self._view() as view:
            pixels = view.read(self.number, window=(bounds[0][:2], bounds[1][:2]), masked=True)
        values = pixels[:: bounds[0][2], :: bounds[1][2]].astype(self.dtype).filled(np.nan)
        return values * self.scale + self.offset if self.is_scaled else values

    def raster(self) -> Raster:
        (rows, columns), place = self.shape, self.transform
        return Raster(
            self if rows * columns >= _LAZY_FROM_PIXELS else self[:, :],
            place.c + place.a * (np.arange(columns) + 0.5),
            place.f + place.e * (np.arange(rows) + 0.5),
            step=(abs(place.a), abs(place.e)),
            kind="integer" if self.stored.kind in "iu" and not self.is_scaled else "real",
            crs=self.target or self.crs,
        )
