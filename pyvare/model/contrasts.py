"""A formula's terms as named columns, with R's contrasts for factors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.curves import recoding
from pyvare.compute.graph import ONE, Node, along_curve
from pyvare.errors import InputError
from pyvare.formula.algebra import Formula
from pyvare.formula.labels import label
from pyvare.model.values import Matrix

INTERCEPT = "(Intercept)"


class Factor(NamedTuple):
    """`node` gives the number of the level, from 0."""

    name: str
    levels: tuple[str, ...]
    node: Node
    ordered: bool


class Column(NamedTuple):
    """`node` times a weight for the level of each factor, by the factor's position."""

    name: str
    term: tuple[int, ...]
    node: Node
    weights: dict[int, np.ndarray]


def columns_of(
    formula: Formula,
    variables: Mapping[int, Matrix | Factor],
    references: Mapping[int, int | None] | None = None,
) -> list[Column]:
    """The columns in R's order. `references` can give a factor another reference level, or None."""
    columns = {INTERCEPT: Column(INTERCEPT, (), ONE, {})} if formula.intercept else {}
    # Without an intercept, R keeps all levels of the first factor that would lose one.
    lacks_constant = not formula.intercept
    for position, term in enumerate(formula.terms):
        if term[0] not in variables:
            continue  # A smooth makes its own columns.
        choices: list[Mapping[str, Node | np.ndarray]] = []
        for index in term:
            variable = variables[index]
            if not isinstance(variable, Factor):
                choices.append(variable)
                continue
            contrasted = _has_margin(set(term) - {index}, formula.terms[:position])
            if contrasted and lacks_constant:
                contrasted = lacks_constant = False
            reference = (references or {}).get(index, 0)
            choices.append(_codings(variable, contrasted, reference, len(term) == 1))
        size = len(columns) + math.prod(map(len, choices)) - formula.intercept
        if not references:
            limits.check(
                "The number of coefficients", size, limits.COEFFICIENTS, "Use fewer terms."
            )
        labels = [label(formula.variables[index]) for index in term]
        # Reversed, since in R the first variable runs fastest.
        for backwards in itertools.product(*(choice.items() for choice in choices[::-1])):
            column = _product(term, labels, backwards[::-1])
            if columns.setdefault(column.name, column) is not column:
                raise InputError(
                    f"Two coefficients would be named {column.name!r}. Rename a covariate."
                )
    if not columns:
        raise InputError(
            "The formula has no coefficient to fit. Keep the intercept, or add a term."
        )
    return list(columns.values())


def _product(
    term: tuple[int, ...], labels: list[str], parts: Sequence[tuple[str, Node | np.ndarray]]
) -> Column:
    node, weights = ONE, {}
    for index, (_, part) in zip(term, parts, strict=True):
        if isinstance(part, Node):
            node = node * part
        else:
            weights[index] = part
    name = ":".join(text + suffix for text, (suffix, _) in zip(labels, parts, strict=True))
    return Column(name, term, node, weights)


def _has_margin(rest: set[int], earlier: Sequence[tuple[int, ...]]) -> bool:
    """R's rule: a factor loses its first level if the rest of its term is already in the model."""
    return not rest or any(rest.issubset(term) for term in earlier)


def _codings(
    factor: Factor, contrasted: bool, reference: int | None, is_alone: bool
) -> dict[str, np.ndarray]:
    """Each column's value for each level."""
    count = len(factor.levels)
    if contrasted and factor.ordered:
        scores = np.linspace(-1, 1, count)
        basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(scores, count - 1))
        names = [".L", ".Q", ".C", *(f"^{power}" for power in range(4, count))]
        return dict(zip(names, (basis * np.sign(triangle.diagonal())).T[1:], strict=False))
    indicators = dict(zip(factor.levels, np.eye(count), strict=True))
    # Of two levels each is the other's contrast, so that one column treats both alike.
    if contrasted and (reference is not None or (count == 2 and is_alone)):
        del indicators[factor.levels[reference or 0]]
    return indicators


def weight_node(factor: Factor, weights: np.ndarray) -> Node:
    """A column's weight for the factor's level, as an expression."""
    return along_curve(recoding(dict(enumerate(weights.tolist())), 0), factor.node)
