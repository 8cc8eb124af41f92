"""The choice between NumPy and the compiled loops.

The loops are several times faster, but take a while to load. So NumPy does the work until they
would have saved about that long. Compiling them takes far longer. Only a job that gains as much
waits for it; after many smaller ones, another process does it meanwhile.
"""

import functools
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from pyvare import options

_KERNEL = "pyvare.compute.compiled.kernel"
_LOADING_SECONDS, _COMPILING_SECONDS, _WORTH_A_PROCESS_SECONDS = 1.0, 10.0, 2.0
# What the loops save on each value of each pass.
_SAVED_SECONDS = 5e-9
_LOCK = threading.Lock()
_forgone = 0.0


def _asked() -> str:
    engine = os.environ.get("PYVARE_ENGINE")
    return options.choice("PYVARE_ENGINE", engine or "auto", ("auto", "numpy", "compiled"))


def use_compiled(values: float) -> bool:
    """Whether to use the compiled loops for a job that reads so many values."""
    global _forgone
    asked = _asked()
    if asked != "auto":
        return asked == "compiled"
    if _is_loaded():
        return True
    saved = values * _SAVED_SECONDS
    _forgone += saved
    if _forgone < _LOADING_SECONDS:
        return False
    if _is_cached() or saved > _COMPILING_SECONDS:
        return True
    if _forgone < _WORTH_A_PROCESS_SECONDS:
        return False
    with _LOCK:
        compiler = _compiler()
    return compiler is not None and compiler.poll() == 0 and _is_cached.__wrapped__()


@functools.cache
def _compiler() -> subprocess.Popen[bytes] | None:
    """A process that compiles the loops into numba's cache, and ends."""
    if getattr(sys, "frozen", False) or not Path(sys.executable).name.lower().startswith("python"):
        return None
    unread: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        # From here, the child finds this very package and nothing of the user's.
        return subprocess.Popen(
            [sys.executable, "-c", f"import {_KERNEL}"], cwd=Path(__file__).parents[2], **unread
        )
    except OSError:
        return None


def loaded_kernel() -> ModuleType | None:
    """The compiled loops, if they can be used without waiting."""
    return sys.modules[_KERNEL] if _is_loaded() and _asked() != "numpy" else None


def kernel() -> ModuleType:
    """The compiled loops, loaded or compiled if need be."""
    if not _is_loaded():
        with _LOCK:
            if not _is_loaded() and not _is_cached.__wrapped__():
                print("pyvare: compiling its fast loops; this takes a moment.", file=sys.stderr)
            from pyvare.compute.compiled import kernel  # noqa: F401
    return sys.modules[_KERNEL]


def _is_loaded() -> bool:
    return getattr(sys.modules.get(_KERNEL), "READY", False)


@functools.cache
def _is_cached() -> bool:
    """Whether numba has stored the loops, found without the cost of importing it."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen, index = os.environ.get("NUMBA_CACHE_DIR"), "kernel._pass-*.nbi"
    source = Path(__file__).with_name("compiled")
    places = [(Path(chosen or os.path.join(home, "numba")), f"compiled_*/{index}")]
    if not chosen:
        places.append((source / "__pycache__", index))
    try:
        return any(any(folder.glob(pattern)) for folder, pattern in places if folder.is_dir())
    except OSError:  # Such as a home that belongs to another user.
        return False
