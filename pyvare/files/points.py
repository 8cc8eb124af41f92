"""Point patterns from files and tables."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare import options
from pyvare.data import globe
from pyvare.data.hooks import Features, adapt, comes_from, features_of
from pyvare.data.pattern import PointPattern, repeated
from pyvare.data.projection import pulled_inside, window_in, with_crs
from pyvare.data.reference import as_crs, crs_name, is_geographic, needs_projecting, project
from pyvare.data.window import Window
from pyvare.errors import DuplicatePointsWarning, InputError, collected, require, silenced
from pyvare.files import archives, darwin_core, paths, replicates
from pyvare.files.gis import projection, vectors, windows
from pyvare.files.r import r_files
from pyvare.files.tables import absences, delimited, frames, marks, selection
from pyvare.files.tables import columns as column_names
from pyvare.files.tables.frames import TEXT, WORKBOOKS, Points, Request
from pyvare.text import spelled


def read_points(
    source: object,
    window: object = None,
    *,
    columns: Sequence[str | int] | None = None,
    layer: str | None = None,
    crs: object = None,
    to_crs: object = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: str | None = None,
    counts: str | None = None,
    incomplete: str = "raise",
    outside: str = "raise",
    by: str | None = None,
    time: str | None = None,
    period: object = None,
    date_order: str | None = None,
    resolution: str | None = None,
    **unknown: object,
) -> Any:
    """A pattern from a file or a table. Other columns become marks.

    What is not given is found out where it can be.

    Parameters
    ----------
    source : path, DataFrame or GeoDataFrame
        A text table, xlsx, Parquet, vector or R file, or a zip or Darwin Core archive.
    window : optional
        A Window, anything that `read_window` takes, "bbox" or "hull". A ppp brings its own.
    columns : sequence, optional
        The coordinates' names, or their numbers counting from 1.
    layer : str, optional
        The sheet, layer or R object, where a file has several.
    crs, to_crs : optional
        The points' CRS, or "planar" for local coordinates; and one to project everything to.
    sep, decimal, encoding : str, optional
        The dialect of a text table.
    where : str, optional
        The rows to keep, in the language of formulas, such as "species == 'oak'".
    counts : str, optional
        The column with the number of events in each row.
    incomplete, outside : {"raise", "drop"}
        What to do with rows without coordinates or a date, and with points beyond the window or
        the period.
    by : str, optional
        The column that names each row's pattern, for replicates. If `window` is a layer with the
        same column, each gets its own polygons, and those without points are empty patterns.
    time, period, date_order, resolution : optional
        The column of dates or times, and the rest as in `PointPattern`.

    Returns
    -------
    PointPattern
        With `by`, a dict of them.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"east": [200, 700], "north": [300, 100], "deaths": [3, 0]})
    >>> len(read_points(table, pyvare.Box([0, 0], [1000, 500]), counts="deaths"))
    3
    """
    known = "columns layer crs to_crs sep decimal encoding where counts incomplete outside by"
    options.refuse_unknown(
        "read_points", unknown, [*known.split(), "time", "period", "date_order", "resolution"]
    )
    if time is None:
        options.refuse_unused("without time", period=period, resolution=resolution)
    if time is None and where is None:
        options.refuse_unused("without time", date_order=date_order)
    options.choice("incomplete", incomplete, ("raise", "drop"))
    with collected() as said:
        layers = {} if by is None else replicates.layers_by(window, by)
        windows_by = {key: _as_window(own, crs, to_crs) for key, own in layers.items()}
        window = None if windows_by else _as_window(window, crs, to_crs)
        dimension = window.dimension if isinstance(window, Window) else len(columns or "xy")
        decimal = None if decimal is None else options.choice("decimal", decimal, (".", ","))
        request = Request(dimension, column_names.as_wanted(columns, dimension), decimal)
        points = _read(source, request, layer, sep, encoding)
        if isinstance(points, PointPattern):
            if all(option is None for option in (window, crs, to_crs, where, counts, by, time)):
                return points
            window = window or windows.read_window(points.window, crs=crs)
            points = Points(points.coords, points.marks, points.crs, np.arange(len(points)) + 1)

        used = {*selection.names_used(where), counts}
        points = selection.with_names(points, [*used, time, by])
        if time is not None:
            points, cells, resolution = selection.with_dates(points, time, date_order, resolution)
        every = points
        points = points if where is None else selection.where_true(points, where, date_order)
        if counts is not None:
            if time is not None and isinstance(period, str) and period == "range":
                # A row with a count of 0 says that its date was observed.
                period = tuple(selection.period_for(period, points, time, str(resolution)))
            events = selection.counts_in(points, counts)
            # Among dated counts, a zero says only that nothing happened then.
            if time is None:
                absences.warn_of_zeros(counts, events)
            points = points.take(events > 0)
        points = selection.complete(points, incomplete)
        if time is not None:
            points = selection.dated(points, time, cells, incomplete)
        if time is not None and where is not None and period is not None:
            recorded = selection.period_for(period, points, time, str(resolution))
            selection.warn_of_dropped_times(every, points, where, time, recorded, date_order)
        if points.marks is not None:
            absences.warn_of_absences(points.marks, every.marks, used, counts, by)
            absences.warn_of_counts(points.marks, used)
        points = points if crs is not None else darwin_core.in_one_datum(points)
        points = points._replace(crs=projection.stated_crs(points.crs, crs))

    how = {"outside": outside, "time": time, "period": period, "resolution": resolution}
    make = functools.partial(_pattern, list(said), crs, as_crs(to_crs), counts, how)
    if by is None:
        return make(points, window)
    keys = replicates.keys_of(every, by, layers, where, date_order)
    return replicates.split(points, by, {key: windows_by.get(key, window) for key in keys}, make)


def _as_window(given: Any, crs: object, to_crs: object) -> Window | str | None:
    if given is None or (isinstance(given, str) and given in windows.FROM_POINTS):
        return given
    is_bare = isinstance(given, Window) and given.crs is None
    own = crs if crs == projection.PLANAR else None
    return windows.read_window(given, crs=own, to_crs=None if is_bare else to_crs)


def _pattern(
    said: list[str],
    crs: object,
    target: str | None,
    counts: str | None,
    how: dict[str, Any],
    points: Points,
    window: Window | str | None,
) -> PointPattern:
    """The rows in their window. `said` are the warnings that reading them gave."""
    with collected() as heard:
        coords, window, notes = _placed(points, window, target)
        if window.crs is None and crs is None and len(coords):
            projection.warn_if_degrees(coords)
    # Rows of counts may share a place, such as one address in several weeks.
    with contextlib.nullcontext() if counts is None else silenced(DuplicatePointsWarning):
        pattern = PointPattern(coords, window, points.marks, **how)
    pattern.warnings[:0], pattern.notes = [*said, *heard], notes
    if counts is None or pattern.marks is None:
        return pattern
    return repeated(pattern, pd.to_numeric(pattern.marks[counts]).to_numpy(np.intp))


def _placed(
    points: Points, window: Window | str | None, target: str | None
) -> tuple[np.ndarray, Window, list[str]]:
    """The coordinates and the window in one CRS, with a note if the user did not ask for it."""
    coords, stated = points.coords, points.crs
    if target is not None and stated is None:
        raise InputError(
            "to_crs needs the points' own CRS, and they state none. Give crs= or --crs."
        )
    if stated and is_geographic(stated) and not projection.in_degree_range(coords):
        raise InputError(
            "The points should be longitude and latitude, but go beyond ±360 and ±90. Check the "
            f"order of the columns, or give their CRS, or {spelled('crs', projection.PLANAR)}."
        )
    if window is None:
        raise InputError(
            "A window is needed: the region that was surveyed. Give its boundary as a file or as "
            "limits, or choose the rasters' valid area (window_from(rasters), --window rasters), "
            "the points' bounding box (window='bbox') or their convex hull (window='hull')."
        )
    if isinstance(window, str):
        if target and needs_projecting(stated, target):
            coords, stated = project(coords, stated, target), target
        if stated and is_geographic(stated):
            coords = globe.side_by_side(coords)
        return coords, with_crs(windows.window_from(coords, window), stated), []
    if window.crs is None:
        # Bare limits are in the points' own CRS, unless they make sense only in the target.
        is_own = (
            target is None
            or with_crs(window, stated).contains(_beside(coords, stated, window)).any()
        )
        window = with_crs(window, stated if is_own else target)
    coords, notes = _beside(coords, stated, window), []
    was_inside = np.zeros(len(coords), bool) if needs_projecting(stated, window.crs) else None
    if was_inside is None and needs_projecting(stated, target):
        was_inside = window.contains(coords)
    window = window_in(window, target)
    if was_inside is not None and window.crs and needs_projecting(stated, window.crs):
        coords = project(coords, stated, window.crs)
        coords[was_inside] = pulled_inside(coords[was_inside], window)
        notes += [] if target else [f"The points were projected to {crs_name(window.crs)}."]
    return coords, window, notes


def _beside(coords: np.ndarray, crs: str | None, window: Window) -> np.ndarray:
    if needs_projecting(crs, window.crs):
        return coords
    return globe.within_longitudes(coords, crs, window.lower, window.upper)


def _read(
    source: object, request: Request, layer: str | None, sep: str | None, encoding: str | None
) -> Points | PointPattern:
    if not paths.is_path(source):
        options.refuse_unused(
            "unless the source is a file", layer=layer, sep=sep, encoding=encoding
        )
        return _from_object(source, request)
    path = paths.existing(source)
    if (occurrences := darwin_core.read(path, request, layer, sep, encoding)) is not None:
        return occurrences
    suffix_groups = [vectors.UNPACKED, (*TEXT[:-1], *WORKBOOKS), TEXT]
    with archives.unpacked(path, layer, suffix_groups) as (path, layer):
        return _from_file(path, request, layer, sep, encoding)


def _from_file(
    path: Path, request: Request, layer: str | None, sep: str | None, encoding: str | None
) -> Points | PointPattern:
    """Read by the file's suffix, and refuse the options that its format has no use for."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path.name!r} is in a format that is not read. Save it as .xlsx or CSV.")
    if suffix not in (*WORKBOOKS, *vectors.SUFFIXES, *r_files.SUFFIXES):
        options.refuse_unused(f"on {path.name!r}", layer=layer)
    if suffix in (*WORKBOOKS, *vectors.SUFFIXES, *r_files.SUFFIXES, ".parquet"):
        options.refuse_unused(f"on {path.name!r}", sep=sep, encoding=encoding)
    if suffix in r_files.SUFFIXES:
        return _from_object(
            r_files.read_one(path, layer, {"ppp", "ppx", "data.frame", "sfc"}), request
        )
    if suffix in vectors.SUFFIXES:
        return _from_object(
            marks.without_padding(vectors.read_layer(path, layer, "Point")), request
        )
    with paths.reading(path, "a table"):
        if suffix == ".parquet":
            return _from_object(marks.without_padding(_parquet(path)), request)
        try:
            if suffix in WORKBOOKS:
                return frames.from_workbook(path, request, layer)
            return delimited.from_text(path, request, sep, encoding)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None


def sites_in(path: str) -> Features:
    """The rows of a table as a layer of points, which need no window."""
    sites = _read(path, Request(2, None, None), None, None, None)
    coords = (
        sites.coords
        if isinstance(sites, PointPattern)
        else selection.complete(sites, "raise").coords
    )
    return Features(shapely.points(coords), pd.DataFrame(), as_crs(sites.crs))


def _parquet(path: str | os.PathLike[str]) -> pd.DataFrame:
    schema = require("pyarrow.dataset", "Reading Parquet", "files").dataset(path).schema
    if b"geo" in (schema.metadata or {}):
        return require("geopandas", "Reading GeoParquet", "geo").read_parquet(path)
    return pd.read_parquet(path)


def _from_object(source: Any, request: Request) -> Points | PointPattern:
    is_geometry = comes_from(source, "geopandas")
    source = source if is_geometry else adapt(source)
    if is_geometry or isinstance(source, PointPattern):
        options.refuse_unused("on geometries", columns=request.wanted, decimal=request.decimal)
        return vectors.points_in(features_of(source)) if is_geometry else source
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"source must be a file's path or a data frame, not {type(source).__name__}. "
            "For an array use PointPattern(coords, window)."
        )
    return frames.from_frame(source, request)


def points_of(source: object, dimension: int) -> tuple[object, str | None]:
    if comes_from(source, "geopandas"):
        points = vectors.points_in(features_of(source))
        return points.coords, points.crs
    source = source if isinstance(source, np.ndarray | list) else adapt(source)
    if isinstance(source, PointPattern):
        return source.coords, source.crs
    if isinstance(source, pd.DataFrame) and (
        axes := column_names.find(source.columns, None, dimension)
    ):
        return source.iloc[:, axes.positions], "EPSG:4326" if axes.geographic else None
    return source, None
