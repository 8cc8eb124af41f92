"""The terms s(...): smooth curves, random effects and the spatial field."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.graph import ONE, Node, coordinate
from pyvare.errors import InputError, listing
from pyvare.formula.algebra import Formula
from pyvare.formula.arguments import split_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Tree
from pyvare.model import options, smooth_bases
from pyvare.model.calendar import cycle_of
from pyvare.model.contrasts import Column, Factor
from pyvare.model.values import TYPE_FIELD, Context, Matrix, Value

# mgcv's names for splines of one variable, which all give much the same curves.
_CUBIC = ("cr", "cs", "tp", "ts", "ps")
_BASES = dict.fromkeys(_CUBIC, smooth_bases.cubic) | {"cc": smooth_bases.cyclic}
_KNOTS, _MOST_KNOTS = 10.0, 200

Variable = Callable[[Tree, bool], Matrix | Factor]


class Block(NamedTuple):
    """Columns whose coefficients β have the penalty strength × Σβ² / 2.

    `span` counts among the penalised columns alone. The `part` is "line", "curve" or "levels".
    Unless the `strength` is given, the data choose it. A line is that of the term `straight`.
    A curve `can_grow` if a larger k would give it more columns.
    """

    name: str
    term: tuple[int, ...]
    part: str
    span: slice
    strength: float | None = None
    straight: str | None = None
    can_grow: bool = False


class FieldTerm(NamedTuple):
    """s(x, y), with what the user gave. `k` is the number of its nodes in the window."""

    name: str
    term: tuple[int, ...]
    is_by_type: bool
    k: int | None
    range: float | None
    variance: float | None


def is_smooth(tree: Tree) -> bool:
    return isinstance(tree, Call) and tree.function == "s"


class Smooths:
    """A formula's penalised `columns` in their `blocks`, and its `field`.

    `variable` translates an argument, which may be random. The factors that smooths need are added
    to the model's `variables`, under negative numbers.
    """

    def __init__(
        self,
        context: Context,
        formula: Formula,
        variable: Variable,
        variables: dict[int, Matrix | Factor],
    ) -> None:
        self.columns, self.blocks = list[Column](), list[Block]()
        self.field: FieldTerm | None = None
        self.terms = [t for t in formula.terms if any(is_smooth(formula.variables[k]) for k in t)]
        for term in self.terms:
            call = formula.variables[term[0]]
            if len(term) > 1 or not isinstance(call, Call):
                raise InputError(
                    f"{formula.term_label(term):.80} multiplies a smooth. For a curve at each "
                    "level write g + s(a, by = g), and for a varying slope s(a, by = b)."
                )
            self._add(_Smooth(context, call, term, variable), variables)
        size, remedy = len(self.columns), "Use fewer smooths or levels, or a smaller k."
        limits.check("The number of the smooths' coefficients", size, limits.COEFFICIENTS, remedy)
        names = [(block.name, block.part) for block in self.blocks]
        if twice := {name for name, part in names if names.count((name, part)) > 1}:
            raise InputError(f"The formula has {listing(sorted(twice), 3)} twice. Keep one.")

    def __bool__(self) -> bool:
        return bool(self.terms)

    def _add(self, smooth: _Smooth, variables: dict[int, Matrix | Factor]) -> None:
        """One s(): the field, a random effect's levels, or a line and a curve for each `by`."""

        def by_level(factor: Factor) -> dict[str, dict[int, np.ndarray]]:
            same = (k for k, own in variables.items() if isinstance(own, Factor) and own == factor)
            variables[index := next(same, ~smooth.term[0])] = factor
            indicators = zip(factor.levels, np.eye(len(factor.levels)), strict=True)
            return {level: {index: weights} for level, weights in indicators}

        if len(smooth.arguments) == 2 and smooth.bs != "re":
            if self.field is not None:
                raise InputError("A model can have one field s(x, y), shared or by type. Keep one.")
            self.field = smooth.field()
        elif smooth.bs == "re":
            factor, strength = smooth.random_effect()
            columns = [(smooth.multiplier, weights) for weights in by_level(factor).values()]
            self._append(Block(smooth.name, smooth.term, "levels", slice(0), strength), columns)
        else:
            (straight, curved), strength, can_grow = smooth.curve()
            levels: Mapping[str, dict[int, np.ndarray]] = {"": {}}
            if isinstance(smooth.by, Factor):
                # As in mgcv, an ordered factor's curves are differences from its first level.
                levels = dict([*by_level(smooth.by).items()][smooth.by.ordered :])
            covariate = label(smooth.arguments[0]) if smooth.by is None else None
            for level, weights in levels.items():
                line = Block(smooth.name + level, smooth.term, "line", slice(0), None, covariate)
                self._append(line, [(node, weights) for node in straight])
                curve = Block(line.name, smooth.term, "curve", slice(0), strength, None, can_grow)
                self._append(curve, [(node, weights) for node in curved])

    def _append(self, block: Block, columns: list[tuple[Node, dict[int, np.ndarray]]]) -> None:
        if columns:
            start = len(self.columns)
            self.blocks.append(block._replace(span=slice(start, start + len(columns))))
            self.columns += [
                Column(f"{block.name}.{block.part}{j}", block.term, *column)
                for j, column in enumerate(columns, 1)
            ]


class _Smooth:
    """One call of s(), with its arguments checked."""

    def __init__(
        self, context: Context, call: Call, term: tuple[int, ...], variable: Variable
    ) -> None:
        self.context, self.call, self.term, self.variable = context, call, term, variable
        self.arguments, self.named = split_arguments(call)
        if len(self.arguments) not in (1, 2):
            raise self._refusal("must read s(a) for a curve, or s(x, y) for a spatial field")
        self.bs, by = self.named.pop("bs", "tp"), self.named.pop("by", None)
        self.name = label(Call("s", tuple(self.arguments)))
        self.by = None if by is None else variable(by, False)
        self.multiplier = ONE
        if by is not None:
            self.name += f":{label(by)}"
        if isinstance(self.by, dict):
            if len(self.by) > 1:
                raise self._refusal("needs a factor or one numeric term as by")
            [self.multiplier] = self.by.values()

    def curve(self) -> tuple[smooth_bases.Basis, float | None, bool]:
        """The basis, any given strength of its curved part, and whether it has all k knots."""
        self._allow("k", "knots", "sp")
        if not isinstance(self.bs, str) or self.bs not in _BASES:
            raise self._refusal(f"has an unknown bs. Use one of {listing([*_BASES, 're'])}")
        value = self.context.value(self.arguments[0])
        if value.number is not None and cycle_of(value.number):
            value = Value(value.number)
        if value.kind != "number":
            raise self._refusal('needs a numeric covariate. For a factor, add bs = "re"')
        knots = self.context.constants(self.named["knots"]) if "knots" in self.named else None
        if knots is not None and not all(map(math.isfinite, knots)):
            raise self._refusal("needs finite knots")
        if knots is not None and "k" in self.named and self.bs != "cc":
            raise self._refusal("has both k and knots. Give one of them")
        if knots is None and self.bs == "cc":
            knots = cycle_of(value.node)
        k = options.whole(self.context, self.call, "k", self.named.get("k", _KNOTS), 3, _MOST_KNOTS)
        straight, curved = _BASES[self.bs](self.context, self.call, value.node, k, knots)
        if isinstance(self.by, dict):
            # A varying slope need not have the mean 0.
            straight = [ONE, *straight]
        scaled = [[node * self.multiplier for node in own] for own in (straight, curved)]
        return (scaled[0], scaled[1]), self._positive("sp"), len(curved) + 2 >= k

    def random_effect(self) -> tuple[Factor, float | None]:
        """The factor, and any given strength, which is 1 / variance. Numbers are class codes."""
        self._allow("sp", "variance")
        if isinstance(self.by, Factor) or len(self.arguments) > 1:
            raise self._refusal(
                "takes one factor, and a numeric by for slopes. For two, use interaction(a, b)"
            )
        tree, sp, variance = self.arguments[0], self._positive("sp"), self._positive("variance")
        if sp and variance:
            raise self._refusal("has both sp and variance. Give one of them")
        is_number = self.context.value(tree).kind == "number"
        factor = self.variable(Call("factor", (tree,)) if is_number else tree, True)
        assert isinstance(factor, Factor)
        return factor, 1 / variance if variance else sp

    def field(self) -> FieldTerm:
        if {self.context.number(tree) for tree in self.arguments} != {coordinate(0), coordinate(1)}:
            raise self._refusal(
                "has two covariates, and only s(x, y) may. Use s(a) + s(b), or ns(a, 3) * ns(b, 3)"
            )
        self._allow("k", "range", "variance")
        if self.bs not in ("tp", "ts", "gp"):
            raise self._refusal("is a Matérn field, and takes no such bs")
        if self.by is not None and not (isinstance(self.by, Factor) and _is_type(self.by.node)):
            raise self._refusal("can differ only by the type of the points, as by = marks")
        k = self.named.get("k")
        nodes = None if k is None else options.whole(self.context, self.call, "k", k, 4, 10**12)
        given = self._positive("range"), self._positive("variance")
        return FieldTerm(self.name, self.term, self.by is not None, nodes, *given)

    def _positive(self, name: str) -> float | None:
        if name not in self.named:
            return None
        if not 1e-100 < (value := options.scalar(self.context, self.named[name])) < 1e100:
            raise self._refusal(f"needs a finite {name} above 0")
        return value

    def _allow(self, *names: str) -> None:
        if unknown := [name for name in self.named if name not in names]:
            takes = listing([*names, "by", "bs"])
            raise self._refusal(f"has no argument {listing(unknown, 3)}. It takes {takes}")

    def _refusal(self, rule: str) -> InputError:
        return InputError(f"{label(self.call):.80} {rule}.")


def _is_type(node: Node) -> bool:
    """Whether a factor's code is the type's own, perhaps after dropping unseen levels."""
    return node is TYPE_FIELD or (node.op == "maximum" and node.args[0] is TYPE_FIELD)
