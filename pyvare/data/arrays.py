"""Taking in users' arrays."""

import math
from typing import Any

import numpy as np

from pyvare.compute import settings
from pyvare.compute.blocks import LocalBlocks, spans
from pyvare.errors import InputError

_SHARED_FROM, _STRIP, _HUGE_PAGE = 2**20, 2**18, 2**21


def numbers(name: str, value: Any) -> np.ndarray:
    """A float64 copy of `value`, in which masked entries are NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers")
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(np.float64), np.nan)
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error}).") from error


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to, since results are cached on the strength of its values."""
    view = array.view()
    view.flags.writeable = False
    return view


def _fresh(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array within whole huge pages, which makes a raster's copy a third quicker."""
    size = math.prod(shape) * dtype.itemsize
    if size < _HUGE_PAGE:
        return np.empty(shape, dtype)
    memory = np.empty(size + 2 * _HUGE_PAGE, np.uint8)
    start = -memory.ctypes.data % _HUGE_PAGE
    return memory[start : start + size].view(dtype).reshape(shape)


def copied(array: np.ndarray) -> np.ndarray:
    """A copy in row order. Fresh memory is slow to touch, so all threads share a large one."""
    if array.ndim != 2 or array.size < _SHARED_FROM or array.dtype.kind not in "biuf":
        return np.array(array, order="C")
    copy = _fresh(array.shape, array.dtype)
    strips = LocalBlocks.of(spans(len(array), -(-len(array) // settings.thread_count())))
    strips.map(lambda rows: np.copyto(copy[rows], array[rows])).collect()
    return copy


def with_gaps(masked: np.ma.MaskedArray) -> np.ndarray:
    """A copy with NaN under the mask, in single precision if that holds every value exactly."""
    if masked.ndim != 2 or not np.can_cast(masked.dtype, np.float32):
        return numbers("values", masked)
    copy, mask = _fresh(masked.shape, np.dtype(np.float32)), np.ma.getmaskarray(masked)

    def fill(rows: slice) -> None:
        copy[rows] = masked.data[rows]
        np.copyto(copy[rows], np.nan, where=mask[rows])

    LocalBlocks.of(spans(len(copy), max(_STRIP // len(copy.T), 1))).map(fill).collect()
    return copy


def is_frozen(value: object) -> bool:
    """Whether `value` is an array of numbers that nothing else can write to."""
    is_plain = type(value) is np.ndarray and value.dtype.kind in "biuf"
    return (
        is_plain
        and isinstance(value, np.ndarray)
        and value.base is None
        and not value.flags.writeable
    )


def is_large(value: object, limit: int) -> bool:
    """Whether `value` is an array to use in place: memory-mapped, or above `limit` bytes."""
    return (
        isinstance(value, np.ndarray)
        and not np.ma.isMaskedArray(value)
        and value.dtype.kind in "biuf"
        and (isinstance(value, np.memmap) or value.nbytes > limit)
    )
