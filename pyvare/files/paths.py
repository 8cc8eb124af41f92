"""Files that must exist, and writes that either happen whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyvare.errors import InputError, PyvareError


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: Any) -> Path:
    """A local path. This also keeps GDAL from taking the text for an address to fetch."""
    if not is_path(source):
        raise InputError(f"source must be the path of a file, not {source!r:.60}.")
    if not os.path.exists(path := os.path.expanduser(source)):
        raise InputError(f"There is no file {os.fspath(source)!r} (looking from {os.getcwd()!r}).")
    return Path(path).absolute()


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as that file's fault."""
    try:
        yield
    except (PyvareError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{path.name!r} cannot be read as {kind}: {error}") from error


def writable(target: Any, suffixes: tuple[str, ...]) -> Path:
    if not is_path(target) or Path(target).suffix.lower() not in suffixes:
        raise InputError(f"The name {target!s:.200} must end in {' or '.join(suffixes)}.")
    path = Path(os.path.realpath(os.path.expanduser(target)))
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {target!s}: there is no folder {path.parent}.")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is complete."""
    try:
        with tempfile.TemporaryDirectory(prefix=".pyvare", dir=path.parent) as folder:
            yield (partial := Path(folder) / path.name)
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            if path.is_file():
                shutil.copymode(path, partial)
            partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
