"""The meaning of an expression tree, as an expression graph."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from pyvare import limits
from pyvare.compute.curves import recoding
from pyvare.compute.graph import ZERO, Node, along_curve, apply, constant
from pyvare.errors import InputError, listing
from pyvare.formula.arguments import match_arguments
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, walk
from pyvare.model import calendar, factors, options
from pyvare.model.arithmetic import LOGICAL, NUMERIC
from pyvare.model.bases import BASES, LEARNING_FUNCTIONS
from pyvare.model.tables import words_among_numbers
from pyvare.model.values import Matrix, Sample, Value

CONSTANTS = {"pi": math.pi, "Inf": math.inf}
_SPECIAL = factors.FACTOR_FUNCTIONS | LEARNING_FUNCTIONS | calendar.CALENDAR_FUNCTIONS
_SECOND_PARAMETERS = {"log": "base", "round": "digits"}
FUNCTIONS = sorted(
    {name for name, _ in NUMERIC | LOGICAL if name[0].isalpha()}
    | {"I", "c", "ifelse", "offset", "polynom", "s", *_SPECIAL, *BASES}
)
_MIRRORED = str.maketrans("<>", "><")
_INTERACTIONS = ("Strauss", "Hardcore", "AreaInter", "Geyer", "StraussHard", "MultiStrauss")


class Survey(Protocol):
    """What a model may learn from its domain. Places where `offset` is −∞ do not count."""

    def sample(self, node: Node, offset: Node) -> Sample: ...

    def distinct(self, node: Node, offset: Node) -> list[float]: ...


class Translator:
    """`scope` says what each name means. `learned` holds knots, scales and levels by term."""

    def __init__(
        self,
        scope: Mapping[str, Value],
        survey: Survey | None = None,
        learned: Mapping[str, Any] | None = None,
        penalised: bool = False,
    ) -> None:
        self.scope, self.learned, self.penalised = scope, dict(learned or {}), penalised
        self.explicit: dict[Tree, Tree] = {}
        self.offset = ZERO
        self._survey, self._samples = survey, dict[Node, Sample]()

    def variable(self, tree: Tree) -> Value | Matrix:
        """The value of a term's factor, which alone may have several columns."""
        if isinstance(tree, Call) and tree.function in BASES:
            return BASES[tree.function](self, tree)
        return self.value(tree)

    def value(self, tree: Tree) -> Value:
        """What an expression stands for: a number, a logical value or a factor."""
        match tree:
            case Name(name):
                return self._look_up(name)
            case bool() | float():
                return Value(constant(tree), "logical" if isinstance(tree, bool) else "number")
            case str():
                return Value(ZERO, "factor", (tree,))
            case Call("(" | "I", (inner,)):
                return self.value(inner)
            case Call("==" | "!=" | "<" | "<=" | ">" | ">=", sides) if texts_among(sides):
                return self._compared_with_text(tree)
            case Call(
                "==" | "!=" | "<" | "<=" | ">" | ">=",
                (time, Call("-", (Call("-", (float(), float())), float()))),
            ) if self.value(time).period:
                raise InputError(f"In {label(tree):.80}, put the date in quotes: '2019-07-01'.")
            case Call("%in%", (member, choices)):
                return self._membership(tree, self.value(member), choices)
            case Call("ifelse"):
                return self._choice(**match_arguments(tree, ["test", "yes", "no"], 3))
            case Call("as.numeric" | "as.integer", (inner,)):
                value = self.value(inner)
                if value.kind == "factor":
                    return Value(value.node + 1 if value.number is None else value.number)
                return Value(NUMERIC[tree.function, 1](value.node))
        if tree.function in _SPECIAL:
            return _SPECIAL[tree.function](self, tree)
        return self._elementwise(tree)

    def number(self, tree: Tree) -> Node:
        return _numeric(self.value(tree), tree)

    def constants(self, tree: Tree) -> list[float]:
        match tree:
            case Call("c" | "(", items):
                return [number for item in items for number in self.constants(item)]
            case Call(":", (first, last)):
                low, high = options.scalar(self, first), options.scalar(self, last)
                limits.check(
                    "The length of a:b", abs(high - low), limits.COEFFICIENTS, "Use fewer."
                )
                step = 1 if high >= low else -1
                return [low + step * k for k in range(int(abs(high - low)) + 1)]
        node = self.number(tree)
        if node.op != "constant" or math.isnan(node.value):
            raise InputError(f"{label(tree):.60} must be a number, or numbers in c(...).")
        return [node.value]

    def sample(self, node: Node) -> Sample:
        if node not in self._samples:
            self._samples[node] = self._surveyed().sample(node, self.offset)
        return self._samples[node]

    def distinct(self, node: Node) -> list[float]:
        return self._surveyed().distinct(node, self.offset)

    def learn(self, call: Call, find: Callable[[], Any]) -> Any:
        if label(call) not in self.learned:
            self.learned[label(call)] = find()
        return self.learned[label(call)]

    def spell_out(self, call: Call, explicit: Tree) -> None:
        self.explicit[call] = explicit

    def _surveyed(self) -> Survey:
        if self._survey is None:
            raise InputError("A condition cannot use levels, knots or scales of the covariates.")
        return self._survey

    def _look_up(self, name: str) -> Value:
        if name in self.scope:
            return self.scope[name]
        if name in CONSTANTS:
            return Value(constant(CONSTANTS[name]))
        raise unknown_name(name, list(self.scope))

    def _compared_with_text(self, test: Call) -> Value:
        """A factor with one of its levels, or a time with a date."""
        left, right = map(_without_as_date, test.args)
        level, other = (right, left) if isinstance(right, str) else (left, right)
        factor = self.value(other)
        if factor.period is not None:
            operator = test.function if other is left else test.function.translate(_MIRRORED)
            truth = calendar.compared_with_date(
                test, factor.node, factor.period, str(level), operator
            )
            return Value(truth, "logical")
        equal = factors.is_among(factor, [str(level)], test)
        if test.function in ("==", "!="):
            return Value(equal if test.function == "==" else 1 - equal, "logical")
        if not factor.ordered:
            raise InputError(f"In {label(test):.80} the levels have no order. Use ordered().")
        sides = [factor.node, constant(factor.levels.index(str(level)))]
        return Value(LOGICAL[test.function, 2](*sides[:: 1 if other is left else -1]), "logical")

    def _membership(self, test: Call, member: Value, choices: Tree) -> Value:
        if member.number is not None and not any(isinstance(item, str) for item in walk(choices)):
            member = Value(member.number)
        if member.kind == "factor":
            return Value(factors.is_among(member, options.names(self, choices), test), "logical")
        table = recoding(dict.fromkeys(self.constants(choices), 1), 0)
        return Value(along_curve(table, member.node), "logical")

    def _choice(self, test: Tree, yes: Tree, no: Tree) -> Value:
        condition, first, second = self.number(test), self.value(yes), self.value(no)
        if first.kind == second.kind == "factor":
            levels = tuple(sorted({*first.levels, *second.levels}, key=str.casefold))
            codes = [factors.recoded(value, levels) for value in (first, second)]
            return Value(apply("where", condition, *codes), "factor", levels)
        return Value(apply("where", condition, _numeric(first, yes), _numeric(second, no)))

    def _elementwise(self, call: Call) -> Value:
        arguments = call.args
        if call.function in _SECOND_PARAMETERS:
            parameters = ["x", _SECOND_PARAMETERS[call.function]]
            given = match_arguments(call, parameters)
            arguments = tuple(given[name] for name in parameters if name in given)
        key = call.function, len(arguments)
        if key in LOGICAL:
            return Value(LOGICAL[key](*map(self.number, arguments)), "logical")
        if key in NUMERIC:
            return Value(NUMERIC[key](*map(self.number, arguments)))
        raise _unknown_function(call)


def _without_as_date(tree: Tree) -> Tree:
    """R's users write as.Date("2019-07-01") for a date."""
    match tree:
        case Call("as.Date" | "as.POSIXct", (str(text),)):
            return text
    return tree


def texts_among(sides: tuple[Tree, ...]) -> list[str]:
    """The sides of a comparison that are text, or a date written as text."""
    return [side for side in map(_without_as_date, sides) if isinstance(side, str)]


def _numeric(value: Value, tree: Tree) -> Node:
    if isinstance(tree, str):
        raise InputError(f"The text {label(tree):.60} can only be compared with a factor.")
    if value.number is not None:
        return value.number
    if odd := words_among_numbers(value.levels):
        raise InputError(
            f"{label(tree):.80} holds {listing(odd, 3)}, which cannot be read as numbers. Correct "
            "or empty those cells, or give decimal= or --decimal if the decimal mark is in doubt."
        )
    if value.kind == "factor":
        raise InputError(
            f"{label(tree):.80} is categorical, so arithmetic on it has no meaning. Use it as a "
            'term, or compare it with a level, as in I(soil == "clay").'
        )
    return value.node


def _unknown_function(call: Call) -> InputError:
    if call.function in (*BASES, "s"):
        return InputError(
            f"{label(call):.80} has several columns, so it must be a term of its own."
        )
    if call.function in ("te", "ti", "t2", "lo"):
        return InputError(
            f"{label(call):.80} is a kind of smooth that pyvare lacks. Use s(a), s(x, y) for a "
            "spatial field, or ns(a, 3) * ns(b, 3) for a surface."
        )
    if call.function == "is.na":
        return InputError(
            f"{label(call):.80} cannot be a term or a subset, since places without a value are "
            "left out. Use it in where= or controls=, or fill the gaps."
        )
    if call.function in _INTERACTIONS:
        return InputError(
            f"{label(call):.80} is an interaction between points, and pyvare fits the intensity "
            "alone. Leave it out and use errors of kind 'cluster', or fit it by spatstat's ppm()."
        )
    return InputError(
        f"{label(call):.80} is not allowed here: {call.function!r:.40} with {len(call.args)} "
        f"argument(s) is not a known function. Formulas may use {', '.join(FUNCTIONS)}; "
        "pass anything else in data, as a function of the coordinates."
    )


def unknown_name(name: str, known: list[str]) -> InputError:
    close = difflib.get_close_matches(name[:100], known, 1)
    hints = {"marks": " The pattern has no marks.", "z": " The third coordinate is u3."}
    hint = f" Did you mean {close[0]!r}?" if close else hints.get(name, "")
    if name == "t":
        hint = " For the events' time, read them with time= and period=, or --time and --period."
    elif {f"{name}1", f"{name}2"} <= set(known):
        hint += (
            f" For layers that change with time, give read_raster(file, {name!r}), or FILE#{name}."
        )
    return InputError(
        f"The formula uses {name!r:.60}, which is neither a coordinate nor a name in data "
        f"({listing(known, 12)}).{hint}"
    )
