"""Cases on data that are large, on disk, or on a cluster."""

import contextlib
import functools
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pyvare
from validation import models
from validation.bench.in_python import WAVES
from validation.bench.measure import Row, cost, faster, in_turns, memory, seconds, timed

_CHUNK = 10**6
_SIDE = 20_000


@contextlib.contextmanager
def _on_disk(shape: tuple[int, int], dtype: Any, parts: Iterator[np.ndarray]) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "array").open("wb") as file:
            for part in parts:
                part.astype(dtype).tofile(file)
        yield np.memmap(path, dtype, "r", shape=shape)


def _chunk(seed: int) -> np.ndarray:
    return models.waves_points(seed, 2, _CHUNK)


def _both(points: Any, formula: str = WAVES, data: Any = None) -> None:
    pattern = pyvare.PointPattern(points, models.cube(2))
    for estimator in (pyvare.vare, pyvare.mcle):
        estimator(pattern, formula, data).se()


def in_memory() -> Iterator[Row]:
    points = np.concatenate([_chunk(seed) for seed in range(10)])
    line = models.centres(1, 500)
    data = {"a": pyvare.Raster(np.sin(models.K * line) + 0 * line[:, None], line, line)}
    for name, given in {"smooth terms": (WAVES, None), "a raster": ("a + y", data)}.items():
        _both(points[: 3 * _CHUNK // 10], *given)  # Loads the compiler, which is no part of a fit.
        yield memory(
            f"10⁷ points in memory, {name}", functools.partial(_both, points, *given), 100, True
        )


def from_disk() -> Iterator[Row]:
    with _on_disk((100 * _CHUNK, 2), np.float64, map(_chunk, range(100))) as points:
        yield memory("10⁸ points from disk", lambda: _both(points), 1000)

        def fit(size: int) -> Any:
            return pyvare.vare(pyvare.PointPattern(points[:size], models.cube(2)), WAVES).theta

        def with_errors(estimator: Any) -> Any:
            return estimator(pyvare.PointPattern(points, models.cube(2)), WAVES).se()

        work, rival = (functools.partial(with_errors, own) for own in (pyvare.vare, pyvare.mcle))
        [ours], theirs = in_turns([work], functools.partial(seconds, rival), 3)
        yield cost("10⁸ points, the default", ours.warm, "mcle", theirs, 1.5)

        sizes = {"10⁶": 10**6, "10⁷": 10**7, "10⁸": 10**8}
        times = {name: timed(functools.partial(fit, size)).warm for name, size in sizes.items()}
        for small, large in itertools.pairwise(times):
            yield cost(f"{large} points", times[large], f"{small} points", times[small], 12)


def huge_raster() -> Iterator[Row]:
    line = models.centres(1, _SIDE)
    strips = (
        np.sin(models.K * line) + np.sin(models.K * y[:, None]) for y in line.reshape(200, -1)
    )
    with _on_disk((_SIDE, _SIDE), np.float32, strips) as values:
        points = _chunk(1)

        def fit(estimator: Any, **options: str) -> pyvare.Fit:
            data = {"a": pyvare.Raster(values, line, line)}
            return estimator(pyvare.PointPattern(points, models.cube(2)), "a", data, **options)

        yield memory("a 20,000² raster, the default", lambda: fit(pyvare.vare).summary(), 1000)
        yield memory("a 20,000² raster, mcle", lambda: fit(pyvare.mcle).se(), 1000)
        [ours], theirs = in_turns(
            [lambda: fit(pyvare.vare).summary()],
            lambda: seconds(lambda: fit(pyvare.mcle).summary()),
            1,
        )
        exact = fit(pyvare.mcle)
        gap = ((fit(pyvare.vare).coef() - exact.coef()) / exact.se()).abs().max()
        case = f"a 20,000² raster, the default through summary ({gap:.1g} errors from mcle)"
        yield faster(case, ours, "mcle through summary", theirs, 5)
        yield memory(
            "a 20,000² raster, spline", lambda: fit(pyvare.vare, test="gradient").theta, 1000
        )


def _dated_with_a_smooth(array: Any) -> Iterator[Row]:
    period = "2010-01-01", "2020-01-01"
    days = np.datetime64(period[0]) + np.random.default_rng(0).integers(0, 3652, len(array))

    def fit(points: Any) -> object:
        events = pyvare.PointPattern(points, models.cube(2), time=days, period=period)
        return pyvare.vare(events, "s(x) + y + t + season(t)").se()

    held = array.compute()
    ours, theirs = timed(lambda: fit(array), 1).warm, timed(lambda: fit(held), 1).warm
    case = "4·10⁶ dated points from Dask, which are read into memory, with a smooth"
    yield cost(case, ours, "the same in memory", theirs)


def cluster() -> Iterator[Row]:
    import dask
    import dask.array as da
    from distributed import Client, LocalCluster

    chunks, workers = 64, 2
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **settings) as local, Client(local):
        parts = [
            da.from_delayed(dask.delayed(_chunk)(seed), (_CHUNK, 2), float)
            for seed in range(chunks)
        ]
        array = da.concatenate(parts).persist()
        remote = pyvare.PointPattern(array, models.cube(2))
        ours, theta = (
            timed(lambda: pyvare.vare(remote, WAVES)).warm,
            pyvare.vare(remote, WAVES).theta,
        )
        whole = timed(lambda: pyvare.vare(pyvare.PointPattern(array, remote.window), WAVES)).warm
        near = pyvare.PointPattern(array.compute(), remote.window)
        dated = list(_dated_with_a_smooth(array[: 4 * _CHUNK]))
    yield from dated
    difference = float(np.abs(theta / pyvare.vare(near, WAVES).theta - 1).max())
    yield cost(
        "6.4·10⁷ points on Dask",
        ours,
        "the same in memory",
        timed(lambda: pyvare.vare(near, WAVES)).warm,
    )
    each = whole * workers / chunks
    yield {
        "table": "note",
        "text": f"On a LocalCluster of {workers} one-thread workers that hold the points, a chunk "
        f"of 10⁶ costs {1000 * each:.0f} ms of one core: checks, default fit and scheduling. The "
        f"slopes differ from the in-memory fit by {difference:.0e}, relatively. **Estimate**, not "
        f"measured: 10¹⁰ points on 100 cores would take {each * 10**4 / 100:.1f} s by that rate. "
        "Reading them comes on top, and so does the one scheduler, which must handle some 30,000 "
        "tasks.",
    }
