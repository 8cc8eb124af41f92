import shutil

import pytest

from tests import support

pytestmark = pytest.mark.r


def _validate(tmp_path, *words, **where):
    return support.python(
        "-m", "validation", *words, "--quick", "--output", tmp_path / "out", **where
    )


def test_workers_and_resuming_change_no_number(tmp_path):
    words = "table2", "--runs", "30", "--store"
    whole = _validate(tmp_path, *words, tmp_path / "store", "--workers", "2")
    first, second = sorted((tmp_path / "store").iterdir())
    kept = first.stat().st_mtime_ns
    second.unlink()
    resumed = _validate(tmp_path, *words, tmp_path / "store", "--workers", "1")
    assert (whole.returncode, first.stat().st_mtime_ns, second.exists()) == (0, kept, True)
    assert "| agrees |" in whole.stdout
    assert resumed.stdout == whole.stdout


def test_a_flipped_sign_fails_the_run(tmp_path):
    for package in ("pyvare", "r_bridge", "validation"):
        shutil.copytree(support.ROOT / package, tmp_path / package)
    path = tmp_path / "pyvare" / "variational" / "derivative" / "whitened.py"
    source = path.read_text()
    assert "-self.inverse" in source
    path.write_text(source.replace("-self.inverse", "self.inverse"))
    run = _validate(tmp_path, "table4", "--runs", "10", cwd=tmp_path, PYTHONPATH=str(tmp_path))
    assert run.returncode == 1
    assert "FAILED Table 4" in run.stderr


def test_a_named_study_rewrites_only_its_own_section(tmp_path):
    page = tmp_path / "out" / "validation-tables.md"
    page.parent.mkdir()
    page.write_text("# Old\n\n## Table 4: covariates on a grid\n\nstale\n\n## Other\n\nkept\n")
    assert _validate(tmp_path, "table4").returncode == 0
    assert "stale" not in page.read_text()
    assert page.read_text().endswith(" |\n\n## Other\n\nkept\n")
