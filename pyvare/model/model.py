"""A formula's terms as columns. A model has no points and no window, and so serves any.

Factors are never spread over dense columns. The model's *base* is 1 and its distinct numeric terms.
A *stratum* is a combination of the factors' levels, and a *group* is a type with a stratum. Within
a group every column is a multiple of the base, and the *loadings* say which.
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyvare import limits
from pyvare.compute.curves import recoding
from pyvare.compute.graph import (
    ONE,
    ZERO,
    Node,
    along_curve,
    apply,
    constant,
    in_order,
    substitute,
    total,
)
from pyvare.compute.program import Evaluator, Program, Sources
from pyvare.errors import InputError, listing
from pyvare.formula.algebra import Formula
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Tree
from pyvare.model import factors
from pyvare.model.contrasts import INTERCEPT, Column, Factor, columns_of, weight_node
from pyvare.model.field import Field
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader, Standardisation
from pyvare.model.smooths import Smooths, is_smooth
from pyvare.model.translation import Survey, Translator
from pyvare.model.types import Types
from pyvare.model.values import TYPE_FIELD, Matrix, Value

# Past this many loadings, further factors are cheaper as dense columns.
_MOST_LOADINGS = 10**7


@functools.lru_cache(maxsize=64)
def _index(*names: str) -> pd.Index:
    """pandas takes as long to build this as a small fit takes."""
    return pd.Index(names, dtype=str)


class Columns(NamedTuple):
    """`loadings` is shaped (types, strata, base, columns). The last `penalised` are of smooths."""

    names: list[str]
    terms: list[tuple[int, ...]]
    loadings: np.ndarray
    penalised: int = 0

    @property
    def free(self) -> Columns:
        """Those of the plain terms, which are all that a table of coefficients lists."""
        if not self.penalised:
            return self
        own = slice(-self.penalised)
        return Columns(self.names[own], self.terms[own], self.loadings[..., own])

    @property
    def labels(self) -> pd.Index:
        return _index(*self.names)

    @property
    def slope_labels(self) -> pd.Index:
        return _index(*self.names[self.names[0] == INTERCEPT :])

    @property
    def is_level(self) -> np.ndarray:
        """Which columns are constant within each group: the intercept and pure factors."""
        return np.logical_not(self.loadings[:, :, 1:].any(axis=(0, 1, 2)))

    @property
    def shared_slopes(self) -> tuple[bool, bool]:
        """Whether all strata have the same slopes, and whether all types do."""
        slopes = self.loadings[:, :, 1:]
        return bool((slopes == slopes[:, :1]).all()), bool((slopes == slopes[:1]).all())


class Coefficients(NamedTuple):
    """The `values` of the `columns`: NaN for one that was left out, and −∞ for an empty level.

    `is_empty` marks the types and strata of zero intensity. `references` has the reference level
    of each factor whose first level is empty. `field` is the fitted s(x, y), if there is one.
    """

    columns: Columns
    values: np.ndarray
    is_empty: np.ndarray
    references: dict[int, int]
    field: Field | None = None

    @property
    def intensity(self) -> Intensity:
        table = self.columns.loadings @ np.where(np.isfinite(self.values), self.values, 0)
        table[self.is_empty, 0] = -np.inf
        return Intensity(table, self.field)


class Model:
    """log ρ = Σ βⱼ columnⱼ + offset, and perhaps a field.

    `learned` has the knots, scales and levels. Those not given are asked of the `survey`, which is
    not kept. `extras` are further expressions, such as a user's own test functions.
    """

    def __init__(
        self,
        formula: Formula,
        scope: Mapping[str, Value],
        survey: Survey,
        types: Types | None = None,
        learned: Mapping[str, Any] | None = None,
        penalised: bool = False,
        extras: Sequence[Tree] = (),
    ) -> None:
        self.formula, self.scope, self.types = formula, scope, types
        self.type_count = len(types.levels) if types else 1
        self.notes: list[str] = []
        marks = (
            dict.fromkeys(types.names, Value(TYPE_FIELD, "factor", types.levels)) if types else {}
        )
        translator = Translator({**scope, **marks}, survey, learned, penalised)
        self.offsets = {label(tree): _offset(translator, tree) for tree in formula.offsets}
        self.offset = translator.offset = total(self.offsets.values())
        self.unseen: dict[str, Node] = {}
        used = sorted({index for term in formula.terms for index in term})
        variable, trees = functools.partial(self._variable, translator), formula.variables
        self.variables = {k: variable(trees[k]) for k in used if not is_smooth(trees[k])}
        self.smooths = Smooths(translator, formula, variable, self.variables)
        self.extras = [translator.number(tree) for tree in extras]
        self.learned, self.explicit = translator.learned, translator.explicit
        plain = columns_of(formula, self.variables)
        self._divide_factors([*plain, *self.smooths.columns])
        # Under a penalty, a factor that does not make up groups keeps a column for every level.
        penalised_factors = {
            k for k, own in self.variables.items() if penalised and isinstance(own, Factor)
        }
        self._whole = dict.fromkeys(penalised_factors - self.levels_by_group.keys())
        if self._whole:
            plain = columns_of(formula, self.variables, self._whole)
        self._base = {ONE: 0}
        self._base_names = [INTERCEPT]
        self.columns = self._with_loadings(plain)
        self.base = list(self._base)
        # Whether the columns are just the base: an intercept and numeric terms.
        is_base = np.array_equal(self.columns.loadings, np.eye(len(self.base))[None, None])
        self.is_plain = is_base and not self.columns.penalised
        self._lay_out()

    def _lay_out(self) -> None:
        # All that the intensity depends on.
        self.nodes = [*self.base, self.offset, self._stratum]
        self._offsets_by_type = [] if self.offset is ZERO else self.by_type(self.offset)
        stratum = [self._stratum] if self.strata > 1 else []
        self._program = Program([*self.base, *self._offsets_by_type, *stratum])

    def section(self, base: Mapping[int, Node], offset: Node, stratum: Node, strata: int) -> Model:
        """Some terms of the base, by position, with another offset and strata: only to be read."""
        part = copy.copy(self)
        part.base, part._base_names = list(base.values()), [self._base_names[k] for k in base]
        part.offset, part._stratum, part.strata = offset, stratum, strata
        part._lay_out()
        return part

    def _variable(
        self, translator: Translator, tree: Tree, is_random: bool = False
    ) -> Matrix | Factor:
        """A factor that `is_random` has one more level, for all that the domain does not hold."""
        value, name = translator.variable(tree), label(tree)
        if isinstance(value, dict):
            return value
        if value.kind == "number":
            return {"": value.node}
        if value.kind == "logical":
            return Factor(name, ("FALSE", "TRUE"), value.node, False)
        present = functools.partial(self._levels_present, translator, value)
        levels = tuple(translator.learn(Call("levels", (tree,)), present))
        if absent := [level for level in value.levels if level not in levels]:
            self.notes.append(f"Levels of {name} not found in the window: {listing(absent)}.")
        if len(levels) < 2:
            raise InputError(f"{name} is constant in the window: {listing(levels)}. Drop it.")
        code = factors.recoded(value, levels, factors.UNSEEN)
        if is_random:
            code = apply("where", apply("greater", 0, code), len(levels), code)
            return Factor(name, (*levels, "(new level)"), code, False)
        if len(self.by_type(code)) == 1:
            self.unseen[name] = apply("greater", 0, code)
        # A point on the window's very edge can fall in a pixel whose level has no area inside.
        return Factor(name, levels, apply("maximum", code, 0), value.ordered)

    def _levels_present(self, translator: Translator, factor: Value) -> list[str]:
        nodes = set(self.by_type(factor.node))
        codes = {code for node in nodes for code in translator.distinct(node)}
        if not codes <= {factors.UNSEEN, *range(len(factor.levels))}:
            raise InputError(
                f"With {len(factor.levels)} levels, values must be codes from 0, or NaN."
            )
        return [level for code, level in enumerate(factor.levels) if code in codes]

    def by_type(self, node: Node) -> list[Node]:
        """An expression for each type, or just one if it is the same for all."""
        if self.types is None or TYPE_FIELD not in in_order([node]):
            return [node]
        return [substitute(node, TYPE_FIELD, constant(code)) for code in range(self.type_count)]

    def _divide_factors(self, columns: list[Column]) -> None:
        """Choose the factors that make up the groups, and find each one's level in each group."""
        self.levels_by_group: dict[int, np.ndarray] = {}
        spatial: dict[int, Factor] = {}
        for index, variable in self.variables.items():
            if isinstance(variable, Factor):
                codes = self.by_type(variable.node)
                if len(codes) == 1:
                    spatial[index] = variable
                elif all(code.op == "constant" and math.isfinite(code.value) for code in codes):
                    self.levels_by_group[index] = np.array([[int(code.value)] for code in codes])
        per_stratum = self.type_count * len({column.node for column in columns}) * len(columns)
        strides: dict[int, int] = {}
        self.strides = strides
        self.strata = 1
        for index in sorted(spatial, key=lambda index: -len(spatial[index].levels)):
            count = len(spatial[index].levels)
            if not strides or self.strata * count * per_stratum <= _MOST_LOADINGS:
                strides[index], self.strata = self.strata, self.strata * count
        self._stratum = total(spatial[index].node * stride for index, stride in strides.items())
        self._stratum_name = " or ".join(repr(spatial[index].name) for index in strides)
        for index, stride in strides.items():
            level = np.arange(self.strata) // stride % len(spatial[index].levels)
            self.levels_by_group[index] = level[None]

    def factor(self, index: int) -> Factor:
        variable = self.variables[index]
        assert isinstance(variable, Factor)
        return variable

    def columns_with(self, references: Mapping[int, int]) -> Columns:
        """The columns if other levels are the references of some factors that make up groups."""
        if not references:
            return self.columns
        return self._with_loadings(
            columns_of(self.formula, self.variables, {**references, **self._whole})
        )

    def columns_of_every_level(self) -> Columns:
        """The columns if the factors that make up groups have no reference level.

        They are too many to be told apart, except by a penalty, which then treats all levels alike.
        """
        unreferenced = dict.fromkeys(self.levels_by_group) | self._whole
        return self._with_loadings(columns_of(self.formula, self.variables, unreferenced))

    def _with_loadings(self, columns: Sequence[Column]) -> Columns:
        """Each column, and each of the smooths', is a weight by group times a term of the base."""
        columns = [*columns, *self.smooths.columns]
        shape, parts = (self.type_count, self.strata), []
        for column in columns:
            node, weight = column.node, np.ones(shape)
            for index, weights in column.weights.items():
                if index in self.levels_by_group:
                    weight *= weights[self.levels_by_group[index]]
                else:
                    node = node * weight_node(self.factor(index), weights)
            positions = []
            for k, own in enumerate(by_type := self.by_type(node)):
                if own.op == "constant" and math.isfinite(own.value):
                    weight[k if len(by_type) > 1 else slice(None)] *= own.value
                    own = ONE
                if own not in self._base:
                    self._base[own] = len(self._base)
                    self._base_names.append(column.name)
                positions.append(self._base[own])
            parts.append((positions, weight))
        # The estimators hold about six arrays of this size.
        size = math.prod(shape) * len(self._base) * len(columns)
        limits.check_memory("This model", 48 * size, "Use fewer terms, types or levels.")
        loadings = np.zeros((*shape, len(self._base), len(columns)))
        for number, (positions, weight) in enumerate(parts):
            loadings[np.arange(self.type_count), :, positions, number] = weight
        names = [column.name for column in columns]
        terms = [column.term for column in columns]
        return Columns(names, terms, loadings, len(self.smooths.columns))

    def column_nodes(self, columns: Columns) -> list[Node]:
        """The columns as expressions, for a model whose only factors are of the types."""
        nodes = []
        for loadings in columns.loadings[:, 0].transpose(2, 1, 0):
            parts = []
            for node, weights in zip(self._base, loadings.tolist(), strict=True):
                if len(set(weights)) == 1:
                    parts.append(node * weights[0])
                else:
                    parts.append(
                        node * along_curve(recoding(dict(enumerate(weights)), 0), TYPE_FIELD)
                    )
            nodes.append(total(parts))
        return nodes

    def reader(
        self,
        sources: Sources,
        standardisation: Standardisation | None = None,
        compiled: bool = False,
        lenient: bool = False,
    ) -> Reader:
        """Reads the model's rows at places, with its fields supplied by `sources`."""
        offsets = [" + ".join(self.offsets)] * len(self._offsets_by_type)
        names = [f"The term {name!r}" for name in [*self._base_names, *offsets]]
        names += [f"The factor {self._stratum_name}"] * (self.strata > 1)
        evaluate = Evaluator(self._program, sources, compiled)
        sizes, has_field = (len(self.base), len(offsets)), self.smooths.field is not None
        return Reader(evaluate, names, *sizes, standardisation, lenient, has_field)


def _offset(translator: Translator, tree: Tree) -> Node:
    if not isinstance(tree, Call) or len(tree.args) != 1:
        raise InputError(f"{label(tree):.80} must have one argument, as in offset(log(pop)).")
    return translator.number(tree.args[0])
