"""Smooths and the field, beside mgcv and at scale. mgcv's times leave out making its table."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import pyvare
from validation import datasets
from validation.bench.against_r import anew, in_r, terrain
from validation.bench.measure import Row, cost, faster, in_turns, memory, seconds


def _fit(pattern: pyvare.PointPattern, data: dict[str, pyvare.Raster], formula: str) -> object:
    pattern, data = anew(pattern, data)
    fit = pyvare.vare(pattern, formula, data)
    return fit.se(), fit.smooths()


def smooths() -> Iterator[Row]:
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    on_bei = partial(_fit, *datasets.load("bei"))
    [ours], theirs = in_turns([partial(on_bei, "s(elev) + s(grad)")], in_r("bam"), 15)
    yield faster("bei, two smooths", ours, "bam(discrete=TRUE)", theirs, 1.5)
    yield faster("bei, two smooths", ours, "gam with REML", in_r("gam")())
    [ours], theirs = in_turns([partial(on_bei, "elev + grad + s(x, y)")], in_r("field"), 3)
    yield faster("bei, a field", ours, "bam(discrete=TRUE) with s(x, y, k=400)", theirs, 50)


def large_field() -> Iterator[Row]:
    """The second smoothest raster is left out of the model, for the field to find."""
    warnings.simplefilter("ignore", pyvare.PyvareWarning)
    pattern, data = terrain(2000, 10**6)
    del data["b"]
    tenth = pyvare.PointPattern(np.array(pattern.coords[::10]), pattern.window)
    formula, times = "s(a) + s(c) + s(d) + s(x, y, k = 40000)", []
    case = "10⁶ points, 2000² rasters, three smooths and a field of 40,000 nodes"
    yield memory(case, lambda: times.append(seconds(partial(_fit, pattern, data, formula))), 2000)
    yield cost(case, times[0], "10⁵ points", seconds(partial(_fit, tenth, data, formula)), 3)
