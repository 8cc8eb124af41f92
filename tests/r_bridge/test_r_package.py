import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pyvare
from r_bridge import r_package
from tests import support

pytestmark = pytest.mark.r


def _run(*words, cwd):
    variables = os.environ | {"PYTHONPATH": str(support.ROOT)}
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, env=variables)


def test_the_call_from_r_gives_python_s_fit(bei, tmp_path):
    library = tmp_path / "a library"
    assert support.python("-m", "r_bridge", "install", "--library", library).returncode == 0
    run = _run("Rscript", Path(__file__).with_name("use_package.R"), library, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    fit = pyvare.vare(*bei)
    expected = [*fit.coef(), *fit.confint(kind="cluster")["lower"]]
    np.testing.assert_allclose(np.array(run.stdout.split(), float), expected, 1e-8)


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
