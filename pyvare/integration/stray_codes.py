"""Values that are not declared as missing, but that often stand for "no data"."""

import math

import numpy as np

from pyvare.integration.gaps import Findings
from pyvare.integration.layer import Layer

_USUAL_CODES = {-9999, -99999, -32767, -32768, -(2**31), -(2**31) + 1, -(2**63)}
_USUAL_CODES |= {2**31 - 1, 2**32 - 1, 2**63, 2**64}
# These are also honest values, so they count only where they stand far from all others.
_POSSIBLE_CODES = {-128, -127, 127, 255, -99, -999, 999, 9999, 99999, 32767, 65535}
# In tables: the US Census Bureau's -666666666 and its kin, and further runs of nines.
_USUAL_IN_TABLES = _USUAL_CODES | {-111111111.0 * digit for digit in (2, 3, 5, 6, 8, 9)}
_USUAL_IN_TABLES |= {-999999, -9999999, -99999999, -9999.9, -9999.99, -999.99}
_POSSIBLE_IN_TABLES = _POSSIBLE_CODES | {-99.9, -99.99, -999.9, 999.9, 9999.9, -888, -8888, -9998}
_POSSIBLE_IN_TABLES |= {999999, 9999999, 99999999, 999999999}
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


def stray_code_among(values: np.ndarray) -> float | None:
    """The least or greatest of a column's values, if it is such a code."""
    values = np.asarray(values, np.float64)
    values = values[np.isfinite(values)]
    for extreme in (float(values.min()), float(values.max())) if len(values) else ():
        # Single precision turns -999.9 into -999.900024.
        code = round(extreme, 2) if abs(extreme - round(extreme, 2)) < 1e-7 * abs(extreme) else None
        if code in _USUAL_IN_TABLES or abs(extreme) > _HUGE:
            return code
        if code in _POSSIBLE_IN_TABLES:
            others = values[(values != extreme) & ~np.isin(values, list(_POSSIBLE_IN_TABLES))]
            is_only_negative = len(others) > 0 and extreme < 0 <= others.min()
            # A column is short and often skewed, so an honest extreme can lie well beyond the rest.
            if is_only_negative or _stands_apart(extreme, others, far=1):
                return code
    return None


def _stands_apart(code: float, others: np.ndarray, far: float = _FAR) -> bool:
    if not len(others):
        return False
    low, high = float(others.min()), float(others.max())
    return high > low and max(low - code, code - high) > max(far * (high - low), 2)
