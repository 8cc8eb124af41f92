"""The tables that follow the command's summary: printed, as JSON, as files and in the report."""

import argparse
import json
import math
import os
from pathlib import Path
from typing import Any

from pyvare.data.hooks import Drawable
from pyvare.errors import InputError, OptionError
from pyvare.files import paths, writers
from pyvare.files.zone_tables import write_csv
from pyvare.results.fit import Fit
from pyvare.results.report import Report


def files_in(flag: str, folder: str, names: list[str]) -> list[str]:
    """The folder is made when it is written to, but only inside one that exists."""
    path = Path(folder).expanduser().absolute()
    if not (path.is_dir() or (path.parent.is_dir() and not path.exists())):
        raise InputError(f"{flag} {folder} must be a folder, or a new name in one that exists.")
    return [os.fspath(path / name) for name in names]


def new_file(folder: str, name: str) -> Path:
    (path := Path(folder).expanduser()).mkdir(exist_ok=True)
    return path / name


def checked(arguments: argparse.Namespace) -> list[str]:
    """The files that may be written."""
    if arguments.tables is None:
        return []
    asked = {
        "count": arguments.count,
        "ratios": arguments.ratios or arguments.per,
        "evaluation": arguments.evaluate,
        "importance": arguments.importance,
        "change": arguments.ranges and arguments.scenario,
        "unmatched": arguments.join,
    }
    if not any(asked.values()):
        raise OptionError(
            "--tables has no effect without a further table. Ask for one, as by --ratios, "
            "--importance or --evaluate."
        )
    return files_in("--tables", arguments.tables, [f"{k}.csv" for k, own in asked.items() if own])


def print_results(fit: Fit, results: dict[str, Report], as_json: bool) -> None:
    if not as_json:
        # The summary has their warnings already.
        others = (Report(own.title, own.facts, own.table, own.notes) for own in results.values())
        print(fit.summary(), *others, sep="\n\n")
        return
    record, dataset = writers.as_record(fit), fit.fitted.dataset
    for name, result in results.items():
        table = result.table.replace([math.inf, -math.inf, math.nan], None)
        record[name] = {
            ", ".join(map(str, key)) if isinstance(key, tuple) else str(key): row
            for key, row in zip(table.index, table.to_dict("records"), strict=True)
        }
    if "count" in record and not (dataset.parts or dataset.model.types):
        record["count"] = record["count"]["count"]
    if "ratios" in results:
        record["errors"] = results["ratios"].table.attrs["kind"]
    print(json.dumps(record, indent=2))


def write_tables(results: dict[str, Report], folder: str) -> None:
    for name, result in results.items():
        table = result.table.reset_index().rename(columns={"index": "name"})
        if kind := result.table.attrs.get("kind"):
            table["errors"] = kind
        with paths.replacing(new_file(folder, f"{name}.csv")) as partial:
            write_csv(table, partial)


def for_report(results: dict[str, Report]) -> dict[str, Any]:
    """By heading. Those that have a figure go whole."""
    return {own.title: own if isinstance(own, Drawable) else own.table for own in results.values()}
