"""Compiling with a cache on disk, where there is a place for one."""

from collections.abc import Callable
from typing import Any

from numba import njit


def cached(*signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`. In a read-only install with no home, it compiles for this process alone."""

    def compile_function(function: Callable[..., Any]) -> Any:
        try:
            return njit(*signature, nogil=True, cache=True, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            return njit(*signature, nogil=True, **options)(function)

    return compile_function
