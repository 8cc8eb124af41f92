"""Sequences of blocks, and ordered parallel reduction over them."""

from __future__ import annotations

import functools
import itertools
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyvare.compute import settings
from pyvare.compute.progress import Job

Task = Callable[[Any], Any]
Combine = Callable[[Any, Any], Any]

# Threads take longer to start and to hand over than they save on a shorter pass.
_THREADED_FROM_SECONDS = 0.008
_MERGED_SIZE = 2**15


def add(first: Any, second: Any) -> Any:
    """Add numbers, arrays, or tuples of them."""
    if isinstance(first, tuple):
        return tuple(map(add, first, second))
    return first + second


@dataclass(frozen=True)
class Chain:
    """`second` after `first`; unlike a closure, it can be sent to another process."""

    first: Task
    second: Task

    def __call__(self, block: object) -> Any:
        return self.second(self.first(block))


class Blocks(ABC):
    """Data that is visited a block at a time."""

    @abstractmethod
    def reduce(self, task: Task, combine: Combine = add) -> Any:
        """Apply `task` to each block and combine the results in block order."""

    @property
    def is_local(self) -> bool:
        """Whether this process holds the blocks, and visits them in order."""
        return True

    def map(self, task: Task) -> Blocks:
        """These blocks, transformed anew on each visit."""
        return _Mapped(self, task)

    def collect(self) -> list[Any]:
        """All blocks, in memory."""
        return self.reduce(lambda block: [block])

    def kept(self, size: float) -> Blocks:
        """These blocks computed once, if their `size` in bytes is small enough to hold."""
        is_small = self.is_local and size <= settings.KEPT_BYTES
        return LocalBlocks.of(self.collect()) if is_small else self


@dataclass(frozen=True)
class _Mapped(Blocks):
    source: Blocks
    task: Task

    @property
    def is_local(self) -> bool:
        return self.source.is_local

    def reduce(self, task: Task, combine: Combine = add) -> Any:
        return self.source.reduce(Chain(self.task, task), combine)


@dataclass(frozen=True)
class LocalBlocks(Blocks):
    """Blocks that this process works through on its threads. There is at least one."""

    produce: Callable[[], Iterable[Any]]
    count: int

    @classmethod
    def of(cls, blocks: Sequence[Any]) -> LocalBlocks:
        return cls(blocks.__iter__, len(blocks))

    @classmethod
    def of_rows(cls, array: np.ndarray) -> Blocks:
        """The rows of a possibly memory-mapped array, as contiguous float64 blocks."""
        blocks = cls.of([array[span] for span in spans(len(array))])
        is_ready = array.dtype == np.float64 and array.flags.c_contiguous
        return blocks if is_ready else blocks.map(as_points)

    def reduce(self, task: Task, combine: Combine = add) -> Any:
        total = None
        with Job("working") as job:
            for done, result in enumerate(self._results(task), 1):
                total = result if done == 1 else combine(total, result)
                job.advance(done, self.count)
        return total

    def _results(self, task: Task) -> Iterator[Any]:
        """The time of the first block tells whether the others are worth threads."""
        blocks, start, left = iter(self.produce()), time.perf_counter(), self.count - 1
        first = task(next(blocks))
        is_long = left > 1 and (time.perf_counter() - start) * left > _THREADED_FROM_SECONDS
        threads = min(settings.thread_count(), left) if is_long else 1
        rest = map(task, blocks) if threads == 1 else _in_order(task, blocks, threads)
        return itertools.chain([first], rest)


@dataclass(frozen=True)
class Chained(Blocks):
    """The blocks of each of the `parts` in turn."""

    parts: Sequence[Blocks]

    @property
    def is_local(self) -> bool:
        return all(own.is_local for own in self.parts)

    def reduce(self, task: Task, combine: Combine = add) -> Any:
        return functools.reduce(combine, (own.reduce(task, combine) for own in self.parts))


def merged(blocks: Sequence[Any], sizes: Sequence[int], join: Task) -> LocalBlocks:
    """Small blocks `join`ed into a few, since each block costs a fixed time on every pass."""
    batch = (np.cumsum(sizes) - sizes) // _MERGED_SIZE
    starts = np.flatnonzero(np.diff(batch, prepend=-1)).tolist()
    return LocalBlocks.of(
        [join(blocks[a:b]) for a, b in itertools.pairwise([*starts, len(blocks)])]
    )


def as_points(rows: np.ndarray) -> np.ndarray:
    """The layout that every task expects: (m, d), float64, row after row."""
    if isinstance(rows, np.ma.MaskedArray):
        rows = np.ma.filled(rows.astype(np.float64), np.nan)
    return np.ascontiguousarray(rows, dtype=np.float64)


def spans(total: int, size: int = settings.BLOCK) -> list[slice]:
    """Cut range(total) into slices; an empty range gives one empty slice."""
    return [slice(start, min(start + size, total)) for start in range(0, max(total, 1), size)]


def _in_order(task: Task, blocks: Iterable[Any], threads: int) -> Iterator[Any]:
    # Executor.map would read every block at once, and hold every result.
    pending: deque[Future[Any]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for block in blocks:
            pending.append(pool.submit(task, block))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # After Ctrl-C or an error, nothing waits for the blocks that are left.
        pool.shutdown(wait=False, cancel_futures=True)
