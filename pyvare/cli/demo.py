"""`pyvare demo`."""

import argparse
import importlib.util
import subprocess
import sys

import numpy as np

from pyvare.data.pattern import PointPattern
from pyvare.data.window import Box
from pyvare.fitting import mcle, vare
from pyvare.results.comparison import compare

_FORMULA = "sin(4*pi*x) + sin(4*pi*y)"


def run(arguments: argparse.Namespace) -> int:
    # In a process of its own, since pyvare itself never loads R.
    if importlib.util.find_spec("rpy2") and not subprocess.call(
        [sys.executable, "-m", "r_bridge", "demo"]
    ):
        return 0
    random = np.random.default_rng(1)
    proposed = random.uniform(-2, 2, (50_000, 2))
    chance = np.exp(np.sin(4 * np.pi * proposed) @ [1, 4] - 5)
    pattern = PointPattern(proposed[random.random(len(chance)) < chance], Box([-2, -2], [2, 2]))
    print(f"The paper's model 2: {len(pattern):,} simulated points. The true slopes are 1 and 4.\n")
    print(
        compare(
            vare(pattern, _FORMULA, test="div"), vare(pattern, _FORMULA), mcle(pattern, _FORMULA)
        )
    )
    print("\nWith R and spatstat, the demo also fits the bei trees beside ppm().")
    print("`python -m r_bridge doctor` says how to get them.")
    return 0
