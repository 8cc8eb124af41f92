"""The command's counts, rate ratios and tables by zone."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from pyvare import options
from pyvare.cli import dated
from pyvare.cli.covariates import layer_and_column, numbers_in
from pyvare.data.period import as_text, span_of
from pyvare.data.zones import Zones
from pyvare.errors import InputError, OptionError, listing, require
from pyvare.files import paths, writers, zone_tables
from pyvare.results.fit import Fit
from pyvare.results.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rates").add_argument
    add("--ratios", action="store_true", help="also print the rate ratios, with their limits")
    add(
        "--per",
        action="append",
        default=[],
        metavar="TERM=STEP",
        help="the same for a step other than 1, such as elev=100; repeat for more",
    )
    add(
        "--zones", metavar="FILE#COLUMN", help="polygons to count in, and the column of their names"
    )
    add(
        "--by-zone",
        action="append",
        default=[],
        metavar="FILE",
        help="write their observed and expected counts and the ratio as .csv or .gpkg, or its map "
        "as .png, .pdf or .svg; repeat for more",
    )


def checked(arguments: argparse.Namespace) -> list[str]:
    """The files that will be written."""
    if (_steps(arguments) or arguments.ratios) and arguments.penalty:
        raise OptionError("--ratios and --per give limits, which --penalty lacks. Leave one out.")
    if bool(arguments.zones) != bool(arguments.by_zone):
        raise OptionError(
            "--zones and --by-zone go together: --zones wards.gpkg#name --by-zone ratios.csv."
        )
    if arguments.zones and arguments.by:
        raise OptionError("--zones cannot be used with --by. --count gives each pattern's count.")
    for name in arguments.by_zone:
        paths.writable(name, zone_tables.SUFFIXES)
        if Path(name).suffix.lower() in writers.PLOT_SUFFIXES:
            require("matplotlib", "Plotting", "plot").use("agg")
    return arguments.by_zone


def _steps(arguments: argparse.Namespace) -> dict[str, float]:
    steps = {}
    for text in arguments.per:
        term, _, step = (part.strip() for part in text.rpartition("="))
        if not term or term in steps or len(number := numbers_in(step) or []) != 1:
            raise InputError(f"--per {text} must read TERM=STEP, as elev=100, once for each term.")
        steps[term] = options.length(f"--per {term}", number[0])
    return steps


def read_zones(arguments: argparse.Namespace) -> tuple[Any, Zones | None]:
    """Their layer too, whose other columns are written with the table."""
    if arguments.zones is None:
        return None, None
    layer, column = layer_and_column(arguments.zones, arguments)
    if column is None:
        raise InputError(
            f"--zones {arguments.zones} needs the column that names them, as FILE#COLUMN. The "
            f"layer has {listing(layer.columns.drop(layer.geometry.name)) or 'none'}."
        )
    return layer, Zones(layer, column)


def kind_of(fit: Fit) -> str:
    """That of the summary's intervals."""
    return "cluster" if "cluster" in fit.summary().facts.get("Intervals", "") else "poisson"


def results_of(arguments: argparse.Namespace, fit: Fit) -> dict[str, Report]:
    results = {"count": _count(arguments, fit)} if arguments.count else {}
    if arguments.ratios or arguments.per:
        results["ratios"] = _ratios(arguments, fit)
    return results


def _count(arguments: argparse.Namespace, fit: Fit) -> Report:
    when, kind, facts = dated.span("--when", arguments.when), kind_of(fit), {}
    count = fit.count(kind=kind, when=when)
    table = count.to_frame().T if isinstance(count, pd.Series) else count
    if span := when or fit.fitted.dataset.domain.period:
        facts["When"] = " up to ".join(map(as_text, span_of("--when", span)))
    if "lower" in table:
        facts["Limits"] = f"95%, of kind {kind!r}, for the mean; the count itself varies more"
    return Report("Expected count", facts, table)


def _ratios(arguments: argparse.Namespace, fit: Fit) -> Report:
    kind = kind_of(fit)
    table = fit.tidy(kind, exponentiate=True, per=_steps(arguments))
    # The intercept is a rate, and no ratio.
    table = table.drop(index="(Intercept)", errors="ignore").rename(columns={"estimate": "ratio"})
    title = "Odds ratios" if fit.fitted.dataset.has_controls else "Rate ratios"
    shown = table[["per", "ratio", "lower", "upper", "p_value"]].rename_axis("term")
    return Report(title, {"Limits": f"95%, of kind {kind!r}"}, shown)


def write_by_zone(
    arguments: argparse.Namespace, fit: Fit, layer: Any, zones: Zones | None
) -> dict[str, pd.DataFrame]:
    """The table is returned under its heading in the report."""
    if zones is None:
        return {}
    table = fit.count(zones, kind=kind_of(fit), when=dated.span("--when", arguments.when))
    for name in arguments.by_zone:
        zone_tables.write_zones(layer, table, name)
    return {"Observed and expected, by zone": table}
