"""Values that a raster does not declare as missing, but that often stand for "no data"."""

import math

import numpy as np

from pyvare.integration.gaps import Findings
from pyvare.integration.layer import Layer

_USUAL_CODES = {-9999, -99999, -32767, -32768, -(2**31), -(2**31) + 1, -(2**63)}
_USUAL_CODES |= {2**31 - 1, 2**32 - 1, 2**63, 2**64}
# These are also honest values, so they count only where they stand far from all others.
_POSSIBLE_CODES = {-128, -127, 127, 255, -99, -999, 999, 9999, 99999, 32767, 65535}
_HUGE = 1e30
_SCANNED_PIXELS = 2**22
# As a share of the range of the other values.
_FAR = 0.25


def stray_code(layer: Layer, findings: Findings) -> float | None:
    """The least or greatest value, if it is such a code and lies within the window."""
    for extreme in (findings.least, findings.greatest):
        is_usual = extreme in _USUAL_CODES or _HUGE < abs(extreme) < math.inf
        if layer.raster.levels or not (is_usual or extreme in _POSSIBLE_CODES):
            continue
        stride = math.ceil(math.sqrt(layer.raw.size / _SCANNED_PIXELS))
        scanned = layer.raw[::stride, ::stride]
        is_code = scanned == extreme
        if is_usual or _stands_apart(extreme, scanned[~is_code & np.isfinite(scanned)]):
            rows, columns = np.nonzero(is_code)
            centres = [layer.x.centres[columns * stride], layer.y.centres[rows * stride]]
            if layer.window.contains(np.column_stack(centres)).any():
                return extreme
    return None


def _stands_apart(code: float, others: np.ndarray) -> bool:
    if not len(others):
        return False
    low, high = float(others.min()), float(others.max())
    return high > low and max(low - code, code - high) > max(_FAR * (high - low), 2)
