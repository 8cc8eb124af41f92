"""The integrals of which the likelihood, its score and its information are made."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyvare.datasets.standard import StandardTerms
from pyvare.integration.integral import Quadrature
from pyvare.integration.moments import first_moments, moments, total


class Integrals(NamedTuple):
    """At the `standard` coefficients: ∫ρ in each group, ∫zρ, and ∫z zᵀρ.

    The log-likelihood subtracts the `cumulant`.
    """

    standard: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    information: np.ndarray
    cumulant: float

    def with_total(self, total: float) -> Integrals:
        """Of a Poisson model whose first term is 1, with that moved so that ∫ρ is the `total`."""
        factor, standard = total / self.cumulant, self.standard.copy()
        standard[0] += math.log(factor)
        return Integrals(
            standard, factor * self.counts, factor * self.sums, factor * self.information, total
        )


def integrals(
    nodes: Quadrature, terms: StandardTerms, standard: np.ndarray, keep_level: bool = False
) -> Integrals:
    """Unless it is kept, a model's constant is first moved so that ∫ρ is the number of points."""
    pooled_in = terms.counts.argmax(axis=1) if terms.strata_share_slopes else None
    intensity = terms.intensity(standard)
    log_scale, products = moments(nodes, intensity.on("variance"), pooled_in)
    count = products[..., 0, 0].sum()
    if terms.has_constant and count > 0 and not keep_level and not terms.is_logistic:
        standard = standard.copy()
        standard[0] += math.log(terms.sums[0] / count) - log_scale
        products *= terms.sums[0] / count
    else:
        products *= math.exp(min(log_scale, 300))
    if terms.is_logistic:
        firsts, cumulant = first_moments(nodes, intensity), total(nodes, intensity.on("cumulant"))
    else:
        firsts, cumulant = products[:, :, 0], products[..., 0, 0].sum()
    # In each group z = Lᵀb, so ∫z zᵀρ = Σ Lᵀ (∫b bᵀρ) L.
    loadings = terms.loadings.reshape(-1, terms.size)
    information = loadings.T @ (products @ terms.loadings).reshape(loadings.shape)
    return Integrals(standard, firsts[..., 0], firsts.ravel() @ loadings, information, cumulant)
