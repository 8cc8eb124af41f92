"""The inhomogeneous K function and pair correlation, and cluster models fitted to them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from pyvare.compute.places import Places
from pyvare.errors import InputError
from pyvare.inference.fitted import FittedModel
from pyvare.integration import bins as binning
from pyvare.integration import survey
from pyvare.integration.bins import Bins
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader

_FINE_BINS, _UNEVEN_BINS, _DISTANCES = 2**19, 3000, 128


def _in_bins(reader: Reader, intensity: Intensity, bins: Bins, places: Places) -> np.ndarray:
    weights, slot = 1 / intensity.values(reader(places)).sum(axis=0), bins.of(places)
    return np.array(
        [np.bincount(slot, weights, bins.size), np.bincount(slot, weights**2, bins.size)]
    )


def k_function(model: FittedModel, rmax: float | None) -> pd.DataFrame:
    """r, K and g, for all types together, with the translation correction of edges.

    As in spatstat's Kinhom(), the intensity is scaled so that Σ 1/ρ is the domain's area.
    """
    problem = model.ready("The pair correlation")
    domain, area = problem.domain, survey.area_of(problem.domain)
    if domain.dimension != 2 or domain.background is not None:
        raise InputError(
            "clustering() needs two dimensions, and the covariates all over the window."
        )
    bins = binning.bins_over(domain, _FINE_BINS if is_even(domain) else _UNEVEN_BINS)
    task = functools.partial(_in_bins, problem.design.reader(), model.coefficients.intensity, bins)
    (weights, squares), smoother = problem.points.reduce(task), Smoother(domain, bins)
    if rmax is None:
        sides = (domain.upper - domain.lower) * smoother.scales
        rmax = max(
            min(sides.min() / 4, math.sqrt(1000 * area / math.pi / problem.size)),
            12 * smoother.step,
        )
    distance, pairs, room = smoother.pair_products(
        weights, survey.areas_in(domain, bins), rmax * 1.1
    )
    pairs[distance == 0] -= squares.sum() / (distance == 0).sum()
    pairs *= area / weights.sum()

    r = np.linspace(0, rmax, min(_DISTANCES, math.ceil(rmax / smoother.step)) + 1)
    ring = np.searchsorted(r, distance)
    if smoother.is_separable:
        # Each lag has the area of a bin, and its own room for pairs.
        cell, used = smoother.bin_area, room > 1e-6 * room.max()
        excess = np.bincount(ring[used], (pairs[used] / room[used] - 1) * cell, len(r) + 1)[
            : len(r)
        ]
        k = np.pi * r**2 + np.cumsum(excess)
    else:
        found, possible = (
            np.bincount(np.maximum(ring, 1), own, len(r) + 1)[1 : len(r)] for own in (pairs, room)
        )
        ratio = np.divide(found, possible, out=np.ones(len(found)), where=possible > 0)
        k = np.append(0, np.cumsum(ratio * np.diff(np.pi * r**2)))
    k[0] = 0
    wide = np.minimum(np.arange(len(r)) + 3, len(r) - 1), np.maximum(np.arange(len(r)) - 3, 0)
    g = (k[wide[0]] - k[wide[1]]) / (np.pi * (r[wide[0]] ** 2 - r[wide[1]] ** 2))
    return pd.DataFrame({"r": r, "K": np.maximum(k, 0), "g": np.maximum(g, 0)})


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
