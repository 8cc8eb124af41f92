"""Which columns of a table hold the coordinates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyvare.errors import InputError, listing

_UNIT = re.compile(r"[(\[].*[)\]]|[\s_.-]+(k?m|ft|met(er|re)s|feet|deg(rees)?|dd)[\s.]*$")
_AFFIX = re.compile(r"^(coord(inate)?s?|point|utm|decimal|pos(ition)?)|(coord(inate)?s?|utm)$")
_PLANAR = [
    [{"x"}, {"y"}, {"z"}],
    [
        {"easting", "eastings", "east", "este", "leste", "est", "ost", "oost", "rechtswert"},
        {"northing", "northings", "north", "norte", "nord", "noord", "hochwert"},
    ],
]
# Case, accents and punctuation do not matter.
_LONGITUDE = (
    "lon long lng longitude longitud longitudine lange laenge langengrad laengengrad lengtegraad "
    "dlugosc długosc długoscgeograficzna boylam bujur долгота довгота 经度 經度 経度 경도 خطالطول "
    "देशांतर"
)
_LATITUDE = (
    "lat latitude latitud latitudine breite breitengrad breedtegraad szerokosc "
    "szerokoscgeograficzna enlem lintang широта 纬度 緯度 위도 خطالعرض अक्षांश"
)
OPTION = "columns=('E', 'N') or --columns E,N"


class Columns(NamedTuple):
    positions: list[int]
    geographic: bool


def _folded(name: object) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name)).casefold())


_GEOGRAPHIC = [{_folded(name) for name in names.split()} for names in (_LONGITUDE, _LATITUDE)]


def _meaning(name: object) -> str:
    return _AFFIX.sub("", _folded(_UNIT.sub("", str(name)[:100].casefold())))


def as_wanted(columns: Any, dimension: int) -> list[str | int] | None:
    """The `columns` option: names, or numbers that count from 1."""
    if columns is None:
        return None
    is_valid = (
        isinstance(columns, list | tuple)
        and len(set(map(str, columns))) == len(columns) == dimension
    )
    if not is_valid or not all(
        isinstance(c, str) or (isinstance(c, int) and c > 0) for c in columns
    ):
        raise InputError(
            f"columns={columns!r} must be {dimension} different names, or numbers that count from "
            "1."
        )
    return list(columns)


def find(header: Sequence[Any], wanted: list[str | int] | None, dimension: int) -> Columns | None:
    """The coordinate columns, or None if this row is no header that has them."""
    meanings = [_meaning(name) for name in header]
    if wanted is not None:
        choices = [[_matches(header, item) for item in wanted]]
    else:
        numbered = [{f"u{axis + 1}"} for axis in range(dimension)]
        for families in ([*_PLANAR, numbered], [_GEOGRAPHIC]):
            choices = [
                [
                    [k for k, meaning in enumerate(meanings) if meaning in names]
                    for names in family[:dimension]
                ]
                for family in families
                if len(family) >= dimension
            ]
            if any(map(all, choices)):
                break
    choices = [choice for choice in choices if all(choice)]
    if not choices:
        return None
    positions = [k for choice in choices for matches in choice for k in matches]
    if len(positions) > dimension or len(set(positions)) < dimension:
        raise InputError(
            f"The columns {listing(header[k] for k in positions)} could each be coordinates. "
            f"Say which, by name or number: {OPTION}."
        )
    return Columns(positions, all(meanings[k] in set.union(*_GEOGRAPHIC) for k in positions))


def find_others(header: Sequence[Any], passed_over: Sequence[int]) -> Columns | None:
    """A second pair of coordinates, also under longer names such as location_easting_osgr."""
    names = ["" if k in passed_over else _folded(name) for k, name in enumerate(header)]
    pair = [[k for k, name in enumerate(names) if word in name] for word in ("easting", "northing")]
    if all(len(matches) == 1 for matches in pair):
        return Columns([matches[0] for matches in pair], False)
    try:
        return find([name and header[k] for k, name in enumerate(names)], None, 2)
    except InputError:
        return None


def all_named(header: Sequence[str], wanted: list[str | int] | None) -> Columns | None:
    """For a table without coordinates: a header has two or more names, and those `wanted`."""
    named = [k for k, name in enumerate(header) if name]
    if wanted:
        is_header = all(item in header for item in wanted)
    else:
        is_header = all(re.search(r"[^\W\d]", header[k]) for k in named)
    return Columns(named, False) if is_header and len(named) > 1 else None


def no_header(first_row: Sequence[Any], wanted: list[str | int] | None) -> InputError:
    return InputError(
        f"No header names a column of dates and {listing(wanted) if wanted else 'one of values'}; "
        f"the table begins with {listing(str(cell)[:30] for cell in first_row) or 'nothing'}. "
        "Give it a header, and choose one of its names with FILE#COLUMN."
    )


def _matches(header: Sequence[Any], item: str | int) -> list[int]:
    if isinstance(item, int):
        return [item - 1] if item <= len(header) else []
    exact = [k for k, name in enumerate(header) if str(name).strip() == item]
    return exact or [k for k, name in enumerate(header) if _folded(name) == _folded(item) != ""]


def not_found(first_row: Sequence[Any], wanted: list[str | int] | None) -> InputError:
    sought = "x and y, or easting and northing" if wanted is None else listing(wanted)
    return InputError(
        f"No header names the columns {sought}; the table begins with "
        f"{listing(str(cell)[:30] for cell in first_row) or 'nothing'}. Name the coordinates with "
        f"{OPTION}, or number them from 1 where there is no header."
    )
