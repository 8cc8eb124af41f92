"""A NetCDF variable as maps, placed by its own coordinate variables.

GDAL takes the last two dimensions for y and x, may place them by stale attributes, and knows one
code for missing values. So it is asked only for the numbers as they are stored.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyvare.data.reference import is_geographic
from pyvare.errors import InputError
from pyvare.files.gis import cf, missing, multidimensional
from pyvare.files.gis.opening import opened

Described = dict[str, dict[str, Any]]


def variable_in(path: Path, name: str | None) -> Variable | None:
    """None if this is no NetCDF file, or the variable has no coordinates along x and y."""
    with opened(path, name) as file:
        if file.driver != "netCDF" or not file.count:
            return None
        described = multidimensional.variables_in(path)
        ending = "/" + (name or file.tags(1).get("NETCDF_VARNAME", "")).lstrip("/")
        full_name = min((key for key in described if key.endswith(ending)), key=len, default=None)
        if full_name is None:
            return None
        axes = cf.map_axes(_coordinates(described, full_name))
        return axes and Variable(path, full_name, described, axes, file)


def _coordinates(described: Described, name: str) -> list[cf.Coordinate]:
    """The variables that lie along just one of this one's dimensions."""
    return [
        cf.Coordinate(_last(key), _last(along[0]), _attributes(item) | {"path": key})
        for key, item in described.items()
        if len(along := _dimensions(item)) == 1 and along[0] in _dimensions(described[name])
    ]


def _dimensions(description: dict[str, Any]) -> list[str]:
    listed = description.get("dimensions", [])
    return [item if isinstance(item, str) else item["full_name"] for item in listed]


def _attributes(description: dict[str, Any]) -> dict[str, Any]:
    return {"units": description.get("unit", "")} | description.get("attributes", {})


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _parsed(text: str) -> Any:
    """GDAL writes a list as {a,b,c}."""
    try:
        values = [float(part) for part in text.strip("{}").split(",")]
    except ValueError:
        return text
    return values if len(values) > 1 else values[0]


def numbers_of(path: Path, name: str) -> np.ndarray | None:
    """A variable of one or two dimensions, as a matrix.

    None if the file lacks it: programs that cut out a subset often keep only the name of bounds.
    """
    try:
        with opened(path, name, as_stored=True) as file:
            stored = file.read(1, masked=True).astype(float).filled(np.nan)
            return stored * file.scales[0] + file.offsets[0]
    except InputError:
        return None


class Variable:
    """Its layers are numbered from 1, along the dimensions other than x and y."""

    def __init__(
        self,
        path: Path,
        name: str,
        described: Described,
        axes: tuple[cf.Coordinate, cf.Coordinate],
        file: Any,
    ) -> None:
        """Learn the order of the dimensions, the grid, and what is missing."""
        self.path, self.name = path, name
        dimensions = [_last(item) for item in _dimensions(described[name])]
        self.sizes = dict(zip(dimensions, described[name]["dimension_size"], strict=True))
        self.x, self.y = (str(axis.dimension) for axis in axes)
        self.others = [item for item in dimensions if item not in (self.x, self.y)]
        self.count = math.prod(self.sizes[item] for item in self.others)
        # GDAL's order: those that it counts as bands, and then its rows and columns.
        in_bands = file.tags().get("NETCDF_DIM_EXTRA", "").strip("{}").split(",")
        self.order = sorted(dimensions, key=lambda item: item not in in_bands)

        attributes = {key: _parsed(text) for key, text in file.tags(1).items()}
        self.missing = self._missing(attributes, file)
        wanted = cf.mapping_name(attributes, axes[0])
        self._mapping = {
            key.rpartition("#")[2]: _parsed(text)
            for key, text in file.tags().items()
            if _last(key.rpartition("#")[0]) == _last(wanted or "?")
        }
        self._axes, self._stated = axes, file.crs or attributes.get("crs")
        self._described = described

    def _missing(self, attributes: dict[str, Any], file: Any) -> missing.Missing:
        stored = np.dtype(file.dtypes[0])
        ranges = attributes.keys() & missing.RANGE_KEYS
        if ranges and stored.kind in "iu":
            types = multidimensional.attribute_types(self.path, self.name)
            whole = [key for key in ranges if "Float" not in types.get(key, "")]
            attributes = attributes | {key: np.array(attributes[key], np.int64) for key in whole}
        rule = missing.declared(attributes, stored)
        codes = [*rule.codes, *([] if file.nodata is None else [file.nodata])]
        if stored == np.float32:
            # GDAL prints eight digits of an attribute, and single precision can need nine.
            printed = np.ravel(attributes.get("missing_value", [])).tolist()
            near = np.nextafter(
                np.array(codes, stored)[:, None], np.array([-np.inf, np.inf], stored)
            )
            codes += [code for code in near.ravel().tolist() if float(f"{code:.8g}") in printed]
        return rule._replace(codes=tuple(code for code in set(codes) if code == code))

    def grid(self, has_own_crs: bool) -> cf.Grid:
        """North-up, as GDAL's are. `has_own_crs` is for a user who overrules the file's."""
        x, y = map(self._with_values, self._axes)
        # GDAL shortens a CRS to its code where it can.
        has_wkt = self._stated and self._mapping.keys() & {"crs_wkt", "spatial_ref"}
        try:
            grid = cf.grid_of(x, y, {} if has_wkt else self._mapping, self._stated)
        except InputError:
            if not has_own_crs:
                raise
            grid = cf.grid_of(x, y, {}, None)
        if not has_own_crs:
            surfaces = [
                cf.Coordinate(_last(key), None, _attributes(own))
                for key, own in self._described.items()
                if len(_dimensions(own)) == 2
            ]
            cf.refuse_curved(grid, x, surfaces)
        if grid.crs and is_geographic(grid.crs) and grid.x.centres.min() > 180:
            grid = grid._replace(x=grid.x._replace(centres=grid.x.centres - 360))
        return grid._replace(y=grid.y.flipped()) if grid.y.step > 0 else grid

    def _with_values(self, axis: cf.Coordinate) -> cf.Coordinate:
        values = multidimensional.values_of(self.path, axis.attributes["path"])
        if not values.size:
            raise InputError(
                f"The coordinate {axis.name!r} of {self.path.name!r} holds no numbers."
            )
        name = f"{axis.attributes['path'].rpartition('/')[0]}/{axis.attributes.get('bounds')}"
        bounds = numbers_of(self.path, name) if name in self._described else None
        is_usable = bounds is not None and bounds.shape == (values.size, 2)
        return axis._replace(values=values, bounds=bounds if is_usable else None)

    def read(
        self, layers: Sequence[int], rows: np.ndarray, columns: np.ndarray
    ) -> np.ma.MaskedArray:
        """The stored cells at these positions along y and x, as (layer, row, column)."""
        sizes = [self.sizes[item] for item in self.others]
        places = np.unravel_index(np.subtract(layers, 1), sizes) if sizes else ()
        index = {item: own[:, None, None] for item, own in zip(self.others, places, strict=True)}
        index |= {self.y: rows[None, :, None], self.x: columns[None, None, :]}
        *in_bands, down, across = (index[item] for item in self.order)
        band = np.zeros((1, 1, 1), np.intp)
        for item, own in zip(self.order, in_bands, strict=False):
            band = band * self.sizes[item] + own
        bands, position = np.unique(band, return_inverse=True)
        window = [(int(own.min()), int(own.max()) + 1) for own in (down, across)]
        with opened(self.path, self.name, as_stored=True) as file:
            block = file.read((bands + 1).tolist(), window=tuple(window))
        values = block[position.reshape(band.shape), down - down.min(), across - across.min()]
        return np.ma.masked_array(values, self.missing.where(values))
