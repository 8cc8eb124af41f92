"""xarray's labelled arrays as rasters."""

from typing import Any

from pyvare.data.hooks import comes_from
from pyvare.data.raster import Raster
from pyvare.errors import InputError, listing
from pyvare.files.tables import columns


def adapt_xarray(value: Any) -> Any:
    """A DataArray as a Raster, and a Dataset as a dict of its maps."""
    if not comes_from(value, "xarray"):
        return NotImplemented
    if hasattr(value, "data_vars"):
        return {
            str(name): _raster(array, value) for name, array in value.items() if array.ndim >= 2
        }
    return _raster(value, value.to_dataset(name="values"))


def _raster(array: Any, dataset: Any) -> Raster:
    import xarray

    found = columns.find(array.dims, None, 2)
    x, y = (array.dims[k] for k in found.positions) if found else (None, None)
    others = [name for name in array.dims if name not in (x, y)]
    if (
        found is None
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
        "EPSG:4326" if found.geographic else None,
    ]
    plane = decoded.squeeze(others).transpose(y, x)
    return Raster(plane, plane[x].values, plane[y].values, crs=next(filter(None, stated), None))
