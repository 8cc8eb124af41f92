"""The `pyvare` command and its `fit` sub-command."""

import argparse
import json
from collections.abc import Sequence
from typing import Any

from pyvare.cli import demo, inputs
from pyvare.cli.running import run_command
from pyvare.errors import require
from pyvare.files import paths, writers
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
    inputs.add_inputs(fit)
    add = fit.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--coefficients", metavar="FILE", help="write the coefficients as .csv or .json")
    add("--intensity", metavar="FILE", help="write the fitted intensity as a GeoTIFF")
    add("--plot", metavar="FILE", help="write the intensity and residuals as .png, .pdf or .svg")
    fit.set_defaults(run=_fit)
    commands.add_parser("demo", help="fit examples, beside ppm() if R is there").set_defaults(
        run=demo.run
    )
    return parser


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work, so that a slip in a name does not cost a long fit."""
    if arguments.coefficients:
        paths.writable(arguments.coefficients, writers.TABLE_SUFFIXES)
    if arguments.intensity:
        paths.writable(arguments.intensity, writers.RASTER_SUFFIXES)
        require("rasterio", "Writing a GeoTIFF", "geo")
    if arguments.plot:
        paths.writable(arguments.plot, writers.PLOT_SUFFIXES)
        require("matplotlib", "Plotting", "plot").use("agg")
    outputs = filter(None, [arguments.coefficients, arguments.intensity, arguments.plot])
    inputs.refuse_overwriting(arguments, outputs)


def _fit(arguments: argparse.Namespace) -> None:
    _check_outputs(arguments)
    fit = inputs.fit_inputs(arguments, *inputs.read_inputs(arguments))
    print(json.dumps(writers.as_record(fit), indent=2) if arguments.json else fit.summary())
    if arguments.coefficients:
        writers.write_coefficients(fit, arguments.coefficients)
    if arguments.intensity:
        writers.write_raster(fit.predict(), arguments.intensity)
    if arguments.plot:
        writers.write_plot(fit, arguments.plot)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_parser(), argv)
