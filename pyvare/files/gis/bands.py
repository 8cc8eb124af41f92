"""One band of a raster file, which is read, and projected, a slice at a time."""

from __future__ import annotations

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute.blocks import spans
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, crs_name, needs_projecting, transformer
from pyvare.data.window import lattice_points
from pyvare.errors import InputError, require
from pyvare.files import paths
from pyvare.files.gis import projection
from pyvare.files.gis.classes import class_names

_LAZY_FROM_PIXELS, _LAZY_WARP_FROM = 2**25, 2**18
_SAMPLED_SIDE = 512


class Source(NamedTuple):
    """Band `number` of a file, or of its NetCDF `variable`."""

    path: Path
    variable: str | None
    number: int


@contextlib.contextmanager
def opened(path: Path, variable: str | None = None) -> Iterator[Any]:
    rasterio = require("rasterio", "Reading a raster file", "geo")
    # GDAL would round an ASCII grid to single precision, and cache 5% of the machine's memory.
    settings = rasterio.Env(AAIGRID_DATATYPE="Float64", GDAL_CACHEMAX=128 * 2**20)
    name = str(path) if variable is None else f'NETCDF:"{path}":{variable}'
    with paths.reading(path, "a raster"), settings, _quiet_reader()(name) as file:
        yield file


@functools.cache
def _quiet_reader() -> type:
    """rasterio's reader, without its warning about a file that has no georeferencing.

    A NetCDF file of several variables never has any, and `Band` refuses other such files itself.
    rasterio has no option for this, but stays quiet if a file has control points. Should it
    rename the method that says so, nothing breaks and the warning returns.
    """
    from rasterio.io import DatasetReader

    class QuietReader(DatasetReader):
        def _has_gcps_or_rpcs(self) -> bool:
            return True

    return QuietReader


def sources_in(path: Path) -> dict[str, Source]:
    """Every band, by name."""
    with opened(path) as file:
        if file.count or file.driver != "netCDF":
            return _named(file, path, None, file.tags(1).get("NETCDF_VARNAME", path.stem))
        variables = [name.rpartition(":")[2] for name in file.subdatasets]
    sources: dict[str, Source] = {}
    for variable in variables:
        with opened(path, variable) as file:
            if not file.transform.is_identity:
                sources |= _named(file, path, variable, variable)
    if not sources:
        raise InputError(f"{path.name!r} has no variable on a regular grid with coordinates.")
    return sources


def _named(file: Any, path: Path, variable: str | None, stem: str) -> dict[str, Source]:
    names = list(file.descriptions)
    if len(names) == 1:
        names = [names[0] or stem]
    elif not all(names) or len(set(names)) < len(names):
        names = [f"{stem}{k + 1}" for k in range(len(names))]
    return {name: Source(path, variable, number) for number, name in enumerate(names, 1)}


def _crs_of(file: Any) -> object:
    units = {value for key, value in file.tags().items() if key.endswith("#units")}
    return file.crs or ("EPSG:4326" if {"degrees_east", "degrees_north"} <= units else None)


class Band:
    """`classes` are the codes of its levels, if it has class names."""

    def __init__(self, source: Source, crs: object, to_crs: object, nodata: float | None) -> None:
        """Learn the band's CRS, type, classes and grid, and refuse what cannot be a covariate."""
        self.source, self.target, self.nodata = source, as_crs(to_crs), nodata
        path, variable, number = source
        with opened(path, variable) as file:
            if file.transform.is_identity:
                raise InputError(
                    f"{path.name!r} has no georeferencing, so its pixels have no place."
                )
            self.crs = projection.stated_crs(_crs_of(file), crs)
            self.scale, self.offset = file.scales[number - 1], file.offsets[number - 1]
            stored = np.dtype(file.dtypes[number - 1])
            if stored.kind == "c":
                raise InputError(
                    f"{path.name!r} holds complex numbers, but a covariate must be real."
                )
            self.is_scaled = (self.scale, self.offset) != (1, 0)
            self.dtype = np.result_type(stored, np.float64 if self.is_scaled else np.float32)
            self.is_warped = needs_projecting(self.crs, self.target)
            self.is_whole = not self.is_scaled and (
                stored.kind in "iu" or (self.is_warped and self._holds_whole_numbers(file))
            )
            self.names = {} if self.is_scaled else class_names(file, path, number)
            self.classes = self._codes(file) if self.names else None
        with self._view() as view:
            self.shape, self.transform = view.shape, view.transform
            if self.is_warped:
                self._refuse_beyond_range(view.src_dataset)
        if self.transform.b or self.transform.d:
            raise InputError(
                f"{path.name!r} is rotated. Resample it to north-up, as with gdalwarp."
            )

    def _holds_whole_numbers(self, file: Any) -> bool:
        shape = tuple(min(size, _SAMPLED_SIDE) for size in file.shape)
        values = file.read(self.source.number, out_shape=shape, masked=True).compressed()
        return not (values[np.isfinite(values)] % 1).any()

    def _codes(self, file: Any) -> np.ndarray | None:
        """Those that have a name or a pixel. A few names among many numbers make no factor."""
        present: set[float] = set()
        for rows in spans(file.height, max(2**22 // file.width, 1)):
            values = self._read(file, ((rows.start, rows.stop), (0, file.width)))
            present.update(np.unique(values[values == values]).tolist())
            if len(present - self.names.keys()) > max(len(self.names), 2):
                return None
        return np.array(sorted(present | self.names.keys()), np.float64)

    def _refuse_beyond_range(self, file: Any) -> None:
        assert self.crs is not None
        assert self.target is not None
        probes = lattice_points([np.linspace(0.5, size - 0.5, 21) for size in file.shape[::-1]]).T
        there, back = transformer(self.crs, self.target), transformer(self.target, self.crs)
        matrix = np.reshape(file.transform[:6], (2, 3))
        with np.errstate(all="ignore"):
            here, beside = (
                np.array(there.transform(*(matrix[:, :2] @ (probes + k) + matrix[:, 2:])))
                for k in (0, 0.25)
            )
            again = np.array(there.transform(*back.transform(*here)))
            pixel = 4 * np.median(np.hypot(*(beside - here)))
            if not (np.abs(again - here).max() < pixel and abs(self.transform.a) < 5 * pixel):
                raise InputError(
                    f"{self.source.path.name!r} reaches beyond the range of "
                    f"{crs_name(self.target)}. Leave out to_crs, and the fit uses its own pixels; "
                    "or crop it first."
                )

    @contextlib.contextmanager
    def _view(self) -> Iterator[Any]:
        with opened(*self.source[:2]) as file:
            if not self.is_warped:
                yield file
                return
            from rasterio.enums import Resampling
            from rasterio.vrt import WarpedVRT

            how = Resampling.nearest if self.is_whole or self.names else Resampling.bilinear
            given = {"src_crs": self.crs, "crs": self.target, "resampling": how}
            given |= {} if self.nodata is None else {"src_nodata": self.nodata}
            with WarpedVRT(file, **given, dtype=self.dtype.name, nodata=np.nan) as view:
                yield view

    def _read(self, view: Any, window: tuple[tuple[int, int], ...]) -> np.ndarray:
        """As stored, but with NaN for what is missing."""
        number, declared = self.source.number, view.nodatavals[self.source.number - 1]
        flags = {flag.name for flag in view.mask_flag_enums[number - 1]}
        if flags == {"all_valid"} or (flags == {"nodata"} and declared != declared):
            values = view.read(number, window=window).astype(self.dtype, copy=False)
        else:
            values = view.read(number, window=window, masked=True).astype(self.dtype).filled(np.nan)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                values[values == self.dtype.type(self.nodata)] = np.nan
        return values

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        rows, columns = (part.indices(size) for part, size in zip(index, self.shape, strict=True))
        with self._view() as view:
            values = self._read(view, (rows[:2], columns[:2]))
        if (rows[2], columns[2]) != (1, 1):
            values = values[:: rows[2], :: columns[2]]
        if self.classes is not None:
            return np.where(values == values, np.searchsorted(self.classes, values), np.nan).astype(
                self.dtype
            )
        return values * self.scale + self.offset if self.is_scaled else values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def _levels(self) -> list[str] | None:
        if self.classes is None:
            return None
        names = [self.names.get(code, f"{code:g}") for code in self.classes.tolist()]
        times = Counter(names)
        pairs = zip(names, self.classes, strict=True)
        return [name if times[name] == 1 else f"{name} {code:g}" for name, code in pairs]

    def raster(self) -> Raster:
        (rows, columns), place = self.shape, self.transform
        values: Band | np.ndarray = self
        if rows * columns < (_LAZY_WARP_FROM if self.is_warped else _LAZY_FROM_PIXELS):
            values = self[:, :]
            values.flags.writeable = False
        return Raster(
            values,
            place.c + place.a * (np.arange(columns) + 0.5),
            place.f + place.e * (np.arange(rows) + 0.5),
            levels=self._levels(),
            codes=None if self.classes is None else self.classes.tolist(),
            step=(abs(place.a), abs(place.e)),
            kind="integer" if self.is_whole else "real",
            crs=self.target or self.crs,
        )
