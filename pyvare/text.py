"""Wording that suits whoever reads it: their console, and the language in which they called."""

import contextvars
import sys

CALLER: contextvars.ContextVar[str] = contextvars.ContextVar("caller", default="Python")
"""One of "Python", "shell" and "R"."""

_PLAIN = str.maketrans({"×": "x", "²": "^2", "…": "...", "−": "-", "–": "-", "∞": "Inf", "±": "+-"})


def spelled(name: str, value: str) -> str:
    """An option with a word for its value, as the caller would type it."""
    forms = {"shell": f"--{name.replace('_', '-')} {value}", "R": f'{name} = "{value}"'}
    return forms.get(CALLER.get(), f"{name}={value!r}")


def printable(text: str) -> str:
    """Text that the console can encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text
