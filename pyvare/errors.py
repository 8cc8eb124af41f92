"""The package's errors and warnings."""

import contextlib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType, ModuleType


class PyvareError(Exception):
    """Base of every error that pyvare and r_bridge raise on purpose.

    Examples
    --------
    >>> try:
    ...     pyvare.vare(trees, "height")
    ... except pyvare.PyvareError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(PyvareError, ValueError):
    """An argument, a formula or a file breaks a rule.

    Examples
    --------
    >>> try:
    ...     pyvare.Box([1, 1], [0, 0])
    ... except pyvare.InputError as error:
    ...     print(type(error).__name__)
    InputError
    """


class OptionError(InputError, TypeError):
    """An option is unknown, or has no effect in this call.

    Examples
    --------
    >>> try:
    ...     pyvare.vare(trees, "x", nd=100)
    ... except pyvare.OptionError as error:
    ...     print(type(error).__name__)
    OptionError
    """


class EstimationError(PyvareError, ValueError):
    """The data do not determine the coefficients.

    Examples
    --------
    >>> try:
    ...     pyvare.vare(trees, "x + y", test="div")
    ... except pyvare.EstimationError as error:
    ...     print(type(error).__name__)
    EstimationError
    """


class MissingDependencyError(PyvareError, ImportError):
    """Optional software is missing; the message gives the command that installs it.

    Examples
    --------
    >>> issubclass(MissingDependencyError, ImportError)
    True
    """


class PyvareWarning(UserWarning):
    """Base of every warning of pyvare and r_bridge.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=PyvareWarning):
    ...     len(pyvare.PointPattern([[0, 0], [0, 0]], trees.window))
    2
    """


class DuplicatePointsWarning(PyvareWarning):
    """Some points coincide. They are kept.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pyvare.PointPattern([[0, 0], [0, 0]], trees.window)
    >>> caught[0].category.__name__
    'DuplicatePointsWarning'
    """


class MissingDataWarning(PyvareWarning):
    """Covariates are missing in part of the window.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pyvare.vare(trees, "x").predict([[5, 5]])
    >>> caught[0].category.__name__
    'MissingDataWarning'
    """


class AccuracyWarning(PyvareWarning):
    """A result was returned, but there is reason to doubt it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pyvare.vare(trees, "x + I(2*x)")
    >>> caught[0].category.__name__
    'AccuracyWarning'
    """


_OWN_MODULES = ("pyvare.", "r_bridge.")

Heard = dict[str, type[Warning]]
"""The texts of some warnings, in their order, each with its category."""

# Python's filters of warnings belong to the whole process, so that changing them is not safe in
# threads. These listeners belong to one thread. The innermost is first, with what it holds back.
_LISTENERS: ContextVar[tuple[tuple[Heard, type[Warning] | None], ...]] = ContextVar(
    "listeners", default=()
)


@contextlib.contextmanager
def collected(silencing: type[Warning] | None = None) -> Iterator[Heard]:
    """The warnings that pyvare gives meanwhile. Those of the category `silencing` go no further."""
    heard: Heard = {}
    token = _LISTENERS.set(((heard, silencing), *_LISTENERS.get()))
    try:
        yield heard
    finally:
        _LISTENERS.reset(token)


def silenced(category: type[Warning] = PyvareWarning) -> contextlib.AbstractContextManager[Heard]:
    """Hold back pyvare's own warnings, in this thread alone, and give their texts.

    Examples
    --------
    >>> with silenced() as heard:
    ...     _ = pyvare.vare(trees, "x + I(2*x)")
    >>> [category.__name__ for category in heard.values()]
    ['AccuracyWarning']
    """
    return collected(category)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn once in each job, pointing at the first caller outside this distribution."""
    for heard, silencing in _LISTENERS.get():
        if message in heard:
            return
        heard[message] = category
        if silencing is not None and issubclass(category, silencing):
            return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingDependencyError(
            f"{purpose} needs {package}. Run `python -m pip install {package}`, "
            f'or `python -m pip install ".[{extra}]"` in a clone of pyvare.'
        ) from error


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, for a message."""
    quoted = [repr(item) for item in items]
    return ", ".join(quoted[:most]) + (", …" if len(quoted) > most else "")
