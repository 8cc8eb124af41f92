"""Integrals over many nodes from one pass, carried to nearby coefficients by a few of the nodes.

With C(t) = ∫ρ on all the nodes and c(t) on the few, the difference C − c is small and smooth. So

    C(t) ≈ c(t) + the Taylor series of C − c about the anchor t₀, to second order.

Its derivatives are ∫zρ and ∫z zᵀρ. Only the third derivative comes from the few nodes alone.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import LocalBlocks
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.integral import NodeRows, Quadrature, joined_nodes
from pyvare.likelihood.integrals import Integrals, integrals

# In standard errors, for all the coefficients together.
_TOLERANCE = 0.03
# As shares of the information.
_LARGEST_MISMATCH, _LARGEST_CHANGE, _LARGEST_CHANGE_AT_EXTREMES = 0.3, 0.1, 0.01


class _Anchor(NamedTuple):
    """The integrals at t₀: on all nodes, on the few, and on those with extreme terms."""

    full: Integrals
    rough: Integrals
    extreme: Integrals


class Anchored:
    """Gives a Poisson model's integrals over the `nodes`, from the `few` where that is safe."""

    def __init__(self, nodes: Quadrature, few: Quadrature, terms: StandardTerms) -> None:
        self.nodes, self.few, self.terms = nodes, few, terms
        self._extremes = few
        self._anchor: _Anchor | None = None

    def __call__(self, standard: np.ndarray) -> Integrals:
        if self._anchor is not None and (near := self._carried(self._anchor, standard)):
            return near
        full, self._extremes = _with_extremes(self.nodes, self.terms, standard)
        rough, extreme = (self._on(own, full.standard) for own in (self.few, self._extremes))
        is_usable = np.isfinite(full.information + rough.information).all() and rough.cumulant > 0
        self._anchor = _Anchor(full, rough, extreme) if is_usable else None
        return full

    def _on(self, nodes: Quadrature, standard: np.ndarray) -> Integrals:
        return integrals(nodes, self.terms, standard, keep_level=True)

    def _carried(self, anchor: _Anchor, standard: np.ndarray) -> Integrals | None:
        """The integrals on all nodes by the Taylor series; None if that may be too far off."""
        (full, before, _), rough = anchor, integrals(self.few, self.terms, standard)
        if not (rough.cumulant > 0 and np.isfinite(rough.information).all()):
            return None
        if self.terms.has_constant:
            rough = rough.with_total(before.cumulant)
        if not _is_near(anchor, rough, self._on(self._extremes, rough.standard)):
            return None
        step = rough.standard - full.standard
        sums, information = full.sums - before.sums, full.information - before.information
        cumulant = rough.cumulant + full.cumulant - before.cumulant
        cumulant += step @ (sums + information @ step / 2)
        counts = rough.counts + full.counts - before.counts
        near = rough._replace(
            counts=counts * cumulant / counts.sum(),
            sums=rough.sums + sums + information @ step,
            information=rough.information + information,
            cumulant=cumulant,
        )
        # The level is matched as on all the nodes, or the solver would compare unlike heights.
        return near.with_total(self.terms.sums[0]) if self.terms.has_constant else near


def _with_extremes(
    nodes: Quadrature, terms: StandardTerms, standard: np.ndarray
) -> tuple[Integrals, Quadrature]:
    """The integrals, and from the same pass those nodes of each block where a term is extreme."""
    found: list[list[NodeRows]] = []

    def noted(extremes: list[NodeRows], block: NodeRows) -> NodeRows:
        if len(block.weights):
            base = block.rows.base
            extremes.append(block.take(np.union1d(base.argmin(axis=1), base.argmax(axis=1))))
        return block

    def watched(own: Quadrature) -> Quadrature:
        found.append([])
        return own._replace(blocks=own.blocks.map(functools.partial(noted, found[-1])))

    def extreme(own: Quadrature) -> Quadrature:
        if not (blocks := found.pop(0)):
            return own  # A slice without any intensity is never read.
        joined = joined_nodes(blocks)
        return Quadrature(LocalBlocks.of([joined]), len(joined.weights))

    return integrals(nodes.changed(watched), terms, standard), nodes.changed(extreme)


def _is_near(anchor: _Anchor, rough: Integrals, extreme: Integrals) -> bool:
    """Whether the series holds where these integrals were taken.

    It leaves out how ∫zρ bends on the nodes that the few stand for. The few misjudge that up to
    twice as much as they misjudge the information, and may miss the extreme nodes altogether.
    """
    whitening = linear.matrix_power(anchor.full.information, -0.5)
    step = rough.standard - anchor.full.standard

    def change(before: Integrals, after: Integrals) -> float:
        """That of the information, as a share of it, in the direction where it is largest."""
        difference = whitening @ (after.information - before.information) @ whitening
        return float(np.abs(np.linalg.eigvalsh(difference)).max())

    def bend(before: Integrals, after: Integrals) -> float:
        curved = after.sums - before.sums - before.information @ step
        return float(np.linalg.norm(whitening @ curved))

    if not np.abs(extreme.information).max() < 1e100:
        return False
    mismatch = change(anchor.rough, anchor.full)
    error = 2 * (mismatch * bend(anchor.rough, rough) + bend(anchor.extreme, extreme))
    return (
        error <= _TOLERANCE
        and mismatch <= _LARGEST_MISMATCH
        and change(anchor.rough, rough) <= _LARGEST_CHANGE
        and change(anchor.extreme, extreme) <= _LARGEST_CHANGE_AT_EXTREMES
    )
