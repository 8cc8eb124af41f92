"""Compiling with a cache on disk, where there is a place for one."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba import config, njit
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file costs the time of compiling, and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # numba writes its index first, which may now name the loops of an older release.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


def cached(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`. If its cache cannot be used, it compiles for this process alone."""
    signatures = signature if isinstance(signature, list) else [signature] if signature else []

    def compile_function(function: Callable[..., Any]) -> Any:
        if config.DISABLE_JIT:  # type: ignore[attr-defined]
            return function
        loop: Any = njit(nogil=True, **options)(function)
        # numba raises a RuntimeError if no folder is writable.
        with contextlib.suppress(RuntimeError, OSError):
            loop._cache = _OptionalCache(function)
        for types in signatures:
            loop.compile(types)
        if signatures:
            loop.disable_compile()
        return loop

    return compile_function
