"""A family of models on spatstat's data, from R's objects to standard errors, beside ppm()."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyvare
from pyvare.datasets import binding
from validation import datasets
from validation.bench.measure import Member, Row, cost, family, in_turns

_FINE = 256


def by_pyvare(job: Any) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
    """The call that a user makes, whose arguments are still R's objects."""
    data, subset = (job.rx2(name) or None for name in ("data", "subset"))
    pattern, formula = job.rx2("pattern"), job.rx2("trend")[0]

    def work() -> tuple[np.ndarray, np.ndarray]:
        # A user fits a model once, so nothing is kept from the last round.
        binding.bind_coordinates.cache_clear()
        fit = pyvare.vare(pattern, formula, data, subset=subset)
        return fit.coef().to_numpy(), fit.se().to_numpy()

    return work


def models() -> tuple[list[Any], Any]:
    """The jobs, and the R function that fits one."""
    found = datasets.source(Path(__file__).with_suffix(".R"))
    return list(found.rx2("models")), found.rx2("by_ppm")


def everyday() -> Iterator[Row]:
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    jobs, by_ppm = models()

    def rival(job: Any) -> float:
        return float(by_ppm(job).rx2("seconds")[0])

    members, firsts = [], []
    for job in jobs:
        [ours], theirs = in_turns([by_pyvare(job)], partial(rival, job), 3)
        fine = by_ppm(job, nd=_FINE)
        gap = np.abs((by_pyvare(job)()[0] - fine.rx2("coef")) / fine.rx2("se")).max()
        name = f"{job.rx2('name')[0]} ~ `{job.rx2('trend')[0]}`"
        name += ", a subset" * bool(job.rx2("subset"))
        members.append(Member(name, ours.warm, theirs, gap))
        firsts.append(Member(name, ours.first, theirs, gap))
    yield from family("models on spatstat's data", members, "ppm and vcov", 8, None)
    yield from family("of them at their first call", firsts, "ppm and vcov", None, None)
    longest = max((own.ours for own in members if own.ratio < 1), default=0.0)
    yield cost("the longest of those models that is slower than ppm", longest, "0.25 s", 0.25, 1)
