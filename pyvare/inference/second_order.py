"""The inhomogeneous K function and pair correlation, and cluster models fitted to them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from pyvare.compute.places import Places
from pyvare.errors import InputError
from pyvare.inference.fitted import Fitted
from pyvare.integration import bins as binning
from pyvare.integration import survey
from pyvare.integration.bins import Bins
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader

_FINE_BINS, _UNEVEN_BINS, _DISTANCES = 2**18, 3000, 256
_RINGS, _LEAST_INSIDE = 12, 0.01


def _in_bins(reader: Reader, intensity: Intensity, bins: Bins, places: Places) -> np.ndarray:
    weights, slot = 1 / intensity.values(reader(places)).sum(axis=0), bins.of(places)
    return np.array(
        [np.bincount(slot, weights, bins.size), np.bincount(slot, weights**2, bins.size)]
    )


def k_function(fitted: Fitted, rmax: float | None) -> pd.DataFrame:
    """r, K and g, for all types together, with Ripley's correction of edges.

    As in spatstat's Kinhom(), the intensity is scaled so that Σ 1/ρ is the domain's area.
    """
    dataset = fitted.ready("The pair correlation")
    domain, area = dataset.domain, survey.area_of(dataset.domain)
    if domain.dimension != 2 or domain.background is not None:
        raise InputError(
            "clustering() needs two dimensions, and the covariates all over the window."
        )
    bins = binning.bins_over(domain, _FINE_BINS if is_even(domain) else _UNEVEN_BINS)
    task = functools.partial(_in_bins, dataset.reader(), fitted.coefficients.intensity, bins)
    (weights, squares), smoother = dataset.points.reduce(task), Smoother(domain, bins)
    if rmax is None:
        sides = (domain.upper - domain.lower) * smoother.scales
        rmax = max(
            min(sides.min() / 4, math.sqrt(1000 * area / math.pi / dataset.size)),
            12 * smoother.step,
        )
    r = np.linspace(0, rmax, min(_DISTANCES, math.ceil(rmax / smoother.step)) + 1)
    counts = _Counts(
        weights * (area / weights.sum()),
        weights,
        squares * (area / weights.sum()),
        survey.areas_in(domain, bins),
    )
    k = (_k_on_a_lattice if smoother.is_separable else _k_by_pairs)(smoother, counts, r)
    k[0] = 0
    wide = np.minimum(np.arange(len(r)) + 3, len(r) - 1), np.maximum(np.arange(len(r)) - 3, 0)
    g = (k[wide[0]] - k[wide[1]]) / (np.pi * (r[wide[0]] ** 2 - r[wide[1]] ** 2))
    return pd.DataFrame({"r": r, "K": np.maximum(k, 0), "g": np.maximum(g, 0)})


class _Counts(NamedTuple):
    """In each bin: Σ 1/ρ scaled and unscaled, each point's product with itself, and the area."""

    scaled: np.ndarray
    weights: np.ndarray
    own: np.ndarray
    area: np.ndarray


def _k_on_a_lattice(smoother: Smoother, counts: _Counts, r: np.ndarray) -> np.ndarray:
    """A pair counts for more, the less of the circle through it lies in the domain.

    That share changes slowly with the radius, so it is found for a few broad rings.
    """
    bins, shape = smoother.bins, smoother.bins.shape[::-1]
    steps = (np.array([axis.step for axis in bins.axes or ()]) * smoother.scales)[::-1]
    padded = [
        fft.next_fast_len(n + 2 * math.ceil(r[-1] / step) + 2, True)
        for n, step in zip(shape, steps, strict=True)
    ]
    up, across = (
        fft.fftfreq(size, 1 / (size * step)) for size, step in zip(padded, steps, strict=True)
    )
    distance = np.hypot(up[:, None], across)
    scaled, weights, own, area = bins.on_lattice(np.array(counts)).reshape(4, *shape)
    of_weights, of_area = fft.rfft2(weights, padded), fft.rfft2(area / steps.prod(), padded)
    ring, excess = np.ceil(distance / r[-1] * _RINGS).clip(1), np.zeros(len(r))
    for number in range(1, _RINGS + 1):
        if not (lags := ring == number).any():
            continue
        inside = fft.irfft2(of_area * fft.rfft2(lags / lags.sum()), padded)[: shape[0], : shape[1]]
        inside = np.maximum(inside, _LEAST_INSIDE)
        pairs = fft.irfft2(fft.rfft2(scaled / inside, padded).conj() * of_weights, padded)
        pairs[0, 0] -= (own / inside).sum()
        found = pairs[lags] / area.sum() - steps.prod()
        excess += np.bincount(np.searchsorted(r[:-1], distance[lags]), found, len(r))
    return np.pi * r**2 + np.cumsum(excess)


def _k_by_pairs(smoother: Smoother, counts: _Counts, r: np.ndarray) -> np.ndarray:
    """On scattered bins g is the ratio of the pairs that were found to those there is room for."""
    u, v = np.nonzero(smoother.squared_distances <= r[-1] ** 2)
    ring = np.searchsorted(r[1:-1], np.sqrt(smoother.squared_distances[u, v]))
    found = np.bincount(ring, counts.scaled[u] * counts.weights[v], len(r) - 1)
    found[0] -= counts.own.sum()
    room = np.bincount(ring, counts.area[u] * counts.area[v], len(r) - 1)
    ratio = np.divide(found, room, out=np.ones(len(room)), where=room > 0)
    return np.append(0, np.cumsum(ratio * np.diff(np.pi * r**2)))


def thomas_k(r: np.ndarray, kappa: float, scale: float) -> np.ndarray:
    return np.pi * r**2 - np.expm1(-((r / scale) ** 2) / 4) / kappa


def lgcp_k(r: np.ndarray, var: float, scale: float) -> np.ndarray:
    """For the exponential covariance, by Simpson's rule between the evenly spaced r."""
    low, middle, high = (
        2 * np.pi * at * np.exp(min(var, 50) * np.exp(-at / scale))
        for at in (r[:-1], (r[:-1] + r[1:]) / 2, r[1:])
    )
    return np.append(0, np.cumsum((low + 4 * middle + high) * np.diff(r) / 6))


K_FUNCTIONS: dict[str, Callable[[np.ndarray, float, float], np.ndarray]] = {
    "Thomas": thomas_k,
    "LGCP": lgcp_k,
}


def minimum_contrast(table: pd.DataFrame, name: str) -> tuple[float, float, float]:
    """The two parameters and the contrast: the mean squared difference of K^(1/4), as in kppm()."""
    from scipy.optimize import least_squares

    r, target = table["r"].to_numpy(), table["K"].to_numpy() ** 0.25
    unit = np.array([r[-1] ** -2 if name == "Thomas" else 1, r[-1]])

    def differences(logs: np.ndarray) -> np.ndarray:
        return (K_FUNCTIONS[name](r, *unit * np.exp(logs)) ** 0.25 - target) / r[-1] ** 0.5

    fits = [
        least_squares(differences, [0, start], bounds=([-12, -7], [12, 2])) for start in (-3, -1)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    first, scale = unit * np.exp(best.x)
    return float(first), float(scale), 2 * best.cost * r[-1] / len(r)
