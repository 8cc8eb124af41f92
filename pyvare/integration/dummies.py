"""Dummy points: integration nodes that the user chooses, as in the paper's tables."""

from typing import Any

import numpy as np

from pyvare import limits, options
from pyvare.compute.blocks import LocalBlocks
from pyvare.data import screening
from pyvare.data.arrays import numbers
from pyvare.data.window import Window
from pyvare.errors import InputError
from pyvare.integration import lattice
from pyvare.integration.lattice import Rule


def dummy_rule(window: Window, dummy: Any, count: int, seed: Any) -> Rule:
    """About `count` nodes on a "grid", `count` "random" ones, or the given (m, d) array."""
    if isinstance(dummy, str):
        options.choice("dummy", dummy, ("grid", "random"))
        limits.check("n_dummy", count, limits.DUMMY_POINTS, "Use fewer dummy points.")
        if dummy == "grid":
            sizes = zip(
                window.lower, window.upper, lattice.square_counts(window, count), strict=True
            )
            return lattice.lattice_rule(window, [np.linspace(a, b, k + 1) for a, b, k in sizes])
        nodes = uniform_points(window, count, options.generator(seed))
    else:
        nodes = numbers("dummy", dummy)
        if nodes.shape[1:] != (window.dimension,) or not len(nodes):
            raise InputError(
                f"dummy must be 'grid', 'random' or an (m, {window.dimension}) array, "
                f"not {dummy!r:.60}."
            )
        outside = screening.Flagged.among(nodes, ~window.contains(nodes))
        if outside.total:
            raise InputError(
                f"dummy: {outside.total} points lie outside the window: {outside.examples()}."
            )
    weight = window.volume / len(nodes)
    blocks = LocalBlocks.of_rows(nodes).map(lambda part: (part, np.full(len(part), weight)))
    return Rule(blocks, len(nodes))


def uniform_points(window: Window, count: int, random: np.random.Generator) -> np.ndarray:
    found = [np.empty((0, window.dimension))]
    while (wanted := count - sum(map(len, found))) > 0:
        tried = random.uniform(window.lower, window.upper, (max(wanted, 4096), window.dimension))
        found.append(tried[window.contains(tried)][:wanted])
    return np.concatenate(found)
