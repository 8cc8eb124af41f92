"""The names of a raster's classes, from its category names or its attribute table."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from pyvare.errors import require
from pyvare.files import paths

# GDAL's numbers for the type and the use of a table's column.
_REAL, _TEXT = "1", "2"
_GENERIC, _NAME, _LOWEST, _HIGHEST, _VALUE = "0", "2", "3", "4", "5"
_NOT_CODES = {"count", "histogram", "freq", "area", "oid", "oid_", "fid", "objectid", "rowid"}
_NOT_CODES |= {"red", "green", "blue", "alpha", "opacity", "r", "g", "b"}
_WITHOUT_OWN_NAMES = ("GTiff", "netCDF", "AAIGrid")


class Classes(NamedTuple):
    """Names by code. A class that is a range of values, (lowest, highest), has the lowest."""

    names: dict[float, str]
    ranges: tuple[tuple[float, float], ...] = ()

    def coded(self, values: np.ndarray) -> np.ndarray:
        """As in GDAL, the first range that holds a value has it."""
        codes = values.astype(float) if self.ranges else values
        for lowest, highest in reversed(self.ranges):
            codes[(values >= lowest) & (values <= highest)] = lowest
        return codes


class _Column(NamedTuple):
    name: str
    is_text: bool
    use: str
    cells: list[str]

    def numbers(self) -> np.ndarray:
        return np.asarray(pd.to_numeric(pd.Series(self.cells), errors="coerce"), float)


def classes_of(file: Any, path: Path, number: int) -> Classes:
    """For a band of an open rasterio dataset."""
    has_sidecar = any(name.endswith((".aux.xml", ".aux")) for name in file.files)
    classes = Classes({})
    if has_sidecar or file.driver not in _WITHOUT_OWN_NAMES:
        classes = _by_gdal(file, number)
    if not classes.names and (table := Path(f"{path}.vat.dbf")).exists():
        classes = _by_esri(table)
    names = {code: name.strip() for code, name in classes.names.items() if code == code}
    return classes._replace(names={code: name for code, name in names.items() if name})


def _by_gdal(file: object, number: int) -> Classes:
    """From the band's categories, or else from its attribute table."""
    # rasterio does not give these, but GDAL writes them into a virtual copy of any format.
    with tempfile.TemporaryDirectory(prefix="pyvare") as folder:
        copy = Path(folder) / "copy.vrt"
        require("rasterio.shutil", "Reading a raster file", "geo").copy(file, copy, driver="VRT")
        band = ElementTree.parse(copy).findall("VRTRasterBand")[number - 1]
    if names := band.findall("CategoryNames/Category"):
        return Classes({code: item.text or "" for code, item in enumerate(names)})
    table = band.find("GDALRasterAttributeTable")
    if table is None:
        return Classes({})
    rows = table.findall("Row")
    columns = [
        _Column(
            field.findtext("Name", "").casefold(),
            field.findtext("Type") == _TEXT,
            field.findtext("Usage", _GENERIC),
            [row[k].text or "" for row in rows],
        )
        for k, field in enumerate(table.findall("FieldDefn"))
    ]
    first = table.get("Row0Min")
    return _of_table(
        columns, None if first is None else (float(first), float(table.get("BinSize", 1)))
    )


def _by_esri(path: Path) -> Classes:
    table = require("pyogrio", "Reading an attribute table", "geo").read_dataframe(path)
    columns = [
        _Column(name.casefold(), own.dtype.kind in "OT", _GENERIC, own.fillna("").map(str).tolist())
        for name, own in table.items()
    ]
    return _of_table(columns, None) if _code_column(columns) else Classes({})


def _of_table(columns: list[_Column], bins: tuple[float, float] | None) -> Classes:
    """By the columns' declared uses, then the rows' `bins` (start, width), then their contents."""
    by_use = {column.use: column for column in reversed(columns)}
    values = [own for own in columns if own.name == "value" and np.isfinite(own.numbers()).all()]
    code = by_use.get(_VALUE) or next(iter(values), None)
    texts = [own for own in columns if own.is_text and own.use == _GENERIC and own is not code]
    texts = [own for own in texts if not _is_colour(own)]
    label = by_use.get(_NAME) or next(iter(texts), None)
    if label is None:
        return Classes({})
    rows = np.arange(len(label.cells), dtype=float)
    if code is None and {_LOWEST, _HIGHEST} <= by_use.keys():
        lowest, highest = by_use[_LOWEST].numbers(), by_use[_HIGHEST].numbers()
    elif code is None and bins is not None and bins[1] != 1:
        lowest = bins[0] + bins[1] * rows
        highest = lowest + bins[1] * (1 - 1e-6)
    elif code is None and bins is not None:
        lowest = highest = np.ceil(bins[0]) + rows
    else:
        code = code or by_use.get(_LOWEST) or _code_column(columns)
        lowest = highest = rows if code is None else code.numbers()
    ranges = () if lowest is highest else tuple(zip(lowest.tolist(), highest.tolist(), strict=True))
    return Classes(dict(zip(lowest.tolist(), label.cells, strict=True)), ranges)


def _is_colour(column: _Column) -> bool:
    is_hexadecimal = all(re.fullmatch("(#[0-9a-fA-F]{6,8})?", cell) for cell in column.cells)
    return is_hexadecimal or bool(re.search("colou?r|^(hex|rgba?)$", column.name))


def _code_column(columns: list[_Column]) -> _Column | None:
    """The first of distinct whole numbers that has no other use. terra's is often named id."""
    for column in columns:
        if column.use == _GENERIC and not column.is_text and column.name not in _NOT_CODES:
            numbers = column.numbers()
            if not (numbers % 1).any() and len(set(numbers)) == len(numbers):
                return column
    return None


def write_names(path: Path, by_band: Sequence[Mapping[float, str]]) -> None:
    """Names by code, in GDAL's file beside a GeoTIFF, which cannot hold them itself.

    Category names serve for the codes 0, 1, …, and an attribute table for any others.
    """
    root, add = ElementTree.Element("PAMDataset"), ElementTree.SubElement
    for number, names in enumerate(by_band, 1):
        band = add(root, "PAMRasterBand", band=str(number))
        if list(names) == list(range(len(names))):
            categories = add(band, "CategoryNames")
            for name in names.values():
                add(categories, "Category").text = name
            continue
        table = add(band, "GDALRasterAttributeTable", tableType="thematic")
        for k, column in enumerate([("Value", _REAL, _VALUE), ("Class", _TEXT, _NAME)]):
            field = add(table, "FieldDefn", index=str(k))
            for tag, text in zip(("Name", "Type", "Usage"), column, strict=True):
                add(field, tag).text = text
        for k, (code, name) in enumerate(names.items()):
            row = add(table, "Row", index=str(k))
            add(row, "F").text, add(row, "F").text = f"{code:.17g}", name
    with paths.replacing(Path(f"{path}.aux.xml")) as partial:
        ElementTree.ElementTree(root).write(partial, "utf-8")
