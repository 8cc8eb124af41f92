"""The command's arguments for events with dates, and for covariates that change with time."""

from __future__ import annotations

import argparse
import contextlib
from typing import Any

import pandas as pd

from pyvare.data.period import span_of
from pyvare.errors import InputError, OptionError
from pyvare.files import paths
from pyvare.files.gis import rasters
from pyvare.files.gis.bands import sources_in
from pyvare.files.r import r_files
from pyvare.files.tables import series
from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import parse_expression, parse_formula


def span(flag: str, text: str | None) -> str | tuple[str, ...] | None:
    """One date, month or year, or START,END."""
    if text is None:
        return None
    parts = tuple(part.strip() for part in text.split(","))
    given = parts[0] if len(parts) == 1 else parts
    span_of(flag, given)
    return given


def time_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What `read_points` takes for the dates."""
    given = {
        name: value
        for name in ("time", "period", "date_order", "resolution")
        if (value := getattr(arguments, name, None)) is not None
    }
    if given and "time" not in given:
        flag = next(iter(given)).replace("_", "-")
        raise OptionError(f"--{flag} has no effect without --time. Name the column of dates too.")
    for flag in ("by", "controls", "background"):
        if given and getattr(arguments, flag, None):
            raise OptionError(
                f"--{flag} cannot be used with --time, which fits one pattern over its whole "
                "window and period. Leave one out."
            )
    if given.get("period", "range") != "range":
        given["period"] = span("--period", given["period"])
    return given


def table_covariate(
    path: str, part: str | None, arguments: argparse.Namespace, raster_options: dict[str, Any]
) -> object:
    """A Series by date; or a raster, since grids too are saved as text."""
    file, time = paths.existing(path), getattr(arguments, "time", None)
    band = int(part) if part and part.isdecimal() else part
    if time is None:
        try:
            return rasters.read_raster(file, band, **raster_options)
        except InputError as error:
            raise InputError(f"{error} A table of values by date needs --time.") from None
    try:
        return _series(path, part, arguments)
    except InputError:
        with contextlib.suppress(InputError):
            return rasters.read_raster(file, band, **raster_options)
        raise


def _series(path: str, part: str | None, arguments: argparse.Namespace) -> pd.Series:
    """The points' dialect need not be this table's, so it is tried only where that is unclear."""
    given = paths.existing(path), part, arguments.time, getattr(arguments, "date_order", None)
    try:
        return series.read_series(*given)
    except InputError:
        if not (arguments.decimal or arguments.encoding):
            raise
    return series.read_series(*given, decimal=arguments.decimal, encoding=arguments.encoding)


def rasters_in(
    source: str, arguments: argparse.Namespace, raster_options: dict[str, Any]
) -> dict[str, Any]:
    """All bands of some files; with --time, also the variables over time that the model names."""
    found: dict[str, Any] = rasters.read_rasters(source, **raster_options)
    if getattr(arguments, "time", None) is None:
        return found
    trees = [tree for _, tree in parse_formula(arguments.formula)]
    names = names_in([*trees, *([parse_expression(arguments.subset)] if arguments.subset else [])])
    for path in paths.matching(source):
        bands = {} if path.suffix.lower() in r_files.SUFFIXES else sources_in(path)
        for name, layers in rasters.dated_variables(path, bands).items():
            if name not in names:
                continue
            if isinstance(found.get(name), dict):
                raise InputError(f"Two files hold {name!r} over time. Join them, or give one.")
            # As bands of their own, each date's gaps would cut into --window rasters.
            for band, layer in bands.items():
                if layer in layers and band not in names:
                    del found[band]
            found[name] = rasters.read_raster(path, name, **raster_options)
    return found
