"""The tasks that judge a fit, and that give its tables for ranges and for zones."""

from typing import Any

import numpy as np
import pandas as pd

import pyvare
from r_bridge.worker import plain
from r_bridge.worker.channel import Message
from r_bridge.worker.fits import Fits, option


def evaluate(
    fits: Fits,
    key: str,
    sites: object,
    present: object = None,
    folds: float | None = None,
    block: float | None = None,
) -> Message:
    result = fits[key].evaluate(sites, present, folds=option("folds", folds), block=block)
    curves = {name: plain.columns(curve) for name, curve in result.curves.items()}
    return plain.report(result) | {"curves": curves}


def validate(fits: Fits, key: str, folds: float, block: float | None = None) -> Message:
    return plain.report(fits[key].validate(option("folds", folds), block=block))


def importance(fits: Fits, key: str) -> Message:
    return plain.report(fits[key].importance())


def range_change(
    fits: Fits,
    key: str,
    scenario: Message,
    clamp: bool,
    baseline: Message | None = None,
    threshold: object = None,
    when: object = None,
) -> Message:
    result = fits[key].range_change(
        fits.scenario(scenario),
        threshold=threshold,
        baseline=None if baseline is None else fits.scenario(baseline),
        clamp=clamp,
        when=option("when", when),
    )
    one_map = next(iter(result.map.values())) if isinstance(result.map, dict) else result.map
    return plain.report(result) | {"map": plain.images(result.map), "levels": list(one_map.levels)}


def by_zone(
    fits: Fits, key: str, zones: Any, kind: str, level: float, when: object = None
) -> Message:
    """A tessellation arrives as zones, and a layer with its rows' names in the column "zone"."""
    zones = zones if isinstance(zones, pyvare.Zones) else pyvare.Zones(zones, "zone")
    table = fits[key].count(zones, kind=kind, level=level, when=option("when", when))
    has_types = isinstance(table.index, pd.MultiIndex)
    types = list(map(str, table.index.unique("type"))) if has_types else None
    return {"table": plain.columns(table), "types": types}


def effect(
    fits: Fits, key: str, name: str, kind: str, held: Message | None = None, level: float = 0.95
) -> Message:
    result = fits[key].effect(name, held=held or None, kind=kind, level=level)
    table = {
        str(own): column.to_numpy() if column.dtype.kind in "bf" else list(map(str, column))
        for own, column in result.table.items()
    }
    rug = None if result.rug is None else np.array(result.rug, np.float64)
    return {"table": table, "held": result.facts["Held"], "facts": result.facts, "rug": rug}
