"""A NetCDF file's own account of its variables, as the program gdalmdiminfo prints it.

rasterio shows a variable as bands, and does not say which dimensions its rows and columns are.
So this calls the public C function behind that program, in the GDAL that rasterio has loaded.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import json
import os
from collections.abc import Iterator
from ctypes import c_char_p, c_uint, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_OPEN_MULTIDIMENSIONAL = 0x10
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "GDALOpenEx": (c_void_p, [c_char_p, c_uint, c_void_p, c_void_p, c_void_p]),
    "GDALMultiDimInfoOptionsNew": (c_void_p, [c_void_p, c_void_p]),
    "GDALMultiDimInfo": (c_void_p, [c_void_p, c_void_p]),
    "GDALMultiDimInfoOptionsFree": (None, [c_void_p]),
    "GDALClose": (None, [c_void_p]),
    "VSIFree": (None, [c_void_p]),
}


def variables_in(path: Path) -> dict[str, dict[str, Any]]:
    """The description of each, by a full name such as "/group/rain". Empty if GDAL gives none."""
    return dict(_arrays(_information(path), ""))


def attribute_types(path: Path, variable: str) -> dict[str, str]:
    """Such as "Int16" and "Float32"."""
    detailed = _information(path, "-array", variable, "-detailed", "-limit", "1")
    return {key: str(item["datatype"]) for key, item in detailed.get("attributes", {}).items()}


def values_of(path: Path, variable: str) -> np.ndarray:
    """A coordinate, unpacked. Read as a band, any x beyond 180 may lose 360, even in kilometres."""
    detailed = _information(path, "-array", variable, "-detailed")
    values = np.asarray(pd.to_numeric(pd.Series(detailed.get("values")), errors="coerce"), float)
    return values * detailed.get("scale", 1) + detailed.get("offset", 0)


def _arrays(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, array in group.get("arrays", {}).items():
        yield f"{prefix}/{name}", array
    for name, inner in group.get("groups", {}).items():
        yield from _arrays(inner, f"{prefix}/{name}")


def _information(path: Path, *words: str) -> dict[str, Any]:
    gdal = _library()
    file = gdal and gdal.GDALOpenEx(str(path).encode(), _OPEN_MULTIDIMENSIONAL, None, None, None)
    if not file:
        return {}
    arguments = (c_char_p * (len(words) + 1))(*(word.encode() for word in words), None)
    options = gdal.GDALMultiDimInfoOptionsNew(arguments, None)
    text = gdal.GDALMultiDimInfo(file, options)
    printed = ctypes.string_at(text) if text else b"{}"
    gdal.VSIFree(text)
    gdal.GDALMultiDimInfoOptionsFree(options)
    gdal.GDALClose(file)
    return json.loads(printed.decode(errors="replace"), strict=False)


@functools.cache
def _library() -> Any:
    import psutil
    from rasterio import _base

    # Only on Windows does a library not lead to the functions of those that it links to.
    names = [_base.__file__]
    if os.name == "nt":
        loaded = (item.path for item in psutil.Process().memory_maps())
        names = [name for name in loaded if Path(name).name.lower().startswith("gdal")]
        names.sort(key=lambda name: "rasterio" not in name)
    for name in names:
        with contextlib.suppress(OSError, AttributeError):
            gdal = ctypes.CDLL(name)
            for function, (result, arguments) in _SIGNATURES.items():
                getattr(gdal, function).restype = result
                getattr(gdal, function).argtypes = arguments
            return gdal
    return None
