"""Files that must exist, and writes that either happen whole or not at all."""

import contextlib
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyvare.errors import InputError, PyvareError


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: Any) -> Path:
    """A local path. This also keeps GDAL from taking the text for an address to fetch."""
    if not is_path(source):
        raise InputError(f"source must be the path of a file, not {source!r:.60}.")
    if not os.path.exists(path := os.path.expanduser(source)):
        raise InputError(f"There is no file {os.fspath(source)!r} (looking from {os.getcwd()!r}).")
    return Path(path).absolute()


def matching(source: Any) -> list[Path]:
    """The file, or else those that match it as a shell's pattern."""
    if is_path(source) and not os.path.exists(pattern := os.path.expanduser(source)):
        return [existing(name) for name in sorted(glob.glob(pattern)) or [source]]
    return [existing(source)]


@contextlib.contextmanager
def reading(path: Path, expected: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as that file's fault."""
    try:
        yield
    except (PyvareError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{path.name!r} cannot be read as {expected}: {error}") from error


def writable(target: Any, suffixes: tuple[str, ...]) -> Path:
    if not is_path(target) or Path(target).suffix.lower() not in suffixes:
        raise InputError(f"The name {target!s:.200} must end in {' or '.join(suffixes)}.")
    path = Path(os.path.realpath(os.path.expanduser(target)))
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {target!s}: there is no folder {path.parent}.")
    return path


@contextlib.contextmanager
def replacing(path: Path, sidecars: tuple[str, ...] = ()) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is complete.

    Files whose names add one of `sidecars` to it are replaced too, or removed if they are stale.
    """
    # Beside the target: a temporary folder would hand on its owner-only permissions on Windows.
    partial = path.with_name(f".pyvare-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        partial.replace(path)
        for ending in sidecars:
            new, old = Path(f"{partial}{ending}"), Path(f"{path}{ending}")
            old.unlink(missing_ok=True)
            if new.exists():
                new.replace(old)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        for ending in ("", *sidecars):
            with contextlib.suppress(OSError):
                os.unlink(f"{partial}{ending}")


def file_and_part(text: str) -> tuple[str, str | None]:
    """Split FILE#PART, unless the # belongs to the file's name."""
    for position, mark in reversed(list(enumerate(text + "#"))):
        if mark == "#" and os.path.exists(os.path.expanduser(text[:position])):
            return text[:position], text[position + 1 :] or None
    path, _, part = text.partition("#")
    return path, part or None
