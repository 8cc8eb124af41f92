"""The embedded R: started on first use, and entered by one thread at a time."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import re
import threading
import traceback
import warnings
import weakref
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from pyvare import MissingDependencyError, PyvareError, PyvareWarning
from r_bridge import doctor

P = ParamSpec("P")
T = TypeVar("T")


class RError(PyvareError):
    """R raised an error; this is its message.

    Examples
    --------
    >>> try:
    ...     r_bridge.dataset("unknown")
    ... except RError as error:
    ...     print(str(error)[:42])
    R: spatstat.data has no data set 'unknown'
    """


class RWarning(PyvareWarning):
    """R gave a warning; this is its message.

    Examples
    --------
    >>> issubclass(RWarning, pyvare.PyvareWarning)
    True
    """


_LOCK = threading.RLock()
_SOURCES = ["session.R", "flatten.R", "objects.R", "fitting.R", "simulation.R"]
_SOURCES += ["../rpackage/R/common.R"]
_RETIRED: list[Any] = []


@functools.cache
def _functions() -> Any:
    """The environment that holds the bridge's R code. It sees spatstat without attaching it."""
    libraries = os.environ.get("LD_LIBRARY_PATH")
    # Without R's headers rpy2 logs an error as it takes another mode, though all is well.
    logging.getLogger("rpy2.rinterface_lib.openrlib").addFilter(
        lambda record: not re.match("Error importing in API mode|Trying to import", str(record.msg))
    )
    try:
        if doctor.find_program("R") is None and os.name != "nt":
            raise ImportError("R was not found")
        from rpy2 import rinterface, robjects  # noqa: F401  (starts R)
    except Exception as error:
        raise _unusable(error) from error
    finally:
        # With R's library path, a child Python could load the libpython of another installation.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    base = rinterface.baseenv
    if not base["requireNamespace"]("spatstat.model", quietly=True)[0]:
        raise _unusable(ImportError("spatstat did not load"))
    spatstat = base["asNamespace"]("spatstat.model")
    functions = base["new.env"](parent=spatstat)
    for name in _SOURCES:
        base["sys.source"](str(doctor.R_CODE / name), envir=functions)
    return functions


def _unusable(error: Exception) -> MissingDependencyError:
    faults = [str(finding) for finding in doctor.examine() if finding.remedy]
    return MissingDependencyError(f"r_bridge cannot start R. {' '.join(faults) or error}")


def _plain_converter() -> contextlib.AbstractContextManager[object]:
    """rpy2 is slow to set up a converter, and most often the plain one is in force already."""
    from rpy2 import robjects

    # Only the thread that first imported rpy2 is given one.
    if robjects.conversion.get_conversion() is robjects.conversion.missingconverter:
        robjects.conversion.set_conversion(robjects.default_converter)
    if robjects.conversion.get_conversion() is robjects.default_converter:
        return contextlib.nullcontext()
    return robjects.conversion.localconverter(robjects.default_converter)


def in_r(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function with R started, under the lock and rpy2's plain converter."""

    @functools.wraps(function)
    def guarded(*args: P.args, **options: P.kwargs) -> T:
        with _LOCK:
            _functions()
            _RETIRED.clear()
            with _plain_converter():
                try:
                    return function(*args, **options)
                except Exception as error:
                    traceback.clear_frames(error.__traceback__)
                    raise

    return guarded


def handed_out(value: object) -> Any:
    """For the user. rpy2 frees objects without a lock, so ours wait for the next call."""
    from rpy2 import robjects

    wrapped = robjects.default_converter.rpy2py(value)
    if hasattr(wrapped, "__sexp__") and hasattr(wrapped, "__weakref__"):
        weakref.finalize(wrapped, _RETIRED.append, wrapped.__sexp__)
    return wrapped


@functools.cache
def plain_function(name: str) -> Any:
    """One of the bridge's R functions. Unless it can neither warn nor fail, use `call`."""
    return _functions()[name]


def call(name: str, *args: Any) -> Any:
    """Call one of the bridge's R functions on R objects. Use it within `in_r`."""
    value, error, notes = plain_function("guarded")(plain_function(name), *args)
    for note in notes:
        warnings.warn(f"R: {note}", RWarning, stacklevel=4)
    if len(error):
        raise RError(f"R: {error[0]}")
    return value
