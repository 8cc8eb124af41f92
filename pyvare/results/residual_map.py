"""Observed less fitted intensity, smoothed, as a map."""

from __future__ import annotations

import numpy as np

from pyvare.compute.places import Places
from pyvare.data.raster import Raster
from pyvare.inference.fitted import Fitted
from pyvare.integration import survey
from pyvare.likelihood.residuals import bins_for, no_influence, residuals_of
from pyvare.results.surface import Surface

_BINS = 128**2
# As a share of the side of a square with the domain's area.
_BANDWIDTH = 0.05


def residual_map(
    fitted: Fitted, bandwidth: float | None = None, standardised: bool = False
) -> Raster:
    """(n − m) K / a K, for the points n of all types, the mass m = ∫ρ and the area a by bin.

    K is the Gaussian kernel. If `standardised`, it is (n − m) K / √(m (K ∘ K) + 1): the excess in
    units of its Poisson standard deviation.
    """
    dataset, terms = fitted.ready("The residuals"), fitted.solution.terms
    domain, bins = dataset.domain, bins_for(dataset, terms.size, _BINS)
    residuals = residuals_of(dataset, fitted.solution, bins, no_influence(terms))
    smoother, mass = residuals.smoother, residuals.mass.sum(axis=0, keepdims=True)
    bandwidth = bandwidth or _BANDWIDTH * survey.area_of(domain) ** 0.5
    excess = smoother(residuals.points.sum(axis=0) - mass, bandwidth)
    if standardised:
        # One point is added, so that a stray point where few are expected is no hot spot.
        values = excess / np.sqrt(np.maximum(smoother(mass, bandwidth / np.sqrt(2)), 0) + 1)
    else:
        values = excess / np.maximum(
            smoother(survey.areas_in(domain, smoother.bins)[None], bandwidth), 1e-300
        )
        if domain.period is not None:
            values *= dataset.area / survey.exposure_of(domain)

    def at(places: Places) -> np.ndarray:
        return values[:, smoother.bins.of(places)]

    return Surface(domain, at).rasters()[0]
