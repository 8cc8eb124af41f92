"""What tests and docstring examples share: the check for R, and the examples' small data set."""

import functools
import os

import numpy as np
import pytest

import pyvare
import r_bridge
from r_bridge import doctor

os.environ.setdefault("MPLBACKEND", "agg")


@functools.cache
def _r_faults():
    return [str(finding) for finding in doctor.examine() if finding.remedy]


def pytest_runtest_setup(item):
    needs_r = item.get_closest_marker("r") or item.nodeid.startswith("r_bridge/")
    if needs_r and _r_faults():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(" ".join(_r_faults()))


@pytest.fixture(scope="session")
def _example_data():
    centres, random = np.linspace(0.01, 0.99, 50), np.random.default_rng(1)
    elev = pyvare.Raster(np.outer(np.sin(7 * centres), np.cos(9 * centres)), centres, centres)
    proposed = random.random((round(np.exp(8)), 2))
    kept = proposed[random.random(len(proposed)) < np.exp(elev.at(proposed) - 1)]
    return {"trees": pyvare.PointPattern(kept, pyvare.Box([0, 0], [1, 1])), "elev": elev}


@pytest.fixture(autouse=True)
def _examples(request, monkeypatch, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
        doctest_namespace.update(
            request.getfixturevalue("_example_data"), pyvare=pyvare, r_bridge=r_bridge
        )
