"""A formula's terms as named columns, with R's treatment contrasts for factors."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

from pyvare import limits
from pyvare.compute.graph import Node
from pyvare.errors import InputError
from pyvare.formula.algebra import Formula
from pyvare.formula.labels import label

Levels = dict[str, Node]
"""The indicator of each level of a factor, by the level's name."""


def columns_of(formula: Formula, variables: Mapping[int, Node | Levels]) -> dict[str, Node]:
    columns: dict[str, Node] = {}
    for position, term in enumerate(formula.terms):
        choices = []
        for index in term:
            name, variable = label(formula.variables[index]), variables[index]
            if isinstance(variable, Node):
                choices.append([(name, variable)])
            else:
                skipped = _has_margin(set(term) - {index}, formula.terms[:position])
                choices.append([(name + level, node) for level, node in variable.items()][skipped:])
        size = len(columns) + math.prod(map(len, choices))
        limits.check("The number of coefficients", size, limits.COEFFICIENTS, "Use fewer terms.")
        # Reversed, since in R the first variable runs fastest.
        for combination in itertools.product(*choices[::-1]):
            names, nodes = zip(*combination[::-1], strict=True)
            if (name := ":".join(names)) in columns:
                raise InputError(f"Two coefficients would be named {name!r}. Rename a covariate.")
            columns[name] = functools.reduce(Node.__mul__, nodes)
    return columns


def _has_margin(rest: set[int], earlier: Sequence[tuple[int, ...]]) -> bool:
    """R's rule: a factor loses its first level if the rest of its term is already in the model."""
    return not rest or any(rest.issubset(term) for term in earlier)
