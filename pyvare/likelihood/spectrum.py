"""Powers in the spectrum of residual counts, and the mixture of kernels that explains them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.integration.smoothing import Smoother

# As shares of a bin's side and of the domain's diameter.
_FINEST, _WIDEST = 0.35, 0.2
_STEPS = 12


def scales_for(smoother: Smoother) -> np.ndarray:
    """The bandwidths of the mixture's kernels, each about twice the last."""
    finest, widest = _FINEST * smoother.step, _WIDEST * (smoother.diameter + smoother.step)
    doublings = max(np.log2(widest / finest), 1)
    return finest * 2 ** np.linspace(0, doublings, round(doublings) + 1)


class Spectrum(NamedTuple):
    """Independent powers, each distributed as μ χ²(df) / df, where μ = floor + design w.

    `floor` is the mean for Poisson points. `design`, shaped (powers, kernels), has what a unit of
    each kernel's weight w adds.
    """

    power: np.ndarray
    floor: np.ndarray
    design: np.ndarray
    df: np.ndarray

    def mean(self, weights: np.ndarray) -> np.ndarray:
        return self.floor + self.design @ weights

    def deviance(self, weights: np.ndarray) -> float:
        """Σ df (power / μ + log μ), which is −2 log-likelihood up to a constant."""
        mu = self.mean(weights)
        return float(self.df @ (self.power / mu + np.log(mu)))

    def best_weights(self, count: int) -> np.ndarray:
        """The w ≥ 0 of least deviance, if only the first `count` kernels have any weight.

        Each step minimises Σ df (power − floor − design w)² / 2μ² with μ held, and then moves
        log μ halfway to its new value.
        """
        from scipy.optimize import nnls

        power, floor, design, df = self
        weights, mu = np.zeros(design.shape[1]), np.maximum(power, floor)
        norms = np.linalg.norm(design[:, :count] / floor[:, None], axis=0) + 1e-300
        for _ in range(_STEPS if count and len(power) else 0):
            precision = np.sqrt(df / 2) / mu
            scaled = design[:, :count] / norms * precision[:, None]
            weights[:count] = nnls(scaled, (power - floor) * precision, maxiter=999)[0] / norms
            mu = np.sqrt(mu * self.mean(weights))
        return weights
