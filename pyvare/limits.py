"""Hard limits, checked before anything of that size is allocated."""

import contextlib
from pathlib import Path

from pyvare.errors import InputError

DIMENSION = 64
COEFFICIENTS = 1000
FORMULA_LENGTH = 20_000
FORMULA_NESTING = 100
QUADRATURE_NODES = 10**10
DUMMY_POINTS = 10**8
DAYS = 2 * 10**5
CELLS = 2**24
TENTS = 2**22
FIELD_NODES = 10**6
PREDICTED_PIXELS = 2**30
SIMULATED_POINTS = 2 * 10**8
_ALWAYS_AVAILABLE = 2**28


def check(what: str, size: float, limit: int, remedy: str) -> None:
    """Refuse a size past its limit."""
    if not size <= limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,}. {remedy}")


def check_memory(what: str, size: float, remedy: str) -> None:
    """Refuse a job that would take more than `size` bytes, if there are not so many to be had."""
    if size > _ALWAYS_AVAILABLE and size > (available := _available_bytes()):
        raise InputError(
            f"{what} would take about {size / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB "
            f"are free. {remedy}"
        )


def _available_bytes() -> float:
    import psutil

    available, process = float(psutil.virtual_memory().available), psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (allowed := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        available = min(available, allowed - process.memory_info().vms)
    # A container can have less than its host.
    with contextlib.suppress(OSError, ValueError):
        allowed = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, allowed - process.memory_info().rss)
    return available
