"""The estimating equation Aθ + b = 0 of a derivative test, as expression graphs.

For fields H₁ … H_p, A = Σ H·∇zᵀ and b = Σ (∇·H + H·∇offset), summed over the points.
"""

from __future__ import annotations

import functools

import numpy as np

from pyvare.compute.derivative import derivatives
from pyvare.compute.graph import ONE, ZERO, Node, total
from pyvare.compute.program import Program, Sums
from pyvare.errors import InputError, listing
from pyvare.estimators.derivative.tapers import Taper
from pyvare.model.design import Design
from pyvare.model.functions import Opaque


class Equation:
    """`slopes` and `fields` have a list for each direction; `slopes` ends with the offset's."""

    def __init__(self, design: Design, test: str, taper: Taper) -> None:
        self.design, self.taper, self.test = design, taper, test
        named = design.terms | {f"test function {k + 1}": h for k, h in enumerate(design.extras)}
        rough = {name: design.roughness(node) for name, node in named.items()}
        if stepped := [name for name, kind in rough.items() if kind == "jump"]:
            raise InputError(
                f"{listing(stepped)} is categorical, an indicator or a step, so it has no "
                "gradient, and a derivative test cannot see it. Use test='reweighted' or mcle."
            )
        self.slopes = [
            derivatives([*design.columns, design.offset], way) for way in taper.directions
        ]
        if test in ("div", "gradient"):
            self.bare = [slopes[:-1] for slopes in self.slopes]
            self.kinked = [name for name in design.names if rough[name]]
        else:
            self.bare, self.kinked = [design.columns if test == "z" else design.extras], []
        self.fields = [
            [w * h for h in row] for w, row in zip(taper.weights, self.bare, strict=True)
        ]
        self._divergence: list[list[tuple[Node, Node]]] = [[] for _ in design.columns]
        for way, weight, slope, row in zip(*taper[:3], self.bare, strict=True):
            for products, h, change in zip(
                self._divergence, row, derivatives(row, way), strict=True
            ):
                products.extend(_nonzero([(weight, change), (slope, h)]))
        # With nothing in b, the root is 0 for any pattern.
        self.is_trivial = not any(self._divergence) and design.offset is ZERO
        opaque = any(isinstance(item, Opaque) for item in design.covariates.values())
        self.reach = float((design.window.upper - design.window.lower).max())
        self.tolerance = 1e-6 if opaque else 1e-11

    @functools.cached_property
    def gradients(self) -> list[list[Node]]:
        axes = range(self.design.window.dimension)
        return [derivatives(self.design.columns, (axis,)) for axis in axes]

    @functools.cached_property
    def products(self) -> int:
        """How many sums of products A takes."""
        return sum(sum(h is not ZERO for h in row) ** 2 for row in self.fields)

    @functools.cached_property
    def sums(self) -> tuple[Sums, np.ndarray]:
        """One pass for all of `totals`, and the entry of its table to which each sum belongs."""
        size, entries = len(self.design.columns), []
        for j, column in enumerate(self.design.columns):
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
        entries.append([(self.design.offset, ONE)])
        found = [(place, pair) for place, entry in enumerate(entries) for pair in _nonzero(entry)]
        return Sums([pair for _, pair in found]), np.array([place for place, _ in found], np.intp)

    def totals(self, sums: np.ndarray) -> np.ndarray:
        """A row for each term: A, b, then sums of squares of it, its gradient, slope and H."""
        size, (products, places) = len(self.design.columns), self.sums
        return np.bincount(places, sums * products.scales, size * (size + 5) + 1)[:-1].reshape(
            size, -1
        )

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
