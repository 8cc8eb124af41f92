"""The covariates that the command's arguments name."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Iterable
from typing import Any

from pyvare.cli import dated, joins
from pyvare.data.distance import Distance, distance_to
from pyvare.data.hooks import features_of
from pyvare.data.raster import Raster
from pyvare.data.zones import Zones
from pyvare.errors import (
    AccuracyWarning,
    InputError,
    warn,
)
from pyvare.files import paths
from pyvare.files.gis import projection, vectors, windows
from pyvare.files.gis.rasters import as_asked, read_raster
from pyvare.files.paths import file_and_part
from pyvare.files.points import sites_in
from pyvare.files.r import r_files
from pyvare.files.tables import series


def read_covariates(arguments: argparse.Namespace) -> dict[str, Any]:
    data = covariates_in(arguments.covariate, arguments)
    for text in arguments.density:
        name, source = _name_and_source("--density", text)
        _add(data, {name: _density(name, source, arguments)})
    for text in arguments.distance:
        name, source = _name_and_source("--distance", text)
        _add(data, {name: _distance(source, arguments)})
    return data


def read_scenario(arguments: argparse.Namespace, data: dict[str, Any]) -> dict[str, Any]:
    """Each covariate of --scenario is read as the one in `data` was: counts, features or values."""
    densities = [_name_and_source("--density", text)[0] for text in arguments.density]
    scenario, plain = dict[str, Any](), []
    for text in arguments.scenario:
        name, _, source = (part.strip() for part in text.partition("="))
        suffix = os.path.splitext(file_and_part(source)[0])[1].lower()
        is_layer = suffix in (*vectors.SUFFIXES, ".parquet")
        if name in densities and is_layer:
            _add(scenario, {name: _density(name, source, arguments)})
        elif isinstance(data.get(name), Distance) and (is_layer or suffix in series.SUFFIXES):
            _add(scenario, {name: _distance(source, arguments)})
        else:
            plain.append(text)
    for name, item in covariates_in(plain, arguments).items():
        # A raster in the place of zones is a density already.
        are_counts = name in densities and not isinstance(data[name], Zones)
        density = _per_area(item) if are_counts else None
        _add(scenario, {name: item if density is None else density})
    return scenario


def numbers_in(text: str) -> list[float] | None:
    try:
        return [float(part) for part in re.split(r"[,\s]+", text.strip())]
    except ValueError:
        return None


def _name_and_source(option: str, text: str) -> tuple[str, str]:
    name, equals, source = text.partition("=")
    if not equals or os.path.exists(text):
        raise InputError(f"{option} {text} needs a name: NAME={text}.")
    return name.strip(), source


def covariates_in(texts: Iterable[str], arguments: argparse.Namespace) -> dict[str, Any]:
    """What the values of --covariate name."""
    data: dict[str, Any] = {}
    for text in texts:
        if "=" in text and not os.path.exists(text):
            name, source = _name_and_source("--covariate", text)
            _add(data, {name: _covariate(name, source, arguments)})
        elif file_and_part(text)[1] is not None:
            raise InputError(f"--covariate {text} needs a name: NAME={text}.")
        else:
            _add(data, dated.rasters_in(text, arguments, _raster_options(text, arguments)))
    return data


def _add(data: dict[str, Any], found: dict[str, Any]) -> None:
    if twice := found.keys() & data.keys():
        raise InputError(f"The covariate {min(twice)!r} is given twice. Give each name once.")
    data |= found


def _covariate(name: str, source: str, arguments: argparse.Namespace) -> object:
    """A number, or by the file's suffix an R object, a series, a raster, zones or an indicator."""
    if (value := numbers_in(source)) and len(value) == 1:
        return value[0]
    path, part = file_and_part(source)
    if path.lower().endswith(r_files.SUFFIXES):
        item = r_files.read_one(path, part, {"im", "owin", "tess"})
        if not isinstance(item, Raster):
            return item
        how = reference(arguments) if item.crs else {"crs": None, "to_crs": None}
        return as_asked(item, **how, nodata=arguments.nodata)
    if path.lower().endswith(series.SUFFIXES):
        return dated.table_covariate(path, part, arguments, _raster_options(path, arguments))
    if not path.lower().endswith((*vectors.SUFFIXES, ".parquet")):
        band = int(part) if part and part.isdecimal() else part
        return read_raster(path, band, **_raster_options(path, arguments))
    layer, column = layer_and_column(source, arguments)
    if column is not None:
        return Zones(layer, column)
    if name in layer.columns:
        warn(
            f"{name!r} is taken as an indicator of the polygons, and their column {name!r} is not "
            f"used. For that, write {name}={source}#{name}.",
            AccuracyWarning,
        )
    return windows.read_window(layer, **reference(arguments))


def _density(name: str, source: str, arguments: argparse.Namespace) -> object:
    """Counts in polygons or in pixels, over the area of each."""
    if file_and_part(source)[0].lower().endswith((*vectors.SUFFIXES, ".parquet")):
        layer, column = layer_and_column(source, arguments, name)
        return Zones(layer, column or name, per_area=True)
    if (density := _per_area(_covariate(name, source, arguments))) is None:
        raise InputError(
            f"--density {name}={source} must name one raster, or a column of polygons. Choose it "
            "with FILE#BAND or FILE#COLUMN."
        )
    return density


def _per_area(counts: object) -> object:
    """Of one raster, or of one for each date; otherwise None."""
    if isinstance(counts, dict) and not any(isinstance(when, str) for when in counts):
        return {when: own.per_area() for when, own in counts.items()}
    return counts.per_area() if isinstance(counts, Raster) else None


def layer_and_column(
    source: str, arguments: argparse.Namespace, usual: str | None = None
) -> tuple[Any, str | None]:
    """From FILE, FILE#LAYER, FILE#COLUMN or FILE#LAYER#COLUMN. `usual` is the default column."""
    name, part = file_and_part(source)
    path = paths.existing(name)
    first, _, second = (part or "").partition("#")
    is_layer = bool(second) or first in vectors.layer_names(path)
    layer = vectors.read_layer(path, first if is_layer else None, "Polygon")
    column = second or (None if is_layer else first) or usual
    layer = joins.joined(layer, column, arguments)
    # A file's only layer is often named as its one attribute is.
    is_column = not is_layer or (first in layer.columns and len(vectors.layer_names(path)) == 1)
    if arguments.crs == projection.PLANAR:
        layer = layer.set_crs(None, allow_override=True)
    return layer, second or (first if is_column else None) or None


def reference(arguments: argparse.Namespace) -> dict[str, Any]:
    own = arguments.crs if arguments.crs == projection.PLANAR else None
    return {"to_crs": arguments.to_crs, "crs": own}


def _raster_options(path: str, arguments: argparse.Namespace) -> dict[str, Any]:
    how = reference(arguments)
    if path.lower().endswith(r_files.SUFFIXES) and any(how.values()):
        # terra's rasters have a CRS, but spatstat's images have none.
        images = (
            own for file in paths.matching(path) for own in r_files.read_images(file).values()
        )
        how = how if all(image.crs for image in images) else {}
    return how | {"nodata": arguments.nodata}


def _distance(source: str, arguments: argparse.Namespace) -> Distance:
    path = file_and_part(source)[0]
    is_layer = path.lower().endswith((*vectors.SUFFIXES, *r_files.SUFFIXES, ".parquet"))
    layer = features_of(source) if is_layer else sites_in(path)
    return distance_to(layer._replace(crs=None) if arguments.crs == projection.PLANAR else layer)
