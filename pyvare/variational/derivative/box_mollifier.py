"""The paper's η on a box in any dimension: the mass of the radial bump within the eroded box.

As a function of r², the bump is a Fourier series times a Gaussian. Each term of that series is a
product over the axes, so its integral over a box is a product of error functions. Most points are
near two faces at most, and read a table made from the series.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage, special

from pyvare.compute.axis import Axis
from pyvare.compute.blocks import spans
from pyvare.compute.edge_integral import bump
from pyvare.compute.graph import Orders
from pyvare.compute.grids import SplineField
from pyvare.data.window import Window
from pyvare.errors import InputError

_PERIOD, _SAMPLES, _TERMS = 6.0, 4096, 192
_TABLE = Axis(-1.0, 1 / 128, 257 + 2 * 16, -16)
_SERIES_POINTS = 512


def eroded_away(eps: float, largest: float) -> InputError:
    return InputError(
        f"eps={eps:g} erodes the window to nothing. The largest usable value is just below "
        f"{largest:.6g}; the paper uses 5% of the window's side."
    )


class BoxMollifier:
    def __init__(self, box: Window, eps: float) -> None:
        self.middle, self.half, self.eps = (
            (box.lower + box.upper) / 2,
            (box.upper - box.lower) / 2,
            eps,
        )
        if eps >= self.half.min():
            raise eroded_away(eps, self.half.min())

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        dimension = len(self.half)
        result = np.zeros((dimension + 1, len(points)))
        result[0] = 1
        # In units of eps, the bump's mass is wanted between `far` and `near` on each axis.
        shift = np.ascontiguousarray(points.T) - self.middle[:, None]
        near = (self.half[:, None] - self.eps - np.abs(shift)) / self.eps
        faces = (near < 1).sum(axis=0)
        by_table, by_series = np.flatnonzero((faces > 0) & (faces <= 2)), np.flatnonzero(faces > 2)
        width = 2 * (self.half[:, None] - self.eps) / self.eps
        groups: list[Any] = [(by_table, functools.partial(_from_table, compiled=compiled))]
        groups += [
            (by_series[span], _from_series) for span in spans(len(by_series), _SERIES_POINTS)
        ]
        for chosen, method in groups:
            if len(chosen):
                upper = near.take(chosen, axis=1)
                mass, slope = method((upper - width).clip(-1, 1), upper.clip(-1, 1))
                result[0, chosen] = mass
                result[1:, chosen] = slope * np.sign(shift.take(chosen, axis=1)) / -self.eps
        return [result[order[0] + 1 if order else 0] for order in orders]


@functools.cache
def _series(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients c and complex rates k for which φ(r) is the real part of Σ c exp(-k r²)."""
    tilt, s = dimension + 2.0, np.arange(_SAMPLES) * (_PERIOD / _SAMPLES)
    # Below r² = 0 the function is free, and is faded out so that it is smooth and periodic.
    s = np.where(s < _PERIOD - 2, s, s - _PERIOD)
    periodic = bump(s) * np.exp(tilt * np.minimum(s, 1)) * special.erfc(-5.5 * (s + 1))
    coefficients = np.fft.rfft(periodic)[:_TERMS]
    coefficients[1:] *= 2
    rates = tilt - 2j * np.pi / _PERIOD * np.arange(_TERMS)
    whole = 2 * _integral(np.ones(1), rates)[0]
    return coefficients / (coefficients * whole**dimension).sum().real, rates


def _integral(limit: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """∫ exp(-k v²) from 0 to each limit, for each rate."""
    roots = np.sqrt(rates)
    distinct, where = np.unique(limit, return_inverse=True)
    return (special.erf(distinct[:, None] * roots) * (np.sqrt(np.pi) / 2 / roots))[where]


def _from_series(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mass between limits shaped (d, m), and its rate of change as both limits move."""
    coefficients, rates = _series(len(lower))
    factors = _integral(upper, rates) - _integral(lower, rates)
    slope = np.zeros(lower.shape)
    for axis, (low, high) in enumerate(zip(lower, upper, strict=True)):
        cut = np.flatnonzero(high < 1)
        ends = np.exp(-rates * high[cut, None] ** 2) - np.exp(-rates * low[cut, None] ** 2)
        others = np.delete(factors[:, cut], axis, axis=0).prod(axis=0)
        slope[axis, cut] = np.einsum("mk,k", others * ends, coefficients).real
    return np.einsum("mk,k", factors.prod(axis=0), coefficients).real, slope


@functools.cache
def _table(dimension: int) -> SplineField:
    """The joint distribution function of two of the bump's coordinates."""
    coefficients, rates = _series(dimension)
    first = _integral(_TABLE.centres.clip(-1, 1), rates) + _integral(np.ones(1), rates)
    second = first if dimension > 1 else np.ones_like(first)
    rest = coefficients * first[-1] ** max(dimension - 2, 0)
    values = np.einsum("jk,ik->ji", second * rest, first).real
    return SplineField(ndimage.spline_filter(values), _TABLE, _TABLE)


def _from_table(lower: np.ndarray, upper: np.ndarray, compiled: bool) -> tuple[Any, np.ndarray]:
    dimension, size = lower.shape
    axes = np.argsort(upper, axis=0)[:2] if dimension > 2 else np.arange(dimension)[:, None]
    every = np.arange(size)
    limits = {1: upper[axes, every], -1: lower[axes, every]}
    mass, along = np.zeros(size), np.zeros((2, size))
    # Inclusion and exclusion; a lower limit counts only where opposite faces are both in reach.
    for signs in itertools.product((1, -1) if lower.max() > -1 else (1,), repeat=len(axes)):
        corner = np.ones((size, 2))
        for axis, sign in enumerate(signs):
            corner[:, axis] = limits[sign][axis]
        value, *slopes = _table(dimension).sample(corner, [(), (0,), (1,)], compiled)
        mass += np.prod(signs) * value
        along += np.prod(signs) * np.array(slopes)
    slope = np.zeros(lower.shape)
    slope[axes, every] = along[: len(axes)]
    return mass, slope
