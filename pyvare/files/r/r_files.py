"""Objects from .rds and .RData files, with no R installed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyvare.errors import InputError, listing, require
from pyvare.files import paths
from pyvare.files.r import terra
from pyvare.files.r.r_values import NA_INTEGER, RValue
from pyvare.files.r.spatstat import from_r
from pyvare.files.r.unpacking import unpacked

SUFFIXES = (".rds", ".rdata", ".rda")
_TYPES = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
_TYPES |= {"NILVALUE": "NULL", "NIL": "NULL", "CLO": "closure"}
_LATIN_1_FLAG = 4
_OPEN_LISTS = {"list", "listof", "solist", "anylist", "ppplist", "imlist", "splitppp"}
_OPEN_LISTS |= {terra.PACKED}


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
        A pattern, window, raster or table, or a dict or list of these. A terra raster of several
        layers is a dict of them.

    Examples
    --------
    >>> import rdata
    >>> rdata.write_rds("plot.rds", {"size": {"width": 20.0}})
    >>> read_r("plot.rds", "size$width")
    20.0
    """
    return from_r(_part(_load(source), name, source))


def _part(value: RValue, name: str | None, source: object) -> RValue:
    for part in name.split("$") if name else ():
        fields = value.fields if value.type == "list" else {}
        if part not in fields:
            raise InputError(
                f"{source!s} has no part {part!r}; there it has {listing(fields) or 'none'}."
            )
        value = fields[part]
    return value


def read_one(source: object, name: str | int | None, classes: set[str]) -> Any:
    """The named part of a file, or else its only object of one of these R classes.

    Such an object may also be chosen by its number from 1, or by the last part of its name.
    """
    value = _load(source)
    candidates = dict(_search(value, classes, ""))
    if name is not None:
        top = value.fields if value.type == "list" else {}
        chosen = [
            item
            for number, (full_name, item) in enumerate(candidates.items(), 1)
            if str(name) in (full_name.rpartition("$")[2], str(number))
        ]
        is_clear = len(chosen) == 1 and str(name) not in top
        return from_r(chosen[0] if is_clear else _part(value, str(name), source))
    if not candidates and "im" in classes:
        raise _no_raster(source, value)
    if len(candidates) != 1:
        choose = f": {listing(candidates)}. Choose with layer= or FILE#NAME" if candidates else ""
        raise InputError(
            f"{source!s} holds {len(candidates)} objects of class "
            f"{' or '.join(sorted(classes))}{choose}."
        )
    return from_r(*candidates.values())


def read_images(source: object) -> dict[str, Any]:
    """Every image and every layer of a terra raster in a file, by the last part of its name."""
    contents = _load(source)
    by_full_name = dict(_search(contents, {"im"}, ""))
    if not by_full_name:
        raise _no_raster(source, contents)
    images = {name.rpartition("$")[2]: value for name, value in by_full_name.items()}
    if len(images) < len(by_full_name):
        raise InputError(
            f"Images in {source!s} share a name: {listing(by_full_name)}. Read them one by one."
        )
    return {name: from_r(value) for name, value in images.items()}


def _no_raster(source: object, value: RValue) -> InputError:
    parts = value.fields.values() if value.type == "list" and not value.classes else [value]
    classes = dict.fromkeys((part.classes or [part.type])[0] for part in parts)
    return InputError(
        f"{source!s} holds no raster, only objects of class {listing(classes) or 'NULL'}. In R, "
        "save a spatstat im, or a terra raster with saveRDS(), or write a GeoTIFF."
    )


def _search(value: RValue, classes: set[str], name: str) -> Iterator[tuple[str, RValue]]:
    if classes.intersection(value.classes):
        yield name, value
    elif name and terra.PACKED in value.classes and list(value.fields) == ["lyr.1"]:
        # A layer that was never named goes by the name of its object.
        yield from _search(value.values[0], classes, name)
    elif value.type == "list" and _OPEN_LISTS.issuperset(value.classes):
        for part, item in value.fields.items():
            yield from _search(item, classes, f"{name}${part}" if name else part)


def _load(source: object) -> RValue:
    path = paths.existing(source)
    require("rdata.parser", "Reading R's files", "files")
    from pyvare.files.r import lenient

    with paths.reading(path, "an R data file"):
        data = unpacked(path)
        try:
            return _as_value(lenient.parse(data).object)
        except (ValueError, NotImplementedError) as error:
            if b"Rcpp_SpatRaster" not in data:
                raise
            raise InputError(
                f"{path.name!r} holds a terra raster without its values, which save() leaves "
                "behind. In R, save wrap(x), or use terra's saveRDS()."
            ) from error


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
    value = RValue(r_type, values, _pairs(item.attributes))
    return terra.as_list(value) if terra.PACKED in value.classes else value
