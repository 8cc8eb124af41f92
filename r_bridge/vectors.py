"""R's vectors and lists, to and from arrays. rpy2's own converters would drop classes and NAs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyvare.interop import RValue
from r_bridge.session import plain_function

NA_INTEGER = -(2**31)
NA_REAL = np.array(0x7FF00000000007A2, np.uint64).view(np.float64)
# R's numbers for two of its types.
_CLOSURE, _DOUBLE = 3, 14
_LONGEST_COPIED = 4096


def view(vector: Any) -> np.ndarray:
    """The memory of a vector of numbers or bytes, valid while the vector lives."""
    if not len(vector):
        return np.empty(0, np.float64 if vector.typeof == _DOUBLE else np.int32)
    return np.asarray(vector).ravel("F")


def is_function(item: Any) -> bool:
    return bool(item.typeof == _CLOSURE)


def as_value(item: Any) -> RValue:
    """An R object in the form that pyvare decodes. Long arrays are views: copy what is kept."""
    return _Flattened(item).next_part()[1]


class _Flattened:
    """Reads back, part by part, what `flatten` has laid out in R."""

    def __init__(self, item: Any) -> None:
        text, whole, real, *long = plain_function("flatten")(item, _LONGEST_COPIED)
        # Each word ends in a zero byte, so there is room for NA as the last.
        words = [*view(text).tobytes().decode(errors="replace").split("\0")[:-1], None]
        numbers = view(whole).copy()
        parts, texts = numbers[:2].tolist()
        attributed, sizes = numbers[2 : 2 + 2 * parts].reshape(2, parts)
        codes, integers = numbers[2 + 2 * parts :][:texts], numbers[2 + 2 * parts + texts :]
        spelled: list[Any] = [words[code] for code in codes.tolist()]
        self.parts = zip(
            spelled, spelled[parts:], attributed.tolist(), sizes.tolist(), strict=False
        )
        self.streams: dict[str, Any] = {"character": spelled[2 * parts :], "integer": integers}
        self.streams["double"] = view(real).copy()
        self.used, self.long = dict.fromkeys(self.streams, 0), iter(long)

    def next_part(self) -> tuple[str, RValue]:
        """With its name, if it is an attribute."""
        kind, name, attributed, size = next(self.parts)
        stream = "integer" if kind == "logical" else kind
        values: Any = []
        if stream in ("integer", "double") and size > _LONGEST_COPIED:
            numbers = view(next(self.long))
            # R makes row names afresh for each caller, and they do not outlive this one.
            values = numbers.copy() if name else numbers
        elif stream in self.streams:
            start = self.used[stream]
            values, self.used[stream] = self.streams[stream][start : start + size], start + size
        attributes = dict(self.next_part() for _ in range(attributed)) if attributed else {}
        if kind == "list":
            values = [self.next_part()[1] for _ in range(size)]
        return name, RValue(kind, values, attributes)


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
