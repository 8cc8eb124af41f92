"""Real data, loaded from spatstat.data when needed."""

import functools
import warnings
from pathlib import Path
from typing import Any

import pyvare
import r_bridge

FORMULAS = {
    "bei": "elev + grad",
    "gorillas": "elevation + waterdist + slopeangle",
    "murchison": "faults",
    "clmfires": "elevation + slope",
}


@functools.cache
def source(path: Path) -> Any:
    """The value of an R file."""
    r_bridge.dataset("cells")  # Starts R, with a clear message if it is missing.
    from rpy2 import robjects

    return robjects.baseenv["source"](str(path))[0]


@functools.cache
def load(name: str) -> tuple[pyvare.PointPattern, dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvare.DuplicatePointsWarning)
        if name == "murchison":
            found = r_bridge.to_python(source(Path(__file__).with_name("faults.R")))
            return found.pop("gold"), found
        extra = r_bridge.dataset(f"{name}.extra")
        return r_bridge.dataset(name), extra.get("clmcov200", extra)
