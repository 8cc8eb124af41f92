"""The `pyvare` command and its `fit` sub-command."""

import argparse
import functools
from collections.abc import Sequence
from typing import Any

from pyvare.cli import covariates, dated, demo, inputs, joins, printing, ranges, rates
from pyvare.cli.arguments import add_inputs
from pyvare.cli.running import run_command
from pyvare.errors import InputError, OptionError, collected, listing, require
from pyvare.files import page, paths, writers
from pyvare.formula.algebra import expand
from pyvare.results.fit import Fit
from pyvare.version import __version__

_EXAMPLE = """example:
  pyvare fit trees.csv "elev + grad" --window plot.gpkg \\
      --covariate elev=elev.tif --covariate grad=grad.tif

exit codes: 0 done; 1 the data or the model was refused; 2 wrong usage"""


def _parser() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {
        "epilog": _EXAMPLE,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }
    about = "Fit how the density of points depends on covariates."
    parser = argparse.ArgumentParser("pyvare", description=about, **layout)
    parser.add_argument("--version", action="version", version=f"pyvare {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{fit,demo}")
    fit = commands.add_parser(
        "fit", help="fit a model to files", description=about, allow_abbrev=False, **layout
    )
    add_inputs(fit)
    _add_results(fit)
    ranges.add_arguments(fit)
    rates.add_arguments(fit)
    fit.set_defaults(run=_fit)
    commands.add_parser("demo", help="fit examples, beside ppm() if R is there").set_defaults(
        run=demo.run
    )
    return parser


def _add_results(fit: argparse.ArgumentParser) -> None:
    """The flags that say what to print and to write."""
    add = fit.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--coefficients", metavar="FILE", help="write the coefficients as .csv or .json")
    add("--tables", metavar="FOLDER", help="write each table after the summary as a CSV file")
    add("--count", action="store_true", help="also print the expected count, with its limits")
    add(
        "--when",
        metavar="DATE|START,END",
        help="with --time, the day, month, year or span of the maps and the count, which may lie "
        "ahead (default: the period)",
    )
    add("--intensity", metavar="FILE", help="write the fitted intensity as a GeoTIFF")
    add(
        "--errors",
        metavar="FILE",
        help="write its standard error, of the summary's kind, as a GeoTIFF",
    )
    add("--exceedance", metavar="FILE", help="write the chance that it exceeds --threshold")
    add(
        "--threshold",
        type=float,
        help="an intensity, for --exceedance or --ranges; or with --terms a ratio (default: 1)",
    )
    for name, meaning in (
        ("terms", "map only this term, as a ratio"),
        ("exclude", "map all but this term"),
    ):
        add(
            f"--{name}",
            action="append",
            metavar="TERM",
            help=f'{meaning}: "s(x, y)"; repeat for more',
        )
    add(
        "--scenario",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="other values of a covariate, such as a future climate, for the maps; for a --density "
        "other counts, and for a --distance other features",
    )
    add(
        "--report",
        metavar="FILE",
        help="write one HTML page with the table, maps, effects and checks",
    )
    add("--plot", metavar="FILE", help="write the intensity and residuals as .png, .pdf or .svg")


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work, so that a slip in a name does not cost a long fit."""
    if arguments.coefficients:
        paths.writable(arguments.coefficients, writers.TABLE_SUFFIXES)
    maps = [name for name in (arguments.intensity, arguments.errors, arguments.exceedance) if name]
    if maps and arguments.by:
        raise OptionError("Replicates have no one map to write. --plot and --report show theirs.")
    for name in maps:
        paths.writable(name, writers.RASTER_SUFFIXES)
        require("rasterio", "Writing a GeoTIFF", "geo")
    if arguments.scenario and not (maps or arguments.ranges):
        raise OptionError(
            "--scenario has no effect without --intensity, --errors, --exceedance or --ranges. "
            "Give one."
        )
    for flag in ("terms", "exclude"):
        if getattr(arguments, flag) and not maps:
            raise OptionError(
                f"--{flag} has no effect without --intensity, --errors or --exceedance. Give one."
            )
    if dated.span("--when", arguments.when) is not None:
        if arguments.time is None:
            raise OptionError("--when has no effect without --time. Name the column of dates too.")
        if not (maps or arguments.count or arguments.ranges or arguments.zones):
            raise OptionError(
                "--when has no effect without --count, --intensity, --errors, --exceedance, "
                "--ranges or --zones. Give one."
            )
    for flag in ("count", "zones"):
        if getattr(arguments, flag) and arguments.scenario:
            raise OptionError(
                f"--{flag} cannot follow a --scenario, as the maps do. Leave one out."
            )
    if arguments.threshold is not None and not (arguments.exceedance or arguments.ranges):
        raise OptionError("--threshold has no effect without --exceedance or --ranges. Give one.")
    if (
        arguments.exceedance
        and arguments.threshold is None
        and not (arguments.terms or arguments.controls)
    ):
        raise OptionError("--exceedance needs --threshold, or --terms.")
    figures = {arguments.plot: writers.PLOT_SUFFIXES, arguments.report: page.SUFFIXES}
    for name in filter(None, figures):
        paths.writable(name, figures[name])
        require("matplotlib", "Plotting", "plot").use("agg")
    outputs = [arguments.coefficients, *maps, *figures]
    outputs += [*ranges.checked(arguments), *rates.checked(arguments), *printing.checked(arguments)]
    inputs.refuse_overwriting(arguments, filter(None, outputs))


def _scenario(arguments: argparse.Namespace, data: dict[str, Any]) -> dict[str, Any] | None:
    """A file of several layers may hold more than the model uses, if the covariates' files did."""
    scenario = covariates.read_scenario(arguments, data)
    used = expand(arguments.formula, tuple(data)).names
    named = {text.partition("=")[0].strip() for text in arguments.scenario}
    if unused := [k for k in scenario if k not in used and (k in named or k not in data)]:
        raise InputError(
            f"--scenario has {listing(unused, 3)}, which the model does not use. The formula has "
            f"{listing(used)}: give NAME=FILE for those."
        )
    return scenario or None


def _write_maps(arguments: argparse.Namespace, fit: Fit, scenario: dict[str, Any] | None) -> None:
    predict = functools.partial(
        fit.predict,
        data=scenario,
        terms=arguments.terms,
        exclude=arguments.exclude,
        when=dated.span("--when", arguments.when),
        clamp=arguments.clamp,
    )
    if arguments.intensity:
        writers.write_raster(predict(), arguments.intensity)
    if not (arguments.errors or arguments.exceedance):
        return
    kind = rates.kind_of(fit)
    if arguments.errors:
        writers.write_raster(predict(what="se", kind=kind), arguments.errors)
    if arguments.exceedance:
        chances = predict(what="exceedance", kind=kind, threshold=arguments.threshold)
        writers.write_raster(chances, arguments.exceedance)


def _fit(arguments: argparse.Namespace) -> None:
    """`pyvare fit`: read the files, fit, print the results, and write what was asked for."""
    _check_outputs(arguments)
    # A layer may be read several times, and its warnings are given once.
    with collected():
        layer, zones = rates.read_zones(arguments)
        pattern, data = inputs.read_inputs(arguments)
        scenario = _scenario(arguments, data)
    sites = ranges.read_sites(arguments, pattern)
    fit = inputs.fit_inputs(arguments, pattern, data)
    results, shown = joins.unmatched(arguments), dict[str, Any]()
    try:
        with collected() as said:
            results |= rates.results_of(arguments, fit)
            results |= ranges.results_of(arguments, fit, sites, scenario)
            _write_maps(arguments, fit, scenario)
            shown |= ranges.write_maps(arguments, fit, scenario, results)
            shown |= rates.write_by_zone(arguments, fit, layer, zones)
    finally:
        # The figures are shown even if a map cannot be made.
        fit.fitted.estimate.warnings += said
        printing.print_results(fit, results, arguments.json)
    if arguments.tables:
        printing.write_tables(results, arguments.tables)
    if arguments.coefficients:
        writers.write_coefficients(fit, arguments.coefficients)
    if arguments.plot:
        writers.write_plot(fit, arguments.plot)
    if arguments.report:
        page.write_report(fit, arguments.report, extras=printing.for_report(results) | shown)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_parser(), argv)
