"""Text files of any usual encoding, as UTF-8."""

import codecs
import re

from pyvare.errors import InputError, PyvareWarning, warn
from pyvare.files import unpacking

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """The text, without byte-order marks and with line feeds for line ends."""
    if data.startswith(b"\x1f\x8b"):
        data = unpacking.gunzipped(data)
    encoding = encoding or _evident_encoding(data[:4096])
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"The text is not {encoding!r} ({error}). Give another encoding."
            ) from error
    elif not data.isascii():
        data = _utf8_or_western(data)
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    data = data.rstrip(b"\x1a\x00")
    if b"\x00" in data:
        raise InputError(
            "It holds zero bytes, so it is no text table. Save it as CSV, or name its type."
        )
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data


def _evident_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return name
    return None


def _utf8_or_western(data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError:
        if b"\x00" not in data:
            warn(
                "The file is not UTF-8, so it was read as Windows-1252. Numbers are unaffected; if "
                "accented text looks wrong, give encoding= or --encoding.",
                PyvareWarning,
            )
        return data.decode("cp1252", "replace").encode()
    return data
