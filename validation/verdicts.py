"""Our figure beside the paper's and beside a calculation."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from validation.plan import Plan
from validation.report import Section

# The calculations are first order in 1/n, and n is as low as 200.
FINITE_SAMPLE = 0.15
_ROUNDING = 0.0005

AGREES = "agrees"
OURS_IS_NEARER = "differs: ours is nearer"
BELOW_BOUND = "differs: the paper's is below the bound"
EQUALLY_NEAR = "differs: equally near"
PRINTED_IS_NEARER = "differs: the paper's is nearer"


class Figure(NamedTuple):
    value: float
    error: float

    def __str__(self) -> str:
        if not 0 < self.error < math.inf:
            return f"{self.value:.3g}"
        decimals = max(0, 1 - math.floor(math.log10(self.error)))
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f}"


def mean_of(values: np.ndarray) -> Figure:
    return Figure(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def ratio_of(top: np.ndarray, bottom: np.ndarray) -> Figure:
    """The ratio of the means of paired values."""
    ratio = float(top.mean() / bottom.mean())
    return Figure(ratio, mean_of(top - ratio * bottom).error / float(bottom.mean()))


def root_of(figure: Figure) -> Figure:
    return Figure(figure.value**0.5, figure.error / (2 * figure.value**0.5))


def squared_errors(estimates: np.ndarray, truth: Any) -> np.ndarray:
    """Averaged over the coefficients, which lie along the last axis."""
    return ((estimates - np.asarray(truth)) ** 2).mean(axis=-1)


def judge(
    plan: Plan,
    section: Section,
    what: str,
    ours: Figure,
    printed: float,
    calculated: float,
    bound: float = 0.0,
    is_counted: bool = True,
) -> dict[str, Any]:
    """A row's last columns. The paper's error is taken from ours, at its 1,000 runs.

    A printed figure that stands in two rows `is_counted` in only one of them.
    """
    # With few runs a small mean comes with too small an error, so scale it to the calculation.
    own = ours.error * max(1, calculated / ours.value) if plan.quick else ours.error
    theirs = ours.error / ours.value * printed * math.sqrt(plan.runs / 1000)
    if abs(ours.value - printed) <= 3 * math.hypot(ours.error, theirs) + _ROUNDING:
        verdict = AGREES
    elif (lead := abs(printed - calculated) - abs(ours.value - calculated)) < _ROUNDING:
        verdict = PRINTED_IS_NEARER if lead < -_ROUNDING else EQUALLY_NEAR
    else:
        verdict = BELOW_BOUND if printed + 3 * theirs + _ROUNDING < bound else OURS_IS_NEARER
    if verdict != AGREES:
        is_right = abs(ours.value - calculated) <= 3 * own + FINITE_SAMPLE * calculated
        section.check(is_right, f"{what} is {ours}; printed {printed}, calculated {calculated:.3g}")
    section.verdicts[verdict] += is_counted
    return {"ours": ours, "paper": printed, "calculated": calculated, "verdict": verdict}
