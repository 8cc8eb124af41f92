import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import r_bridge
from r_bridge import doctor
from tests import support


def _work(seed):
    pattern = r_bridge.simulate_poisson(60, support.HOLED, seed=seed)
    back = r_bridge.to_python(r_bridge.to_r(pattern))
    return r_bridge.ppm(back, "f", {"f": lambda x, y: x * y}, nd=16).se().tolist()


@pytest.mark.r
def test_calls_work_from_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_work, range(8))) == [_work(seed) for seed in range(8)]


_FIRST_USE = """
from concurrent.futures import ThreadPoolExecutor
import r_bridge
from tests import support
ThreadPoolExecutor().submit(r_bridge.dataset, "cells").result()
from rpy2 import rinterface
from rpy2.rinterface_lib import callbacks
attempts = []
callbacks.consoleread = lambda prompt: attempts.append(prompt) or "n"
base, utils = rinterface.baseenv, rinterface.baseenv["asNamespace"]("utils")
spy = rinterface.rternalize(lambda: attempts.append("connection") or 0)
for name in ("url", "socketConnection"):
    base["trace"](name, spy, where=base, print=False)
for name in ("download.file", "install.packages"):
    base["trace"](name, spy, where=utils, print=False)
before = list(base["search"]())
pattern = r_bridge.simulate_lgcp(50, support.SQUARE, var=1, scale=0.1, seed=1)
r_bridge.ppm(pattern, "x").se()
print("found", attempts, list(rinterface.globalenv), list(base["search"]()) == before)
base["close"](base["url"]("file:///"))
print("and sees", attempts)
"""


@pytest.mark.r
def test_first_use_opens_no_connection_asks_nothing_and_leaves_nothing():
    run = support.python("-c", _FIRST_USE)
    assert "found [] [] True\nand sees ['connection']" in run.stdout, run.stdout + run.stderr


@pytest.mark.r
def test_a_child_python_is_the_same_python_after_r_has_started(r):
    assert support.python("-c", "import sys; print(sys.version)").stdout.strip() == sys.version


@pytest.mark.r
def test_memory_stays_flat_over_a_thousand_calls(r):
    pattern = support.uniform(5000)

    def used_after(calls):
        for _ in range(calls):
            back = r_bridge.to_python(r_bridge.to_r(pattern))
        np.testing.assert_array_equal(back.coords, pattern.coords)
        gc.collect()
        return r["megabytes_used"]()[0]

    # A leak of the coordinates alone would add 40 MB. Without one, R's use wavers by about 10.
    before = used_after(20)
    assert used_after(500) - before < 20


def test_missing_r_gets_the_command_that_installs_it(tmp_path):
    hidden = {"PATH": str(tmp_path), "R_HOME": ""}
    checked = support.python("-m", "r_bridge", "doctor", **hidden)
    called = support.python("-c", "import r_bridge; r_bridge.dataset('bei')", **hidden)
    assert checked.returncode == 1
    assert "apt-get install" in checked.stdout
    assert "MissingDependencyError: r_bridge cannot start R. R: not found" in called.stderr


@pytest.mark.r
def test_missing_spatstat_gets_the_command_that_installs_it(tmp_path):
    home = subprocess.check_output(["R", "RHOME"], text=True).strip()
    if Path(home, "library", "spatstat.model").exists():
        pytest.skip("spatstat lies among R's own packages, where no library path can hide it.")
    (tmp_path / "profile").write_text(".libPaths(character(), include.site = FALSE)\n")
    hidden = {"R_PROFILE_USER": str(tmp_path / "profile")}
    assert "r-cran-spatstat" in support.python("-m", "r_bridge", "doctor", **hidden).stdout
    assert (
        "r-cran-spatstat"
        in support.python("-c", "import r_bridge; r_bridge.dataset('bei')", **hidden).stderr
    )


@pytest.mark.parametrize(
    ("r_version", "rpy2", "advice"),
    [
        ("4.2.2", "3.6.7", "install rpy2==3.5.17"),
        ("4.5.0", None, 'install "rpy2>=3.6.7"'),
        ("4.5.1", "3.6.7", ""),
    ],
)
def test_an_rpy2_that_does_not_suit_r_gets_the_right_pin(monkeypatch, r_version, rpy2, advice):
    monkeypatch.setattr(doctor, "_installed", {"rpy2": rpy2}.get)
    remedy = doctor._rpy2(r_version).remedy
    assert advice in remedy if advice else remedy is None


@pytest.mark.r
def test_the_doctor_passes_a_sound_machine():
    run = support.python("-m", "r_bridge", "doctor")
    assert (run.returncode, run.stdout.splitlines()[-1]) == (0, "R starts, and spatstat answers.")
