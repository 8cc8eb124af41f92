"""A model in space and time, as a short sum of products of a map and a course in time.

A *slice* e is the model at one anchor time tₑ, with the times that it stands for. Within it,

    b(u, t) = b(u, tₑ) + dₑ(t),    where dₑ(t) = b(u₀, t) − b(u₀, tₑ),

for the base b and any fixed place u₀. So ρ(u, t) is a map times a function of t, and its integral
is the product of two small ones. A separable model has one slice, elev:month(t) has twelve, and a
raster that changes has one for each layer. A smooth product such as elev:season(t) gets a
`skeleton`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyvare.compute import weighted
from pyvare.compute.graph import ZERO, Node, constant, in_order, substitute, total
from pyvare.compute.places import Places
from pyvare.compute.program import Program
from pyvare.integration.domain import Domain
from pyvare.integration.skeleton import skeleton
from pyvare.integration.times import TimeNodes, alike, epochs_at, temporal_parts
from pyvare.model.intensity import Intensity
from pyvare.model.model import Model
from pyvare.model.rows import Standardisation
from pyvare.model.values import TIME

USUAL_REACH = 3.0
# Up to so many distinct times, each is a slice of its own.
_FEW = 24


class Slice(NamedTuple):
    """The `anchor` and its `members` number the nodes in time. `weights` may be negative.

    The `model` has only what varies in space, and `embedding` turns its base into the whole one.
    """

    anchor: int
    members: np.ndarray
    weights: np.ndarray
    domain: Domain
    model: Model
    embedding: np.ndarray


class Course(NamedTuple):
    """A slice's integral over time, under one intensity.

    `intensity` is the slice's map times that integral. For each type, stratum in space and stratum
    in time, `shares` has ∫ d dᵀ ρ dt over the integral's size, where d has 1 and the `moving`
    terms. `strata` gives the model's stratum for each pair of those.
    """

    intensity: Intensity
    shares: np.ndarray
    moving: np.ndarray
    strata: np.ndarray


class Slices:
    """`place` is u₀. `offsets` takes the place of the model's own."""

    def __init__(
        self,
        domain: Domain,
        model: Model,
        times: TimeNodes,
        place: Places,
        standardisation: Standardisation | None = None,
        reach: float = USUAL_REACH,
        offsets: Sequence[Node] | None = None,
    ) -> None:
        self.domain, self.model, self.times, self.reach = domain, model, times, reach
        self._standardisation, varies_in = standardisation, domain.covariates.varies_in
        offsets = list(model.offsets.values()) if offsets is None else offsets
        self._offset = total(own for own in offsets if varies_in(own) != {"time"})
        self._temporal = [k for k in model.strides if varies_in(model.factor(k).node) == {"time"}]
        self._stratum, self.strata_in_space = self._strata_in_space()
        self._spatial = [k for k, node in enumerate(model.base) if "space" in varies_in(node)]
        self._read_times(place, total(own for own in offsets if varies_in(own) == {"time"}))

        # Terms that are mixed to keep their digits cannot be read apart.
        self.standardisation, self._kept = standardisation, list(range(len(model.base)))
        if standardisation is None or standardisation.mixing is None:
            self._kept = [0, *self._spatial]
            if standardisation is not None:
                self.standardisation = Standardisation(standardisation.centre[self._kept], None)
        self.has_skeleton = False
        self.each = [self._slice(*own) for own in self._anchors()]

    def _strata_in_space(self) -> tuple[Node, np.ndarray]:
        """The stratum by the factors that vary in space, and what each adds to the model's."""
        node, strata = ZERO, np.zeros(1, np.intp)
        for index, stride in self.model.strides.items():
            if index not in self._temporal:
                factor = self.model.factor(index)
                node += factor.node * len(strata)
                strata = np.add.outer(stride * np.arange(len(factor.levels)), strata).ravel()
        return node, strata

    def _read_times(self, place: Places, offset: Node) -> None:
        """At each node in time: b(u₀, t), the `offset` by type, and the stratum."""
        model, t = self.model, self.times.t
        stratum = total(model.factor(k).node * model.strides[k] for k in self._temporal)
        temporal = {k: node for k, node in enumerate(model.base) if k not in self._spatial}
        section = model.section(temporal, offset, stratum, 2)
        places = place.take(np.zeros(len(t), np.intp)).labelled({TIME: t})
        sources = self.domain.covariates.sources()
        rows = section.reader(sources)(places)
        assert rows.stratum is not None
        self.stratum_in_time = rows.stratum
        self.offset = np.zeros((1, len(t))) if rows.offset is None else rows.offset
        self.base = np.empty((len(model.base), len(t)))
        self.base[list(temporal)] = rows.base
        self.base[self._spatial] = Program([model.base[k] for k in self._spatial]).evaluate(
            places, sources
        )
        if self._standardisation is not None:
            self.base -= self._standardisation.centre[:, None]
        # Any place would do, so one without a value may have any.
        self.base[~np.isfinite(self.base)] = 0
        if self._standardisation is not None and self._standardisation.mixing is not None:
            self.base = self._standardisation.mixing @ self.base

    def _features(self) -> tuple[np.ndarray, np.ndarray]:
        """How the map depends on the time: by rows that a slice must match, and by smooth ones."""
        domain, model, t = self.domain, self.model, self.times.t
        exact, smooth = [self._offset, self._stratum], list[Node]()
        for node in (model.base[k] for k in self._spatial):
            (smooth if _is_product(domain, node) else exact).append(node)
        slopes = model.columns.loadings[:, :, self._spatial]
        for index in self._temporal:
            at_first = (
                np.arange(model.strata) - model.levels_by_group[index][0] * model.strides[index]
            )
            if (slopes != slopes[:, at_first]).any():
                exact.append(model.factor(index).node)
        keys, features = (domain.in_time(temporal_parts(domain, own), t) for own in (exact, smooth))
        features = np.nan_to_num(features, posinf=0, neginf=0)
        is_binary = np.array([np.isin(own, (own.min(), own.max())).all() for own in features], bool)
        return np.vstack([keys, features[is_binary], *epochs_at(domain, t)]), features[~is_binary]

    def _anchors(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each slice's anchor, members and weights."""
        if not len(weights := self.times.weights):
            return
        keys, features = self._features()
        for members in alike(keys):
            groups = alike(features[:, members])
            found = skeleton(features[:, members], self.reach) if len(groups) > _FEW else None
            if found is None or len(found[0]) >= len(groups):
                yield from (
                    (members[own[0]], members[own], weights[members[own]]) for own in groups
                )
            else:
                self.has_skeleton = True
                for anchor, shares in zip(*found, strict=True):
                    yield members[anchor], members, weights[members] * shares

    def _slice(self, anchor: int, members: np.ndarray, weights: np.ndarray) -> Slice:
        """What depends on the time alone is worked out once, and not at every pixel."""
        t = self.times.t[anchor : anchor + 1]
        nodes = [*(self.model.base[k] for k in self._kept), self._offset, self._stratum]
        parts = temporal_parts(self.domain, nodes)
        for part, value in zip(parts, self.domain.in_time(parts, t)[:, 0], strict=True):
            nodes = [substitute(node, part, constant(value)) for node in nodes]
        *base, offset, stratum = nodes
        model = self.model.section(
            dict(zip(self._kept, base, strict=True)), offset, stratum, len(self.strata_in_space)
        )
        embedding = np.eye(len(self.base))[:, self._kept]
        embedding[:, 0] = self.base[:, anchor] * ~embedding[:, 1:].any(axis=1)
        return Slice(anchor, members, weights, self.domain.at(float(t[0])), model, embedding)

    def levels(self, own: Slice, table: np.ndarray, strata: np.ndarray) -> np.ndarray:
        """log ρ at (u₀, tₑ) in each of these `strata`, less what the slice's map has there."""
        slopes = table[:, strata, 1:] - self._slopes(own, table)[:, :, None]
        return table[:, strata, 0] + slopes @ self.base[1:, own.anchor]

    def _slopes(self, own: Slice, table: np.ndarray) -> np.ndarray:
        return table[:, self.strata_in_space + self.stratum_in_time[own.anchor], 1:]

    def map_of(self, own: Slice, intensity: Intensity) -> Intensity:
        """The slice's intensity, but for the levels."""
        return Intensity(self._slopes(own, intensity.table) @ own.embedding[1:], intensity.field)

    def course(self, own: Slice, intensity: Intensity) -> Course:
        present, position = np.unique(self.stratum_in_time[own.members], return_inverse=True)
        strata = self.strata_in_space[:, None] + present
        d = self.base[:, own.members] - self.base[:, [own.anchor]]
        d[0] = 1
        d = d[moving := np.flatnonzero(d.any(axis=1))]
        logs = self.levels(own, intensity.table, strata)
        shares = np.empty((*logs.shape, len(d), len(d)))
        # Types and strata mostly share their slopes, and so their sums.
        sums: dict[tuple[int, bytes], weighted.Scaled] = {}
        for k, s in np.ndindex(logs.shape[:2]):
            slopes, row = intensity.table[k, strata[s]][:, moving[1:]], k % len(self.offset)
            if (key := (row, slopes.tobytes())) not in sums:
                log_scale, mass = weighted.scaled_exp(
                    np.einsum("ij,ji->i", slopes[position], d[1:]) + self.offset[row, own.members]
                )
                products = weighted.products_by(position, len(present), d, mass * own.weights)
                sums[key] = weighted.Scaled(log_scale, products)
            logs[k, s] += sums[key].log_scale
            shares[k, s] = sums[key].values
        largest = logs.max(axis=2, initial=-1e300)
        shares *= np.exp(logs - largest[..., None])[..., None, None]
        mass = shares[..., 0, 0].sum(axis=2)
        shares /= np.where(mass, np.abs(mass), 1)[..., None, None, None]
        in_space = self.map_of(own, intensity)
        with np.errstate(divide="ignore"):
            in_space.table[..., 0] += largest + np.log(np.abs(mass))
        signs = np.where(mass < 0, -1.0, 1.0) if (mass < 0).any() else None
        return Course(in_space._replace(signs=signs), shares, moving, strata)

    def mean_loadings(self, own: Slice, course: Course, loadings: np.ndarray) -> np.ndarray:
        """Those that turn the slice's base into the terms' mean over time, weighted by ρ."""
        firsts, by_stratum = course.shares[..., 0], loadings[:, course.strata]
        mean = own.embedding.T @ np.einsum("kst,kstbp->ksbp", firsts[..., 0], by_stratum)
        mean[:, :, 0] += np.einsum(
            "kstb,kstbp->ksp", firsts[..., 1:], by_stratum[..., course.moving[1:], :]
        )
        signs = course.intensity.signs
        return mean if signs is None else mean * signs[..., None, None]


def _is_product(domain: Domain, root: Node) -> bool:
    """Whether the time enters only by sums and products with what varies in space."""
    return all(
        node.op in ("add", "subtract", "multiply")
        or "space" not in domain.covariates.varies_in(node)
        or not temporal_parts(domain, [node])
        for node in in_order([root])
    )
