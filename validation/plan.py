"""Replications spread over worker processes, and kept on disk so that a run can resume."""

from __future__ import annotations

import hashlib
import multiprocessing
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import pyvare

Cell = tuple[Any, ...]
Replicate = Callable[..., Any]

_CHUNK = 25
# One engine and one thread each, so that no digit depends on how the work is shared out.
_WORKER_SETTINGS = {"PYVARE_ENGINE": "numpy"} | dict.fromkeys(
    ["PYVARE_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"
)


def fingerprint() -> str:
    """Changes with the source, so that results of other code are not resumed."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for package in ("pyvare", "r_bridge", "validation"):
        for path in sorted(p for p in (root / package).rglob("*") if p.suffix in (".py", ".R")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class Plan:
    """A `quick` plan has few runs and fewer cells, and its checks allow for Monte Carlo error."""

    def __init__(self, runs: int, quick: bool, workers: int, store: Path, output: Path) -> None:
        self.runs, self.quick, self.store, self.output = runs, quick, store, output
        self._pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        store.mkdir(parents=True, exist_ok=True)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def slack(self, error: float) -> float:
        """What is added to a target's limit, given a figure's Monte Carlo error."""
        return 3.5 * error if self.quick else 0.0

    def figure_path(self, name: str) -> Path:
        (self.output / "figures").mkdir(parents=True, exist_ok=True)
        return self.output / "figures" / f"{name}.png"

    def replicate(
        self, function: Replicate, cells: Iterable[Cell], runs: int | None = None
    ) -> dict[Cell, np.ndarray]:
        """For each cell, the stacked results of `function(seed, *cell)`."""
        runs, study = runs or self.runs, function.__module__.rpartition(".")[2]
        chunks = [range(start, min(start + _CHUNK, runs)) for start in range(0, runs, _CHUNK)]
        files: dict[Cell, list[Path]] = {}
        waiting = []
        for cell in cells:
            key = re.sub(r"[^\w.]+", "-", f"{study} {function.__name__} {cell}").strip("-")
            files[cell] = [self.store / f"{key}-{part.start}-{part.stop}.npy" for part in chunks]
            waiting += [
                (function, cell, zlib.crc32(key.encode()), part, path)
                for part, path in zip(chunks, files[cell], strict=True)
                if not path.exists()
            ]
        before = os.environ.copy()
        os.environ.update(_WORKER_SETTINGS)
        try:
            futures = [self._pool.submit(_work, *job) for job in waiting]
        finally:
            os.environ.clear()
            os.environ.update(before)
        for future in tqdm(as_completed(futures), study, len(futures), mininterval=1, delay=1):
            future.result()
        return {cell: np.concatenate([np.load(p) for p in paths]) for cell, paths in files.items()}


def _work(function: Replicate, cell: Cell, stream: int, runs: range, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvare.PyvareWarning)
        results = np.array([function(stream * 10**6 + run, *cell) for run in runs], np.float64)
    partial = path.with_suffix(f".{os.getpid()}.part")
    with partial.open("wb") as file:
        np.save(file, results)
    partial.replace(path)
