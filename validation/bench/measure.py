"""Clocks, a gauge of the heap, and the rows in which cases report."""

from __future__ import annotations

import os
import re
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

Row = dict[str, Any]

_BUDGET_SECONDS, _MOST_CALLS = 3.0, 1000


class Timing(NamedTuple):
    first: float
    warm: float


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed(work: Callable[[], Any], least: int = 3) -> Timing:
    """The first call's time, and the median of later ones."""
    first, times = seconds(work), list[float]()
    while len(times) < least or (sum(times) < _BUDGET_SECONDS and len(times) < _MOST_CALLS):
        times.append(seconds(work))
    return Timing(first, statistics.median(times))


def in_turns(
    ours: Sequence[Callable[[], Any]], theirs: Callable[[], float], rounds: int
) -> tuple[list[Timing], float]:
    """Time both sides in alternation, so that a machine whose speed drifts treats them alike."""
    firsts, times, rivals = [seconds(work) for work in ours], [list[float]() for _ in ours], []
    theirs()
    for _ in range(rounds):
        rivals.append(theirs())
        for work, found in zip(ours, times, strict=True):
            until = time.perf_counter() + min(rivals[-1] / 2, 0.25)
            found.append(seconds(work))
            while time.perf_counter() < until:
                found.append(seconds(work))
    return list(map(Timing, firsts, map(statistics.median, times))), statistics.median(rivals)


def _shown(time: float) -> str:
    return f"{time:.3g} s" if time >= 1 else f"{1000 * time:.3g} ms"


def faster(
    case: str, ours: Timing, against: str, theirs: float, target: float | None = None
) -> Row:
    """How many times faster we are; `target` is the least that is wanted."""
    row = {
        "table": "speed",
        "case": case,
        "first call": _shown(ours.first),
        "warm": _shown(ours.warm),
    }
    return row | {
        "against": against,
        "its time": _shown(theirs),
        "ratio": theirs / ours.warm,
        "target": target,
    }


def cost(case: str, ours: float, against: str, theirs: float, target: float | None = None) -> Row:
    """How many times longer we take; `target` is the most that is wanted."""
    row = {"table": "cost", "case": case, "time": _shown(ours), "against": against}
    return row | {"its time": _shown(theirs), "ratio": ours / theirs, "target": target}


class Member(NamedTuple):
    """One job of a family: both times, and the largest `gap` in a coefficient, in errors."""

    case: str
    ours: float
    theirs: float
    gap: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def family(
    name: str, members: Sequence[Member], against: str, median: float | None, worst: float | None
) -> Iterator[Row]:
    """The median and the worst ratio, with their targets; and a row for each member."""
    ratios, gaps = [own.ratio for own in members], [own.gap for own in members]
    common = {"table": "family", "against": against}
    for which, ratio, gap, target in (
        ("median", statistics.median(ratios), statistics.median(gaps), median),
        ("worst", min(ratios), max(gaps), worst),
    ):
        case = f"{len(members)} {name}: the {which}"
        yield {"case": case} | common | {"ratio": ratio, "gap": round(gap, 3), "target": target}
    for own in sorted(members, key=lambda own: own.ratio) if median or worst else ():
        yield {
            "table": "member",
            "family": name,
            "case": own.case,
            "time": _shown(own.ours),
            "its time": _shown(own.theirs),
            "ratio": own.ratio,
            "gap": round(own.gap, 3),
            "target": None,
        }


@contextmanager
def engine(name: str) -> Iterator[None]:
    os.environ["PYVARE_ENGINE"] = name
    try:
        yield
    finally:
        del os.environ["PYVARE_ENGINE"]


def heap_megabytes() -> float:
    """Anonymous resident memory, which leaves out mapped files. Linux only."""
    found = re.search(r"RssAnon:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else float("nan")


def memory(case: str, work: Callable[[], Any], target: float, added: bool = False) -> Row:
    """The heap's peak during `work`: in all, or with `added` above its level before."""
    before = heap_megabytes()
    seen, done = [before], threading.Event()

    def watch() -> None:
        while not done.wait(0.001):
            seen[0] = max(seen[0], heap_megabytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        taken = seconds(work)
    finally:
        done.set()
        watcher.join()
    row = {
        "table": "memory",
        "case": case,
        "time": _shown(taken),
        "heap": "added" if added else "in all",
    }
    return row | {"MB": round(seen[0] - added * before), "target": target}
