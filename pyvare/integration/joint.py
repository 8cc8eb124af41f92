"""The domains of replicated patterns as one. Each place in it carries its pattern's number."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from pyvare.compute.graph import Node, field
from pyvare.compute.places import LookUp, Places
from pyvare.compute.program import Evaluator, Program
from pyvare.data.window import Box
from pyvare.integration.covariates import Covariates
from pyvare.integration.domain import Domain
from pyvare.model.tables import Column

PATTERN = ("pattern",)
"""The label that gives each place's pattern. It is not text, so no covariate has that name."""


def in_pattern(number: int, places: Places) -> Places:
    return places.labelled({PATTERN: np.full(len(places), number)})


class ByPattern(LookUp):
    """A covariate that each pattern's own `parts` supply."""

    def __init__(self, name: str, parts: Sequence[Covariates]) -> None:
        self._name, self._parts = name, parts
        held = [getattr(own.given[name], "held", None) for own in parts]
        self._held = None if None in held else np.array(held)

    @functools.cached_property
    def _readers(self) -> list[Evaluator]:
        program = Program([field(self._name)])
        return [Evaluator(program, own.sources()) for own in self._parts]

    def look_up(self, places: Places) -> np.ndarray:
        pattern = places.labels[PATTERN]
        if self._held is not None:
            return self._held[pattern]
        values, points = np.empty(len(places)), places.points
        starts = np.flatnonzero(np.diff(pattern, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(pattern)], strict=False):
            values[start:stop] = self._readers[pattern[start]](Places(points[start:stop]))[0]
        return values


class JointCovariates(Covariates):
    """To the whole, a covariate of the patterns is like a column of a table: no one map has it."""

    def __init__(self, parts: Sequence[Covariates]) -> None:
        first, self._parts = parts[0], parts
        lower = np.min([own.window.lower for own in parts], axis=0)
        upper = np.max([own.window.upper for own in parts], axis=0)
        varying = [name for name in first.given if first.scope[name].node is field(name)]
        columns = {k: Column(first.scope[k].kind, first.scope[k].levels) for k in varying}
        box = Box(lower, upper, units=first.window.units, crs=first.crs)
        super().__init__(first.given | columns, box, first.in_offset)
        self.scope = first.scope
        self._nearest |= {name: ByPattern(name, parts) for name in varying}

    def verify_functions(self) -> None:
        for own in self._parts:
            own.verify_functions()


class JointDomain(Domain):
    """The `parts` side by side. Its `window` is only a box about them all."""

    def __init__(self, parts: Sequence[Domain]) -> None:
        super().__init__(JointCovariates([own.covariates for own in parts]))
        self.parts = parts
        self.incomplete = list(dict.fromkeys(name for own in parts for name in own.incomplete))

    def is_pixelwise(self, nodes: Iterable[Node]) -> bool:
        nodes = list(nodes)
        return all(own.is_pixelwise(nodes) for own in self.parts)
