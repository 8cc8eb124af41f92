"""Rasters from GeoTIFF, NetCDF, ASCII grids and R's files."""

from __future__ import annotations

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pyvare import options
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.data.reference import as_crs, needs_projecting
from pyvare.errors import InputError, listing
from pyvare.files import paths
from pyvare.files.gis import projection, time_axis, warping
from pyvare.files.gis.bands import Band, Source, only_variable, sources_in
from pyvare.files.gis.labelled import LazyMap
from pyvare.files.gis.missing import Missing
from pyvare.files.r import r_files

SUFFIXES = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".img", ".bil", ".vrt", ".grd")


def read_raster(
    source: object,
    band: int | str | None = None,
    *,
    crs: object = None,
    to_crs: object = None,
    nodata: float | None = None,
) -> Any:
    """One band of a GeoTIFF, NetCDF, ASCII grid or R file (im or terra), or an xarray DataArray.

    Missing pixels become NaN, the scale and offset are applied, and class names make a factor.
    A large file is read by tiles when needed.

    Parameters
    ----------
    source : path or DataArray
    band : int or str, optional
        A number from 1, a band's description, a variable or an R object's name.
    crs : optional
        Overrules the file's CRS.
    to_crs : optional
        Resample to this CRS: whole numbers by nearest pixel, others bilinearly.
    nodata : float, optional
        A code for missing pixels that the file does not declare.

    Returns
    -------
    Raster, or dict of Raster
        A dict, in time order, for a variable with a time axis or a file whose bands are named by
        dates. Its keys are `pandas.Interval` where a layer has CF time bounds or is named by a
        month, and otherwise `pandas.Timestamp`, in UTC. A DataArray leaves its bounds behind in
        its Dataset.

    Examples
    --------
    >>> import pyvare
    >>> pyvare.write_raster(pyvare.Raster([[1, 2], [3, -9]], [0, 10], [0, 10]), "elev.tif")
    >>> read_raster("elev.tif", nodata=-9).at([[0, 0], [10, 10]])
    array([ 1., nan])
    """
    _check_nodata(nodata)
    if (
        paths.is_path(source)
        and (path := paths.existing(source)).suffix.lower() not in r_files.SUFFIXES
    ):
        return _from_file(path, band, crs, to_crs, nodata)
    if paths.is_path(source):
        source = r_files.read_one(source, band, {"im"})
    else:
        options.refuse_unused("unless the source is a file", band=band)
    raster = adapt(source)
    if isinstance(raster, dict) and hasattr(source, "dims") and not hasattr(source, "data_vars"):
        return {when: as_asked(layer, crs, to_crs, nodata) for when, layer in raster.items()}
    if not isinstance(raster, Raster):
        raise InputError(f"source is {type(source).__name__}, but must be a raster or its file.")
    return as_asked(raster, crs, to_crs, nodata)


def _from_file(
    path: Path, band: int | str | None, crs: object, to_crs: object, nodata: float | None
) -> Raster | dict[time_axis.When, Raster]:
    """The band of that name or number, or else all layers of a variable with a time axis."""
    sources = sources_in(path)
    names = list(sources)
    number = names.index(band) + 1 if band in names else 1 if band is None else band
    is_unclear = band is None and len(names) > 1
    if not is_unclear and isinstance(number, int) and 1 <= number <= len(names):
        return Band(sources[names[number - 1]], crs, to_crs, nodata).raster()
    dated = dated_variables(path, sources)
    chosen = [layers for name, layers in dated.items() if band in (None, name)]
    if len(chosen) == 1:
        first, numbers = chosen[0][0], [layer.number for layer in chosen[0]]
        by_time = time_axis.in_order(time_axis.times_of_bands(path, first.variable), numbers)
        layers = Band(first, crs, to_crs, nodata, list(by_time.values())).layers()
        return dict(zip(by_time, layers, strict=True))
    over_time = f" The variables with a time axis are {listing(dated)}." if dated else ""
    if is_unclear:
        raise InputError(
            f"{path.name!r} has the bands {listing(names)}.{over_time} Choose one by number or "
            "name, with band= or FILE#BAND, or read all with read_rasters."
        )
    raise InputError(
        f"{path.name!r} has no band {band!r}; it has {listing(names)}, from 1.{over_time}"
    )


def dated_variables(path: Path, sources: dict[str, Source]) -> dict[str, list[Source]]:
    """The bands of each variable that has a time axis."""
    by_variable: dict[str | None, list[Source]] = {}
    for source in sources.values():
        by_variable.setdefault(source.variable, []).append(source)
    return {
        variable or only_variable(path): layers
        for variable, layers in by_variable.items()
        if len(layers) > 1 and time_axis.has_time_axis(path, variable)
    }


def read_rasters(
    source: object, *, crs: object = None, to_crs: object = None, nodata: float | None = None
) -> dict[str, Raster]:
    """All bands or variables of a file, or all rasters in an R file, ready to be a fit's `data`.

    Parameters
    ----------
    source : path
        It may be a pattern such as "bio*.tif".
    crs, to_crs, nodata : optional
        As in `read_raster`.

    Returns
    -------
    dict of Raster
        By the band's description, or else by the file's name.

    Examples
    --------
    >>> import pyvare
    >>> for name in ("bio1.tif", "bio2.tif"):
    ...     pyvare.write_raster(pyvare.Raster([[1, 2], [3, 4]], [0, 10], [0, 10]), name)
    >>> list(read_rasters("bio*.tif"))
    ['bio1', 'bio2']
    """
    _check_nodata(nodata)
    rasters: dict[str, Raster] = {}
    for path in paths.matching(source):
        if path.suffix.lower() in r_files.SUFFIXES:
            own = {
                k or path.stem: as_asked(z, crs, to_crs, nodata)
                for k, z in r_files.read_images(path).items()
            }
        else:
            own = {
                k: Band(band, crs, to_crs, nodata).raster() for k, band in sources_in(path).items()
            }
        if twice := own.keys() & rasters.keys():
            raise InputError(f"Two files hold a band {min(twice)!r}. Read them one by one.")
        rasters |= own
    return rasters


def _check_nodata(nodata: object) -> None:
    if nodata is not None and (isinstance(nodata, bool) or not isinstance(nodata, Real)):
        raise InputError(f"nodata={nodata!r:.60} must be a number.")


def as_asked(raster: Raster, crs: object, to_crs: object, nodata: float | None) -> Raster:
    """A raster from R or xarray, under the options of `read_raster`."""
    if raster.crs is None and crs is None:
        options.refuse_unused("on a raster that states no CRS", to_crs=to_crs)
    raster, target = _without(raster, nodata), as_crs(to_crs)
    if crs is not None:
        raster = raster.like(crs=projection.stated_crs(raster.crs, crs))
    if target and needs_projecting(raster.crs, target):
        return warping.raster_in(raster, target)
    return raster


def _without(raster: Raster, nodata: float | None) -> Raster:
    if nodata is None or raster.levels:
        return raster
    if not hasattr(raster.values, "__array_function__"):  # It can only be read by slicing.
        return raster.like(values=LazyMap(raster.values, Missing((nodata,))))
    return raster.like(values=np.where(raster.values == nodata, np.nan, raster.values))
