"""The command's evaluation, importance, and maps of a species' range."""

import argparse
import functools
import re
from typing import Any

from pyvare.cli import dated, inputs
from pyvare.cli.printing import files_in, new_file
from pyvare.data.pattern import PointPattern
from pyvare.errors import DuplicatePointsWarning, InputError, OptionError, require, silenced, warn
from pyvare.files.tables.selection import names_used
from pyvare.files.writers import write_raster
from pyvare.results.fit import Fit
from pyvare.results.report import Report

_FOLDS = 5
_TODAY = ["cloglog", "presence"]
_UNDER_SCENARIO = ["cloglog-scenario", "presence-scenario", "novelty", "change"]
_HEADINGS = {
    "cloglog": "Suitability",
    "cloglog-scenario": "Suitability under the scenario",
    "novelty": "Novelty of the scenario",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ranges of species").add_argument
    add(
        "--evaluate",
        metavar="FILE|blocks",
        help="also print AUC, the Boyce index and TSS: on independent sites, or on the points' own "
        "table, whose spatial blocks are held out in turn",
    )
    add(
        "--present",
        metavar="COLUMN|CONDITION",
        help="which of those sites are presences; the others are absences (default: all)",
    )
    add("--importance", action="store_true", help="also print each covariate's importance")
    add(
        "--ranges",
        metavar="FOLDER",
        help="write cloglog.tif and presence.tif; with --scenario also cloglog-scenario.tif, "
        "presence-scenario.tif, novelty.tif and change.tif, and print the gain and loss",
    )
    add("--clamp", action="store_true", help="hold the scenario to the range that was fitted")


def checked(arguments: argparse.Namespace) -> list[str]:
    """The files that will be written."""
    for flag, needed in (("present", "evaluate"), ("clamp", "scenario")):
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise OptionError(f"--{flag} has no effect without --{needed}. Give that too.")
    for flag, other in (
        ("evaluate", "by"),
        ("ranges", "by"),
        ("ranges", "terms"),
        ("ranges", "exclude"),
    ):
        if getattr(arguments, flag) and getattr(arguments, other):
            raise OptionError(f"--{flag} cannot be used with --{other}. Leave one out.")
    if arguments.ranges is None:
        return []
    require("rasterio", "Writing a GeoTIFF", "geo")
    names = _TODAY + _UNDER_SCENARIO * bool(arguments.scenario)
    return files_in("--ranges", arguments.ranges, [f"{name}.tif" for name in names])


def read_sites(arguments: argparse.Namespace, pattern: PointPattern) -> PointPattern | None:
    """A --where that chose the presences is set aside, so that the absences are read too."""
    if arguments.evaluate is None:
        return None
    source, more = arguments.evaluate, {}
    if inputs.holds_out(arguments):
        if arguments.present is None:
            return pattern
        source, more = arguments.points, dated.time_options(arguments)
        chosen_by = set(names_used(arguments.where))
        if arguments.present not in chosen_by and chosen_by.isdisjoint(
            re.findall(r"[\w.]+", arguments.present)
        ):
            more["where"] = arguments.where
    lenient = argparse.Namespace(**vars(arguments) | {"outside": "drop"})
    with silenced() as heard:
        try:
            sites = inputs.points_in(source, pattern.window, lenient, **more)
        except InputError as error:
            # Another survey may have the usual names for its coordinates, or be a layer.
            lenient.columns = lenient.sep = lenient.decimal = lenient.encoding = None
            try:
                sites = inputs.points_in(source, pattern.window, lenient, **more)
            except InputError:
                raise error from None
    for text, category in heard.items():
        if column := re.match("(The column .*), but every row", text):
            if arguments.present is None:
                warn(f"{column[1]}, but every site was taken as a presence. If so, give --present.")
        elif category is not DuplicatePointsWarning:
            warn(f"Among the sites to evaluate on: {text}", category)
    return sites


def results_of(
    arguments: argparse.Namespace, fit: Fit, sites: object, scenario: dict[str, Any] | None
) -> dict[str, Report]:
    results: dict[str, Report] = {}
    if sites is not None:
        blocks = {"folds": _FOLDS, "block": arguments.block} if inputs.holds_out(arguments) else {}
        results["evaluation"] = fit.evaluate(sites, arguments.present, **blocks)
    if arguments.importance:
        results["importance"] = fit.importance()
    if arguments.ranges and scenario:
        results["change"] = fit.range_change(
            scenario,
            threshold=results.get("evaluation")
            if arguments.threshold is None
            else arguments.threshold,
            clamp=arguments.clamp,
            when=dated.span("--when", arguments.when),
        )
    return results


def write_maps(
    arguments: argparse.Namespace,
    fit: Fit,
    scenario: dict[str, Any] | None,
    results: dict[str, Any],
) -> dict[str, Any]:
    """Those that a report shows are returned, under their headings."""
    if arguments.ranges is None:
        return {}
    today = functools.partial(fit.predict, when=dated.span("--when", arguments.when))
    threshold, maps = _threshold(arguments, fit, results), {}
    predictions = {"": today}
    if scenario:
        predictions["-scenario"] = functools.partial(today, data=scenario, clamp=arguments.clamp)
        maps["novelty"] = today(data=scenario, what="novelty")
        maps["change"] = results["change"].map
    for ending, predict in predictions.items():
        # A relative risk has no suitability.
        if not fit.fitted.dataset.has_controls:
            maps[f"cloglog{ending}"] = predict(what="cloglog")
        if fit.fitted.dataset.model.types:
            maps[f"presence{ending}"] = {
                name: predict(what="presence", threshold=own)[name]
                for name, own in threshold.items()
            }
        else:
            maps[f"presence{ending}"] = predict(what="presence", threshold=threshold["all"])
    for name, raster in maps.items():
        write_raster(raster, new_file(arguments.ranges, f"{name}.tif"))
    return {
        heading + f": {key}" * bool(key): raster
        for name, heading in _HEADINGS.items()
        if name in maps
        for key, raster in (
            maps[name] if isinstance(maps[name], dict) else {"": maps[name]}
        ).items()
    }


def _threshold(
    arguments: argparse.Namespace, fit: Fit, results: dict[str, Report]
) -> dict[str, float]:
    """By type: as given, or that of the best TSS on the sites, or else on the fitted points."""
    dataset = fit.fitted.dataset
    names = dataset.model.types.levels if dataset.model.types else ["all"]
    if arguments.threshold is not None:
        return dict.fromkeys(names, arguments.threshold)
    judged = results.get("change") or results.get("evaluation")
    if judged is None and dataset.has_controls:
        return dict.fromkeys(names, 1.0)
    return dict((judged or fit.evaluate(fit.pattern)).table["threshold"])
