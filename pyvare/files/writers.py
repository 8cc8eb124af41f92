"""Results written to files. A write that fails leaves any earlier file as it was."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.data.raster import Raster
from pyvare.errors import InputError, require
from pyvare.files import paths
from pyvare.files.gis import classes
from pyvare.results.fit import Fit

RASTER_SUFFIXES, TABLE_SUFFIXES = (".tif", ".tiff"), (".csv", ".json")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_RECORD_FORMAT = 1
_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf")


def _expect(name: str, value: object, kind: type, hint: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {hint}, not {type(value).__name__}.")


def write_raster(raster: Raster | Mapping[str, Raster], path: str | os.PathLike[str]) -> None:
    """Write a north-up GeoTIFF with the raster's CRS, and NaN as nodata.

    Parameters
    ----------
    raster : Raster or dict of Raster
        The maps of a multitype fit become named bands. Classes keep their codes, or are numbered
        from 0, and their names go into a file beside it, which ends in .aux.xml.
    path : path
        Ends in .tif. An earlier file is replaced only once the new one is complete.

    Examples
    --------
    >>> import pyvare
    >>> write_raster(pyvare.Raster([[1, 2], [3, 4]], [0, 10], [0, 10], crs=32617), "map.tif")
    >>> pyvare.read_raster("map.tif").crs
    'EPSG:32617'
    """
    bands = dict(raster) if isinstance(raster, Mapping) and raster else {"": raster}
    layers = [band for band in bands.values() if isinstance(band, Raster)]
    if len(layers) < len(bands) or len({band.axes for band in layers}) > 1:
        raise InputError(
            "raster must be a Raster, such as fit.predict(), or several on one grid; not "
            f"{raster!r:.60}."
        )
    rasterio, first = require("rasterio", "Writing a GeoTIFF", "geo"), layers[0]
    (rows, columns), (width, height), extent = first.shape, first.step, first.extent
    profile = {
        "height": rows,
        "width": columns,
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
    }
    profile |= {
        "crs": first.crs,
        "transform": rasterio.Affine(width, 0, extent[0], 0, -height, extent[3]),
    }
    target = paths.writable(path, RASTER_SUFFIXES)
    with (
        paths.replacing(target, _SIDECARS) as partial,
        rasterio.open(
            partial, "w", "GTiff", compress="deflate", bigtiff="if_safer", **profile
        ) as file,
    ):
        for number, (name, band) in enumerate(zip(bands, layers, strict=True), 1):
            file.set_band_description(number, name)
            for strip in band.strips():
                place = (rows - strip.stop, rows - strip.start), (0, columns)
                values = band.as_coded(band.read(strip)[::-1])
                file.write(values.astype(np.float64), number, window=place)
    if any(band.levels for band in layers):
        classes.write_names(target, list(map(_names_by_code, layers)))


def _names_by_code(band: Raster) -> dict[float, str]:
    levels = band.levels or ()
    return dict(zip(band.codes or range(len(levels)), levels, strict=True))


def as_record(fit: Fit) -> dict[str, Any]:
    """A fit as plain data for JSON. What is not known is None.

    Examples
    --------
    >>> as_record(pyvare.vare(trees, "x"))["method"]
    'vare'
    """
    summary = fit.summary()

    def column(name: str) -> dict[str, float | None] | None:
        if name not in summary.table:
            return None
        return {
            term: value if math.isfinite(value) else None
            for term, value in summary.table[name].items()
        }

    smooths = {}
    for table in summary.others:
        smooths["smooths"] = {name: row.dropna().to_dict() for name, row in table.iterrows()}
    return {
        "format": _RECORD_FORMAT,
        "method": fit.method,
        "test": fit.test,
        "formula": fit.formula,
        "points": fit.fitted.dataset.size,
        "coef": column("estimate"),
        "se": column("se (poisson)"),
        "se_cluster": column("se (cluster)"),
        **smooths,
        "notes": summary.notes,
        "warnings": summary.warnings,
    }


def write_coefficients(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write the coefficients and both kinds of standard error.

    Parameters
    ----------
    fit : Fit
        The model.
    path : path
        Ending in .csv or .json.

    Examples
    --------
    >>> write_coefficients(pyvare.vare(trees, "x"), "fit.json")
    >>> import json, pathlib
    >>> json.loads(pathlib.Path("fit.json").read_text())["formula"]
    'x'
    """
    _expect("fit", fit, Fit, "a Fit")
    target, record = paths.writable(path, TABLE_SUFFIXES), as_record(fit)
    with paths.replacing(target) as partial:
        if target.suffix.lower() == ".json":
            partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
            return
        table = pd.DataFrame({name: record[name] for name in ("coef", "se", "se_cluster")})
        # The byte-order mark tells Excel that the text is UTF-8.
        table.rename(index=kept_as_text).to_csv(partial, index_label="term", encoding="utf-8-sig")


def kept_as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def write_plot(item: Drawable, path: str | os.PathLike[str]) -> None:
    """Write a figure.

    Parameters
    ----------
    item : object
        A fit, pattern, window or raster, or a result that has a plot.
    path : path
        Ending in .png, .pdf or .svg.

    Examples
    --------
    >>> write_plot(trees, "trees.png")
    """
    _expect("item", item, Drawable, "a fit, a pattern, a window or a raster")
    target, figure = paths.writable(path, PLOT_SUFFIXES), item.plot()
    try:
        with paths.replacing(target) as partial:
            figure.savefig(partial, dpi=110, bbox_inches="tight")
    finally:
        require("matplotlib.pyplot", "Plotting", "plot").close(figure)
