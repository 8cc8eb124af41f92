"""One band of a raster file, which is read, and projected, a slice at a time."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections import Counter
from collections.abc import Iterator, Sequence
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
from pyvare.files.gis.warping import band_alone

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


def only_variable(path: Path) -> str:
    """The name of the variable in a file that has just one, or else the file's."""
    with opened(path) as file:
        return file.tags(1).get("NETCDF_VARNAME", path.stem)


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
    """`classes` are the codes of its levels, if it has class names.

    `numbers` are the bands, this one among them, that are layers of one variable. They share a
    type, classes and a way of resampling.
    """

    def __init__(
        self,
        source: Source,
        crs: object,
        to_crs: object,
        nodata: float | None,
        numbers: Sequence[int] = (),
    ) -> None:
        """Learn the band's CRS, type, classes and grid, and refuse what cannot be a covariate."""
        self.source, self.target, self.nodata = source, as_crs(to_crs), nodata
        path, variable, number = source
        self.numbers = list(numbers) or [number]
        with opened(path, variable) as file:
            if file.transform.is_identity:
                raise InputError(
                    f"{path.name!r} has no georeferencing, so its pixels have no place."
                )
            self.crs = projection.stated_crs(_crs_of(file), crs)
            self.scalings = list(zip(file.scales, file.offsets, strict=True))
            stored = np.dtype(file.dtypes[number - 1])
            if stored.kind == "c":
                raise InputError(
                    f"{path.name!r} holds complex numbers, but a covariate must be real."
                )
            self.is_scaled = any(self.scalings[k - 1] != (1, 0) for k in self.numbers)
            self.dtype = np.result_type(stored, np.float64 if self.is_scaled else np.float32)
            self.is_warped = needs_projecting(self.crs, self.target)
            self.is_whole = not self.is_scaled and (
                stored.kind in "iu" or (self.is_warped and self._holds_whole_numbers(file))
            )
            self.names = {} if self.is_scaled else self._class_names(file)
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
        for number in self.numbers:
            values = file.read(number, out_shape=shape, masked=True).compressed()
            if (values[np.isfinite(values)] % 1).any():
                return False
        return True

    def _class_names(self, file: Any) -> dict[int, str]:
        """Those of all layers, if the first has any."""
        path = self.source.path
        names = class_names(file, path, self.numbers[0])
        for number in self.numbers[1:] if names else ():
            for code, name in class_names(file, path, number).items():
                if names.setdefault(code, name) != name:
                    raise InputError(
                        f"{path.name!r} calls the class {code} both {names[code]!r} and {name!r}, "
                        "but its layers must agree. Read them with read_rasters."
                    )
        return names

    def _codes(self, file: Any) -> np.ndarray | None:
        """Those that have a name or a pixel. A few names among many numbers make no factor."""
        present: set[float] = set()
        for rows in spans(file.height, max(2**22 // (file.width * len(self.numbers)), 1)):
            values = self._read(file, self.numbers, ((rows.start, rows.stop), (0, file.width)))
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
            from rasterio.vrt import WarpedVRT

            given = {"src_crs": self.crs, "crs": self.target, "resampling": self._resampling()}
            given |= {} if self.nodata is None else {"src_nodata": self.nodata}
            is_plain = file.count == 1 and self.nodata is None
            alone = band_alone(file, self.source.number, self.dtype, self.nodata)
            with (
                contextlib.nullcontext(file) if is_plain else _quiet_reader()(alone) as source,
                WarpedVRT(source, **given, dtype=self.dtype.name, nodata=np.nan) as view,
            ):
                yield view

    def _resampling(self) -> Any:
        from rasterio.enums import Resampling

        return Resampling.nearest if self.is_whole or self.names else Resampling.bilinear

    def _read(
        self, view: Any, numbers: int | list[int], window: tuple[tuple[int, int], ...] | None = None
    ) -> np.ndarray:
        """One band, or a stack of them, as stored, but with NaN for what is missing."""
        declared, masks = view.nodatavals, view.mask_flag_enums

        def needs_mask(k: int) -> bool:
            flags = {flag.name for flag in masks[k - 1]}
            is_nan = declared[k - 1] != declared[k - 1]
            return not (flags == {"all_valid"} or (flags == {"nodata"} and is_nan))

        if any(map(needs_mask, [numbers] if isinstance(numbers, int) else numbers)):
            values = view.read(numbers, window=window, masked=True)
            values = values.astype(self.dtype, copy=False).filled(np.nan)
        else:
            values = view.read(numbers, window=window).astype(self.dtype, copy=False)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                values[values == self.dtype.type(self.nodata)] = np.nan
        return values

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        rows, columns = (part.indices(size) for part, size in zip(index, self.shape, strict=True))
        with self._view() as view:
            number = 1 if self.is_warped else self.source.number
            values = self._read(view, number, (rows[:2], columns[:2]))
        if (rows[2], columns[2]) != (1, 1):
            values = values[:: rows[2], :: columns[2]]
        return self._decoded(values)

    def _decoded(self, values: np.ndarray) -> np.ndarray:
        """The numbers of the levels, or the values in their own unit."""
        if self.classes is not None:
            return np.where(values == values, np.searchsorted(self.classes, values), np.nan).astype(
                self.dtype
            )
        scale, offset = self.scalings[self.source.number - 1]
        return values * scale + offset if self.is_scaled else values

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
        return self.layers()[0]

    def layers(self) -> list[Raster]:
        """One for each of `numbers`. They are read together, or later if they are large."""
        bands = [copy.copy(self) for _ in self.numbers]
        for band, number in zip(bands, self.numbers, strict=True):
            band.source = self.source._replace(number=number)
        pixels = self.shape[0] * self.shape[1]
        is_large = pixels * len(bands) >= _LAZY_FROM_PIXELS
        if is_large or (self.is_warped and pixels >= _LAZY_WARP_FROM):
            return [self._placed(band) for band in bands]
        if len(bands) == 1:
            return [self._placed(self[:, :])]
        with opened(*self.source[:2]) as file:
            layers = list(self._read(file, self.numbers))
            if self.is_warped:
                layers = [self._warped(layer, file.transform) for layer in layers]
        return [self._placed(band._decoded(z)) for band, z in zip(bands, layers, strict=True)]

    def _warped(self, layer: np.ndarray, transform: Any) -> np.ndarray:
        from rasterio.warp import reproject

        warped = np.full(self.shape, np.nan, self.dtype)
        source = {"src_transform": transform, "src_crs": self.crs, "src_nodata": np.nan}
        target = {"dst_transform": self.transform, "dst_crs": self.target, "dst_nodata": np.nan}
        reproject(layer, warped, **source, **target, resampling=self._resampling())
        return warped

    def _placed(self, values: Band | np.ndarray) -> Raster:
        (rows, columns), place = self.shape, self.transform
        if isinstance(values, np.ndarray):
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
