"""The functions of a formula that make factors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pyvare import limits
from pyvare.compute.curves import Intervals, recoding
from pyvare.compute.graph import ZERO, Node, along_curve, apply
from pyvare.errors import InputError, listing
from pyvare.formula.arguments import call_of, match_arguments, split_arguments, vector_of
from pyvare.formula.labels import label, number_label
from pyvare.formula.syntax import Call, Tree
from pyvare.model import options
from pyvare.model.values import Context, Value

UNSEEN = -1.0
"""The code of a value that the domain did not hold when the model was built."""


def as_factor(context: Context, tree: Tree) -> Value:
    value = context.value(tree)
    if value.kind == "factor":
        return value
    if value.kind == "logical":
        return Value(value.node, "factor", ("FALSE", "TRUE"))
    distinct = context.learn(Call("factor", (tree,)), lambda: context.distinct(value.node))
    codes = recoding({number: code for code, number in enumerate(distinct)}, UNSEEN)
    return Value(along_curve(codes, value.node), "factor", tuple(map(number_label, distinct)))


def recoded(factor: Value, levels: Sequence[str], default: float = math.nan) -> Node:
    """The factor's code among other levels."""
    if tuple(levels) == factor.levels:
        return factor.node
    position = {level: code for code, level in enumerate(levels)}
    codes = {float(code): position.get(level, default) for code, level in enumerate(factor.levels)}
    return along_curve(recoding({UNSEEN: UNSEEN, **codes}, default), factor.node)


def is_among(factor: Value, levels: Sequence[str], test: Call) -> Node:
    if unknown := [level for level in levels if level not in factor.levels]:
        raise InputError(
            f"In {label(test):.80}, {unknown[0]!r:.40} is not a level. "
            f"The levels are {listing(factor.levels) or 'none'}."
        )
    codes = [float(factor.levels.index(level)) for level in levels]
    if len(codes) == 1:
        return apply("equal", factor.node, codes[0])
    return along_curve(recoding(dict.fromkeys(codes, 1), 0), factor.node)


def _named(call: Call, names: list[str], count: int) -> tuple[str, ...]:
    if len(names) != count or len(set(names)) < count:
        raise InputError(f"{label(call):.80} needs {count} names of levels that all differ.")
    return tuple(names)


def _factor(context: Context, call: Call) -> Value:
    given = match_arguments(call, ["x", "levels", "labels", "ordered"])
    factor = as_factor(context, given["x"])
    if "levels" in given:
        levels = options.names(context, given["levels"])
        factor = Value(recoded(factor, levels), "factor", _named(call, levels, len(levels)))
    if "labels" in given:
        labels = options.names(context, given["labels"])
        factor = factor._replace(levels=_named(call, labels, len(factor.levels)))
    is_ordered = factor.ordered or call.function.endswith("ordered")
    return factor._replace(ordered=options.flag(context, given.get("ordered", is_ordered)))


def _relevel(context: Context, call: Call) -> Value:
    given = match_arguments(call, ["x", "ref"], 2)
    factor, first = as_factor(context, given["x"]), given["ref"]
    if not isinstance(first, str):
        first = factor.levels[options.whole(context, call, "ref", first, 1, len(factor.levels)) - 1]
    is_among(factor, [first], call)
    levels = (first, *(level for level in factor.levels if level != first))
    return Value(recoded(factor, levels), "factor", levels)


def _interaction(context: Context, call: Call) -> Value:
    parts, named = split_arguments(call)
    separator = named.pop("sep", ".")
    named.pop("drop", None)  # Levels that the domain lacks are always dropped.
    if named or not parts or not isinstance(separator, str):
        raise InputError(f"{label(call):.80} takes factors, and perhaps sep = some text.")
    factors, code, count = [as_factor(context, part) for part in parts], ZERO, 1
    for factor in factors:
        code, count = code + factor.node * count, count * len(factor.levels)
    limits.check("The number of levels", count, 10 * limits.COEFFICIENTS, "Merge some.")
    combinations = itertools.product(*(factor.levels for factor in factors[::-1]))
    levels = [separator.join(names[::-1]) for names in combinations]
    return Value(code, "factor", _named(call, levels, count))


def _cut(context: Context, call: Call) -> Value:
    """R's cut(): the interval that holds x, as a factor.

    A single number asks for so many equal intervals over the domain's range. The outer two are
    named as in R, but have no end, so that a value beyond that range still has a level.
    """
    parameters = ["x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result"]
    given = match_arguments(call, parameters, 2)
    x, breaks = context.number(given["x"]), sorted(context.constants(given["breaks"]))
    right = options.flag(context, given.get("right", True))
    both_ends = options.flag(context, given.get("include.lowest", False))
    is_ordered = options.flag(context, given.get("ordered_result", False))
    shown = breaks
    if len(breaks) == 1:
        count = options.whole(context, call, "breaks", given["breaks"], 2, limits.COEFFICIENTS)
        low, high = context.learn(call, lambda: context.sample(x).range())
        inner, margin = np.linspace(low, high, count + 1)[1:-1].tolist(), (high - low) / 1000
        shown, breaks = [low - margin, *inner, high + margin], [-math.inf, *inner, math.inf]
    if len(set(shown)) < len(shown):
        raise InputError(f"The breaks of {label(call):.80} must differ, and its values vary.")
    if "labels" in given:
        levels = _named(call, options.names(context, given["labels"]), len(breaks) - 1)
    else:
        digits = options.whole(context, call, "dig.lab", given.get("dig.lab", 3.0), 1, 17)
        levels = _interval_names(shown, digits, right, both_ends)
    settings = {"include.lowest": both_ends, "right": right, "ordered_result": is_ordered}
    context.spell_out(call, call_of("cut", given["x"], vector_of(breaks), **settings))
    code = along_curve(Intervals(tuple(breaks), right, both_ends), x)
    return Value(code, "factor", levels, is_ordered)


def _interval_names(
    breaks: list[float], fewest_digits: int, right: bool, both_ends: bool
) -> tuple[str, ...]:
    for digits in range(fewest_digits, 18):
        ends = [f"{value + 0.0:.{digits}g}".replace("inf", "Inf") for value in breaks]
        if len(set(ends)) == len(ends):
            break
    ends = [" Inf" if end == "Inf" else end for end in ends]  # As R pads it.
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    if both_ends:
        names[0], names[-1] = "[" + names[0][1:], names[-1][:-1] + "]"
    return tuple(names)


FACTOR_FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    **dict.fromkeys(["factor", "as.factor", "ordered", "as.ordered"], _factor),
    "relevel": _relevel,
    "interaction": _interaction,
    "cut": _cut,
}
