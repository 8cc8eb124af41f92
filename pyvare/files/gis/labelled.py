"""xarray's labelled arrays as rasters."""

from typing import Any, NamedTuple

from pyvare.data.hooks import comes_from
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, as_units, in_metres, unit_of
from pyvare.errors import InputError, listing
from pyvare.files.tables import columns

_CF_AXES = {
    f"degree{s}_{way}": name for s in ("", "s") for way, name in (("east", "lon"), ("north", "lat"))
}


class _InDataset(NamedTuple):
    """A variable that is converted only if the formula uses it."""

    array: Any
    dataset: Any


def adapt_xarray(value: Any) -> Any:
    """A DataArray as a Raster, and a Dataset as a dict of its maps."""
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


def _raster(array: Any, dataset: Any) -> Raster:
    """One map, with the CRS that it or its dataset states, and coordinates in that CRS's unit."""
    import xarray

    units = {name: str(array[name].attrs.get("units", "")) for name in array.dims}
    axes = columns.find([_CF_AXES.get(units[name], name) for name in array.dims], None, 2)
    x, y = (array.dims[k] for k in axes.positions) if axes else (None, None)
    others = [name for name in array.dims if name not in (x, y)]
    if (
        axes is None
        or not {x, y} <= set(array.coords)
        or any(array.sizes[name] > 1 for name in others)
    ):
        raise InputError(
            f"The array has the dimensions {listing(array.dims)}, but needs just x and y, each "
            "with coordinates. Rename them, or choose one layer with .sel() or .isel()."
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
    plane = decoded.squeeze(others).transpose(y, x)
    crs, declared = as_crs(next(filter(None, stated), None)), as_units(units[x] or None)
    # The CRS may count in metres where the coordinates are kilometres.
    length, unit = declared and in_metres(declared), unit_of(crs)
    scale = length / unit if length and unit else 1
    kept = declared if length and not unit else None
    return Raster(plane, plane[x].values * scale, plane[y].values * scale, units=kept, crs=crs)
