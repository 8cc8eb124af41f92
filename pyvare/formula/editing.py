"""Formulas made from others, as by R's update(), drop1() and step()."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from pyvare.errors import InputError, listing
from pyvare.formula import algebra
from pyvare.formula.algebra import Formula
from pyvare.formula.arguments import split_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, parse_formula

Term = frozenset[str]


def terms_of(formula: Formula) -> dict[Term, str]:
    """Each term as the set of its variables, with its text."""
    return {
        frozenset(label(formula.variables[index]) for index in term): formula.term_label(term)
        for term in formula.terms
    }


def with_terms(formula: Formula, terms: Iterable[str]) -> str:
    """The text of a formula with these terms, and the offsets and intercept of another."""
    text = " + ".join([*terms, *map(label, formula.offsets)]) or "1"
    return text if formula.intercept else f"{text} - 1"


def updated(old: Formula, change: str) -> str:
    """`change` with the old formula in the place of its dot."""
    if not isinstance(change, str):
        raise InputError(f"formula must be text such as '. + slope', not {change!r:.60}.")
    left, tilde, right = change.partition("~")
    signed = parse_formula(right if tilde and left.strip() == "." else change)
    signed = [(sign, _as_written(tree, old) if sign == "-" else tree) for sign, tree in signed]
    dropped = {tree for sign, tree in signed if sign == "-"}
    kept = dataclasses.replace(
        old, offsets=tuple(tree for tree in old.offsets if tree not in dropped)
    )
    whole = Name("\0")

    def filled(tree: Tree) -> Tree:
        if isinstance(tree, Call):
            return Call(tree.function, tuple(map(filled, tree.args)))
        return whole if tree == Name(".") else tree

    text = " ".join(
        f"{sign} {label(filled(tree))}"
        for sign, tree in signed
        if tree not in dropped & {*old.offsets}
    )
    new = algebra.expand(
        text.replace(label(whole), f"({with_terms(kept, terms_of(old).values())})"), ()
    )
    return with_terms(new, terms_of(new).values())


def _as_written(tree: Tree, formula: Formula) -> Tree:
    """A smooth may be named without its options: s(x, y) is the formula's s(x, y, k = 100)."""
    if not (isinstance(tree, Call) and tree.function == "s") or tree in formula.variables:
        return tree
    smooths = [own for own in formula.variables if isinstance(own, Call) and own.function == "s"]
    alike = [
        own for own in smooths if set(tree.args) <= set(own.args) and _plain(own) == _plain(tree)
    ]
    if len(alike) != 1:
        raise InputError(
            f"{label(tree):.60} is not one of the model's smooths, which are "
            f"{listing(map(label, smooths)) or 'none'}. Write it as it stands there."
        )
    return alike[0]


def _plain(smooth: Call) -> list[Tree]:
    return split_arguments(smooth)[0]


def droppable(terms: Iterable[Term]) -> list[Term]:
    """Those that are no margin of another."""
    terms = list(terms)
    return [term for term in terms if not any(term < other for other in terms)]


def addable(terms: Iterable[Term], scope: Iterable[Term]) -> list[Term]:
    """Those of the scope whose margins are all in the model."""
    lacking = [term for term in scope if term not in set(terms)]
    return [term for term in lacking if not any(other < term for other in lacking)]
