"""A progress bar that appears only once a job has lasted two seconds."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

DELAY_SECONDS = 2.0


class _Current(threading.local):
    job: Job | None = None


_CURRENT = _Current()


class Job:
    """A context for a step that may be long. Jobs within a job share the outermost one's bar."""

    def __init__(self, name: str) -> None:
        self._name, self._passes = name, 0
        self._bar: tqdm | None = None

    def __enter__(self) -> Job:
        self._start = time.perf_counter()
        _CURRENT.job = _CURRENT.job or self
        return _CURRENT.job

    def __exit__(self, *error: object) -> None:
        if _CURRENT.job is self:
            _CURRENT.job = None
            if self._bar is not None:
                self._bar.close()

    def advance(self, done: int, total: int) -> None:
        """Note that `done` of the `total` blocks of a pass over the data are finished."""
        self._passes += done == 1
        if time.perf_counter() - self._start < DELAY_SECONDS:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}|"
            self._bar = tqdm(total=1, leave=False, bar_format=layout, miniters=0)
        seconds = time.perf_counter() - self._start
        self._bar.desc = f"pyvare: {self._name}, {seconds:.0f} s, pass {self._passes}"
        self._bar.update(min(done / total, 1) - self._bar.n)
