"""The arguments that describe a pattern, its covariates and a model."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Iterable
from typing import Any

from pyvare.data.pattern import PointPattern
from pyvare.data.window import Box
from pyvare.errors import InputError, OptionError
from pyvare.estimators.methods import TESTS
from pyvare.files.gis import projection, vectors, windows
from pyvare.files.gis.rasters import read_raster, read_rasters
from pyvare.files.points import read_points
from pyvare.files.r import r_files
from pyvare.fitting import mcle, vare
from pyvare.results.fit import Fit

_VARE_OPTIONS = ("test", "eps", "derivatives", "cells")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pyvare fit` that say what to fit."""
    parser.add_argument(
        "points", help="CSV, TSV, xlsx, Parquet, GeoPackage, GeoJSON, shapefile, .rds or .RData"
    )
    parser.add_argument("formula", help='an R formula\'s right-hand side, such as "elev + grad"')
    add = parser.add_argument_group(
        "data", "FILE#PART picks a band, layer, sheet or R object."
    ).add_argument
    add(
        "--covariate",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a raster, polygon or number; repeat for each. A FILE alone gives all its rasters",
    )
    add(
        "--window",
        help="the surveyed region: a file, xmin,xmax,ymin,ymax, or one of rasters, bbox, hull",
    )
    add("--columns", metavar="X,Y", help="the coordinates' names, or their numbers counting from 1")
    add("--crs", help="the points' CRS, such as EPSG:4326, or 'planar' for local coordinates")
    add("--to-crs", metavar="CRS", help="project all layers to this CRS")
    add("--sep", help="a text table's separator (default: found out)")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="its decimal mark (default: found out)",
    )
    add("--encoding", help="its encoding, such as cp1250 (default: found out)")
    add = parser.add_argument_group("model").add_argument
    add("--method", choices=["vare", "mcle"], default="vare", help="the estimator (default: vare)")
    add("--test", choices=TESTS, help="the VARE's test function (default: auto)")
    add("--eps", type=float, help="the mollifier's radius, for the tests div and z")
    add("--derivatives", choices=["spline", "stencil"], help="how rasters are differentiated")
    add("--cells", type=int, help="cells along each axis, for the test reweighted")
    add(
        "--missing",
        choices=["remove", "raise"],
        default="remove",
        help="what to do where rasters have gaps (default: remove)",
    )


def _file_and_part(text: str) -> tuple[str, str | None]:
    if "#" in text and not os.path.exists(text):
        path, _, part = text.rpartition("#")
        return path, part
    return text, None


def _numbers(text: str) -> list[float] | None:
    try:
        return [float(part) for part in re.split(r"[,\s]+", text.strip())]
    except ValueError:
        return None


def _covariates(text: str, arguments: argparse.Namespace) -> dict[str, Any]:
    name, equals, source = text.partition("=")
    is_named = bool(equals) and not os.path.exists(text)
    if is_named and (value := _numbers(source)) and len(value) == 1:
        return {name.strip(): value[0]}
    path, part = _file_and_part(source if is_named else text)
    is_r = path.lower().endswith(r_files.SUFFIXES)
    reference = {} if is_r else _reference(arguments)
    if not is_named:
        if part is not None:
            raise InputError(f"--covariate {text} needs a name: NAME={text}.")
        return read_rasters(path, **reference)
    if is_r:
        return {name.strip(): r_files.read_one(path, part, {"im", "owin"})}
    if path.lower().endswith(vectors.SUFFIXES):
        return {name.strip(): windows.read_window(path, layer=part, **reference)}
    return {
        name.strip(): read_raster(
            path, int(part) if part and part.isdecimal() else part, **reference
        )
    }


def _reference(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "to_crs": arguments.to_crs,
        "crs": arguments.crs if arguments.crs == projection.PLANAR else None,
    }


def _window(arguments: argparse.Namespace, data: dict[str, Any]) -> Any:
    text = arguments.window
    if text is None or text in windows.FROM_POINTS:
        return text
    if text == "rasters":
        return windows.window_from(data)
    if (limits := _numbers(text)) is None:
        path, part = _file_and_part(text)
        return windows.read_window(path, layer=part, **_reference(arguments))
    lower, upper = limits[::2], limits[1::2]
    if len(lower) != len(upper) or not all(a < b for a, b in zip(lower, upper, strict=True)):
        raise InputError(
            f"--window {text} must read xmin,xmax,ymin,ymax, each minimum below its maximum."
        )
    return Box(lower, upper)


def read_inputs(arguments: argparse.Namespace) -> tuple[PointPattern, dict[str, Any]]:
    """The pattern and the covariates that the arguments name."""
    data: dict[str, Any] = {}
    for text in arguments.covariate:
        found = _covariates(text, arguments)
        if twice := found.keys() & data.keys():
            raise InputError(f"--covariate gives {min(twice)!r} twice. Give each name once.")
        data |= found
    path, part = _file_and_part(arguments.points)
    names = arguments.columns and [name.strip() for name in arguments.columns.split(",")]
    pattern = read_points(
        path,
        _window(arguments, data),
        columns=[int(name) if name.isdecimal() else name for name in names] if names else None,
        layer=part,
        crs=arguments.crs,
        to_crs=arguments.to_crs,
        sep={"\\t": "\t", "tab": "\t"}.get(arguments.sep, arguments.sep),
        decimal=arguments.decimal,
        encoding=arguments.encoding,
    )
    return pattern, data


def fit_inputs(arguments: argparse.Namespace, pattern: PointPattern, data: dict[str, Any]) -> Fit:
    """The fit that the arguments ask for."""
    given = {
        name: value for name in _VARE_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    if arguments.method == "vare":
        return vare(pattern, arguments.formula, data, missing=arguments.missing, **given)
    if given:
        raise OptionError(f"--{min(given)} has no effect with --method mcle. Leave it out.")
    return mcle(pattern, arguments.formula, data, missing=arguments.missing)


def refuse_overwriting(arguments: argparse.Namespace, outputs: Iterable[str]) -> None:
    named = [part for text in arguments.covariate for part in (text, text.partition("=")[2])]
    read = {
        os.path.realpath(_file_and_part(text)[0])
        for text in [arguments.points, arguments.window or "", *named]
    }
    for output in outputs:
        if os.path.realpath(output) in read:
            raise InputError(f"{output} is one of the inputs. Write the result under another name.")
