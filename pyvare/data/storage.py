"""Pickles that hold only public constructor arguments, under a format number."""

from collections.abc import Callable
from typing import Any

from pyvare.errors import InputError

FORMAT = 2

_BUILDERS: dict[str, Callable[..., Any]] = {}


def register(kind: str, builder: Callable[..., Any]) -> None:
    """Say how to rebuild the objects stored as `kind`."""
    _BUILDERS[kind] = builder


def stored(kind: str, version: int = 1, /, **arguments: Any) -> tuple[Any, ...]:
    """The return value for a `__reduce__` method. `version` is the first format to hold it."""
    return _restore, (version, kind, arguments)


def _restore(version: int, kind: str, arguments: dict[str, Any]) -> Any:
    if version > FORMAT:
        raise InputError(
            f"This pickle has format {version}, and this pyvare reads up to {FORMAT}. Upgrade "
            "pyvare."
        )
    return _BUILDERS[kind](**arguments)


# Pickles then name `pyvare._restore` alone, and modules are free to move.
_restore.__module__ = "pyvare"
