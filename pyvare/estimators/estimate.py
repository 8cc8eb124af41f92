"""What an estimator hands on to inference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Influence(NamedTuple):
    """To first order, the slopes' error is `transform @ (Σψ - ∫ψρ)`, with ψ = `evaluate(points)`.

    `evaluate` can be sent to another process. `reading` is how it reads rasters, and `poisson` is
    the Poisson covariance of Σψ where the model gives it.
    """

    evaluate: Callable[[np.ndarray], np.ndarray]
    transform: np.ndarray
    reading: str = "nearest"
    poisson: np.ndarray | None = None


class Level(NamedTuple):
    """log ρ = `value` + θ·(z - anchor) + offset, and `mean` is the mean of z - anchor under ρ."""

    value: float
    mean: np.ndarray


@dataclass
class Estimate:
    """`options` repeats the fit, with nothing left to choose. `level` may be left to find."""

    method: str
    options: dict[str, Any]
    theta: np.ndarray
    influence: Callable[[], Influence]
    level: Level | None = None
    notes: list[str] = field(default_factory=list)
