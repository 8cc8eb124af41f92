"""The demo with R: the paper's model 2 and the bei trees, each beside ppm()."""

from typing import Any

import numpy as np

import pyvare
from r_bridge import dataset, ppm, simulate_poisson


def _side_by_side(*given: Any) -> list[pyvare.Fit]:
    # Twice, so that the times leave out what R and Python load on a first call.
    for _ in range(2):
        fits = [pyvare.vare(*given, test="div"), pyvare.vare(*given), ppm(*given)]
    return fits


def run() -> None:
    """Print the paper's model 2 and the bei trees, each fitted by pyvare and by ppm()."""
    pattern = simulate_poisson(
        lambda x, y: 20 * np.exp(np.sin(4 * np.pi * x) + 4 * np.sin(4 * np.pi * y)),
        pyvare.Box([-2, -2], [2, 2]),
        seed=1,
    )
    print(
        f"1. The paper's model 2: {len(pattern):,} simulated points. The true slopes are 1 and 4."
    )
    print('   "div" is the paper\'s test; the second fit is the default.\n')
    print(pyvare.compare(*_side_by_side(pattern, "sin(4*pi*x) + sin(4*pi*y)")))
    trees = dataset("bei")
    fits = _side_by_side(trees, "elev + grad", dataset("bei.extra"))
    print(
        f"\n2. The {len(trees):,} bei trees on elevation and slope. The paper's test weighs local"
    )
    print(
        "   contrasts and the likelihood global ones, so they differ where a model is incomplete.\n"
    )
    print(pyvare.compare(*fits), fits[1].summary(), sep="\n\n")
