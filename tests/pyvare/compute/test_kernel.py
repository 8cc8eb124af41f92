import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyvare
from pyvare.compute.axis import Axis
from pyvare.compute.compiled import elementary, kernel
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Places
from tests import support


@pytest.mark.parametrize("size", [1, 1e3, 9e5, 1e9, 1e300])
def test_sine_and_cosine_match_the_c_library(size):
    angle = np.random.default_rng(0).uniform(-size, size, 5000)
    sine, cosine = np.empty((2, len(angle)))
    elementary.sincos(angle, sine, cosine)
    np.testing.assert_allclose([sine, cosine], [np.sin(angle), np.cos(angle)], 0, 1e-15)


@pytest.mark.parametrize("name", ["exp", "log"])
def test_exp_and_log_match_the_c_library(name):
    random = np.random.default_rng(0)
    special = [0, -1, 1, np.inf, -np.inf, np.nan, 5e-324, 709.9, -745, 1e308]
    values = np.concatenate(
        [random.uniform(-700, 700, 999), 10 ** random.uniform(-300, 300, 999), special]
    )
    result = np.empty(len(values))
    getattr(elementary, name)(values, result)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(result, getattr(np, name)(values), 1e-14)


def test_the_hot_loops_use_vector_instructions():
    a, b, c = np.ones((3, 256))
    calls = {
        elementary.sincos: (a, b, c),
        elementary.exp: (a, b),
        elementary.log: (a, b),
        kernel.dot: (a, b),
        kernel.arithmetic: (4, a, b, c),
    }
    for loop, arguments in calls.items():
        loop(*arguments)
        for code in loop.inspect_llvm().values():
            assert re.search(r"fmul [a-z ]*<(vscale x )?\d+ x double>", code), loop


@given(size=st.integers(300, 5000), twins=st.integers(0, 2), seed=st.integers(0, 999))
def test_the_compiled_checks_find_each_stray_point_and_twin(size, twins, seed):
    random = np.random.default_rng(seed)
    points, rows = random.random((size, 3)), random.choice(size, 3, replace=False)
    points[rows[1 : twins + 1]] = points[rows[0]]
    assert kernel.screening.may_repeat(points) == bool(twins)
    assert kernel.screening.within(points, np.zeros(3), np.ones(3))
    points[rows[0], seed % 3] = [-0.1, 1.1, np.nan][twins]
    assert not kernel.screening.within(points, np.zeros(3), np.ones(3))


@pytest.mark.parametrize("kind", ["f4", "f8", ">f8", "i2", "?"])
@given(st.integers(0, 999), st.sampled_from([1, -1, 2]), st.booleans(), st.booleans())
def test_pixels_are_read_alike_however_they_lie(kind, seed, stride, transposed, has_gaps):
    random = np.random.default_rng(seed)
    values = (9 * random.random((12, 12))).astype(kind)[::stride, ::stride]
    values = values.T if transposed else values
    if has_gaps and "f" in kind:
        values[2, 3] = np.nan
    axis = Axis.spanning(0, len(values), len(values))
    field = PixelField(values, axis, axis, np.isfinite)
    points, found = random.uniform(0, len(values), (200, 2)), np.empty(200)
    field.read_into(found, Places(points), 0.3)
    expected = values[points[:, 1].astype(int), points[:, 0].astype(int)].astype(float) - 0.3
    known = np.isfinite(expected)
    np.testing.assert_array_equal(found[known], expected[known])
    assert np.isin(found[~known], values[[1, 2, 2, 3], [3, 2, 4, 3]].astype(float) - 0.3).all()


_RASTERS = {
    "a": support.raster(lambda x, y: np.sin(5 * x) * y),
    "b": support.raster(lambda x, y: np.cos(3 * y + x).astype(np.float32), 31, 47),
}


@pytest.mark.parametrize("window", support.WINDOWS)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (support.WAVES, {"test": "div"}),
        ("x + I(y^2) + exp(x*y) + log(x + 2) + offset(sqrt(y + 2))", {"test": "gradient"}),
        ("sin(1e7*x) + cos(1e12*y) + tanh(x)", {"test": "div", "eps": 0}),
        ("a + b", {"test": "z"}),
        ("a + b", {}),
        ("a * b", {"test": "gradient"}),
        ("a + b", {"test": "div", "derivatives": "stencil"}),
        ("a + abs(b) + I(x > 0)", {"test": "reweighted"}),
    ],
)
def test_both_engines_agree(monkeypatch, window, formula, options):
    pattern, fits = support.waves(support.WINDOWS[window], 8000), []
    for engine in ("numpy", "compiled"):
        monkeypatch.setenv("PYVARE_ENGINE", engine)
        fits.append(pyvare.vare(pattern, formula, _RASTERS, **options).theta)
    np.testing.assert_allclose(*fits, rtol=1e-10)


_LARGE_FITS = """
import pyvare
from tests import support
pattern = support.waves(proposals=1_900_000)
data = {"a": support.raster(lambda x, y: x * y)}
for fit in (
    pyvare.vare(pattern, support.WAVES),
    pyvare.vare(pattern, "a + x", data),
    pyvare.mcle(pattern, "a", data),
):
    print(fit.coef().to_numpy().tobytes().hex(), fit.se().to_numpy().tobytes().hex())
"""


def test_no_digit_depends_on_the_number_of_threads():
    runs = [
        support.python("-c", _LARGE_FITS, PYVARE_NUM_THREADS=count, OPENBLAS_NUM_THREADS=count)
        for count in ("1", "3")
    ]
    assert runs[0].returncode == 0, runs[0].stderr
    assert runs[0].stdout == runs[1].stdout


def test_a_small_fit_loads_neither_the_compiler_nor_r():
    code = """
import sys, pyvare, r_bridge
from tests import support
data = {"a": support.raster(lambda x, y: x * y)}
for test in ("auto", "div"):
    pyvare.vare(support.waves(), "a + x", data, test=test).coef()
print(sorted({"numba", "rpy2", "matplotlib"} & set(sys.modules)))
"""
    assert support.python("-c", code, PYVARE_ENGINE="auto").stdout.strip() == "[]"


def test_the_kernel_is_cached_across_processes():
    code = "from pyvare.compute.compiled import kernel\n"
    code += "print(sum(kernel._pass.stats.cache_hits.values()))"
    assert support.python("-c", code).stdout.strip() == "1"
