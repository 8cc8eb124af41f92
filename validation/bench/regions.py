"""The family of regional studies: warm, and as the first fit of a new install."""

import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import pyvare
from validation.bench.landscapes import Landscape, landscape
from validation.bench.measure import Member, Row, family, seconds

# The code was tuned on the seeds from 0 to 7.
_SEEDS = range(100, 120)
_NUMPY = "Newton in NumPy"


def _member(study: Landscape, rounds: int) -> Member:
    """The times of the quicker of our last two fits, and of NumPy's two."""
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def run(side: str) -> None:
        found[side] = getattr(study, side)()

    ours = min([seconds(partial(run, "by_pyvare")) for _ in range(rounds)][-2:])
    theirs = min(seconds(partial(run, "by_numpy")) for _ in range(2))
    slopes, errors = found["by_numpy"]
    gap = float(np.abs((found["by_pyvare"][0] - slopes) / errors).max())
    return Member(str(study), ours, theirs, gap)


def regions() -> Iterator[Row]:
    members, beside_glum = [], []
    for seed in _SEEDS:
        members.append(_member(study := landscape(seed), 3))
        beside_glum.append(members[-1]._replace(theirs=seconds(study.by_glum)))
    yield from family("regional studies", members, _NUMPY, 3, 2)
    yield from family("regional studies", beside_glum, "glum", None, None)


def _first_fit(seed: int) -> Member:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        return _member(landscape(seed), 1)


def first_fits() -> Iterator[Row]:
    members = []
    for seed in _SEEDS[:5]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            members.append(pool.submit(_first_fit, seed).result())
    yield from family("of them as the first fit of a new install", members, _NUMPY, None, 1.5)
