"""A few times that stand for all others, where time enters through some smooth features g(t).

Functions such as exp(a·g(t)) span a space of low dimension. So there are a few anchors tₑ, and
shares Lₑ(t) that may be negative, for which

    exp(a·g(t)) = Σₑ Lₑ(t) exp(a·g(tₑ))

to six digits, for every a within some reach. A pivoted QR decomposition finds them: the
interpolative decomposition of Cheng, Gimbutas, Martinsson and Rokhlin (2005), SIAM J. Sci. Comput.
26, 1389–1404.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

_DIRECTIONS, _CANDIDATES, _TOLERANCE = 240, 1200, 1e-6


def skeleton(features: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The anchors among the columns of `features`, and L, shaped (anchors, columns).

    `reach` bounds |a·g| about its middle. The result is None if no few anchors will do.
    """
    spread = np.ptp(features, axis=1, keepdims=True)
    g = (features - features.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    random = np.random.default_rng(0)
    drawn = random.permutation(g.shape[1])[:_CANDIDATES]
    candidates = np.unique([*drawn, *g.argmin(axis=1), *g.argmax(axis=1)])
    a = random.normal(size=(_DIRECTIONS, len(g)))
    a *= (2 * reach * np.linspace(0, 1, len(a)) / np.ptp(a @ g[:, candidates], axis=1))[:, None]
    functions = np.exp(a @ g[:, candidates])
    scale = functions.max(axis=1, keepdims=True)
    functions /= scale
    triangle, order = linalg.qr(functions, mode="r", pivoting=True)
    sizes = np.abs(triangle.diagonal())
    count = int((sizes > _TOLERANCE * sizes[0]).sum())
    if count > 0.8 * len(sizes):
        return None
    # As many of the functions as there are anchors determine L at all other times.
    at_anchors = functions[:, order[:count]]
    used = linalg.qr(at_anchors.T, mode="r", pivoting=True)[1][:count]
    shares = np.linalg.solve(at_anchors[used], np.exp(a[used] @ g) / scale[used])
    return candidates[order[:count]], shares
