"""xarray's labelled arrays as rasters."""

from typing import Any, NamedTuple

import numpy as np

from pyvare.data.hooks import comes_from
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, as_units, in_metres, unit_of
from pyvare.errors import InputError, listing
from pyvare.files.gis import time_axis
from pyvare.files.tables import columns

_CF_AXES = {
    f"degree{s}_{way}": name for s in ("", "s") for way, name in (("east", "lon"), ("north", "lat"))
}
_LAZY_FROM_PIXELS = 2**25


class LazyMap:
    """An array that is read a slice at a time, with NaN for `nodata`."""

    def __init__(self, values: Any, nodata: float | None = None) -> None:
        self.values, self.nodata, self.shape = values, nodata, values.shape
        self.dtype = values.dtype if nodata is None else np.result_type(values.dtype, np.float32)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        block = np.asarray(self.values[index], self.dtype)
        return block if self.nodata is None else np.where(block == self.nodata, np.nan, block)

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
    import xarray

    units = {name: str(array[name].attrs.get("units", "")) for name in array.dims}
    axes = columns.find([_CF_AXES.get(units[name], name) for name in array.dims], None, 2)
    x, y = (array.dims[k] for k in axes.positions) if axes else (None, None)
    others = [name for name in array.dims if name not in (x, y)]
    long = [name for name in others if array.sizes[name] > 1]
    time = next((name for name in long if _is_time(array[name])), None)
    if axes is None or not {x, y} <= set(array.coords) or any(name != time for name in long):
        raise InputError(
            f"The array has the dimensions {listing(array.dims)}, but needs just x and y, and "
            "perhaps dates, each with coordinates. Rename them, or choose one layer with .sel() "
            "or .isel()."
        )
    # Files opened without masking keep their nodata value, scale and offset as attributes.
    decoded = xarray.decode_cf(array.to_dataset(name="values"), decode_times=False)["values"]
    if array.attrs.get("nodata") is not None:
        decoded = decoded.where(array != array.attrs["nodata"])
    stated = [item.attrs.get("crs_wkt") for item in dataset.variables.values()]
    stated += [
        array.attrs.get("crs"),
        dataset.attrs.get("crs"),
        "EPSG:4326" if axes.geographic else None,
    ]
    maps = decoded.squeeze([name for name in others if name != time]).transpose(..., y, x)
    crs, declared = as_crs(next(filter(None, stated), None)), as_units(units[x] or None)
    # The CRS may count in metres where the coordinates are kilometres.
    length, unit = declared and in_metres(declared), unit_of(crs)
    scale = length / unit if length and unit else 1
    kept = declared if length and not unit else None
    centres = maps[x].values * scale, maps[y].values * scale
    if time is None:
        return Raster(maps, *centres, units=kept, crs=crs)
    times = _times(array[time], dataset)
    if maps.chunks is None and maps.size >= _LAZY_FROM_PIXELS and maps.dtype.kind in "biuf":
        layers = [LazyMap(layer) for layer in maps.variable]
    else:
        layers = list(maps.data)
    rasters = [Raster(layer, *centres, units=kept, crs=crs) for layer in layers]
    return time_axis.in_order(times, rasters)


def _is_time(coordinate: Any) -> bool:
    return time_axis.holds_dates(coordinate.values) or time_axis.is_time(coordinate.attrs)


def _times(coordinate: Any, dataset: Any) -> list[time_axis.When]:
    # xarray moves the attributes that it has used to `encoding`.
    attributes = coordinate.encoding | coordinate.attrs
    bounds = dataset.variables.get(attributes.get("bounds"))
    if bounds is not None:
        bounds = bounds.transpose(*coordinate.dims, ..., missing_dims="ignore").values
    return time_axis.times_of(coordinate.values, attributes, bounds)
