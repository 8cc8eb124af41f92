"""The occurrences in a Darwin Core archive, read as its meta.xml describes them.

The rules are those of the Darwin Core text guide, https://dwc.tdwg.org/text/.
"""

from __future__ import annotations

import csv
import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pandas as pd

from pyvare import limits
from pyvare.data.reference import as_crs, needs_projecting, project
from pyvare.errors import InputError, listing, require, warn
from pyvare.files import archives, paths, unpacking
from pyvare.files.tables import decoding, frames, marks
from pyvare.files.tables.frames import Points, Request
from pyvare.model.tables import folded
from pyvare.text import spelled

META_BYTES = 4 * 10**6
_COORDINATES = ("decimalLongitude", "decimalLatitude")
# The column that ties an extension's rows to the core's. No header has this name.
_KEY = "\0id"
_WGS_84 = "EPSG:4326"
_USUAL_DATUM = re.compile(r"(?i)wgs\W*(19)?84|4326|world geodetic system 1984|unknown|not ")


class _Entity(NamedTuple):
    """The core or an extension: the element that describes it, and its files' names."""

    element: ElementTree.Element
    files: list[str]

    @property
    def row_type(self) -> str:
        return _short(self.element.get("rowType", "Occurrence"))


def _short(term: str) -> str:
    return re.split(r"[/#:]", term.strip())[-1]


def read(
    path: Path, request: Request, part: str | None, sep: str | None, encoding: str | None
) -> Points | None:
    """None if this is no such archive, or `part` names a file that it does not describe."""
    if path.suffix.lower() != ".zip":
        return None
    with paths.reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        entities = _entities(archive)
        if part is not None:
            entities = [
                entity._replace(files=named)
                for entity in entities
                if (named := [name for name in entity.files if archives.is_named(name, part)])
            ]
        if not entities:
            return None
        core, *extensions = entities
        occurrences = [own for own in extensions if own.row_type == "Occurrence"]
        if core.row_type == "Occurrence":
            occurrences = []
        names = [name for entity in (core, *occurrences) for name in entity.files]
        if absent := [name for name in names if name not in archive.namelist()]:
            raise InputError(
                f"The meta.xml of {path.name!r} names {absent[0]!r:.80}, which the archive lacks. "
                "Download it again, or choose a file with layer= or FILE#NAME."
            )
        unpacking.check_members(archive, map(archive.getinfo, names))
        table = _table(archive, core, sep, encoding)
        if occurrences:
            rows = pd.concat([_table(archive, own, sep, encoding) for own in occurrences])
            table = _joined(rows, table)
        elif core.row_type == "Event" and part is None:
            warn(
                f"{path.name!r} lists sampling events and no occurrences, so the points are where "
                f"people looked. If that is meant, give layer={core.files[0]!r} or FILE#NAME."
            )
    table = marks.as_meant(table.drop(columns=_KEY, errors="ignore"), request.decimal or ".")
    if request.wanted is None and request.dimension == 2 and set(_COORDINATES) <= set(table):
        request = request._replace(wanted=list(_COORDINATES))
    return frames.from_frame(table, request)


def _entities(archive: zipfile.ZipFile) -> list[_Entity]:
    """The core and then the extensions; none if there is no core."""
    metas = [n for n in archives.visible_names(archive) if posixpath.basename(n) == "meta.xml"]
    if not metas:
        return []
    meta = archive.getinfo(min(metas, key=len))
    remedy = "Unpack the archive, and give the table itself."
    limits.check("The size of meta.xml in bytes", meta.file_size, META_BYTES, remedy)
    text = b"".join(unpacking.pieces_of(archive, meta)).lstrip()
    # XML's own entities can expand without bound. Zero bytes would hide them in UTF-16.
    if b"<!ENTITY" in text.replace(b"\0", b""):
        raise InputError(f"meta.xml defines XML entities, which are not read. {remedy}")
    try:
        # Some publishers leave the quotation mark that encloses fields unescaped.
        root = ElementTree.fromstring(text.replace(b'="""', b'="&quot;"'))
    except ElementTree.ParseError as error:
        if b"<core" in text:
            warn(f"meta.xml is damaged ({error}), and was passed over. Check the columns.")
        return []
    if (core := root.find("{*}core")) is None:
        return []
    folder, entities = posixpath.dirname(meta.filename), []
    for element in (core, *root.findall("{*}extension")):
        locations = [(own.text or "").strip() for own in element.findall(".//{*}location")]
        files = [posixpath.normpath(posixpath.join(folder, own)) for own in locations]
        entities.append(_Entity(element, files))
    return entities


def _table(
    archive: zipfile.ZipFile, entity: _Entity, sep: str | None, encoding: str | None
) -> pd.DataFrame:
    """The rows of all the entity's files, as text."""
    element, tables = entity.element, []
    for name in entity.files:
        stored = b"".join(unpacking.pieces_of(archive, archive.getinfo(name)))
        data = decoding.as_utf8(stored, encoding or element.get("encoding") or None)
        tables.append(_named(_cells(data, element, sep), element, name))
    return pd.concat(tables)


def _cells(data: bytes, element: ElementTree.Element, sep: str | None) -> pd.DataFrame:
    """Those from the last line of the header on, numbered as in the file."""
    usual = "\t" if b"\t" in data[:4096].partition(b"\n")[0] else ","
    sep = sep or element.get("fieldsTerminatedBy", usual).replace("\\t", "\t")
    quote = element.get("fieldsEnclosedBy", '"' if sep != "\t" else "")
    skipped = max(int(element.get("ignoreHeaderLines") or 0) - 1, 0)
    *_, rest = data.split(b"\n", skipped)
    if not rest.strip():
        return pd.DataFrame()
    cells = pd.read_csv(
        io.BytesIO(rest),
        sep=sep,
        header=None,
        dtype=str,
        quotechar=quote or '"',
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
        keep_default_na=False,
        na_values=[""],
    )
    return cells.set_axis(cells.index + skipped + 1)


def _named(cells: pd.DataFrame, element: ElementTree.Element, file: str) -> pd.DataFrame:
    """The columns under their terms, with defaults filled in, and under the header's names."""
    fields = {_short(field.get("term", "")): field for field in element.findall("{*}field")}
    first = [name.strip() for name in cells.head(1).fillna("").to_numpy().ravel()]
    declared = int(element.get("ignoreHeaderLines") or 0) > 0
    header = first if declared or not fields or set(first) & set(fields) else []
    if len(cells := cells.iloc[1:] if header else cells) == 0:
        return pd.DataFrame()
    columns = {name: cells[k] for k, name in enumerate(header) if name}
    for key in (*element.findall("{*}id"), *element.findall("{*}coreid")):
        fields[_KEY] = key
    for term, field in fields.items():
        index, default = field.get("index"), field.get("default")
        if index is None:
            columns[term] = pd.Series(default, cells.index)
        elif int(index) in cells:
            column = cells[int(index)]
            columns[term] = column.fillna(default) if default else column
        else:
            raise InputError(
                f"meta.xml puts {term.strip(chr(0))!r:.40} in column {int(index) + 1}, but "
                f"{file!r} has {cells.shape[1]}. Unpack the archive, and give the table itself."
            )
    return pd.DataFrame(columns)


def _joined(occurrences: pd.DataFrame, core: pd.DataFrame) -> pd.DataFrame:
    """Each occurrence takes from its row of the core, such as an event, what it does not state."""
    if _KEY not in core or _KEY not in occurrences or core[_KEY].dropna().duplicated().any():
        raise InputError(
            "The occurrences cannot be matched to the archive's core, which needs one id for each "
            "row. Choose one of its files with layer= or FILE#NAME."
        )
    core = core.dropna(subset=_KEY).set_index(_KEY)
    inherited = core.reindex(occurrences[_KEY]).reset_index(drop=True)
    joined = occurrences.reset_index(drop=True)
    for name, column in inherited.items():
        joined[name] = (
            joined[name].where(joined[name].notna(), column) if name in joined else column
        )
    return joined.set_axis(occurrences.index)


def in_one_datum(points: Points) -> Points:
    """Degrees in WGS 84, for a table whose column geodeticDatum names the datum of each row."""
    if points.crs != _WGS_84 or points.marks is None or "geodeticDatum" not in points.marks:
        return points
    datums, coords, shifted, unknown = points.marks["geodeticDatum"], points.coords.copy(), [], []
    for name in datums.dropna().unique():
        if _USUAL_DATUM.search(str(name)):
            continue
        if (crs := _datum_named(str(name))) is None:
            unknown.append(name)
        elif needs_projecting(crs, _WGS_84):
            rows = (datums == name).to_numpy(bool, na_value=False)
            coords[rows] = project(coords[rows], crs, _WGS_84)
            shifted.append(name)
    remedy = f"To take the numbers as they stand, give {spelled('crs', _WGS_84)}."
    if shifted:
        warn(f"Rows whose geodeticDatum is {listing(shifted, 3)} were shifted to WGS 84. {remedy}")
    if unknown:
        warn(
            f"The geodeticDatum {listing(unknown, 3)} is not known, and was taken for WGS 84. "
            "Replace it by its EPSG code, or those points may be some hundred metres off."
        )
    return points._replace(coords=coords)


def _datum_named(name: str) -> str | None:
    """The CRS of degrees on that datum. PROJ's nearest name is taken only if it is the same."""
    pyproj = require("pyproj", "Shifting a datum", "geo")
    try:
        crs = pyproj.CRS(name.strip()).geodetic_crs
    except pyproj.exceptions.CRSError:
        return None
    is_code = re.fullmatch(r"(?i)(epsg\W*)?\d+", name.strip())
    if crs is None or not (is_code or folded(crs.name) == folded(name)):
        return None
    return as_crs(crs)
