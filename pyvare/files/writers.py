"""Results written to files. A write that fails leaves any earlier file as it was."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.data.raster import Raster
from pyvare.errors import InputError, require
from pyvare.files import paths
from pyvare.results.fit import Fit

RASTER_SUFFIXES, TABLE_SUFFIXES = (".tif", ".tiff"), (".csv", ".json")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_RECORD_FORMAT = 1


def _expect(name: str, value: Any, kind: type, hint: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {hint}, not {type(value).__name__}.")


def write_raster(raster: Raster, path: Any) -> None:
    """Write a north-up GeoTIFF with the raster's CRS, and NaN as nodata."""
    _expect("raster", raster, Raster, "a Raster, such as fit.predict()")
    rasterio = require("rasterio", "Writing a GeoTIFF", "geo")
    (rows, columns), (width, height), extent = raster.shape, raster.step, raster.extent
    profile = {"height": rows, "width": columns, "count": 1, "dtype": "float64", "nodata": np.nan}
    profile |= {
        "crs": raster.crs,
        "transform": rasterio.Affine(width, 0, extent[0], 0, -height, extent[3]),
    }
    with (
        paths.replacing(paths.writable(path, RASTER_SUFFIXES)) as partial,
        rasterio.open(
            partial, "w", "GTiff", compress="deflate", bigtiff="if_safer", **profile
        ) as file,
    ):
        for strip in raster.strips():
            place = (rows - strip.stop, rows - strip.start), (0, columns)
            file.write(raster.read(strip)[::-1].astype(np.float64), 1, window=place)


def as_record(fit: Fit) -> dict[str, Any]:
    """A fit as plain data for JSON. What is not known is None."""
    summary = fit.summary()

    def column(name: str) -> dict[str, float | None] | None:
        if name not in summary.table:
            return None
        return {
            term: value if math.isfinite(value) else None
            for term, value in summary.table[name].items()
        }

    return {
        "format": _RECORD_FORMAT,
        "method": fit.method,
        "test": fit.test,
        "formula": fit.formula,
        "points": fit.model.problem.size,
        "coef": column("estimate"),
        "se": column("se (poisson)"),
        "se_cluster": column("se (cluster)"),
        "notes": summary.notes,
        "warnings": summary.warnings,
    }


def write_coefficients(fit: Fit, path: Any) -> None:
    """Write the coefficients and both kinds of standard error, as .csv or .json."""
    _expect("fit", fit, Fit, "a Fit")
    target, record = paths.writable(path, TABLE_SUFFIXES), as_record(fit)
    with paths.replacing(target) as partial:
        if target.suffix.lower() == ".json":
            partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
            return
        table = pd.DataFrame({name: record[name] for name in ("coef", "se", "se_cluster")})
        # The byte-order mark tells Excel that the text is UTF-8.
        table.rename(index=_as_text).to_csv(partial, index_label="term", encoding="utf-8-sig")


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def write_plot(item: Drawable, path: Any) -> None:
    """Write the plot of a fit, pattern, window or raster, as .png, .pdf or .svg."""
    _expect("item", item, Drawable, "a fit, a pattern, a window or a raster")
    target, figure = paths.writable(path, PLOT_SUFFIXES), item.plot()
    try:
        with paths.replacing(target) as partial:
            figure.savefig(partial, dpi=110, bbox_inches="tight")
    finally:
        require("matplotlib.pyplot", "Plotting", "plot").close(figure)
