"""Compressed files, unpacked in pieces and up to a limit, whatever sizes they declare."""

import bz2
import copy
import gzip
import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from pyvare import limits
from pyvare.errors import InputError

# Parsing takes about this many bytes of memory for each byte of a file.
_MEMORY_PER_BYTE = 4
_PIECE = 2**20
_REMEDY = "Save only the rows and columns that are needed, or unpack it and give the plain file."


def check_size(name: str, size: int, in_memory: bool = True) -> None:
    """Refuse a file that unpacks to `size` bytes or more, if that is too much."""
    limits.check(f"The unpacked size of {name} in bytes", size, limits.UNPACKED_BYTES, _REMEDY)
    if in_memory:
        limits.check_memory(f"Unpacking and reading {name}", _MEMORY_PER_BYTE * size, _REMEDY)


def gunzipped(data: bytes) -> bytes:
    """The contents of a gzip file."""
    unpacked = io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while piece := file.read(_PIECE):
            check_size("the file", unpacked.tell() + len(piece))
            unpacked.write(piece)
    return unpacked.getvalue()


def check_members(
    archive: zipfile.ZipFile, members: Iterable[zipfile.ZipInfo], in_memory: bool = True
) -> None:
    """Refuse members whose declared sizes are too large. `pieces_of` holds each to its own."""
    name = repr(Path(str(archive.filename)).name)
    check_size(name, sum(member.file_size for member in members), in_memory)


def pieces_of(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's contents. One that is longer than it declares is refused."""
    size = 0
    for piece in _pieces(archive, member):
        size += len(piece)
        if size > member.file_size:
            raise InputError(
                f"{member.filename!r:.60} unpacks to more than the {member.file_size:,} bytes that "
                "its archive declares, so the file is damaged. Save or download it again."
            )
        yield piece


def _pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    # zipfile stops at the declared size, and so would hide what lies beyond.
    longer = copy.copy(member)
    longer.file_size += 2 * _PIECE
    if member.compress_type == zipfile.ZIP_BZIP2:
        # zipfile unpacks all the bzip2 that it has read, and 1 kB of that can hold 1 GB.
        longer.compress_type, longer.file_size = zipfile.ZIP_STORED, member.compress_size
        del longer.CRC
        with archive.open(longer) as packed, bz2.open(packed) as file:
            yield from iter(lambda: file.read(_PIECE), b"")
        return
    # The same holds for LZMA, but 4 kB of it hold no more than 30 MB.
    step = 2**12 if member.compress_type == zipfile.ZIP_LZMA else _PIECE
    with archive.open(longer) as stream:
        yield from iter(lambda: stream.read(step), b"")


def check_workbook(path: Path) -> None:
    """An xlsx file is a zip archive, whose reader trusts the sizes that it declares."""
    with zipfile.ZipFile(path) as archive:
        check_members(archive, archive.infolist())
        for member in archive.infolist():
            for _ in pieces_of(archive, member):
                pass
