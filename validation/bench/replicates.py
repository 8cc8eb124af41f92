"""Replicated patterns, beside spatstat's mppm."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pyvare
import r_bridge
from validation.bench.against_r import anew, in_r
from validation.bench.measure import Row, cost, faster, in_turns, seconds
from validation.studies.replicates import FORMULA, plots


def _fit(study: pd.DataFrame) -> object:
    pairs = [
        anew(own, {"wet": wet}) for own, wet in zip(study["Points"], study["wet"], strict=True)
    ]
    data = {"group": study["group"], "wet": [rasters["wet"] for _, rasters in pairs]}
    return pyvare.vare([pattern for pattern, _ in pairs], FORMULA, data).se()


def replicates() -> Iterator[Row]:
    many = plots(np.random.default_rng(0), 2000, 0.0)
    few = many[:200]
    [ours], theirs = in_turns([partial(_fit, few)], in_r("mppm", r_bridge.to_r(few)), 3)
    yield faster("200 replicates with their own rasters", ours, "mppm and vcov", theirs, 20)
    [ours], of_few = in_turns([partial(_fit, many)], partial(seconds, partial(_fit, few)), 3)
    yield cost("2,000 replicates", ours.warm, "200 replicates", of_few, 12)
