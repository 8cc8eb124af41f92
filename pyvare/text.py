"""Wording that suits whoever reads it: their console, and the language in which they called."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator

_CALLER: contextvars.ContextVar[str] = contextvars.ContextVar("caller", default="Python")
_PLAIN = str.maketrans({"×": "x", "²": "^2", "…": "...", "−": "-", "–": "-", "∞": "Inf", "±": "+-"})


@contextlib.contextmanager
def called_from(language: str) -> Iterator[None]:
    """A context in which messages spell their options for "Python", "shell" or "R".

    Examples
    --------
    >>> with pyvare.interop.called_from("R"):
    ...     pyvare.PointPattern([[0, 0], [1, 1], [5, 5]], trees.window)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    pyvare.errors.InputError: ...outside = "drop"...
    """
    token = _CALLER.set(language)
    try:
        yield
    finally:
        _CALLER.reset(token)


def spelled(name: str, value: str) -> str:
    """An option with a word for its value, as the caller would type it."""
    forms = {"shell": f"--{name.replace('_', '-')} {value}", "R": f'{name} = "{value}"'}
    return forms.get(_CALLER.get(), f"{name}={value!r}")


def printable(text: str) -> str:
    """Text that the console can encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text
