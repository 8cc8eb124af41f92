"""The command line of the validation suite."""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

import pyvare
from validation import account, report, verdicts
from validation.plan import Plan, fingerprint

STUDIES = [
    "patterns",
    "spatstat",
    "regions",
    "terrain",
    "efficiency",
    "coverage",
    "clustered",
    "effort",
    "smooths",
    "replicates",
    "dates",
    "checks",
    "table1",
    "table2",
    "table3",
    "table4",
    "normality",
    "figures",
]
_HOME, _TABLES = Path(".validation"), "validation-tables.md"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m validation", description="Check pyvare against the paper, theory and spatstat."
    )
    add = parser.add_argument
    add("studies", nargs="*", help=f"any of {', '.join(STUDIES)} (default: all), or bench")
    add("--quick", action="store_true", help="a few runs of a few cells, with nothing resumed")
    add("--runs", type=int, help="replications of each cell (default: 1000, or 40 with --quick)")
    add(
        "--workers", type=int, default=os.cpu_count(), help="processes (default: one for each core)"
    )
    add(
        "--store",
        type=Path,
        help="where finished work is kept (default: one for each source state)",
    )
    add("--output", type=Path, default=_HOME / "report", help="the folder for the report")
    arguments = parser.parse_args()
    if arguments.studies[:1] != ["bench"] and not set(arguments.studies) <= set(STUDIES):
        parser.error(f"the studies are {', '.join(STUDIES)}; bench comes first or alone")
    if arguments.workers < 1 or (arguments.runs is not None and arguments.runs < 10):
        parser.error("--workers must be 1 or more, and --runs 10 or more")
    return arguments


def _validate(arguments: argparse.Namespace, store: Path) -> list[report.Section]:
    runs, sections = arguments.runs or (40 if arguments.quick else 1000), []
    plan = Plan(runs, arguments.quick, arguments.workers, store, arguments.output)
    try:
        for name in arguments.studies or STUDIES:
            sections.append(importlib.import_module(f"validation.studies.{name}").run(plan))
            print(sections[-1], end="\n\n", flush=True)
    finally:
        plan.close()
    preface = f"""
        Written by `python -m validation`, with {runs:,} seeded runs a cell unless a table says
        otherwise. Figures are given ± their Monte Carlo error. Data sets are from spatstat.data.
        Versions: {report.versions()}.

        The tables of Coeurjolly and Møller (2014) give each cell a verdict. It **agrees** if it is
        within three Monte Carlo errors of the printed figure, allowing for the paper's own error
        and rounding. Otherwise it **differs**, and the verdict says which of the two is nearer to
        the calculated figure. That is the squared bias plus variance of the estimator as the paper
        defines it, found by quadrature with the process's pair correlation and with none of
        pyvare's code. It is first order in 1/n. So a figure of ours fails the run only if it is
        further from it than three Monte Carlo errors and {verdicts.FINITE_SAMPLE:.0%}."""
    folder, is_partial = arguments.output, bool(arguments.studies)
    report.write(folder / _TABLES, "Validation: the tables", preface, sections, is_partial)
    report.write(
        folder / "validation.md",
        "Validation",
        f"What `python -m validation` finds. [The tables]({_TABLES}) have the figures and methods.",
        [*account.of_the_paper(sections), *report.findings(sections)],
        is_partial,
    )
    return sections


def main() -> int:
    arguments = _arguments()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            store = arguments.store or (Path(scratch) if arguments.quick else _HOME / fingerprint())
            if arguments.studies[:1] == ["bench"]:
                from validation.bench import suite

                sections = suite.run(arguments.studies[1:], store, arguments.output)
            else:
                sections = _validate(arguments, store)
    except pyvare.PyvareError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    failures = [failure for section in sections for failure in section.failures]
    print(*(f"FAILED {failure}" for failure in failures), sep="\n", file=sys.stderr)
    print(f"{len(failures)} checks failed. The report is in {arguments.output}.", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
