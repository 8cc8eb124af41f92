"""Python functions that R can call."""

from __future__ import annotations

import atexit
import functools
import itertools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from r_bridge import conversion, vectors
from r_bridge.session import call

_ALIVE: weakref.WeakValueDictionary[float, Callback] = weakref.WeakValueDictionary()
_KEYS = itertools.count(1.0)


class Callback:
    """R can call the function while this object lives, and gets NA afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._key = function, next(_KEYS)
        self.failure: Exception | None = None
        _ALIVE[self._key] = self

    def in_r(self) -> Any:
        return call("make_function", _dispatcher(), self._key)


@functools.cache
def _dispatcher() -> Any:
    # One for all, kept for good: R crashes if it calls a function that Python has freed.
    from rpy2 import rinterface

    atexit.register(_dispatcher.cache_clear)  # While rpy2 is still there to release it.
    return rinterface.rternalize(_evaluate)


def _evaluate(key: Any, x: Any, y: Any) -> Any:
    if callback := _ALIVE.get(key[0]):
        try:
            values = callback.function(vectors.view(x).copy(), vectors.view(y).copy())
            return conversion.encode(values if np.ndim(values) else np.broadcast_to(values, len(x)))
        except Exception as error:  # An exception cannot pass through R.
            callback.failure = error
    return vectors.doubles(np.full(len(x), np.nan))
