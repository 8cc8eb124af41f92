"""How work is run: block size, threads, and the choice between NumPy and compiled loops."""

import os
import sys
from typing import Any

from pyvare import options

# Fixed, so that sums are grouped alike for any number of threads.
BLOCK = 2**16
COMPILED_FROM = 250_000
# Blocks that an iteration reads again are kept if they take no more bytes than this.
KEPT_BYTES = 48 * 2**20


def thread_count() -> int:
    """The number of worker threads: PYVARE_NUM_THREADS, or every core this process may use."""
    asked = os.environ.get("PYVARE_NUM_THREADS")
    if asked:
        return options.count("PYVARE_NUM_THREADS", int(asked) if asked.isdecimal() else asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _engine() -> str:
    engine = os.environ.get("PYVARE_ENGINE")
    return (
        options.choice("PYVARE_ENGINE", engine, ("auto", "numpy", "compiled")) if engine else "auto"
    )


def use_compiled(size: float) -> bool:
    """Whether a job of `size` points repays loading the compiled loops."""
    engine = _engine()
    return size >= COMPILED_FROM if engine == "auto" else engine == "compiled"


def loaded_kernel() -> Any:
    """The `kernel` module if it can be used without waiting, else None."""
    module = sys.modules.get("pyvare.compute.compiled.kernel")
    return module if getattr(module, "READY", False) else None


def kernel_is_free() -> bool:
    """Whether a small job should use the kernel, since it is there already."""
    return loaded_kernel() is not None and _engine() != "numpy"
