"""What a part of a formula evaluates to, and what it may ask of its surroundings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyvare.compute.graph import Node, field
from pyvare.data.period import Period
from pyvare.formula.syntax import Call, Tree

# Not text, so that no covariate can have these names.
TYPE = ("type",)
TYPE_FIELD = field(TYPE)
TIME = ("time",)
TIME_FIELD = field(TIME)


class Value(NamedTuple):
    """`kind` is "number", "logical" or "factor". A factor's `node` counts its `levels` from 0.

    A factor from a file of class codes also has those as its `number`. A time counts the days from
    the start of its `period`.
    """

    node: Node
    kind: str = "number"
    levels: tuple[str, ...] = ()
    ordered: bool = False
    number: Node | None = None
    period: Period | None = None


Matrix = dict[str, Node]
"""The columns of a basis, by what each adds to the term's name."""


Learned = dict[str, Any]
"""Knots, scales and levels as plain numbers and text, by the call that needs them."""


class Sample(NamedTuple):
    """The values of an expression over the domain, each with its share of the area."""

    values: np.ndarray
    shares: np.ndarray

    def mean(self) -> float:
        """Σ shares × values."""
        return float(self.shares @ self.values)

    def deviation(self) -> float:
        """√(Σ shares × (values − mean)²)."""
        return float(np.sqrt(self.shares @ (self.values - self.mean()) ** 2))

    def range(self) -> list[float]:
        return [float(self.values.min()), float(self.values.max())]

    def quantiles(self, count: int) -> list[float]:
        """The `count` values that cut the area into equal parts."""
        order = np.argsort(self.values)
        below = np.cumsum(self.shares[order])
        wanted = np.arange(1, count + 1) / (count + 1)
        return self.values[order[np.searchsorted(below, wanted)]].tolist()


class Context(Protocol):
    """The translator, as the functions that it calls see it."""

    penalised: bool

    def value(self, tree: Tree) -> Value: ...

    def number(self, tree: Tree) -> Node: ...

    def constants(self, tree: Tree) -> list[float]:
        """The numbers of a constant, or of c(...)."""

    def sample(self, node: Node) -> Sample: ...

    def distinct(self, node: Node) -> list[float]:
        """The values that an expression takes in the domain."""

    def learn(self, call: Call, find: Callable[[], Any]) -> Any:
        """What `find` gave for this call when the model was first built."""

    def spell_out(self, call: Call, explicit: Tree) -> None:
        """Note how to write a call so that R needs to learn nothing from its own points."""
