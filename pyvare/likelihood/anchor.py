"""Integrals over many nodes from one pass, carried to nearby coefficients by a few of the nodes.

With C(t) = ∫ρ on all the nodes and c(t) on the few, the difference C − c is small and smooth. So

    C(t) ≈ c(t) + the Taylor series of C − c about the anchor t₀, to second order.

Its derivatives are ∫zρ and ∫z zᵀρ. Only the third derivative comes from the few nodes alone.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyvare.compute import linear

if TYPE_CHECKING:
    from pyvare.likelihood.maximum import Integrals

# In standard errors, for all the coefficients together.
_TOLERANCE = 0.03
_LARGEST_MISMATCH, _LARGEST_CHANGE = 0.3, 0.1


class Anchor:
    """The integrals on all nodes, `full`, and on a few, `rough`, at the same coefficients."""

    def __init__(self, full: Integrals, rough: Integrals) -> None:
        self.full, self.rough = full, rough
        self._whitening = linear.matrix_power(full.information, -0.5)
        self._mismatch = self._relative(full.information - rough.information)

    def _relative(self, information: np.ndarray) -> float:
        """The relative size of a change in the information, where that is largest."""
        return np.abs(np.linalg.eigvalsh(self._whitening @ information @ self._whitening)).max()

    def carried_to(self, rough: Integrals) -> Integrals | None:
        """The full integrals where these `rough` ones were taken; None if that is too far off."""
        full, before = self.full, self.rough
        if self._mismatch > _LARGEST_MISMATCH or not np.isfinite(rough.information).all():
            return None
        step = rough.standard - full.standard
        # The few nodes misjudge the curvature of ∫zρ up to twice as much as its slope, since that
        # rests more on the terms' tails.
        bend = rough.sums - before.sums - before.information @ step
        error = 2 * np.linalg.norm(self._whitening @ bend) * self._mismatch
        change = self._relative(rough.information - before.information)
        if error > _TOLERANCE or change > _LARGEST_CHANGE:
            return None
        sums, information = full.sums - before.sums, full.information - before.information
        cumulant = rough.cumulant + full.cumulant - before.cumulant
        cumulant += step @ (sums + information @ step / 2)
        counts = rough.counts + full.counts - before.counts
        return rough._replace(
            counts=counts * cumulant / counts.sum(),
            sums=rough.sums + sums + information @ step,
            information=rough.information + information,
            cumulant=cumulant,
        )
