"""Objects from .rds and .RData files, with no R installed."""

from __future__ import annotations

import bz2
import gzip
import lzma
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyvare.errors import InputError, listing, require
from pyvare.files import paths
from pyvare.files.r.r_values import NA_INTEGER, RValue
from pyvare.files.r.spatstat import from_r

SUFFIXES = (".rds", ".rdata", ".rda")
_TYPES = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
_TYPES |= {"NILVALUE": "NULL", "NIL": "NULL", "CLO": "closure"}
_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_LATIN_1_FLAG = 4
_OPEN_LISTS = {"list", "listof", "solist", "anylist", "ppplist", "imlist", "splitppp"}


def read_r(source: object, name: str | None = None) -> Any:
    """The object in an .rds file, or a dict of all in an .RData.

    Parameters
    ----------
    source : path
        R need not be installed.
    name : str, optional
        Picks one part, with $ between levels, as in "bei.extra$elev".

    Returns
    -------
    object
        A pattern, window, raster or table, or a dict or list of these.

    Examples
    --------
    >>> import rdata
    >>> rdata.write_rds("plot.rds", {"size": {"width": 20.0}})
    >>> read_r("plot.rds", "size$width")
    20.0
    """
    value = _load(source)
    for part in name.split("$") if name else ():
        fields = value.fields if value.type == "list" else {}
        if part not in fields:
            raise InputError(
                f"{source!s} has no part {part!r}; there it has {listing(fields) or 'none'}."
            )
        value = fields[part]
    return from_r(value)


def read_one(source: object, name: str | None, classes: set[str]) -> Any:
    """The named part of a file, or else its only object of one of these R classes."""
    if name is not None:
        return read_r(source, name)
    candidates = dict(_search(_load(source), classes, ""))
    if len(candidates) != 1:
        choose = f": {listing(candidates)}. Choose with layer= or FILE#NAME" if candidates else ""
        raise InputError(
            f"{source!s} holds {len(candidates)} objects of class "
            f"{' or '.join(sorted(classes))}{choose}."
        )
    return from_r(*candidates.values())


def read_images(source: object) -> dict[str, Any]:
    """Every image in a file, by the last part of its name."""
    by_full_name = dict(_search(_load(source), {"im"}, ""))
    images = {name.rpartition("$")[2]: value for name, value in by_full_name.items()}
    if len(images) < len(by_full_name):
        raise InputError(
            f"Images in {source!s} share a name: {listing(by_full_name)}. Read them one by one."
        )
    return {name: from_r(value) for name, value in images.items()}


def _search(value: RValue, classes: set[str], name: str) -> Iterator[tuple[str, RValue]]:
    if classes.intersection(value.classes):
        yield name, value
    elif value.type == "list" and _OPEN_LISTS.issuperset(value.classes):
        for part, item in value.fields.items():
            yield from _search(item, classes, f"{name}${part}" if name else part)


def _load(source: object) -> RValue:
    path, parser = paths.existing(source), require("rdata.parser", "Reading R's files", "files")
    with paths.reading(path, "an R data file"):
        data = _unpacked(path.read_bytes())
        # The contents say which of the two formats it is. rdata warns if the name disagrees.
        extension = ".rda" if data.startswith(b"RD") else ".rds"
        try:
            parsed = parser.parse_data(data, extension=extension)
        except (ValueError, NotImplementedError):
            from pyvare.files.r import lenient

            parsed = lenient.parse(data)
        return _as_value(parsed.object)


def _unpacked(data: bytes) -> bytes:
    for mark, unpack in _UNPACKERS.items():
        if data.startswith(mark):
            return unpack(data)
    return data


def _pairs(item: Any) -> dict[str, RValue]:
    pairs = {}
    while item is not None and item.info.type.name == "LIST":
        if item.tag is not None:
            symbol = item.tag.referenced_object or item.tag
            pairs[_text(symbol.value) or ""] = _as_value(item.value[0])
        item = item.value[1]
    return pairs


def _text(item: Any) -> str | None:
    if item.value is None:
        return None
    try:
        return item.value.decode("latin-1" if item.info.gp & _LATIN_1_FLAG else "utf-8")
    except UnicodeDecodeError:
        return item.value.decode("cp1252", "replace")


def _as_value(item: Any) -> RValue:
    if item.info.type.name == "LIST":
        pairs = _pairs(item)
        return RValue("list", list(pairs.values()), {"names": RValue("character", list(pairs), {})})
    r_type, values = _TYPES.get(item.info.type.name, item.info.type.name.lower()), list[Any]()
    if r_type in ("logical", "integer"):
        return RValue(
            r_type, np.ma.filled(item.value.astype(np.int32), NA_INTEGER), _pairs(item.attributes)
        )
    if r_type == "double":
        return RValue(r_type, np.ma.filled(item.value, np.nan), _pairs(item.attributes))
    if r_type in ("character", "list"):
        values = [(_text if r_type == "character" else _as_value)(part) for part in item.value]
    return RValue(r_type, values, _pairs(item.attributes))
