"""The limits of a batch job, and a cache that is of no use."""

import os
import subprocess
import sys

import pytest

from pyvare import InputError, limits


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 2**28}),
        ("4:memory:/a/b\n0::/", {"memory/a/memory.limit_in_bytes": 2**28}),
        ("4:memory:/seen/only/by/the/host", {"memory/memory.limit_in_bytes": 2**28}),
        ("0::/a", {"a/memory.max": 2**36, "a/memory.stat": f"anon {2**36 - 2**28}\nfile 1"}),
    ],
)
def test_the_memory_of_a_control_group(tmp_path, monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    with pytest.raises(InputError, match="GB of memory"):
        limits.check_memory("This", 3e8, "")


CAPPED = """
import resource, sys
from pyvare import limits
resource.setrlimit(getattr(resource, sys.argv[1]), (2 * 10**9, 2 * 10**9))
print(limits.available_bytes())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux reports these limits.")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_ulimit_counts(kind):
    assert 0 < float(subprocess.check_output([sys.executable, "-c", CAPPED, kind])) < 2e9


LOOP = """
from pyvare.compute.compiled.caching import cached
print(cached("f8(f8)")(lambda x: 2 * x)(4.0))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on the size of files.")
@pytest.mark.parametrize("fault", ["full", "*.nbi", "*.nbc"])
def test_a_loop_runs_whatever_befalls_its_cache(tmp_path, fault):
    (tmp_path / "loop.py").write_text((FULL_DISK if fault == "full" else "") + LOOP)
    command = [sys.executable, "-B", tmp_path / "loop.py"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output(command, env=env, text=True) == "8.0\n"
    if fault != "full":
        next(tmp_path.rglob(fault)).write_bytes(b"damaged")
        assert subprocess.check_output(command, env=env, text=True) == "8.0\n"


SESSION = """
import sys
from pyvare.compute import engine
assert not engine.use_compiled(3e8) and not engine._compiler.cache_info().currsize
assert not engine.use_compiled(1e9) and "numba" not in sys.modules
assert engine._compiler().wait() == 0
print(engine.use_compiled(1e6))
"""


def test_a_short_job_never_waits_for_the_compiler(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYVARE_ENGINE": "auto"}
    assert subprocess.check_output([sys.executable, "-c", SESSION], env=env, text=True) == "True\n"
