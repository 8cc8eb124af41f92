"""Hard limits, checked before anything of that size is allocated."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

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
UNPACKED_BYTES = 2 * 10**9
_ALWAYS_AVAILABLE = 2**28
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def check(what: str, size: float, limit: int, remedy: str) -> None:
    """Refuse a size past its limit."""
    if not size <= limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,}. {remedy}")


def check_memory(what: str, size: float, remedy: str) -> None:
    """Refuse a job that would take more than `size` bytes, if there are not so many to be had."""
    if size > _ALWAYS_AVAILABLE and size > (available := available_bytes()):
        raise InputError(
            f"{what} would take about {size / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB "
            f"are free. {remedy}"
        )


def available_bytes() -> float:
    import psutil

    available, process = float(psutil.virtual_memory().available), psutil.Process()
    own = process.memory_info()
    if hasattr(process, "rlimit"):  # As set by `ulimit -v` and `ulimit -d`.
        for kind, used in ((psutil.RLIMIT_AS, own.vms), (psutil.RLIMIT_DATA, own.data)):
            if (allowed := process.rlimit(kind)[0]) > 0:
                available = min(available, allowed - used)
    # A container or a batch job can have less than its machine.
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # A group without a limit says "max".
            used = max(own.rss, _used_in(file.parent))
            available = min(available, int(file.read_text()) - used)
    return max(available, 0)


def _limit_files() -> Iterator[Path]:
    """Those of this process's control group and of all above it, in versions 2 and 1 of cgroups."""
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups[controllers] = group
    for controllers, group in groups.items():
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        inner = PurePosixPath(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            yield _GROUPS / controllers / folder / name


def _used_in(group: Path) -> int:
    """By all its processes. Cached files do not count, since they give way."""
    try:
        used = re.search(r"^(?:anon|total_rss) (\d+)", (group / "memory.stat").read_text(), re.M)
    except OSError:
        return 0
    return int(used[1]) if used else 0
