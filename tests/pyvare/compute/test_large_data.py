import threading
import time
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pyvare
from tests import support

DATA = {"a": support.raster(lambda x, y: np.sin(4 * np.pi * x))}
FORMULA = "a + sin(4*pi*y)"
# Other blocks give another pilot sample, and so another start for Newton's method.
SAME = 1e-5


@pytest.fixture(scope="module")
def pattern():
    return support.waves(proposals=1_000_000)


def _figures(pattern, data=DATA):
    fits = [pyvare.vare(pattern, FORMULA, data, test=test) for test in ("gradient", "reweighted")]
    return [[fit.coef(), fit.se()] for fit in [*fits, pyvare.mcle(pattern, FORMULA, data)]]


@pytest.mark.parametrize("kind", ["memmap", "parquet", "dask array", "dask frame"])
def test_points_out_of_core_give_the_same_fit(pattern, tmp_path, kind):
    table = pd.DataFrame({"y": pattern.coords[:, 1], "id": 1, "x": pattern.coords[:, 0]})
    np.save(tmp_path / "p.npy", pattern.coords)
    table.to_parquet(tmp_path / "p.parquet", row_group_size=50_000)
    source = {
        "memmap": np.load(tmp_path / "p.npy", mmap_mode="r"),
        "parquet": tmp_path / "p.parquet",
        "dask array": da.from_array(pattern.coords, chunks=(40_000, 1)),
        "dask frame": dd.from_pandas(table, npartitions=3),
    }[kind]
    stored = pyvare.PointPattern(source, pattern.window)
    assert len(stored) == len(pattern)
    np.testing.assert_allclose(_figures(stored), _figures(pattern), SAME)


def test_lazy_and_mapped_rasters_give_the_same_fit(tmp_path):
    dense, pattern = (
        support.raster(lambda x, y: np.sin(4 * np.pi * x) + y, 1100, 60),
        support.waves(),
    )
    np.save(tmp_path / "r.npy", dense.values[::-1])
    for values in (
        np.load(tmp_path / "r.npy", mmap_mode="r"),
        da.from_array(dense.values[::-1], 32),
    ):
        lazy = pyvare.Raster(values, dense.x, dense.y[::-1])
        np.testing.assert_allclose(
            _figures(pattern, {"a": lazy}), _figures(pattern, {"a": dense}), 1e-9
        )


def test_a_fit_makes_no_temporary_of_the_pattern_s_size(monkeypatch):
    monkeypatch.setenv("PYVARE_NUM_THREADS", "1")
    pattern = support.uniform(3_000_000)
    pyvare.vare(pattern, support.WAVES)
    tracemalloc.start()
    try:
        pyvare.vare(pattern, support.WAVES)
        assert tracemalloc.get_traced_memory()[1] < 8 * len(pattern) / 4
    finally:
        tracemalloc.stop()


def _slowly(block):
    time.sleep(0.05)
    return block


def test_a_cluster_gives_the_same_fit_even_if_a_worker_stops(pattern):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        array = da.from_array(pattern.coords, chunks=(30_000, 2))
        remote = pyvare.PointPattern(array, pattern.window)
        np.testing.assert_allclose(_figures(remote), _figures(pattern), SAME)
        slow = pyvare.PointPattern(array.rechunk((2500, 2)).map_blocks(_slowly), pattern.window)
        victim, stopped = next(iter(cluster.workers.values())), threading.Event()

        def stop_once_busy():
            while not any(client.processing().values()):
                time.sleep(0.01)
            time.sleep(0.3)
            victim.process.process._process.kill()
            stopped.set()

        threading.Thread(target=stop_once_busy, daemon=True).start()
        survived = pyvare.vare(slow, support.WAVES).theta
        assert stopped.is_set()
    np.testing.assert_allclose(survived, pyvare.vare(pattern, support.WAVES).theta, SAME)
