"""Blocks of points held by Dask, reduced on whichever scheduler is current."""

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyvare.compute.blocks import Blocks, Combine, Task, add, as_points, spans

_FAN_IN = 16


@dataclass(frozen=True)
class DaskBlocks(Blocks):
    """The rows of a Dask array of coordinates."""

    array: Any

    def reduce(self, task: Task, combine: Combine = add) -> Any:
        import dask

        # One key for the task, so that its rasters travel to each worker once.
        shared = dask.delayed(_Job(task, combine), traverse=False)
        parts = [dask.delayed(_run)(shared, part) for part in self.array.to_delayed().ravel()]
        while len(parts) > 1:
            parts = [
                dask.delayed(functools.reduce)(combine, parts[span])
                for span in spans(len(parts), _FAN_IN)
            ]
        return _compute_with_progress(parts[0])

    @property
    def is_local(self) -> bool:
        return False


class _Job:
    """A plain class, because Dask looks inside dataclasses for tasks of its own."""

    def __init__(self, task: Task, combine: Combine) -> None:
        self.task, self.combine = task, combine


def _run(job: _Job, partition: np.ndarray) -> Any:
    results = (job.task(as_points(partition[span])) for span in spans(len(partition)))
    return functools.reduce(job.combine, results)


def _compute_with_progress(result: Any) -> Any:
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    bar = functools.partial(tqdm, desc="pyvare", unit="task", delay=2, leave=False)
    client = _current_client()
    if client is None:
        with TqdmCallback(tqdm_class=bar):
            return result.compute()
    from distributed import wait

    future = client.compute(result)
    with bar(bar_format="{desc}: waiting for the cluster, {elapsed}") as waiting:
        while not future.done():
            with contextlib.suppress(TimeoutError):
                wait(future, timeout=1)
            waiting.update()
    return future.result()


def _current_client() -> Any:
    try:
        from distributed import get_client

        return get_client()
    except (ImportError, ValueError):
        return None
