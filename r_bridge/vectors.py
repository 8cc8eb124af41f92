"""R's vectors and lists, to and from arrays. rpy2's own converters would drop classes and NAs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyvare.interop import RValue

NA_INTEGER = -(2**31)
NA_REAL = np.array(0x7FF00000000007A2, np.uint64).view(np.float64)
_TYPES = {0: "NULL", 3: "closure", 10: "logical", 13: "integer", 14: "double", 15: "complex"}
_TYPES |= {4: "environment", 6: "language", 16: "character", 19: "list", 25: "S4"}
_WANTED_ATTRIBUTES = {"class", "names", "levels", "dim", "row.names", "tzone", "units"}
_WANTED_ATTRIBUTES |= {"crs", "sf_column"}


def view(vector: Any) -> np.ndarray:
    """A numeric vector's memory, valid while the vector lives."""
    dtype = np.float64 if _TYPES[vector.typeof] == "double" else np.int32
    return np.asarray(vector.memoryview()).ravel("F") if len(vector) else np.empty(0, dtype)


def is_function(item: Any) -> bool:
    return _TYPES.get(item.typeof) == "closure"


def as_value(item: Any) -> RValue:
    """An R object in the form that pyvare decodes. Its arrays are views: copy what is kept."""
    from rpy2 import rinterface

    kind, values = _TYPES.get(item.typeof, "other"), list[Any]()
    if kind in ("double", "integer", "logical"):
        return RValue(kind, view(item), _attributes(item))
    if kind == "character":
        plain = rinterface.StrSexpVector(item)
        values = [None if text is rinterface.NA_Character else text for text in plain]
    elif kind == "list":
        values = [as_value(element) for element in rinterface.ListSexpVector(item)]
    return RValue(kind, values, {} if kind == "NULL" else _attributes(item))


def _attributes(item: Any) -> dict[str, RValue]:
    attributes = {}
    for name in _WANTED_ATTRIBUTES.intersection(item.list_attrs()):
        slot = item.do_slot(name)
        value = as_value(slot)
        # R makes row names afresh for each caller, and they do not outlive `slot`.
        is_view = isinstance(value.values, np.ndarray)
        attributes[name] = value._replace(values=value.values.copy()) if is_view else value
    return attributes


def _from_array(values: Any, dtype: Any, vector_type: Any) -> Any:
    array = np.ascontiguousarray(values, dtype).ravel()
    return vector_type.from_memoryview(array.data) if len(array) else vector_type([])


def doubles(values: object) -> Any:
    """NaN becomes NA."""
    from rpy2 import rinterface

    vector = _from_array(values, np.float64, rinterface.FloatSexpVector)
    memory = view(vector)
    np.copyto(memory, NA_REAL, where=np.isnan(memory))
    return vector


def integers(values: Any, missing: Any = False) -> Any:
    from rpy2 import rinterface

    filled = np.where(missing, np.int32(NA_INTEGER), values) if np.any(missing) else values
    return _from_array(filled, np.int32, rinterface.IntSexpVector)


def texts(values: Iterable[str | None]) -> Any:
    from rpy2 import rinterface

    return rinterface.StrSexpVector([rinterface.NA_Character if v is None else v for v in values])


def null() -> Any:
    from rpy2 import rinterface

    return rinterface.NULL


def listed(items: Iterable[Any]) -> Any:
    """An R list of R objects and of Python's single numbers, texts and truth values."""
    from rpy2 import rinterface

    return rinterface.baseenv["list"](*items)
