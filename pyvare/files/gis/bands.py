"""One band of a raster file, which is read a slice at a time."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute.blocks import spans
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, needs_projecting
from pyvare.errors import InputError
from pyvare.files.gis import flags, netcdf, projection, spacing, warping
from pyvare.files.gis.classes import Classes, classes_of
from pyvare.files.gis.opening import opened
from pyvare.files.levels import level_names

_LAZY_FROM_PIXELS = 2**25


class Source(NamedTuple):
    """Band `number` of a file, or of its NetCDF `variable`."""

    path: Path
    variable: str | None
    number: int


def sources_in(path: Path) -> dict[str, Source]:
    """Every band, by name."""
    with opened(path) as file:
        if file.count or file.driver != "netCDF":
            stem = file.tags(1).get("NETCDF_VARNAME", path.stem)
            return _named(_descriptions(file, netcdf.variable_in(path, None)), path, None, stem)
        variables = [name.rpartition(":")[2] for name in file.subdatasets]
    sources: dict[str, Source] = {}
    for variable in variables:
        own = netcdf.variable_in(path, variable)
        with opened(path, variable) as file:
            if own or not file.transform.is_identity:
                sources |= _named(_descriptions(file, own), path, variable, variable)
    if not sources:
        raise InputError(f"{path.name!r} has no variable on a grid with coordinates along x and y.")
    return sources


def only_variable(path: Path) -> str:
    """The name of the variable in a file that has just one, or else the file's."""
    with opened(path) as file:
        return file.tags(1).get("NETCDF_VARNAME", path.stem)


def _descriptions(file: Any, variable: netcdf.Variable | None) -> list[str]:
    if variable is None or variable.count == file.count:
        return list(file.descriptions)
    return [""] * variable.count


def _named(names: list[str], path: Path, variable: str | None, stem: str) -> dict[str, Source]:
    if len(names) == 1:
        names = [names[0] or stem]
    elif not all(names) or len(set(names)) < len(names):
        names = [f"{stem}{k + 1}" for k in range(len(names))]
    return {name: Source(path, variable, number) for number, name in enumerate(names, 1)}


class Band:
    """`codes` are those of its levels, if it has class names.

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
        self.variable = netcdf.variable_in(path, variable)
        self.grid = self.variable.grid(crs is not None) if self.variable else None
        with opened(path, variable) as file:
            self._find_place(file, crs)
            # All layers of a NetCDF variable have one type and scale.
            band = 0 if self.variable else number - 1
            self.scalings = list(zip(file.scales, file.offsets, strict=True))
            if self.variable:
                self.scalings = self.scalings[:1] * self.variable.count
            self.stored = np.dtype(file.dtypes[band])
            if self.stored.kind == "c":
                raise InputError(
                    f"{path.name!r} holds complex numbers, but a covariate must be real."
                )
            self.is_scaled = any(self.scalings[k - 1] != (1, 0) for k in self.numbers)
            self.dtype = np.result_type(self.stored, np.float64 if self.is_scaled else np.float32)
            has_classes = not self.is_scaled and max(self.numbers) <= file.count
            self.classes = self._classes(file) if has_classes else Classes({})
            is_flagged = not self.classes.names and not self.is_scaled
            if is_flagged:
                self.classes = Classes(flags.flag_names(file.tags(band + 1), self.stored))
        self.codes = self._codes(is_flagged) if self.classes.names else None
        if is_flagged and self.codes is None:
            self.classes = Classes({})

    def _find_place(self, file: Any, crs: object) -> None:
        name = repr(self.source.path.name)
        stated: object
        if self.grid:
            x, y = self.grid[:2]
            self.shape, stated = (len(y.centres), len(x.centres)), self.grid.crs
            self.place = warping.place_of(x.centres, y.centres, (x.step, y.step))
        elif file.transform.is_identity:
            remedy = " Give it coordinate variables named x and y." * (file.driver == "netCDF")
            raise InputError(f"{name} has no georeferencing, so its pixels have no place.{remedy}")
        else:
            self.shape, self.place, stated = file.shape, file.transform, _crs_of(file)
        self.crs, self.warp = projection.stated_crs(stated, crs), None
        if self.crs and self.target and needs_projecting(self.crs, self.target):
            self.warp = warping.Warp(name, self.shape, self.place, self.crs, self.target)
        elif self.place.b or self.place.d:
            raise InputError(f"{name} is rotated. Resample it to north-up, as with gdalwarp.")

    def _classes(self, file: Any) -> Classes:
        """Those of all layers, if the first has any."""
        path = self.source.path
        first = classes_of(file, path, self.numbers[0])
        names = first.names
        for number in self.numbers[1:] if names else ():
            for code, name in classes_of(file, path, number).names.items():
                if names.setdefault(code, name) != name:
                    raise InputError(
                        f"{path.name!r} calls the class {code:g} both {names[code]!r} and "
                        f"{name!r}, but its layers must agree. Read them with read_rasters."
                    )
        return first

    def _codes(self, is_flagged: bool) -> np.ndarray | None:
        """Those that have a name or a pixel. A few names among many numbers make no factor."""
        present: set[float] = set()
        names, (height, width) = self.classes.names, self.shape
        for rows in spans(height, max(2**22 // (width * len(self.numbers)), 1)):
            values = self.classes.coded(self._read(self.numbers, rows, slice(0, width)))
            present.update(np.unique(values[values == values]).tolist())
            if len(present - names.keys()) > max(len(names), 2):
                return None
        if is_flagged and not flags.are_classes(present, names):
            return None
        return np.array(sorted(present | names.keys()), np.float64)

    def _read(self, numbers: list[int], rows: slice, columns: slice) -> np.ndarray:
        """A stack of bands as stored, but with NaN for what is missing."""
        if rows.start >= rows.stop or columns.start >= columns.stop:
            sizes = (max(own.stop - own.start, 0) for own in (rows, columns))
            return np.empty((len(numbers), *sizes), self.dtype)
        if self.variable and self.grid:
            stack = self.variable.read(numbers, self.grid.y.cells[rows], self.grid.x.cells[columns])
        else:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            with opened(*self.source[:2]) as file:
                stack = file.read(numbers, window=window, masked=_needs_mask(file, numbers))
        values = np.ma.filled(stack.astype(self.dtype, copy=False), np.nan)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                values[values == self.dtype.type(self.nodata)] = np.nan
        return values

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        rows, columns = (part.indices(size) for part, size in zip(index, self.shape, strict=True))
        values = self._read([self.source.number], slice(*rows[:2]), slice(*columns[:2]))[0]
        if (rows[2], columns[2]) != (1, 1):
            values = values[:: rows[2], :: columns[2]]
        return self._decoded(values)

    def _decoded(self, values: np.ndarray) -> np.ndarray:
        """The numbers of the levels, or the values in their own unit."""
        if self.codes is not None:
            levels = np.searchsorted(self.codes, self.classes.coded(values))
            return np.where(values == values, levels, np.nan).astype(self.dtype)
        scale, offset = self.scalings[self.source.number - 1]
        return values * scale + offset if self.is_scaled else values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def raster(self) -> Raster:
        return self.layers()[0]

    def layers(self) -> list[Raster]:
        """One for each of `numbers`. They are read together, or later if they are large."""
        bands = [copy.copy(self) for _ in self.numbers]
        for band, number in zip(bands, self.numbers, strict=True):
            band.source = self.source._replace(number=number)
        rows, columns = self.shape
        is_lazy = rows * columns * len(bands) >= _LAZY_FROM_PIXELS
        is_lazy |= self.warp is not None and rows * columns >= warping.LAZY_FROM_PIXELS
        layers: list[Any] = bands
        if not is_lazy:
            stack = self._read(self.numbers, slice(0, rows), slice(0, columns))
            stack.flags.writeable = False
            layers = [band._decoded(own) for band, own in zip(bands, stack, strict=True)]
        is_whole = self.stored.kind in "iu" and not self.is_scaled
        if self.warp is None:
            return [self._placed(layer, is_whole) for layer in layers]
        is_whole = is_whole or self.codes is not None
        is_whole = is_whole or all(map(warping.holds_whole_numbers, layers))
        is_nearest = is_whole or bool(self.classes.names)
        return [
            self.warp.raster(layer, self._placed(layer, is_whole), is_nearest, is_lazy)
            for layer in layers
        ]

    def _placed(self, values: Band | np.ndarray, is_whole: bool) -> Raster:
        (rows, columns), place = self.shape, self.place
        if isinstance(values, np.ndarray):
            values.flags.writeable = False
        # A rotated grid is resampled next, and only then has axes.
        width, height = (1, 1) if place.b or place.d else (place.a, place.e)
        codes = None if self.codes is None else self.codes.tolist()
        raster = Raster(
            values,
            place.c + width * (np.arange(columns) + 0.5),
            place.f + height * (np.arange(rows) + 0.5),
            levels=codes and level_names(codes, self.classes.names),
            codes=codes,
            step=(abs(width), abs(height)),
            kind="integer" if is_whole else "real",
            crs=self.target or self.crs,
        )
        if self.grid:
            raster.cell_areas = functools.partial(spacing.cell_areas, *self.grid[:2])
        return raster


def _crs_of(file: Any) -> object:
    """A GeoTIFF that was made of a NetCDF file may have only the units of its axes."""
    units = {value for key, value in file.tags().items() if key.endswith("#units")}
    return file.crs or ("EPSG:4326" if {"degrees_east", "degrees_north"} <= units else None)


def _needs_mask(file: Any, numbers: list[int]) -> bool:
    declared, masks = file.nodatavals, file.mask_flag_enums
    for k in numbers:
        kinds = {flag.name for flag in masks[k - 1]}
        is_nan = declared[k - 1] != declared[k - 1]
        if not (kinds == {"all_valid"} or (kinds == {"nodata"} and is_nan)):
            return True
    return False
