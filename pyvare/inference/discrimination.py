"""How well scores tell presences from other places: AUC, TSS and the Boyce index."""

from typing import NamedTuple

import numpy as np

_WINDOWS, _WINDOW_SHARE = 101, 0.1


class Scores(NamedTuple):
    """Rising `values`, and the share of the weight that lies before each; then 1."""

    values: np.ndarray
    before: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "Scores":
        order = np.argsort(values)
        sums = np.cumsum(np.ones(len(values)) if weights is None else weights[order])
        return cls(values[order], np.append(0, sums / sums[-1]))

    def below(self, limits: np.ndarray) -> np.ndarray:
        return self.before[np.searchsorted(self.values, limits)]

    def up_to(self, limits: np.ndarray) -> np.ndarray:
        return self.before[np.searchsorted(self.values, limits, "right")]


def auc(present: Scores, absent: Scores) -> float:
    """P(present > absent) + P(present = absent) / 2."""
    return float(np.mean(absent.below(present.values) + absent.up_to(present.values)) / 2)


def best_tss(present: Scores, absent: Scores) -> tuple[float, float, float]:
    """The threshold with the largest sensitivity + specificity − 1, and those two there.

    A score at the threshold counts as a presence.
    """
    sensitivity, specificity = 1 - present.below(present.values), absent.below(present.values)
    best = int(np.argmax(sensitivity + specificity))
    return float(present.values[best]), float(sensitivity[best]), float(specificity[best])


def boyce(present: Scores, available: Scores) -> float:
    """Spearman's correlation of P / E with the score, after Hirzel and others (2006).

    P and E are the shares of the presences and of all places in each of 101 windows, which span a
    tenth of the scores' range. Windows without places are left out.
    """
    from scipy.stats import spearmanr

    low, high = (
        min(present.values[0], available.values[0]),
        max(present.values[-1], available.values[-1]),
    )
    width = _WINDOW_SHARE * (high - low)
    starts, ends = (
        np.linspace(low, high - width, _WINDOWS),
        np.linspace(low + width, high, _WINDOWS),
    )
    p, e = (own.up_to(ends) - own.below(starts) for own in (present, available))
    ratios = (p[e > 0] / e[e > 0]).round(10)
    return float(spearmanr(starts[e > 0], ratios)[0]) if len(np.unique(ratios)) > 1 else np.nan
