"""Functions of one variable that an expression graph holds as tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pyvare.errors import InputError

_NOT_DIFFERENTIATED = "s() cannot be differentiated. Use ns() with a derivative test."


class _Stepped:
    roughness = "jump"

    def derivative(self) -> None:
        return None


@dataclass(frozen=True)
class Recoding(_Stepped):
    """Each of the rising `codes` becomes its value, and any other number becomes `default`."""

    codes: tuple[float, ...]
    values: tuple[float, ...]
    default: float

    def __call__(self, given: np.ndarray) -> np.ndarray:
        codes, size = np.array(self.codes), len(self.codes)
        if self.codes[-1] - self.codes[0] == size - 1 and (codes == np.rint(codes)).all():
            position = np.fmax(np.fmin(given - codes[0], size - 1), 0).astype(np.intp)
        else:
            position = np.searchsorted(codes, given).clip(max=size - 1)
        recoded = np.array(self.values, np.float64).take(position)
        unknown = np.flatnonzero(codes.take(position) != given)
        recoded[unknown] = np.where(np.isnan(given[unknown]), np.nan, self.default)
        return recoded


def recoding(mapping: Mapping[float, float], default: float) -> Recoding:
    codes = tuple(sorted(map(float, mapping)))
    return Recoding(codes, tuple(float(mapping[code]) for code in codes), default)


@dataclass(frozen=True)
class Intervals(_Stepped):
    """The number of the interval between `breaks` that holds a value; NaN beyond them all."""

    breaks: tuple[float, ...]
    right_closed: bool
    both_ends: bool

    def __call__(self, given: np.ndarray) -> np.ndarray:
        last = len(self.breaks) - 2
        interval = (
            np.searchsorted(self.breaks, given, "left" if self.right_closed else "right") - 1.0
        )
        if self.both_ends:
            interval[given == self.breaks[0]], interval[given == self.breaks[-1]] = 0, last
        return np.where((interval < 0) | (interval > last), np.nan, interval)


@dataclass(frozen=True)
class Spline:
    """The `order`-th derivative of a spline, which is continued beyond its knots by its last
    polynomial or, if it is `natural`, by a straight line."""

    knots: tuple[float, ...]
    coefficients: tuple[float, ...]
    degree: int
    natural: bool = False
    order: int = 0

    @property
    def roughness(self) -> str | None:
        inner = self.knots[self.degree + 1 : -self.degree - 1]
        if not inner:
            return None
        continuous = self.degree - max(map(inner.count, inner)) - self.order
        return "jump" if continuous < 0 else "kink" if continuous == 0 else None

    def __call__(self, given: np.ndarray) -> np.ndarray:
        """The `order`-th derivative of spline(x) = Σₖ coefficients[k] Bₖ(x), with B-splines Bₖ.

        Beyond its knots a natural spline is spline(within) + (given − within) spline′(within),
        where `within` is the nearer end.
        """
        from scipy.interpolate import BSpline

        spline = BSpline(self.knots, self.coefficients, self.degree)
        if not self.natural:
            return spline(given, self.order)
        within = given.clip(self.knots[0], self.knots[-1])
        values, beyond = spline(within, self.order), np.flatnonzero(within != given)
        if self.order == 0:
            values[beyond] += (given - within)[beyond] * spline(within[beyond], 1)
        elif self.order > 1:
            values[beyond] = 0
        return values

    def derivative(self) -> Spline | None:
        if self.order == self.degree:
            return None
        return Spline(self.knots, self.coefficients, self.degree, self.natural, self.order + 1)


@dataclass(frozen=True)
class Position:
    """j at knot j, and linear between the knots and beyond them. Splines on them share it."""

    knots: tuple[float, ...]
    roughness = "kink"

    def __call__(self, given: np.ndarray) -> np.ndarray:
        knots = np.array(self.knots)
        piece = np.searchsorted(knots[1:-1], given)
        return piece + (given - knots.take(piece)) / np.diff(knots).take(piece)

    def derivative(self) -> NoReturn:
        raise InputError(_NOT_DIFFERENTIATED)


@dataclass(frozen=True)
class Cubics:
    """Σₖ pieces[k][j + 1] (p − j)³⁻ᵏ at a `Position` p between j and j + 1.

    The first piece has j = −1, and the first and the last have no end.
    """

    pieces: tuple[tuple[float, ...], ...]
    roughness = None

    def __call__(self, position: np.ndarray) -> np.ndarray:
        piece = np.fmin(np.fmax(position + 1, 0), len(self.pieces[0]) - 1).astype(np.intp)
        rise, (highest, *others) = position + 1 - piece, np.array(self.pieces)
        values = highest.take(piece, mode="clip")
        for coefficients in others:
            values *= rise
            values += coefficients.take(piece, mode="clip")
        return values

    def derivative(self) -> NoReturn:
        raise InputError(_NOT_DIFFERENTIATED)
