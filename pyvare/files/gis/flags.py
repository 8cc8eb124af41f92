"""The classes that the CF conventions name by flag_values and flag_meanings."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyvare.data.raster import Raster
from pyvare.files.levels import level_names


def flag_names(attributes: Mapping[Any, Any], stored: np.dtype) -> dict[float, str]:
    """Names by code. Bit fields, which have flag_masks, are no classes."""
    values, meanings = attributes.get("flag_values", ""), attributes.get("flag_meanings", "")
    # GDAL writes a list as {a,b,c}, and some files have it as text.
    cells = re.findall(r"-?\d+(?:\.\d*)?", " ".join(map(str, np.ravel(values))))
    names = " ".join(map(str, np.ravel(meanings))).split()
    if "flag_masks" in attributes or len(cells) != len(names):
        return {}
    codes = np.array(cells, float)
    if stored.kind == "u" or str(attributes.get("_Unsigned")).lower() == "true":
        # The classic format has only signed types, also for attributes.
        codes[codes < 0] += 256.0**stored.itemsize
    return dict(zip(codes.tolist(), names, strict=True))


def are_classes(present: set[float], names: Mapping[float, str]) -> bool:
    """A few flags among many numbers make no factor, nor do those that have outlived arithmetic."""
    return 2 * len(present & names.keys()) > len(present)


def with_classes(layers: list[Raster], names: Mapping[float, str]) -> list[Raster]:
    """The layers as factors, if most of their values have names."""
    if not names or layers[0].kind == "logical":
        return layers
    present: set[float] = set()
    for layer in layers:
        for strip in layer.strips():
            values = layer.read(strip)
            present.update(np.unique(values[values == values]).tolist())
            if len(present) > 2 * len(names):
                return layers
    if not are_classes(present, names):
        return layers
    codes = sorted(present | names.keys())
    levels, factors = level_names(codes, names), []
    for layer in layers:
        lazy = _Levels(layer.values, codes)
        numbers = lazy[:, :] if isinstance(layer.values, np.ndarray) else lazy
        factors.append(layer.like(values=numbers, levels=levels, codes=codes))
    return factors


class _Levels:
    """Each pixel's place among the `codes`, worked out a slice at a time."""

    def __init__(self, values: Any, codes: list[float]) -> None:
        self.values, self.codes = values, codes
        self.shape, self.dtype = values.shape, np.dtype(np.float32)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        values = np.asarray(self.values[index])
        levels = np.searchsorted(self.codes, values).astype(self.dtype)
        return np.where(values == values, levels, np.nan)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)
