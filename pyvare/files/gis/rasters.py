"""Rasters from GeoTIFF, NetCDF, ASCII grids and R's files."""

from __future__ import annotations

from numbers import Real

import numpy as np

from pyvare import options
from pyvare.data.hooks import adapt
from pyvare.data.raster import Raster
from pyvare.errors import InputError, listing
from pyvare.files import paths
from pyvare.files.gis.bands import Band, sources_in
from pyvare.files.r import r_files

SUFFIXES = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".img", ".bil", ".vrt", ".grd")


def read_raster(
    source: object,
    band: int | str | None = None,
    *,
    crs: object = None,
    to_crs: object = None,
    nodata: float | None = None,
) -> Raster:
    """One band of a GeoTIFF, NetCDF or ASCII grid, an im from an R file, or an xarray DataArray.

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
    Raster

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
        sources = sources_in(path)
        names = list(sources)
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
        return Band(sources[names[number - 1]], crs, to_crs, nodata).raster()
    options.refuse_unused("on this source", crs=crs, to_crs=to_crs)
    if paths.is_path(source):
        source = r_files.read_one(source, None if band is None else str(band), {"im"})
    else:
        options.refuse_unused("unless the source is a file", band=band)
    if not isinstance(raster := adapt(source), Raster):
        raise InputError(f"source is {type(source).__name__}, but must be a raster or its file.")
    return _without(raster, nodata)


def read_rasters(
    source: object, *, crs: object = None, to_crs: object = None, nodata: float | None = None
) -> dict[str, Raster]:
    """All bands or variables of a file, or all images in an R file, ready to be a fit's `data`.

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
            options.refuse_unused("on R's images", crs=crs, to_crs=to_crs)
            own = {
                k or path.stem: _without(z, nodata) for k, z in r_files.read_images(path).items()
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


def _without(raster: Raster, nodata: float | None) -> Raster:
    if nodata is None or raster.levels:
        return raster
    return raster.like(values=np.where(raster.values == nodata, np.nan, raster.values))
