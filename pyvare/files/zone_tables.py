"""A table by zone, joined back to its layer and written as a file."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.zones import Zones
from pyvare.errors import InputError, listing, require
from pyvare.files import paths
from pyvare.files.joining import as_frame
from pyvare.files.writers import PLOT_SUFFIXES, kept_as_text
from pyvare.plots.ratios import draw_ratios

SUFFIXES = (".gpkg", ".csv", *PLOT_SUFFIXES)
_RATIOS = ["ratio", "ratio_lower", "ratio_upper"]


def write_zones(zones: object, table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the table of `fit.count(Zones(...))` with its zones, or draw its ratios as a map.

    Parameters
    ----------
    zones : Zones, GeoDataFrame or path
        Those that were counted. Given as their layer, they bring all its columns.
    table : DataFrame
        It may be sorted or cut, unless zones share a name. Its kind of error is written as the
        column `errors`, or on the map.
    path : path
        Ending in .gpkg or .csv; or for the map in .png, .pdf or .svg.

    Examples
    --------
    >>> import geopandas, pandas, shapely
    >>> shapes = [shapely.box(0, 0, 0.5, 1), shapely.box(0.5, 0, 1, 1)]
    >>> wards = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=shapes)
    >>> table = pyvare.vare(trees, "1").count(pyvare.Zones(wards, "name"))
    >>> write_zones(wards, table, "wards.csv")
    >>> pandas.read_csv("wards.csv")["name"].tolist()
    ['West', 'East']
    """
    target = paths.writable(path, SUFFIXES)
    if not isinstance(table, pd.DataFrame) or not set(_RATIOS) <= set(table.columns):
        raise InputError(
            f"table must be that of fit.count(Zones(...)), with the columns {listing(_RATIOS)}."
        )
    if isinstance(zones, str | os.PathLike):
        source = paths.existing(paths.file_and_part(os.fspath(zones))[0])
        if source.resolve() == target:
            raise InputError(f"{path!s} holds the zones. Write the result under another name.")
    layer, names = _layer_and_names(zones, table.index.names[0])
    rows, suffix = layer.iloc[_zone_of_rows(names, table)], target.suffix.lower()
    with paths.replacing(target) as partial:
        if suffix in PLOT_SUFFIXES:
            figure = draw_ratios(rows, table)
            try:
                figure.savefig(partial, dpi=150, bbox_inches="tight")
            finally:
                require("matplotlib.pyplot", "Plotting", "plot").close(figure)
        elif suffix == ".csv":
            write_csv(_joined(rows, table).drop(columns=layer.geometry.name), partial)
        else:
            _write_layer(_joined(rows, table), partial, target.stem)


def write_csv(table: pd.DataFrame, path: os.PathLike[str]) -> None:
    """Without the index, and with no text that a spreadsheet would run."""

    def safe(cell: object) -> object:
        return kept_as_text(cell) if isinstance(cell, str) else cell

    cells = pd.DataFrame(table).astype(object).map(safe).rename(columns=safe)
    # The byte-order mark tells Excel that the text is UTF-8.
    cells.to_csv(path, index=False, encoding="utf-8-sig")


def _layer_and_names(zones: object, column: Any) -> tuple[Any, pd.Index]:
    if isinstance(zones, Zones):
        geopandas = require("geopandas", "Writing zones", "geo")
        attributes = {column or "zone": zones.names}
        return geopandas.GeoDataFrame(attributes, geometry=zones.shapes, crs=zones.crs), zones.names
    layer = as_frame(zones)
    if column not in layer:
        raise InputError(
            f"The table's rows are named by {column!r}, and the layer has {listing(layer.columns)}."
            " Give the layer that was counted, and keep the table's index."
        )
    return layer, Zones(layer, column).names


def _zone_of_rows(names: pd.Index, table: pd.DataFrame) -> np.ndarray:
    """By name; or, as names can be shared, by position where the table is as it was made."""
    own = table.index.get_level_values(0)
    in_order = np.repeat(np.arange(len(names)), max(len(table) // len(names), 1))
    if own.astype(str).equals(names[in_order].astype(str)):
        return in_order
    if len(shared := own.intersection(names[names.duplicated()])):
        raise InputError(
            f"Several zones are named {listing(shared, 3)}, so the table must keep its rows and "
            "their order. Or count Zones of a column of codes."
        )
    if len(unknown := own.difference(names)) or own.empty:
        raise InputError(
            f"The table has {listing(unknown, 3) or 'no rows'}, unlike the zones. Give those that "
            "were counted."
        )
    distinct = np.flatnonzero(~names.duplicated())
    return distinct[names[distinct].get_indexer(own)]


def _joined(rows: Any, table: pd.DataFrame) -> Any:
    figures = table.reset_index(list(range(1, table.index.nlevels))).reset_index(drop=True)
    if "observed" in figures:
        figures["observed"] = figures["observed"].convert_dtypes()
    if kind := table.attrs.get("kind"):
        figures["errors"] = kind
    # A GeoPackage does not tell names apart by their case.
    taken = {str(name).casefold() for name in figures}
    rows = rows.rename(
        columns=lambda name: f"{name}_layer" if str(name).casefold() in taken else name
    )
    return rows.reset_index(drop=True).assign(**{str(k): own for k, own in figures.items()})


def _write_layer(frame: Any, path: os.PathLike[str], name: str) -> None:
    # GDAL would take a column "fid" or "geom" for its own.
    taken = {str(column).casefold() for column in frame}
    own = {"FID": "fid", "GEOMETRY_NAME": "geom"}
    renamed = {option: f"gpkg_{column}" for option, column in own.items() if column in taken}
    errors = require("pyogrio.errors", "Writing a GeoPackage", "geo")
    try:
        frame.to_file(path, driver="GPKG", layer=name, index=False, layer_options=renamed)
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise InputError(f"Cannot write the layer {name!r}: {error}") from error
