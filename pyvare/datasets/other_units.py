"""Whether a background has a covariate in smaller units than the points have it.

Its range then covers theirs, as it does for a narrow niche. But whatever the niche, a point has
about the value of the row beside it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

_MOST_POINTS, _MOST_ROWS, _FEWEST = 2000, 100_000, 20
# Degrees Fahrenheit are 1.8 to the degree Celsius. A rough covariate needs a plainer factor.
_LEAST_FACTOR, _PLAIN_FACTOR = 1.6, 4.0


class Sampled(NamedTuple):
    """A covariate's values at some places."""

    coords: np.ndarray
    values: np.ndarray

    def known(self, most: int) -> Sampled:
        kept = np.flatnonzero(np.isfinite(self.values))
        kept = kept[:: len(kept) // most + 1]
        return Sampled(self.coords[kept], self.values[kept])


def factor_between(points: Sampled, rows: Sampled) -> float | None:
    """spread(w) / spread(v), for v at the points and w at the nearest rows, if units explain it.

    In the same units, w is v plus noise. That widens the spread, but lowers the correlation r
    alike, so the slope r × spread(w) / spread(v) stays near 1.
    """
    from scipy.spatial import KDTree

    points, rows = points.known(_MOST_POINTS), rows.known(_MOST_ROWS)
    if min(len(points.values), len(rows.values)) < _FEWEST:
        return None
    v = points.values
    w, next_nearest = rows.values[KDTree(rows.coords).query(points.coords, 2)[1].T]
    if not np.ptp(v) or not np.ptp(w):
        return None
    r = np.corrcoef(pd.Series(v).rank(), pd.Series(w).rank())[0, 1]
    if r < max(0.3, min(4 / len(v) ** 0.5, 0.8)):
        return None
    factor = float(np.abs(w - np.median(w)).mean() / np.abs(v - np.median(v)).mean())
    rows_agree = np.median(np.abs(v - w)) > 2 * np.median(np.abs(next_nearest - w))
    return factor if r * factor > (_LEAST_FACTOR if rows_agree else _PLAIN_FACTOR) else None
