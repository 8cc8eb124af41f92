"""The rasters of R's terra package, in the packed form that wrap() and saveRDS() give them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pyvare.data.raster import Raster
from pyvare.errors import InputError
from pyvare.files.levels import level_names
from pyvare.files.r.r_values import RValue, as_column

PACKED, LAYER = "PackedSpatRaster", "SpatLayer"


def as_list(packed: RValue) -> RValue:
    """A named list of its layers, which are then found and chosen as a list's images are."""
    listed = re.search(r"names=c\('(.*?)'\)(, crs=|\)$)", _definition(packed), re.DOTALL)
    count = int(_number(packed, "nlyrs"))
    names = listed[1].split("', '") if listed else []
    if len(names) != count or len(set(names)) < count:
        stems = names if len(names) == count else ["lyr."] * count
        names = [f"{stem}{k + 1}" for k, stem in enumerate(stems)]
    slots = {**packed.attributes, "class": _text([LAYER, "im"])}
    layers = [RValue("s4", [k], slots) for k in range(count)]
    return RValue("list", layers, {"names": _text(names), "class": _text([PACKED])})


def _text(values: list[str]) -> RValue:
    return RValue("character", values, {})


def _definition(packed: RValue) -> str:
    """The text of a call such as rast(ncols=3, …, crs='EPSG:4326'). It is searched, never run."""
    return packed.attribute("definition")[0]


def _number(packed: RValue, name: str) -> float:
    match = re.search(rf"\b{name}=([-+.\deE]+)", _definition(packed))
    if match is None:
        raise InputError(f"The terra raster does not state its {name}. Save it as a GeoTIFF.")
    return float(match[1])


def as_raster(layer: RValue) -> Raster:
    """terra keeps a column for each layer, with the cells row by row from the north-west."""
    k, pixels = layer.values[0], layer.attributes["values"]
    rows, columns = int(_number(layer, "nrows")), int(_number(layer, "ncols"))
    cells = pixels.values[k * rows * columns : (k + 1) * rows * columns]
    if not 0 < len(cells) == rows * columns:
        raise InputError(
            "The terra raster was saved without its values, which may be in another file. Read "
            "that file, or write one in R with writeRaster()."
        )
    values = pd.Series(as_column(RValue(pixels.type, cells, {}))).to_numpy(float, na_value=np.nan)
    codes, names = None, _class_names(layer)
    if names:
        codes = sorted(names.keys() | set(np.unique(values[values == values]).tolist()))
        values = np.where(values == values, np.searchsorted(codes, values), np.nan)
    left, right, bottom, top = (_number(layer, key) for key in ("xmin", "xmax", "ymin", "ymax"))
    width, height = (right - left) / columns, (top - bottom) / rows
    crs = re.search(r", crs='(.*)'\)$", _definition(layer), re.DOTALL)
    return Raster(
        values.reshape(rows, columns),
        left + width * (np.arange(columns) + 0.5),
        top - height * (np.arange(rows) + 0.5),
        levels=codes and level_names(codes, names),
        codes=codes,
        step=(width, height),
        crs=crs and crs[1],
    )


def _class_names(layer: RValue) -> dict[float, str]:
    """A layer's table has the codes first, and `levindex` counts from there to the names in use."""
    k, extras = layer.values[0], layer.attributes["attributes"].fields
    tables = extras["levels"].values if "levels" in extras else []
    if k >= len(tables) or tables[k].type != "list" or len(tables[k].values) < 2:
        return {}
    active = extras["levindex"].values if "levindex" in extras else [1]
    column = max(int(active[k % len(active)]), 1)
    codes, names = (as_column(tables[k].values[j]) for j in (0, column))
    return {
        float(code): f"{name:g}" if isinstance(name, float) else str(name).strip()
        for code, name in zip(codes, names, strict=True)
        if not pd.isna(code) and not pd.isna(name) and str(name).strip()
    }
