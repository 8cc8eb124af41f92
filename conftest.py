"""Examples in docstrings share a small data set, and write their files in a folder of their own."""

import numpy as np
import pytest

import pyvare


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
        doctest_namespace.update(request.getfixturevalue("_example_data"), pyvare=pyvare)
