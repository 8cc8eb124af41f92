"""Some of a model's terms, by name, for a prediction of those alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvare.compute.graph import Node, total
from pyvare.errors import InputError, listing
from pyvare.formula import algebra
from pyvare.formula.arguments import split_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, parse_expression
from pyvare.model.contrasts import INTERCEPT
from pyvare.model.model import Coefficients, Model
from pyvare.model.smooths import is_smooth

Names = str | Sequence[str] | None
Part = tuple[int, ...] | str
"""A term by its variables, of which the intercept has none, or an offset by its text."""


class Selection(NamedTuple):
    """The `terms` alone, or all but those in `exclude`."""

    terms: Names = None
    exclude: Names = None

    def parts(self, model: Model) -> set[Part] | None:
        """None for the whole model."""
        if self.terms is not None and self.exclude is not None:
            raise InputError("Give terms or exclude, not both.")
        if self.terms is not None:
            return _named(model, "terms", self.terms)
        if self.exclude is not None:
            every = set[Part]([(), *model.formula.terms]).union(model.offsets)
            return every - _named(model, "exclude", self.exclude)
        return None


WHOLE = Selection()


def offset_of(model: Model, parts: set[Part]) -> Node:
    return total(node for text, node in model.offsets.items() if text in parts)


def coefficients_of(model: Model, coefficients: Coefficients, parts: set[Part]) -> Coefficients:
    """With loadings of 0 for the other columns. Empty levels count only beside their factor."""
    columns = coefficients.columns
    is_chosen = np.array([term in parts for term in columns.terms])
    with_levels = {
        own for own, is_level in zip(columns.terms, columns.is_level, strict=True) if is_level
    }
    field = model.smooths.field
    return coefficients._replace(
        columns=columns._replace(loadings=columns.loadings * is_chosen),
        is_empty=coefficients.is_empty & bool(parts & with_levels - {(), *model.smooths.terms}),
        field=coefficients.field if field and field.term in parts else None,
    )


def _named(model: Model, argument: str, given: object) -> set[Part]:
    """A term goes by its text, or a smooth by s(a). A covariate stands for all its terms."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument}={given!r:.60} must name terms, as 's(x, y)' does.")
    formula, parts = model.formula, set[Part]()
    trees: dict[Part, list[Tree]] = {t: [formula.variables[k] for k in t] for t in formula.terms}
    trees |= {label(tree): [tree] for tree in formula.offsets}
    for name in names:
        text = name if name == INTERCEPT else label(parse_expression(name))
        own = {part for part, factors in trees.items() if text in _spellings(factors)}
        if name == INTERCEPT and formula.intercept:
            own = {()}
        if not own:
            known = [":".join(map(label, factors)) for factors in trees.values()]
            raise InputError(
                f"{argument} has {name!r:.60}, which is not in the model. Its terms are "
                f"{listing(known) or 'none'}."
            )
        parts |= own
    return parts


def _spellings(factors: list[Tree]) -> set[str]:
    texts = {":".join(map(label, own)) for own in (factors, factors[::-1])}
    texts |= {label(Name(name)) for name in algebra.names_in(factors)}
    if is_smooth(first := factors[0]) and isinstance(first, Call):
        arguments, named = split_arguments(first)
        short = label(Call("s", tuple(arguments)))
        texts |= {short, f"{short}:{label(named['by'])}" if "by" in named else short}
    return texts
