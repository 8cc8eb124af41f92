"""What every way of integrating an intensity takes and gives."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pyvare.compute import engine, linear
from pyvare.compute.blocks import Blocks
from pyvare.compute.places import Places, joined
from pyvare.compute.weighted import Scaled
from pyvare.data.cover import Edges
from pyvare.integration.domain import Domain
from pyvare.integration.rules import Nodes, Rule
from pyvare.integration.times import TimeNodes
from pyvare.model.intensity import Intensity
from pyvare.model.model import Model
from pyvare.model.rows import Reader, Rows, Standardisation

_PREVIEW_FROM, _PREVIEW_NODES, _MOST_THINNING = 2**17, 2**14, 37
# What the compiled loops save on a value here, as a share of what they save on a formula.
_WORTH_A_PASS = 0.5


class NodeRows(NamedTuple):
    """A block of nodes, with the model's terms there."""

    places: Places
    weights: np.ndarray
    rows: Rows

    def take(self, chosen: np.ndarray) -> NodeRows:
        return NodeRows(self.places.take(chosen), self.weights.take(chosen), self.rows.take(chosen))


def joined_nodes(blocks: Sequence[NodeRows]) -> NodeRows:
    places, weights, rows = zip(*blocks, strict=True)
    offsets = [own.offset for own in rows]
    if tallest := max(0 if own is None else len(own) for own in offsets):
        offsets = [
            np.zeros((tallest, len(weight))) if own is None else own
            for own, weight in zip(offsets, weights, strict=True)
        ]
    whole = Rows(
        np.hstack([own.base for own in rows]),
        np.hstack(offsets) if tallest else None,
        None if rows[0].stratum is None else np.concatenate([own.stratum for own in rows]),
        None,
        None if rows[0].places is None else joined([own.places for own in rows]),
    )
    return NodeRows(joined(list(places)), np.concatenate(weights), whole)


class Gauge(NamedTuple):
    """Measures the error of an integral by its effect on a fit, in standard errors.

    An error e in ∫zρ moves the estimate by about e/√n standard errors, for a term z of unit
    variance at n points. `counts` has the n of each group, and `whitening` makes such terms of the
    base. Errors count `strictness` times over.
    """

    intensity: Intensity
    counts: np.ndarray
    whitening: np.ndarray | None
    strictness: float = 1.0

    def density(self, rows: Rows) -> np.ndarray:
        """ρ/√n, summed over the types."""
        factors = self.strictness * np.maximum(self.counts, 1) ** -0.5
        scaled = self.intensity.times(factors).values(rows)
        return scaled[0] if len(scaled) == 1 else scaled.sum(axis=0)

    def integrands(self, rows: Rows, density: np.ndarray) -> np.ndarray:
        """The density times each z, times Σz², and times a mark that tells the strata apart."""
        z = rows.base if self.whitening is None else linear.mix(self.whitening, rows.base)
        products = np.empty((len(z) + 1 + (rows.stratum is not None), z.shape[1]))
        np.multiply(z, density, out=products[: len(z)])
        # The squares make the errors, for which 1% is enough however many the points are.
        share = min(1, 2 / max(self.counts.sum(), 1) ** 0.5) / len(z)
        products[len(z)] = np.einsum("jm,jm->m", products[: len(z)], z) * share
        if rows.stratum is not None:
            marks = np.cos(2.4 * np.arange(self.counts.shape[1]))
            products[-1] = density * marks.take(rows.stratum)
        return products


class Margin(NamedTuple):
    """`blocks` of `NodeRows`, with the intensity and the terms' loadings that suit their rows.

    Sums of ρ and of zρ over any of them are right. In space and time, those of z zᵀρ are not.
    """

    blocks: Blocks
    intensity: Intensity
    loadings: np.ndarray


class OverSpaceAndTime(Protocol):
    """See `product.Product`."""

    def moments(self, intensity: Intensity, is_pooled: bool) -> Scaled: ...

    def over_time(self, intensity: Intensity, loadings: np.ndarray) -> Margin: ...

    def over_space(self, intensity: Intensity, loadings: np.ndarray) -> Margin: ...

    def changed(self, change: Callable[[Quadrature], Quadrature]) -> Quadrature: ...


class Quadrature(NamedTuple):
    """∫f ≈ Σ w f(u), over `blocks` of `NodeRows` that hold about `size` nodes.

    A rule that is not exact can `refine`: it gives its error for an intensity, and a finer rule if
    that error is too large. If no fit could be found on it, it may `fall_back` on a denser one.
    `preview` gives a much smaller rule, from which to find a starting value.

    For dated events the blocks are only a factor of the `product`. Read them through `in_space`.
    """

    blocks: Blocks
    size: int
    note: str = ""
    refine: Callable[[Gauge], tuple[float, Quadrature | None]] | None = None
    fall_back: Callable[[], Quadrature] | None = None
    preview: Callable[[], Quadrature] | None = None
    product: OverSpaceAndTime | None = None

    def in_space(self, intensity: Intensity, loadings: np.ndarray) -> Margin:
        """The nodes, with any time integrated out."""
        if self.product is None:
            return Margin(self.blocks, intensity, loadings)
        return self.product.over_time(intensity, loadings)

    def changed(self, change: Callable[[Quadrature], Quadrature]) -> Quadrature:
        """With a `change` made to the nodes in space: to those of each slice in turn, if any."""
        return change(self) if self.product is None else self.product.changed(change)


@dataclass(frozen=True)
class Integral:
    """An integral of a model's terms over a domain. No node straddles the `lines`.

    `points` are a sample of the pattern, which show where the intensity is high. With
    `may_sample`, a huge raster need not be read in full. It shares the memory `among` so many.
    `times` takes the place of the nodes in time that the model itself needs.
    """

    domain: Domain
    model: Model
    standardisation: Standardisation | None = None
    points: Places | None = None
    lines: Edges | None = None
    may_sample: bool = False
    among: int = 1
    times: TimeNodes | None = None

    def reader(self, nodes: int = 0, lenient: bool = False) -> Reader:
        """Reads the terms, by the engine that suits so many nodes."""
        compiled = engine.use_compiled(_WORTH_A_PASS * nodes * len(self.model.base))
        sources = self.domain.covariates.sources()
        return self.model.reader(sources, self.standardisation, compiled, lenient)

    def on(self, rule: Rule, note: str = "") -> Quadrature:
        """The terms at a rule's nodes. They are read once if they are few, else on every pass."""
        preview = None
        if rule.thinned is not None and rule.size > _PREVIEW_FROM:
            stride = min(rule.size // _PREVIEW_NODES | 1, _MOST_THINNING)
            preview = functools.partial(self._thinned, rule.thinned, stride)
        blocks = rule.blocks.map(functools.partial(_read, self.reader(rule.size)))
        size = 8 * self.among * rule.size * (len(self.model.base) + 4)
        return Quadrature(blocks.kept(size), rule.size, note, preview=preview)

    def _thinned(self, thinned: Callable[[int], Rule], stride: int) -> Quadrature:
        rule = thinned(stride)
        return self.on(rule._replace(thinned=lambda further: thinned(stride * further + 2)))


def _read(reader: Reader, nodes: Nodes) -> NodeRows:
    rows = reader(nodes.places)
    return NodeRows(nodes.places.afresh(), nodes.weights, rows)
