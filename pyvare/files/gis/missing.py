"""Every way in which the CF conventions declare a value to be missing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
# What NetCDF leaves in floating-point cells that were never written.
_UNWRITTEN = 9.969209968386869e36


class Missing(NamedTuple):
    """Values are missing if they equal one of `codes`, or lie outside [low, high]."""

    codes: tuple[float, ...]
    low: float = -np.inf
    high: float = np.inf

    def where(self, values: Any) -> Any:
        """True at the missing ones of a NumPy or Dask array."""
        is_missing = (values < self.low) | (values > self.high)
        for code in self.codes:
            is_missing |= values == code
        return is_missing

    def unpacked(self, scale: Any, offset: Any, stored: np.dtype, dtype: np.dtype) -> Missing:
        """The rule for stored × scale + offset, worked out in the precision `dtype`."""
        with np.errstate(over="ignore"):
            codes = np.array(self.codes, dtype)
            codes *= scale
            codes += offset
        # Half a step to spare keeps the limits themselves from being rounded away.
        spare = 0.5 if stored.kind in "iu" else 0
        ends = np.array([self.low - spare, self.high + spare]) * scale + offset
        return Missing(tuple(codes.tolist()), float(ends.min()), float(ends.max()))


def default_fill(stored: np.dtype) -> dict[str, int]:
    """What NetCDF leaves in whole-number cells that were never written. Bytes have no such code."""
    codes = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
    return {"_FillValue": codes[stored.str[1:]]} if stored.str[1:] in codes else {}


def declared(attributes: Mapping[Any, Any], stored: np.dtype) -> Missing:
    """The rule for values as stored, after any `_Unsigned` has given them the type `stored`."""
    scale = float(attributes.get("scale_factor", 1))
    offset = float(attributes.get("add_offset", 0))

    def numbers(key: str) -> list[float]:
        try:
            given = np.ravel(attributes.get(key, []))
            values = given.astype(float)
        except (TypeError, ValueError):  # Such as missing_value = "none".
            return []
        if stored.kind == "f":
            with np.errstate(over="ignore"):
                return values.astype(stored).tolist()
        if key in RANGE_KEYS and given.dtype.kind == "f" and (scale, offset) != (1, 0):
            # Limits in the type of the unpacked values are in their unit.
            return np.rint((values - offset) / scale).tolist()
        if stored.kind == "u" and "_Unsigned" in attributes:
            values = np.where(values < 0, values + 256.0**stored.itemsize, values)
        return values.tolist()

    codes = [*numbers("_FillValue"), *numbers("missing_value")]
    codes += [float(np.float32(_UNWRITTEN))] if stored.kind == "f" and stored.itemsize > 2 else []
    limits = sorted(numbers("valid_range"))
    if len(limits) != 2:
        limits = [*numbers("valid_min"), -np.inf][:1] + [*numbers("valid_max"), np.inf][:1]
    return Missing(tuple(code for code in codes if code == code), limits[0], limits[1])
