"""How work is cut up: the size of blocks, and the number of threads."""

import os

from pyvare import options

# Fixed, so that sums are grouped alike for any number of threads.
BLOCK = 2**16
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
