"""How work is cut up: the size of blocks, and the number of threads."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

from pyvare import options

# Fixed, so that sums are grouped alike for any number of threads.
BLOCK = 2**16
# Blocks that an iteration reads again are kept if they take no more bytes than this.
KEPT_BYTES = 48 * 2**20

_LOCK, _LIMITS = threading.Lock(), list[Any]()


def thread_count() -> int:
    """The number of worker threads: PYVARE_NUM_THREADS, or every core this process may use."""
    asked = os.environ.get("PYVARE_NUM_THREADS")
    if asked:
        return options.count("PYVARE_NUM_THREADS", int(asked) if asked.isdecimal() else asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def one_blas_thread(is_wanted: bool = True) -> Iterator[None]:
    """BLAS's own threads make "bei, a field" and the "regional studies" take a third longer.

    Their number belongs to the whole process, so the last of our threads to leave restores it.
    """
    if not is_wanted:
        yield
        return
    with _LOCK:
        _LIMITS.append(None if _LIMITS else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if (limit := _LIMITS.pop()) is not None:
                limit.restore_original_limits()


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
