"""The estimating equation Aθ + b = 0 of a derivative test, as expression graphs.

For fields H₁ … H_p, A = Σ H·∇zᵀ and b = Σ (∇·H + H·∇offset), summed over the points.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from pyvare.compute.derivative import derivatives
from pyvare.compute.graph import ONE, ZERO, Node, total
from pyvare.compute.program import Program, Sums
from pyvare.model.functions import Opaque
from pyvare.variational.derivative.tapers import Taper
from pyvare.variational.derivative.terms import SmoothColumns


class TermTotals(NamedTuple):
    """A term's row of A, its entry of b, and the sums of squares that give their scale."""

    a: list[float]
    b: float
    values: float
    gradients: float
    slopes: float
    fields: float


class Equation:
    """`slopes` and `fields` have a list for each direction; `slopes` ends with the offset's."""

    def __init__(self, terms: SmoothColumns, test: str, taper: Taper) -> None:
        self.terms, self.taper, self.test = terms, taper, test
        self.slopes = [derivatives([*terms.columns, terms.offset], way) for way in taper.directions]
        if test in ("div", "gradient"):
            self.bare = [slopes[:-1] for slopes in self.slopes]
            self.kinked = [name for name in terms.names if terms.roughness[name]]
        else:
            self.bare, self.kinked = [terms.columns if test == "z" else terms.extras], []
        self.fields = [
            [w * h for h in row] for w, row in zip(taper.weights, self.bare, strict=True)
        ]
        self._divergence: list[list[tuple[Node, Node]]] = [[] for _ in terms.columns]
        for way, weight, slope, row in zip(*taper[:3], self.bare, strict=True):
            for products, h, change in zip(
                self._divergence, row, derivatives(row, way), strict=True
            ):
                products.extend(_nonzero([(weight, change), (slope, h)]))
        # With nothing in b, the root is 0 for any pattern.
        self.is_trivial = not any(self._divergence) and terms.offset is ZERO
        opaque = any(isinstance(item, Opaque) for item in terms.covariates.given.values())
        self.extent = float((terms.window.upper - terms.window.lower).max())
        self.tolerance = 1e-6 if opaque else 1e-11

    @functools.cached_property
    def gradients(self) -> list[list[Node]]:
        axes = range(self.terms.window.dimension)
        return [derivatives(self.terms.columns, (axis,)) for axis in axes]

    @functools.cached_property
    def products(self) -> int:
        """How many sums of products A takes."""
        return sum(sum(h is not ZERO for h in row) ** 2 for row in self.fields)

    @functools.cached_property
    def sums(self) -> tuple[Sums, np.ndarray]:
        """One pass for all of `totals`, and the entry of its table to which each sum belongs."""
        size, entries = len(self.terms.columns), []
        for j, column in enumerate(self.terms.columns):
            pairs = list(zip(self.fields, self.slopes, strict=True))
            row = [[(h[j], slopes[k]) for h, slopes in pairs] for k in range(size + 1)]
            row[size] += self._divergence[j]
            row.append([(column, column)])
            row += [
                [(way[j], way[j]) for way in ways]
                for ways in (self.gradients, self.slopes, self.fields)
            ]
            entries += row
        # Its derivative can be finite where the offset is not.
        entries.append([(self.terms.offset, ONE)])
        placed = [(place, pair) for place, entry in enumerate(entries) for pair in _nonzero(entry)]
        return Sums([pair for _, pair in placed]), np.array([place for place, _ in placed], np.intp)

    def totals(self, sums: np.ndarray) -> list[TermTotals]:
        size, (products, places) = len(self.terms.columns), self.sums
        table: np.ndarray = np.bincount(places, sums * products.scales, size * (size + 5) + 1)[:-1]
        return [TermTotals(row[:size], *row[size:]) for row in table.reshape(size, -1).tolist()]

    @functools.cached_property
    def divergences(self) -> list[Node]:
        return [total(first * second for first, second in pairs) for pairs in self._divergence]

    def residuals(self, theta: np.ndarray) -> Program:
        """What each point adds to Aθ + b."""
        weights = [*theta.tolist(), 1.0]
        rises = [total(w * s for w, s in zip(weights, row, strict=True)) for row in self.slopes]
        return Program(
            [
                total(row[j] * rise for row, rise in zip(self.fields, rises, strict=True)) + spread
                for j, spread in enumerate(self.divergences)
            ]
        )


def _nonzero(pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
    return [pair for pair in pairs if ZERO not in pair]
