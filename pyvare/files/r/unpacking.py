"""The bytes of an R file, within the limit on their unpacked size."""

from __future__ import annotations

import bz2
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyvare import limits
from pyvare.errors import InputError

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CHUNK_BYTES, _KEPT_BYTES = 2**22, 2**26
# The parser holds the bytes twice, and a vector twice more as it converts it.
_COPIES = 4
REMEDY = "In R, save only the objects that are needed, or write them as Parquet or GeoTIFF."


def unpacked(path: Path) -> bytes:
    """A large file is measured first, with nothing kept, since its stated size may be untrue."""
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((own for mark, own in _OPENERS.items() if start.startswith(mark)), open)
    with opener(path, "rb") as file:
        data = file.read(_KEPT_BYTES)
        if data.startswith(tuple(_OPENERS)):
            raise InputError(f"{path.name!r} is compressed twice, which R never does. Unpack it.")
        if len(data) < _KEPT_BYTES:
            return data
        size, most = len(data), min(limits.UNPACKED_BYTES, limits.available_bytes() / _COPIES)
        del data
        while size <= most and (chunk := file.read(_CHUNK_BYTES)):
            size += len(chunk)
        if size > most:
            reason = "" if most == limits.UNPACKED_BYTES else " that the free memory allows"
            raise InputError(
                f"{path.name!r} unpacks to more than the limit of {most / 1e9:.2g} GB{reason}. "
                f"{REMEDY}"
            )
        file.seek(0)
        return file.read(size)
