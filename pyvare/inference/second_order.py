"""The inhomogeneous K function and pair correlation."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from pyvare.compute.blocks import spans
from pyvare.compute.places import Places
from pyvare.errors import InputError
from pyvare.inference.fitted import Fitted
from pyvare.integration import bins as binning
from pyvare.integration import survey
from pyvare.integration.bins import Bins
from pyvare.integration.domain import Domain
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader

_FINE_BINS, _UNEVEN_BINS, _DISTANCES = 2**18, 3000, 256
_RINGS, _LEAST_INSIDE = 12, 0.01
# Bins are coarser where a margin of rmax makes the box more than this many times as large.
_MOST_PADDING = 4
_BINS_AT_ONCE = 256


def _in_bins(reader: Reader, intensity: Intensity, bins: Bins, places: Places) -> np.ndarray:
    """Σ 1/ρ and Σ 1/ρ² over the points in each bin."""
    weights, slot = 1 / intensity.values(reader(places)).sum(axis=0), bins.of(places)
    return np.array(
        [np.bincount(slot, weights, bins.size), np.bincount(slot, weights**2, bins.size)]
    )


def longest_distance(domain: Domain) -> float:
    """Beyond this, Ripley's correction fails: a circle can miss the domain, or nearly so.

    That is half the diagonal of its box. Of a circle of radius r, a strip of width w holds the
    share w / πr.
    """
    sides = binning.sides(domain)
    in_strip = sides.min() / (np.pi * _LEAST_INSIDE) if is_even(domain) else np.inf
    return float(min(np.linalg.norm(sides) / 2, in_strip))


def k_function(fitted: Fitted, rmax: float | None) -> pd.DataFrame:
    """r, K and g = K′ / 2πr, for all types together, up to `rmax` or the `longest_distance`.

        K(r) = Σ_{u ≠ v, |u − v| ≤ r} 1 / (ρ(u) ρ(v) e(u, v)) / area,

    where Ripley's e is the share of the circle about u through v that lies in the domain. As in
    spatstat's Kinhom(), K is multiplied by area / Σ 1/ρ.
    """
    dataset = fitted.ready("The pair correlation")
    domain = dataset.domain
    if domain.dimension != 2 or domain.background is not None:
        raise InputError(
            "clustering() needs two dimensions, and the covariates all over the window."
        )
    sides, total = binning.sides(domain), _FINE_BINS
    if rmax is not None:
        rmax = min(rmax, longest_distance(domain))
        total = int(total * min(_MOST_PADDING / (1 + 2 * rmax / sides).prod(), 1))
    bins = binning.bins_over(domain, total if is_even(domain) else _UNEVEN_BINS)
    area = survey.area_of(domain)
    task = functools.partial(_in_bins, dataset.reader(), fitted.coefficients.intensity, bins)
    (weights, squares), smoother = dataset.points.reduce(task), Smoother(domain, bins)
    if rmax is None:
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

    That share, `inside`, changes slowly with the radius, so it is computed for a few broad rings.
    At the lag l, pairs(l) = Σ_u scaled(u) weights(u + l) / inside(u), less each point's product
    with itself. Then K(r) = πr² + Σ_{|l| ≤ r} (pairs(l) / area − a bin's area).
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
        at_lags = pairs[lags] / area.sum() - steps.prod()
        excess += np.bincount(np.searchsorted(r[:-1], distance[lags]), at_lags, len(r))
    return np.pi * r**2 + np.cumsum(excess)


def _k_by_pairs(smoother: Smoother, counts: _Counts, r: np.ndarray) -> np.ndarray:
    """On scattered bins, K(r) = Σ g × the area of each ring up to r, where g = pairs / room.

    Over the bins u and v whose distance is in the ring, pairs = Σ scaled(u) weights(v), less each
    point's product with itself, and room = Σ area(u) area(v).
    """
    pairs, room = np.zeros((2, len(r) - 1))
    for span in spans(smoother.bins.size, _BINS_AT_ONCE):
        squares = smoother.squared_distances[span]
        u, v = np.nonzero(squares <= r[-1] ** 2)
        ring = np.searchsorted(r[1:-1], np.sqrt(squares[u, v]))
        pairs += np.bincount(ring, counts.scaled[span][u] * counts.weights[v], len(pairs))
        room += np.bincount(ring, counts.area[span][u] * counts.area[v], len(room))
    pairs[0] -= counts.own.sum()
    g = np.divide(pairs, room, out=np.ones(len(room)), where=room > 0)
    return np.append(0, np.cumsum(g * np.diff(np.pi * r**2)))
