import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import pyvare
import r_bridge
from r_bridge import r_package
from tests import support

pytestmark = pytest.mark.r


SCRIPTS = Path(__file__).with_name("package")


def _run(*words, cwd, **variables):
    variables = os.environ | {"PYTHONPATH": str(support.ROOT)} | variables
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, env=variables)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    library = tmp_path_factory.mktemp("r") / "a library"
    run = support.python("-m", "r_bridge", "install", "--library", library)
    assert run.returncode == 0, run.stderr
    return library


@pytest.fixture
def script(library, tmp_path):
    def run(name):
        text = "".join((SCRIPTS / f"{own}.R").read_text("utf-8") for own in ("setup", name))
        (tmp_path / "script.R").write_text(text, "utf-8")
        variables = {"R_LIBS": str(library), "SCRIPTS": str(SCRIPTS), "LC_ALL": "C.UTF-8"}
        return _run("Rscript", "script.R", cwd=tmp_path, **variables)

    return run


def test_the_call_from_r_gives_python_s_fit(bei, script, tmp_path):
    run, fit = script("figures"), pyvare.vare(*bei)
    assert run.returncode == 0, run.stderr
    expected = [*fit.coef(), *fit.confint(kind="cluster")["lower"]]
    np.testing.assert_allclose(np.array(run.stdout.split(), float), expected, 1e-8)
    text, summary = (tmp_path / "summary.txt").read_text("utf-8"), fit.summary()
    assert text.splitlines()[0] == summary.title
    assert all(f"\n{fact}:" in text for fact in summary.facts)


@pytest.mark.parametrize(
    "name",
    [
        "calling",
        "methods",
        "arguments",
        "diagnostics",
        "habits",
        "smooths",
        "gis",
        "ranges",
        "rates",
        "residuals",
        "format_1",
        "format_2",
        "stored",
        "stored_integrals",
        "dates",
        "changing",
        "fires",
    ],
)
def test_what_r_users_type(script, name):
    run = script(name)
    assert run.returncode == 0, run.stderr


def _is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


def test_the_worker_comes_back_and_ends_with_r(script, tmp_path):
    run = script("worker")
    assert run.returncode == -signal.SIGKILL, run.stderr
    workers, deadline = (tmp_path / "workers.txt").read_text().split(), time.monotonic() + 30
    while any(_is_running(int(pid)) for pid in workers):
        assert time.monotonic() < deadline, "a worker outlived R"
        time.sleep(0.1)
    run = script("saved")
    assert run.returncode == 0, run.stderr


def test_an_r_package_without_a_worker_is_still_answered(bei, tmp_path, r):
    request = {
        "pattern": bei[0],
        "formula": bei[1],
        "data": bei[2],
        "method": "mcle",
        "options": {},
    }
    from rpy2 import robjects

    robjects.baseenv["saveRDS"](r_bridge.to_r(request), str(tmp_path / "request.rds"))
    files = tmp_path / "request.rds", tmp_path / "reply.rds"
    assert support.python("-m", "r_bridge", "answer", *files).returncode == 0
    np.testing.assert_allclose(pyvare.read_r(files[1], "coef"), pyvare.mcle(*bei).coef())


def test_it_passes_r_cmd_check(tmp_path):
    assert _run("R", "CMD", "build", r_package.SOURCE, cwd=tmp_path).returncode == 0
    # With no repositories to ask, the check stays off the network.
    (tmp_path / ".Rprofile").write_text(f'options(repos = "{tmp_path.as_uri()}")\n')
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    run = _run(
        "R", "CMD", "check", "--no-manual", f"pyvare_{pyvare.__version__}.tar.gz", cwd=tmp_path
    )
    assert "Status: OK" in run.stdout, run.stdout
