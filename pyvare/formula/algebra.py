"""R's term algebra: from a formula to its terms, in R's order."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

from pyvare import limits
from pyvare.errors import InputError
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, parse_formula, walk

_Term = frozenset[int]
_LARGEST_DEGREE = 30
_MOST_PRODUCTS = 10**6


@dataclass(frozen=True, eq=False)
class Formula:
    """Each term lists the positions of its `variables`, which it multiplies together."""

    variables: tuple[Tree, ...]
    terms: tuple[tuple[int, ...], ...]
    offsets: tuple[Tree, ...]
    intercept: bool

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names that the terms and offsets mention."""
        used = [self.variables[index] for term in self.terms for index in term]
        return names_in([*dict.fromkeys(used), *self.offsets])

    def term_label(self, term: tuple[int, ...]) -> str:
        return ":".join(label(self.variables[index]) for index in term)


def names_in(trees: Iterable[Tree]) -> tuple[str, ...]:
    names = (item.text for tree in trees for item in walk(tree) if isinstance(item, Name))
    return tuple(dict.fromkeys(names))


@functools.lru_cache(maxsize=256)
def expand(text: str, available: tuple[str, ...]) -> Formula:
    """Expand a formula in which `.` stands for the `available` covariates."""
    expansion = _Expansion(available)
    terms: list[_Term] = []
    for sign, tree in parse_formula(text):
        terms = expansion.joined(terms, sign, tree)
    variables = tuple(tree for tree, _ in expansion.variables.values())
    offsets = {index: tree for index, tree in enumerate(variables) if _is_offset(tree)}
    if any(len(term) > 1 and term & offsets.keys() for term in terms):
        raise InputError("An offset cannot be part of an interaction. Add it with +.")
    slopes = sorted((term for term in terms if term - offsets.keys()), key=len)
    ordered = tuple(tuple(sorted(term)) for term in slopes)
    return Formula(variables, ordered, tuple(offsets.values()), expansion.intercept)


def _is_offset(tree: Tree) -> bool:
    return isinstance(tree, Call) and tree.function == "offset"


class _Expansion:
    def __init__(self, available: tuple[str, ...]) -> None:
        # A scenario keeps the covariates of a subset under such names.
        self.available = [name for name in available if not name.startswith("(fitted) ")]
        self.variables: dict[str, tuple[Tree, int]] = {}
        self.work = 0
        self.intercept, self.is_adding = True, True

    def joined(self, terms: list[_Term], sign: str, tree: Tree) -> list[_Term]:
        if sign == "+":
            return self._distinct(terms + self.terms(tree))
        self.is_adding = not self.is_adding
        removed = set(self.terms(tree))
        self.is_adding = not self.is_adding
        return [term for term in terms if term not in removed]

    def terms(self, tree: Tree) -> list[_Term]:
        """Expand a formula's operators into terms, as R does. A 0 or a 1 sets the intercept."""
        match tree:
            case Call("(" | "+", (inner,)):
                return self.terms(inner)
            case Call("-", (inner,)):
                return self.joined([], "-", inner)
            case Call("+" | "-" as sign, (left, right)):
                return self.joined(self.terms(left), sign, right)
            case Call(":" | "*" | "/" | "%in%" as operator, (left, right)):
                return self._crossed(operator, self.terms(left), self.terms(right))
            case Call("^", (base, power)):
                terms = result = self.terms(base)
                for _ in range(_degree(power, tree) - 1):
                    result = self._products(terms, result)
                return result
            case Call("polynom", args):
                return self._distinct(map(self._variable, _monomials(args, tree)))
            case Name("."):
                if not self.available:
                    raise InputError("The formula's . stands for all of data, but data is empty.")
                return self._distinct(self._variable(Name(name)) for name in self.available)
            case 0.0 | 1.0:
                self.intercept = self.is_adding == (tree == 1)
                return []
            case float() | str():
                raise InputError(
                    f"{label(tree)} is not a term. Put arithmetic inside I(), as in I(2 * x)."
                )
        return [self._variable(tree)]

    def _variable(self, tree: Tree) -> _Term:
        return frozenset([self.variables.setdefault(label(tree), (tree, len(self.variables)))[1]])

    def _crossed(self, operator: str, left: list[_Term], right: list[_Term]) -> list[_Term]:
        if not left or not right:
            raise InputError(f"The operator {operator} needs a term on each side. Or use I().")
        if operator == "%in%":
            return self._products(left, [frozenset().union(*right)])
        if operator == "/":
            return self._distinct(left + self._products([frozenset().union(*left)], right))
        products = self._products(left, right)
        return products if operator == ":" else self._distinct(left + right + products)

    def _products(self, left: list[_Term], right: list[_Term]) -> list[_Term]:
        self.work += len(left) * len(right)
        limits.check("The number of products", self.work, _MOST_PRODUCTS, "Use fewer interactions.")
        return self._distinct(first | second for first in left for second in right)

    def _distinct(self, terms: Iterable[_Term]) -> list[_Term]:
        distinct: dict[_Term, None] = {}
        for term in terms:
            distinct[term] = None
            if len(distinct) > limits.COEFFICIENTS:
                break
        limits.check("The number of terms", len(distinct), limits.COEFFICIENTS, "Use fewer.")
        return list(distinct)


def _degree(power: Tree, whole: Tree) -> int:
    if not (isinstance(power, float) and 1 <= power <= _LARGEST_DEGREE and power.is_integer()):
        raise InputError(
            f"In {label(whole):.80} the degree must be a whole number from 1 to {_LARGEST_DEGREE}. "
            "For an arithmetic power use I(), as in I(x^0.5)."
        )
    return int(power)


def _monomials(args: tuple[Tree, ...], whole: Tree) -> Iterable[Tree]:
    """The terms that spatstat puts in the place of polynom(a, n) or polynom(a, b, n)."""
    if len(args) not in (2, 3):
        raise InputError(
            f"{label(whole):.80} must read polynom(a, degree) or polynom(a, b, degree)."
        )
    *bases, last = args
    for degree in range(1, _degree(last, whole) + 1):
        for second in range(degree + 1 if len(bases) == 2 else 1):
            powers = zip(bases, (degree - second, second), strict=False)
            used = [(base, power) for base, power in powers if power]
            if degree == 1:
                base = used[0][0]
                yield base if isinstance(base, Name) else Call("I", (base,))
            else:
                factors = tuple(_raised(base, power) for base, power in used)
                yield Call("I", (Call("*", factors),) if len(factors) == 2 else factors)


def _raised(base: Tree, power: int) -> Tree:
    base = base if isinstance(base, Name) else Call("(", (base,))
    return base if power == 1 else Call("^", (base, float(power)))
