"""Runs the cases one after another, and writes their report."""

from __future__ import annotations

import itertools
import json
import multiprocessing
import os
import platform
import re
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import pyvare
from validation import report
from validation.bench import (
    against_r,
    dates,
    everyday,
    in_python,
    large,
    regional,
    regions,
    replicates,
    scaling,
    smooths,
)
from validation.bench.measure import Row

CASES = {
    case.__name__: case
    for case in (
        everyday.everyday,
        regions.regions,
        regions.first_fits,
        regional.regional,
        regional.from_files,
        against_r.table3,
        against_r.bei,
        against_r.lansing,
        against_r.million,
        against_r.stepwise,
        against_r.quasi,
        against_r.local,
        smooths.smooths,
        smooths.large_field,
        replicates.replicates,
        dates.dates,
        against_r.from_r,
        in_python.closed_form,
        in_python.paper_against_default,
        scaling.scaling,
        in_python.start_up,
        in_python.reading,
        large.in_memory,
        large.from_disk,
        large.huge_raster,
        large.cluster,
    )
}
_TABLES = {
    "family": (
        "Families of jobs",
        "The ratio is how many times faster pyvare is, and the target its least. The gap is the "
        "largest difference in a coefficient, in standard errors, and holds the rival's error too. "
        "It is from `ppm(nd=256)`, which does not settle on the log of a distance. Or it is from "
        "Newton's method on whole pixels, which neither cuts nor fills those on the coast.",
    ),
    "member": ("The slowest of each family", "By their ratio to `ppm` or to NumPy."),
    "speed": ("Speed", "The ratio is how many times faster pyvare is, and the target its least."),
    "cost": (
        "Costs",
        "The ratio is how many times longer the case takes, and the target its most.",
    ),
    "memory": (
        "Memory",
        "Peak anonymous memory, sampled each millisecond. Cases with points alone run `vare` and "
        "`mcle` with their errors.",
    ),
}


def _measure(name: str) -> list[Row]:
    return list(CASES[name]())


def _rows(name: str, store: Path) -> list[Row]:
    path = store / f"bench-{name}.json"
    if not path.exists():
        print(f"Measuring {name}", file=sys.stderr)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            path.with_suffix(".part").write_text(json.dumps(pool.submit(_measure, name).result()))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def _judged(section: report.Section, row: Row) -> Row:
    row = dict(row)
    table, target = row.pop("table"), row.pop("target")
    if target is None:
        return row
    met = (
        row["ratio"] >= target
        if table in ("speed", "family")
        else row.get("ratio", row.get("MB")) <= target
    )
    return row | {"target": f"{target:,}: {section.check(met, row['case'])}"}


def _chart(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(10, 0.36 * len(rows) + 1), layout="constrained")
    ax: Any = figure.subplots()
    labels = [f"{row['case']} / {row['against']}" for row in rows]
    ax.barh(labels, [row["ratio"] for row in rows], color="#74a9cf", log=True)
    for place, row in enumerate(rows):
        ax.text(1.08, place, f"{row['ratio']:,.{int(row['ratio'] < 10)}f}×", va="center")
    ax.scatter(
        [row["target"] for row in rows], labels, marker="|", s=250, color="black", label="target"
    )
    ax.set(xlabel="times faster", xlim=(1, None), ylim=(len(rows) - 0.5, -0.5))
    ax.legend(loc="lower right")
    return figure


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    vectors = next(
        (name.upper() for name in ("avx512f", "avx2") if name in text), platform.machine()
    )
    return f"{os.cpu_count()} cores ({model[1] if model else platform.processor()}, {vectors})"


def run(names: Sequence[str], store: Path, output: Path) -> list[report.Section]:
    if not set(names) <= set(CASES):
        raise pyvare.InputError(f"The benchmarks are {', '.join(CASES)}.")
    store.mkdir(parents=True, exist_ok=True)
    rows, sections = [row for name in names or CASES for row in _rows(name, store)], []
    for table, (title, meaning) in _TABLES.items():
        if chosen := [row for row in rows if row["table"] == table]:
            sections.append(section := report.Section(title))
            section.say(meaning)
            if table == "speed":
                (output / "figures").mkdir(parents=True, exist_ok=True)
                chart = _chart([row for row in chosen if row["target"]])
                section.picture(chart, output / "figures" / "speed.png", "Speed ratios and targets")
            if table == "member":
                by_family = itertools.groupby(chosen, lambda row: row["family"])
                chosen = [row for _, own in by_family for row in itertools.islice(own, 4)]
            section.table(_judged(section, row) for row in chosen)
    sections += [report.Section("Dask", [row["text"]]) for row in rows if row["table"] == "note"]
    preface = f"""
        Written by `python -m validation bench` on {_machine()}.
        Versions: {report.versions()}.

        Each group of cases runs in a new process, and both sides of a ratio are timed in it. Unless
        a case says otherwise, it is timed from arrays to coefficients with their Poisson errors,
        on new objects each time and with default settings. "First call" is the first of these, and
        "warm" the median of the rest. A call may also be the one that imports a library, or
        [loads the compiled loops](large-data.md#engines-and-threads). R's times are taken inside R.
        On a virtual machine a ratio can move by a third between runs, and by more for short cases.

        The models on spatstat's data are timed from R's objects. They have images, factors,
        distances, polygons, tessellations, functions, splines, types and subsets. The regional
        studies come from a seeded generator: 3 to 20 rasters of 1 to 4 million pixels, with lakes
        and scattered gaps, logs, squares, a factor, x and y, and 10⁴ to 10⁶ points.

        The single regional study has twelve 2000² float32 rasters with the sea as NaN, and 200,000
        points. Table 3 is the paper's set-up with d = 2 and 10⁴ points; its loop keeps one window.
        Reading 10⁶ points leaves out the search for duplicates, which their first fit pays for."""
    report.write(output / "benchmarks.md", "Benchmarks", preface, sections)
    print(*sections, sep="\n\n")
    return sections
