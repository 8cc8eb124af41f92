"""The pair correlation that a fit leaves, as g − 1 = Σ w exp(−r² / 2s²) with weights w ≥ 0.

The residual counts are smoothed at each scale s. The difference between the squares at two
neighbouring scales is a band of their spectrum. Its mean is linear in the weights, and is worked
out here with what fitting takes from the residuals. The bands are about independent χ² variables,
so the weights follow by a gamma regression.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyvare.likelihood.residuals import Residuals
from pyvare.likelihood.spectrum import Spectrum, scales_for

# Points are far from Gaussian, so no band counts for more than this.
_MOST_DF = 200
# The mixture must lower the deviance by this much. Poisson points do so about once in twenty.
_EVIDENCE, _EVIDENCE_OF_A_SCALE = 6.0, 0.7


class Correlation(NamedTuple):
    """`design` has each band's mean for a unit of each weight, over its standard deviation."""

    scales: np.ndarray
    weights: np.ndarray
    design: np.ndarray

    @property
    def is_clustered(self) -> bool:
        return bool(self.weights.any())


def correlation_of(residuals: Residuals, poisson: np.ndarray) -> Correlation:
    """The weights of least deviance, less those for which there is too little evidence.

    `poisson` is the Poisson covariance of the standard coefficients.
    """
    scales = scales_for(residuals.smoother)
    bands = _bands(residuals, poisson, scales)
    weights = bands.best_weights(len(scales))
    if bands.deviance(0 * weights) < bands.deviance(weights) + _EVIDENCE:
        weights[:] = 0
    # Weights cannot be negative, so at wide scales noise alone would inflate the errors.
    while weights.any():
        fewer = bands.best_weights(np.flatnonzero(weights)[-1])
        if bands.deviance(fewer) > bands.deviance(weights) + _EVIDENCE_OF_A_SCALE:
            break
        weights = fewer
    precision = np.sqrt(bands.df / 2) / bands.mean(weights)
    return Correlation(scales, weights, bands.design * precision[:, None])


def _bands(residuals: Residuals, poisson: np.ndarray, scales: np.ndarray) -> Spectrum:
    """The bands B = P Q of the squares Q_k = r K_k rᵀ of the residual counts r.

    K_k is the kernel of scale k, and m = ∫ρ is a row over the bins. With N_k = m K_k mᵀ, band j is
    B_j = Q_j / N_j − Q_{j+1} / N_{j+1}, and the last is Q_j / N_j. That defines the matrix P.

    For Poisson points of known intensity, B_j has the mean μ_j = Σ_k P_jk Σm and the variance
    2 (P O Pᵀ)_jj + μ_j² / Σm, where O_kl = m (K_k ∘ K_l) mᵀ. Its degrees of freedom are twice its
    squared mean over its variance, times the share of the mean that the fit leaves.
    """
    smoother, m = residuals.smoother, residuals.mass.sum(axis=0)
    # The product of two Gaussian kernels is another.
    overlap = smoother.pair_sums(m, (scales[:, None] ** -2 + scales**-2) ** -0.5)
    q, floor, design = _squares(residuals, poisson, scales, overlap)
    n = smoother.pair_sums(m, scales)
    p = (np.eye(len(scales)) - np.eye(len(scales), k=1)) / n

    mu = p.sum(axis=1) * m.sum()
    variance = 2 * np.einsum("jk,kl,jl->j", p, overlap, p) + mu**2 / m.sum()
    bands, floor, design = np.maximum(p @ q, 0), p @ floor, np.maximum(p @ design, 0)
    df = 2 * np.maximum(floor, 0) * mu / (variance + 1e-300)
    # A band says nothing if the fit takes it up, or if the bins cannot tell its two scales apart.
    used = (df > 0.3) & (floor > 1e-3 * mu) & (mu > 1e-3 * m.sum() / n)
    return Spectrum(bands[used], floor[used], design[used], np.minimum(df[used], _MOST_DF))


def _squares(
    residuals: Residuals, poisson: np.ndarray, scales: np.ndarray, overlap: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q_k = r K_k rᵀ, and the parts of its mean, floor_k + Σ_l design_kl w_l.

    Let Z = ∫zρ and A = ∫ψρ, both (terms, bins), M = diag(m), V = `poisson` and O = `overlap`. The
    counts have the covariance M + M (Σ_l w_l K_l) M. The coefficients err by δ = Σψ − ∫ψρ, which
    takes δᵀZ from the residuals. So

        floor_k   = Σm   − 2 tr(Z K_k Aᵀ)       + tr(Z K_k Zᵀ V),
        design_kl = O_kl − 2 tr(Z K_k M K_l Aᵀ) + tr(Z K_k Zᵀ A K_l Aᵀ).
    """
    m, z, a = (own.sum(axis=0) for own in (residuals.mass, residuals.term_sums, residuals.expected))
    r = residuals.points.sum(axis=0) - m
    smoothed = np.array([residuals.smoother(np.vstack([r, z, a]), scale) for scale in scales])
    rk, zk, ak = smoothed[:, 0], *np.split(smoothed[:, 1:], 2, axis=1)
    zkz, aka = zk @ z.T, ak @ a.T
    floor = m.sum() - 2 * _traces(zk, a[None])[:, 0] + _traces(zkz, poisson[None])[:, 0]
    design = overlap - 2 * _traces(zk, ak * m) + _traces(zkz, aka)
    return rk @ r, floor, design


def _traces(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """tr(F_k S_lᵀ), for two stacks of matrices F and S."""
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T
