"""Opening a raster file with GDAL."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyvare.errors import require
from pyvare.files import paths


@contextlib.contextmanager
def opened(path: Path, variable: str | None = None, as_stored: bool = False) -> Iterator[Any]:
    """A file, or its NetCDF `variable`. `as_stored` leaves NetCDF's rows and values as they are."""
    rasterio = require("rasterio", "Reading a raster file", "geo")
    # GDAL would round an ASCII grid to single precision, and cache 5% of the machine's memory.
    settings = {"AAIGRID_DATATYPE": "Float64", "GDAL_CACHEMAX": 128 * 2**20}
    options = {}
    if as_stored:
        settings["GDAL_NETCDF_BOTTOMUP"] = "NO"
        options = {"HONOUR_VALID_RANGE": "NO"}
    name = str(path) if variable is None else f'NETCDF:"{path}":{variable}'
    with (
        paths.reading(path, "a raster"),
        rasterio.Env(**settings),
        quiet_reader()(name, **options) as file,
    ):
        yield file


@functools.cache
def quiet_reader() -> type:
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
