"""From the command's arguments to a pattern, its covariates and a fit."""

from __future__ import annotations

import argparse
import glob
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pyvare.cli import dated, joins
from pyvare.cli.covariates import numbers_in, read_covariates, reference
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.data.projection import with_crs
from pyvare.data.window import Box, Window
from pyvare.datasets.controls import is_answered, names_in_condition
from pyvare.errors import (
    DuplicatePointsWarning,
    InputError,
    OptionError,
    collected,
    silenced,
    warn,
)
from pyvare.estimators import ESTIMATORS
from pyvare.files import replicates
from pyvare.files.gis import windows
from pyvare.files.paths import file_and_part
from pyvare.files.points import read_points
from pyvare.fitting import mcle, quasi, vare
from pyvare.formula.algebra import names_in
from pyvare.formula.syntax import parse_formula
from pyvare.results.fit import Fit

_FUNCTIONS: dict[str, Callable[..., Fit]] = {"vare": vare, "mcle": mcle, "quasi": quasi}
# The function that takes each flag.
_OWNERS = {name: own.method for own in ESTIMATORS.values() for name in own.takes}
_OWNERS |= {"background": "mcle", "controls": "mcle"}


def _window(arguments: argparse.Namespace, data: dict[str, Any]) -> Window | str | None:
    text = arguments.window
    if text is None or text in windows.FROM_POINTS:
        return text
    if text == "rasters":
        return windows.valid_area(data, as_pixels=True)
    if (limits := numbers_in(text)) is None:
        path, part = file_and_part(text)
        return windows.read_window(path, layer=part, **reference(arguments))
    if len(limits) == 4 and 0 < limits[0] <= 180 and -180 <= limits[1] < limits[0] - 180:
        limits[1] += 360  # Degrees across the antimeridian.
    lower, upper = limits[::2], limits[1::2]
    if len(lower) != len(upper) or not all(a < b for a, b in zip(lower, upper, strict=True)):
        raise InputError(
            f"--window {text} must read xmin,xmax,ymin,ymax, each minimum below its maximum."
        )
    return Box(lower, upper)


def read_inputs(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The pattern and the covariates that the arguments name.

    Examples
    --------
    >>> import argparse
    >>> pyvare.interop.add_inputs(parser := argparse.ArgumentParser())
    >>> import numpy as np
    >>> np.savetxt("trees.csv", 500 * trees.coords, delimiter=",", header="x,y", comments="")
    >>> words = ["trees.csv", "x", "--window", "0,500,0,500"]
    >>> pattern, data = read_inputs(parser.parse_args(words))
    >>> len(pattern) == len(trees)
    True
    """
    in_time = dated.time_options(arguments)
    is_chosen = arguments.strength == "cv"
    if getattr(arguments, "block", None) is not None and not (is_chosen or holds_out(arguments)):
        raise OptionError("--block has no effect without --strength cv or --evaluate blocks.")
    with collected() as said:
        data = read_covariates(arguments)
        joins.refuse_unused(arguments)
        by = getattr(arguments, "by", None)
        design = replicates.design_in(arguments.window, by) if by else {}
        window = arguments.window if design else _window(arguments, data)
        data = design | data
    controls = getattr(arguments, "controls", None)
    if controls and _condition(controls) is None and arguments.window in windows.FROM_POINTS:
        window = _window_about([arguments.points, controls], arguments)
    used = (
        *names_in(tree for _, tree in parse_formula(arguments.formula)),
        *names_in_condition(_condition(controls)),
    )
    with silenced() as heard:
        pattern = points_in(
            arguments.points,
            window,
            arguments,
            counts=arguments.counts,
            where=arguments.where,
            by=by,
            **in_time,
        )
    for text, category in heard.items():
        is_idle = controls and category is DuplicatePointsWarning
        if not is_idle and not is_answered(text, used, bool(controls)):
            warn(text, category)
    for own in pattern.values() if by else [pattern]:
        own.warnings[:0] = said
    return pattern, data


def holds_out(arguments: argparse.Namespace) -> bool:
    """Whether the sites to evaluate on are the rows of the points' own table."""
    if (sites := getattr(arguments, "evaluate", None)) is None:
        return False
    (path, part), (own_path, own_part) = map(file_and_part, (sites, arguments.points))
    is_same = (os.path.realpath(path), part) == (os.path.realpath(own_path), own_part)
    return sites == "blocks" or is_same


def _window_about(sources: list[str], arguments: argparse.Namespace) -> Window:
    """The hull or the box of the points in several files."""
    with silenced():
        more = {"counts": arguments.counts, "where": arguments.where}
        patterns = [points_in(own, "bbox", arguments, **more) for own in sources]
    crs = patterns[0].crs
    coords = np.vstack([as_coordinates("points", own, own.dimension, crs) for own in patterns])
    return with_crs(windows.window_from(coords, arguments.window), crs)


def _condition(controls: str | None) -> str | None:
    """The value of --controls, unless it names a file."""
    path = file_and_part(controls or "")[0]
    return None if os.path.exists(path) or re.fullmatch(r"[^=<>!%]*\.[a-zA-Z]+", path) else controls


def points_in(
    source: str, window: Window | str | None, arguments: argparse.Namespace, **more: Any
) -> Any:
    path, part = file_and_part(source)
    names = arguments.columns and [name.strip() for name in arguments.columns.split(",")]
    return read_points(
        path,
        window,
        columns=[int(name) if name.isdecimal() else name for name in names] if names else None,
        layer=part,
        crs=arguments.crs,
        to_crs=arguments.to_crs,
        sep={"\\t": "\t", "tab": "\t"}.get(arguments.sep, arguments.sep),
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        incomplete=arguments.incomplete,
        outside=arguments.outside,
        **more,
    )


def fit_inputs(arguments: argparse.Namespace, pattern: PointPattern, data: dict[str, Any]) -> Fit:
    """The fit that the arguments ask for.

    Examples
    --------
    >>> import argparse
    >>> pyvare.interop.add_inputs(parser := argparse.ArgumentParser())
    >>> fit_inputs(parser.parse_args(["trees.csv", "x", "--method", "mcle"]), trees, {}).method
    'mcle'
    """
    given = {
        name: value for name in _OWNERS if (value := getattr(arguments, name, None)) is not None
    }
    block = given.pop("block", getattr(arguments, "block", None))
    method = arguments.method or ("mcle" if "mcle" in map(_OWNERS.get, given) else "vare")
    if unused := [name for name in given if _OWNERS[name] != method]:
        raise OptionError(f"--{unused[0]} has no effect with --method {method}. Leave it out.")
    if getattr(arguments, "by", None) and (tables := given.keys() & {"background", "controls"}):
        raise OptionError(f"--{min(tables)} cannot be used with --by. Leave one out.")
    if given.get("strength") == "cv" and block is not None:
        given["block"] = block
    if "background" in given:
        given["background"] = _background(given["background"], pattern, arguments)
    if "controls" in given and _condition(given["controls"]) is None:
        more = {"counts": arguments.counts, "where": arguments.where}
        given["controls"] = _background(given["controls"], pattern, arguments, **more)
    return _FUNCTIONS[method](
        pattern,
        arguments.formula,
        data,
        missing=arguments.missing,
        subset=arguments.subset,
        **given,
    )


def _background(
    source: str, pattern: PointPattern, arguments: argparse.Namespace, **more: Any
) -> PointPattern:
    with silenced() as heard:
        background = points_in(source, pattern.window, arguments, **more)
    for text, category in heard.items():
        # In a background, a column of presences is 0 by right.
        if not re.match("The column .* every row", text):
            warn(text, category)
    return background


def refuse_overwriting(arguments: argparse.Namespace, outputs: Iterable[str]) -> None:
    texts = [*arguments.covariate, *arguments.density, *arguments.distance]
    texts += getattr(arguments, "scenario", [])
    named = [
        arguments.points,
        arguments.window or "",
        *texts,
        *(t.partition("=")[2] for t in texts),
    ]
    flags = ("background", "controls", "join", "zones", "evaluate")
    named += [getattr(arguments, flag, None) or "" for flag in flags]
    read = {
        os.path.realpath(name)
        for text in named
        for name in (file_and_part(text)[0], *glob.glob(text))
    }
    for output in outputs:
        if os.path.realpath(output) in read:
            raise InputError(f"{output} is one of the inputs. Write the result under another name.")
