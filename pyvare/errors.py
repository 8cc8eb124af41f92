"""The package's errors and warnings."""

import contextlib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType, ModuleType


class PyvareError(Exception):
    """Base of every error that pyvare and r_bridge raise on purpose."""


class InputError(PyvareError, ValueError):
    """An argument, a formula or a file breaks a rule."""


class OptionError(InputError, TypeError):
    """An option is unknown, or has no effect in this call."""


class EstimationError(PyvareError, ValueError):
    """The data do not determine the coefficients."""


class MissingDependencyError(PyvareError, ImportError):
    """Optional software is missing; the message gives the command that installs it."""


class PyvareWarning(UserWarning):
    """Base of every warning of pyvare and r_bridge."""


class DuplicatePointsWarning(PyvareWarning):
    """Some points coincide. They are kept."""


class MissingDataWarning(PyvareWarning):
    """Covariates are missing in part of the window."""


class AccuracyWarning(PyvareWarning):
    """A result was returned, but there is reason to doubt it."""


_OWN_MODULES = ("pyvare.", "r_bridge.")


_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """The texts of the warnings that are given meanwhile. They are still shown."""
    messages: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), messages))
    try:
        yield messages
    finally:
        _COLLECTORS.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first caller outside this distribution."""
    for messages in _COLLECTORS.get():
        messages.append(message)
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
