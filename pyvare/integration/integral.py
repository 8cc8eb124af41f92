"""What every way of integrating an intensity takes and gives."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvare.compute import engine, linear, settings
from pyvare.compute.blocks import Blocks, LocalBlocks
from pyvare.compute.places import Places
from pyvare.data.cover import Edges
from pyvare.integration.domain import Domain
from pyvare.integration.rules import Nodes, Rule
from pyvare.model.intensity import Intensity
from pyvare.model.model import Model
from pyvare.model.rows import Reader, Rows, Standardisation

_PREVIEW_FROM, _PREVIEW_NODES, _MOST_THINNING = 2**17, 2**14, 37
_PASSES = 3


class NodeRows(NamedTuple):
    """A block of nodes, with the model's terms there."""

    places: Places
    weights: np.ndarray
    rows: Rows


class Quadrature(NamedTuple):
    """`blocks` of `NodeRows`, about `size` nodes in all. `error` is in standard errors.

    `preview` gives a much smaller quadrature, from which to find a starting value.
    """

    blocks: Blocks
    size: int
    note: str = ""
    error: float = 0.0
    preview: Callable[[], Quadrature] | None = None


class Gauge(NamedTuple):
    """Measures the error of an integral by its effect on a fit, in standard errors.

    `counts` are the points in each group. `whitening` makes the base uncorrelated, with unit
    variance at the points.
    """

    intensity: Intensity
    counts: np.ndarray
    whitening: np.ndarray | None

    def density(self, rows: Rows) -> np.ndarray:
        """The intensity of all types, each over the Poisson deviation of its group's count."""
        scaled = self.intensity.times(np.maximum(self.counts, 1) ** -0.5).values(rows)
        return scaled[0] if len(scaled) == 1 else scaled.sum(axis=0)

    def integrands(self, rows: Rows, density: np.ndarray) -> np.ndarray:
        """The density times each term, times their squares, and times a mark of the stratum."""
        base = rows.base if self.whitening is None else linear.mix(self.whitening, rows.base)
        found = np.empty((len(base) + 1 + (rows.stratum is not None), base.shape[1]))
        np.multiply(base, density, out=found[: len(base)])
        # The squares make the errors, for which 1% is enough however many the points are.
        share = min(1, 2 / max(self.counts.sum(), 1) ** 0.5) / len(base)
        found[len(base)] = np.einsum("jm,jm->m", found[: len(base)], base) * share
        if rows.stratum is not None:
            found[-1] = density * np.cos(2.4 * np.arange(self.counts.shape[1])).take(rows.stratum)
        return found


Solver = Callable[[Quadrature], Gauge]
"""Fits on some nodes, or raises an EstimationError. It is called again after each refinement."""


@dataclass(frozen=True)
class Integral:
    """An integral over the domain. No node straddles the `lines`.

    `points` are a sample of the pattern, which show where the intensity is high. With
    `may_sample`, a huge raster need not be read in full.
    """

    domain: Domain
    model: Model
    standardisation: Standardisation | None = None
    points: Places | None = None
    lines: Edges | None = None
    may_sample: bool = False

    def reader(
        self,
        standardisation: Standardisation | None = None,
        compiled: bool = False,
        lenient: bool = False,
    ) -> Reader:
        return self.model.reader(
            self.domain.covariates.sources(), standardisation, compiled, lenient
        )

    def is_compiled(self, nodes: int) -> bool:
        return engine.use_compiled(_PASSES * nodes * len(self.model.base))

    def on(self, rule: Rule, note: str = "", key: Hashable | None = None) -> Quadrature:
        """The terms at a rule's nodes. If they are few, the design keeps them under `key`."""
        preview = None
        if rule.thinned is not None and rule.size > _PREVIEW_FROM:
            stride = min(rule.size // _PREVIEW_NODES | 1, _MOST_THINNING)
            preview = functools.partial(self._thinned, rule.thinned, stride)
        compiled = self.is_compiled(rule.size)
        size = 8 * rule.size * (len(self.model.base) + 4)
        if size > settings.KEPT_BYTES or key is None or self.lines is not None:
            read = functools.partial(_read, self.reader(self.standardisation, compiled))
            return Quadrature(rule.blocks.map(read).kept(size), rule.size, note, 0.0, preview)

        def read_all() -> list[NodeRows]:
            read = functools.partial(_read, self.reader(None, compiled))
            return rule.blocks.map(read).collect()

        blocks = self.model.memo.get(key, read_all)
        standard = [block._replace(rows=self.standard(block.rows)) for block in blocks]
        return Quadrature(LocalBlocks.of(standard), rule.size, note, 0.0, preview)

    def standard(self, rows: Rows) -> Rows:
        return rows if self.standardisation is None else self.standardisation.of(rows)

    def _thinned(self, thinned: Callable[[int], Rule], stride: int) -> Quadrature:
        rule = thinned(stride)
        return self.on(rule._replace(thinned=lambda further: thinned(stride * further + 2)))


def _read(reader: Reader, nodes: Nodes) -> NodeRows:
    rows = reader(nodes.places)
    return NodeRows(nodes.places.afresh(), nodes.weights, rows)
