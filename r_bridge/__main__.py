"""`python -m r_bridge`."""

import argparse
import json
import sys

import pyvare
from pyvare import interop
from r_bridge import dataset, demo, doctor, ppm, r_package


def _doctor(arguments: argparse.Namespace) -> int:
    findings = doctor.examine()
    print(*findings, sep="\n")
    if any(finding.remedy for finding in findings):
        return 1
    dataset("cells")
    print("R starts, and spatstat answers.")
    return 0


def _compare(arguments: argparse.Namespace) -> None:
    pattern, data = interop.read_inputs(arguments)
    fits = [interop.fit_inputs(arguments, pattern, data)]
    fits.append(ppm(pattern, arguments.formula, data, nd=arguments.nd, missing=arguments.missing))
    if arguments.json:
        print(json.dumps({fit.method: interop.as_record(fit) for fit in fits}, indent=2))
    else:
        print(pyvare.compare(*fits))


def parser() -> argparse.ArgumentParser:
    """The commands, each with the function that runs it."""
    root = argparse.ArgumentParser("python -m r_bridge", description="The bridge to R's spatstat.")
    root.add_argument("--version", action="version", version=f"pyvare {pyvare.__version__}")
    add = root.add_subparsers(required=True, metavar="{doctor,compare,demo,install}").add_parser
    add("doctor", help="check R, spatstat and rpy2").set_defaults(run=_doctor)
    compare = add("compare", help="as `pyvare fit`, beside ppm()", allow_abbrev=False)
    interop.add_inputs(compare)
    compare.add_argument("--nd", type=int, help="ppm's dummy points along each side")
    compare.add_argument(
        "--json", action="store_true", help="print one object, with a record for each fit"
    )
    compare.set_defaults(run=_compare)
    add("demo", help="fit examples beside ppm()").set_defaults(run=lambda _: demo.run())
    install = add("install", help="install the R package, which gives vare() in R")
    install.add_argument("--library", help="the R library to install into")
    install.set_defaults(run=lambda given: r_package.install(given.library))
    answer = add("answer")  # Called by an R package that has no worker.
    answer.add_argument("files", nargs=2)
    answer.set_defaults(run=lambda given: r_package.answer(*given.files))
    return root


if __name__ == "__main__":
    sys.exit(interop.run_command(parser()))
