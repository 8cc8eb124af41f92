"""How long clusters are along each axis beyond x and y, judged from the residual counts."""

from __future__ import annotations

import functools

import numpy as np
from scipy import fft

from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.smoothing import Smoother
from pyvare.likelihood.spectrum import Spectrum, scales_for

# A cluster's share of the plane's side, over its share of the axis. If the axis is time, 0 is a
# hot spot that lasts the whole period, and 256 a moment that is busy everywhere.
_STRETCHES = (0, 1 / 16, 1 / 4, 4, 16, 64, 256)
# Another stretch than 1 must lower the deviance by this much, and so must a second smoother.
_EVIDENCE, _EVIDENCE_OF_A_SECOND = 6.0, 12.0


def smoothers_for(
    domain: Domain, bins: Bins, points: np.ndarray, mass: np.ndarray
) -> list[Smoother]:
    """The smoother under which the residuals are likeliest, and a second if they need one.

    They do where some places stay busy and some times are busy everywhere. The counts of `points`
    and their means, `mass`, are shaped (types, bins).
    """
    usual = Smoother(domain, bins)
    further = [axis for axis in range(2, domain.dimension) if bins.shape[axis] > 1]
    if not further or not usual.is_separable:
        return [usual]
    deviance = functools.partial(_deviance, *_periodogram(usual, points, mass))

    def best_beside(*others: Smoother) -> tuple[Smoother, float]:
        """Each further axis in turn gets its best stretch."""
        stretch, best, least = np.ones(domain.dimension), usual, deviance([*others, usual])
        for axis in further:
            is_axis = np.arange(domain.dimension) == axis
            tried = [Smoother(domain, bins, np.where(is_axis, own, stretch)) for own in _STRETCHES]
            deviances = [deviance([*others, smoother]) for smoother in tried]
            k = int(np.argmin(deviances))
            if deviances[k] < least - _EVIDENCE:
                best, least, stretch[axis] = tried[k], deviances[k], _STRETCHES[k]
        return best, least

    first, alone = best_beside()
    second, together = best_beside(first)
    return [first, second] if together < alone - _EVIDENCE_OF_A_SECOND else [first]


def _periodogram(
    smoother: Smoother, points: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, float]:
    """The squared cosine transform of e = (n − m) / √(m + m̄), and its mean for Poisson points.

    Both are summed over the types. The type's mean mass m̄ keeps a stray point in a nearly empty
    bin from counting for much. The constant wave is left out, since an intercept takes it up.
    """
    variance = mass + mass.mean(axis=1, keepdims=True) + 1e-300
    e = smoother.images((points - mass) / np.sqrt(variance))
    waves = fft.dctn(e, axes=range(1, e.ndim), norm="ortho")
    return (waves**2).sum(axis=0).ravel()[1:], float((mass / variance).sum() / e[0].size)


def _deviance(power: np.ndarray, floor: float, smoothers: list[Smoother]) -> float:
    """Whittle's, for the best spectrum floor + w₀ + Σ_k w_k λ_k with w ≥ 0.

    λ_k is the spectrum of a smoother's kernel at one scale. w₀ is for clusters within one bin.
    """
    ones = np.ones(len(power))
    kernels = [
        smoother.cosine_spectrum(scale, smoother.image_shape).ravel()[1:]
        for smoother in smoothers
        for scale in scales_for(smoother)
    ]
    spectrum = Spectrum(power, floor * ones, np.column_stack([ones, *kernels]), ones)
    return spectrum.deviance(spectrum.best_weights(1 + len(kernels)))
