"""xarray's labelled arrays as rasters."""

import functools
from typing import Any, NamedTuple

import numpy as np

from pyvare.data.hooks import comes_from
from pyvare.data.raster import Raster
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.files.gis import cf, flags, missing, spacing, time_axis

_FEW_CODES = 10
_LAZY_FROM_PIXELS = 2**25


class LazyMap:
    """An array that is read a slice at a time, with NaN for what `rule` takes as missing."""

    def __init__(self, values: Any, rule: missing.Missing | None = None) -> None:
        self.values, self.rule, self.shape = values, rule, values.shape
        self.dtype = values.dtype if rule is None else np.result_type(values.dtype, np.float32)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        return _without(np.asarray(self.values[index], self.dtype), self.rule)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)


class _InDataset(NamedTuple):
    """A variable that is converted only if the formula uses it."""

    array: Any
    dataset: Any


def adapt_xarray(value: Any) -> Any:
    """A DataArray as a Raster or a dict of them by time, and a Dataset as a dict of its maps."""
    if isinstance(value, _InDataset):
        return _raster(*value)
    if not comes_from(value, "xarray"):
        return NotImplemented
    if hasattr(value, "data_vars"):
        bounds = {
            item.attrs.get("bounds") or item.encoding.get("bounds")
            for item in value.variables.values()
        }
        maps = {
            name: array for name, array in value.items() if array.ndim >= 2 and name not in bounds
        }
        return {str(name): _InDataset(array, value) for name, array in maps.items()}
    return _raster(value, value.to_dataset(name="values"))


def _raster(array: Any, dataset: Any) -> Raster | dict[time_axis.When, Raster]:
    """One map, or one for each time.

    It has the CRS that it or its dataset states, and coordinates in that CRS's unit.
    """
    axes = cf.map_axes(
        [
            cf.Coordinate(str(name), own.dims[0], own.attrs, own)
            for name, own in array.coords.items()
            if own.ndim == 1
        ]
    )
    x, y = (axis.dimension for axis in axes) if axes else (None, None)
    others = [name for name in array.dims if name not in (x, y)]
    long = [name for name in others if array.sizes[name] > 1]
    time = next((name for name in long if _is_time(array[name])), None)
    if axes is None or any(name != time for name in long):
        raise InputError(
            f"The array has the dimensions {listing(array.dims)}, but needs just x and y, and "
            "perhaps dates, each with coordinates. Rename them, or choose one layer with .sel() "
            "or .isel()."
        )
    grid = _grid(array, dataset, axes)
    maps = _decoded(array).squeeze([name for name in others if name != time]).transpose(..., y, x)
    for name, axis in ((x, grid.x), (y, grid.y)):
        maps = maps if axis.is_as_stored else maps.isel({name: axis.cells})

    def placed(values: Any) -> Raster:
        centres, step = (grid.x.centres, grid.y.centres), (abs(grid.x.step), abs(grid.y.step))
        raster = Raster(values, *centres, step=step, units=grid.units, crs=grid.crs)
        raster.cell_areas = functools.partial(spacing.cell_areas, grid.x, grid.y)
        return raster

    rule = _still_missing(array, maps)
    attributes = array.encoding | array.attrs
    names = flags.flag_names(attributes, np.dtype(attributes.get("dtype", array.dtype)))
    if attributes.get("scale_factor", 1) != 1 or attributes.get("add_offset", 0) != 0:
        names = {}
    if time is None:
        return flags.with_classes([placed(_without(maps.data, rule))], names)[0]
    if maps.chunks is None and maps.size >= _LAZY_FROM_PIXELS and maps.dtype.kind in "biuf":
        layers = [LazyMap(layer, rule) for layer in maps.variable]
    else:
        layers = list(_without(maps.data, rule))
    rasters = flags.with_classes(list(map(placed, layers)), names)
    return time_axis.in_order(_times(array[time], dataset), rasters)


def _grid(array: Any, dataset: Any, axes: tuple[cf.Coordinate, cf.Coordinate]) -> cf.Grid:
    name = cf.mapping_name(array.encoding | array.attrs, axes[0])
    # Without a name, any variable that looks like a grid mapping serves.
    keys = ("crs_wkt", "spatial_ref", "grid_mapping_name")
    mappings = {k: v.attrs for k, v in dataset.variables.items() if v.attrs.keys() & keys}
    mapping: cf.Attributes = mappings.get(name) or next(iter(mappings.values()), {})
    x, y = (axis._replace(bounds=_bounds(axis.values, dataset)) for axis in axes)
    grid = cf.grid_of(x, y, mapping, array.attrs.get("crs") or dataset.attrs.get("crs"))
    surfaces = [
        cf.Coordinate(str(k), None, v.attrs) for k, v in array.coords.items() if v.ndim == 2
    ]
    cf.refuse_curved(grid, x, surfaces)
    if name and grid.crs is None and name not in dataset.variables:
        warn(
            f"The array's CRS is in the variable {name!r}, which was left behind in its Dataset. "
            "Give the Dataset, or open it with decode_coords='all'.",
            MissingDataWarning,
        )
    return grid


def _decoded(array: Any) -> Any:
    """Files opened without masking keep their codes, sign, scale and offset as attributes."""
    import xarray

    stored = array.copy(deep=False)
    # xarray warns if there are several codes, so those are left to `_still_missing`.
    stored.attrs = {
        k: v for k, v in array.attrs.items() if k not in ("_FillValue", "missing_value")
    }
    return xarray.decode_cf(stored.to_dataset(name="values"), decode_times=False)["values"]


def _still_missing(array: Any, maps: Any) -> missing.Missing | None:
    """The rule for the decoded values. xarray itself never applies a valid range."""
    # xarray moves the attributes that it has used to `encoding`. It misses a code whose type is
    # not that of the values, so that one is applied again.
    used = array.encoding.keys() & {"scale_factor", "add_offset", "_Unsigned", "missing_value"}
    attributes = {key: array.encoding[key] for key in used} | dict(array.attrs)
    if attributes.get("nodata") is not None:
        attributes["missing_value"] = np.append(
            attributes.get("missing_value", []), attributes["nodata"]
        )
    stored = np.dtype(array.encoding.get("dtype", array.dtype) if used else array.dtype)
    is_packed = bool(attributes.keys() & {"scale_factor", "add_offset"})
    if is_packed and (array.encoding | attributes).get("_FillValue") is None:
        attributes |= missing.default_fill(stored)
    has_rule = attributes.keys() & {"_FillValue", "missing_value", *missing.RANGE_KEYS}
    if maps.dtype.kind not in "iuf" or not has_rule:
        return None
    if stored.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
        stored = np.dtype(f"u{stored.itemsize}")
    rule = missing.declared(attributes, stored)
    if is_packed:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        rule = rule.unpacked(scale, offset, stored, maps.dtype)
    return rule if "dtype" in array.encoding else _unless_stale(rule, maps)


def _unless_stale(rule: missing.Missing, maps: Any) -> missing.Missing:
    """A valid range outlives arithmetic, such as from kelvin to °C, and then means nothing."""
    if (rule.low, rule.high) == (-np.inf, np.inf):
        return rule
    values = np.asarray(maps[tuple(slice(None, None, size // 128 + 1) for size in maps.shape)])
    values = values[np.isfinite(values) & ~np.isin(values, rule.codes)]
    beyond = values[rule.where(values)]
    is_varied = len(np.unique(beyond)) > _FEW_CODES
    if is_varied and len(beyond) == len(values):
        return rule._replace(low=-np.inf, high=np.inf)
    if is_varied:
        warn(
            f"About {len(beyond) / len(values):.0%} of the array lies outside its valid range, "
            f"{rule.low:g} to {rule.high:g}, and is taken as missing. If its unit has changed, "
            "remove that attribute with .drop_attrs(deep=False).",
            MissingDataWarning,
        )
    return rule


def _without(values: Any, rule: missing.Missing | None) -> Any:
    if rule is None:
        return values
    is_missing = rule.where(values)
    if isinstance(values, np.ndarray) and not is_missing.any():
        return values
    return np.where(is_missing, np.nan, values.astype(np.result_type(values.dtype, np.float32)))


def _is_time(coordinate: Any) -> bool:
    return time_axis.holds_dates(coordinate.values) or time_axis.is_time(coordinate.attrs)


def _times(coordinate: Any, dataset: Any) -> list[time_axis.When]:
    attributes = coordinate.encoding | coordinate.attrs
    return time_axis.times_of(coordinate.values, attributes, _bounds(coordinate, dataset))


def _bounds(coordinate: Any, dataset: Any) -> np.ndarray | None:
    bounds = dataset.variables.get((coordinate.encoding | coordinate.attrs).get("bounds"))
    if bounds is None:
        return None
    return bounds.transpose(*coordinate.dims, ..., missing_dims="ignore").values
