"""The names of a raster's classes, from its category names or its attribute table."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pyvare.errors import require
from pyvare.files import paths

# GDAL's numbers for the type and the use of a table's column.
_TEXT, _NAME, _VALUE = "2", "2", "5"


def class_names(file: Any, path: Path, number: int) -> dict[int, str]:
    """By code, for a band of an open rasterio dataset."""
    has_sidecar = any(name.endswith(".aux.xml") for name in file.files)
    names = _by_gdal(file, number) if has_sidecar or file.driver in ("HFA", "ENVI", "VRT") else {}
    if not names and (table := Path(f"{path}.vat.dbf")).exists():
        names = _by_esri(table)
    return {code: name.strip() for code, name in names.items() if name and name.strip()}


def _by_gdal(file: object, number: int) -> dict[int, str]:
    """The names by code, from the band's categories or else from its attribute table."""
    # rasterio does not give these, but GDAL writes them into a virtual copy of any format.
    with tempfile.TemporaryDirectory(prefix="pyvare") as folder:
        copy = Path(folder) / "copy.vrt"
        require("rasterio.shutil", "Reading a raster file", "geo").copy(file, copy, driver="VRT")
        band = ElementTree.parse(copy).findall("VRTRasterBand")[number - 1]
    if names := band.findall("CategoryNames/Category"):
        return {code: item.text or "" for code, item in enumerate(names)}
    table = band.find("GDALRasterAttributeTable")
    if table is None:
        return {}
    fields = table.findall("FieldDefn")
    texts = [k for k, item in enumerate(fields) if item.findtext("Type") == _TEXT]
    name = min(texts, key=lambda k: fields[k].findtext("Usage") != _NAME, default=None)
    values = [
        k
        for k, item in enumerate(fields)
        if item.findtext("Usage") == _VALUE or item.findtext("Name", "").casefold() == "value"
    ]
    if name is None:
        return {}
    first, step, by_code = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1)), {}
    for index, row in enumerate(table.findall("Row")):
        cells = [cell.text or "" for cell in row]
        by_code[round(float(cells[values[0]]) if values else first + index * step)] = cells[name]
    return by_code


def _by_esri(path: Path) -> dict[int, str]:
    table = require("pyogrio", "Reading an attribute table", "geo").read_dataframe(path)
    table = table.rename(columns=str.casefold)
    texts = [name for name, column in table.items() if column.dtype.kind in "OT"]
    if "value" not in table or not texts:
        return {}
    return dict(zip(table["value"].astype(int), table[texts[0]].fillna(""), strict=True))


def write_names(path: Path, by_band: Sequence[Sequence[str]]) -> None:
    """As GDAL's category names for the codes from 0, which a GeoTIFF cannot hold itself."""
    root = ElementTree.Element("PAMDataset")
    for number, names in enumerate(by_band, 1):
        band = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
        categories = ElementTree.SubElement(band, "CategoryNames")
        for name in names:
            ElementTree.SubElement(categories, "Category").text = name
    with paths.replacing(Path(f"{path}.aux.xml")) as partial:
        ElementTree.ElementTree(root).write(partial, "utf-8")
