"""The meaning of an expression tree: the allowed functions, as expression graphs."""

from __future__ import annotations

import difflib
import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pyvare.compute.graph import ZERO, Node, apply, constant
from pyvare.errors import InputError, listing
from pyvare.formula.labels import label, number_label
from pyvare.formula.syntax import Call, Name, Tree


class Value(NamedTuple):
    """`kind` is "number", "logical" or "factor". A factor's `node` gives its code."""

    node: Node
    kind: str = "number"
    levels: tuple[str, ...] | None = None


def _operation(name: str) -> Callable[..., Node]:
    return functools.partial(apply, name)


def is_true(node: Node) -> Node:
    return 1 - apply("equal", node, ZERO)


_SAME_NAME = "sqrt exp expm1 log log1p sin cos tan sinh cosh tanh sign floor"
_RENAMED = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "abs": "absolute",
    "ceiling": "ceil",
    "round": "rint",
}
# Keyed by name and number of arguments.
_NUMERIC: dict[tuple[str, int], Callable[..., Node]] = {
    **{(name, 1): _operation(name) for name in _SAME_NAME.split()},
    **{(name, 1): _operation(operation) for name, operation in _RENAMED.items()},
    ("log", 2): lambda a, base: apply("log", a) / apply("log", base),
    ("log2", 1): lambda a: apply("log", a) / math.log(2),
    ("log10", 1): lambda a: apply("log", a) / math.log(10),
    ("atan2", 2): _operation("arctan2"),
    ("pmin", 2): _operation("minimum"),
    ("pmax", 2): _operation("maximum"),
    ("ifelse", 3): _operation("where"),
    ("as.numeric", 1): lambda a: a,
    ("+", 1): lambda a: a,
    ("-", 1): Node.__neg__,
    ("+", 2): Node.__add__,
    ("-", 2): Node.__sub__,
    ("*", 2): Node.__mul__,
    ("/", 2): Node.__truediv__,
    ("^", 2): Node.__pow__,
    ("%%", 2): _operation("remainder"),
    ("%/%", 2): lambda a, b: apply("floor", a / b),
}
LOGICAL: dict[tuple[str, int], Callable[..., Node]] = {
    (">", 2): _operation("greater"),
    (">=", 2): _operation("greater_equal"),
    ("<", 2): lambda a, b: apply("greater", b, a),
    ("<=", 2): lambda a, b: apply("greater_equal", b, a),
    ("==", 2): _operation("equal"),
    ("!=", 2): lambda a, b: 1 - apply("equal", a, b),
    ("!", 1): lambda a: apply("equal", a, ZERO),
    ("&", 2): lambda a, b: is_true(a) * is_true(b),
    ("|", 2): lambda a, b: apply("maximum", is_true(a), is_true(b)),
}
FUNCTIONS = sorted(
    {name for name, _ in _NUMERIC if name[0].isalpha()} | {"I", "factor", "offset", "polynom"}
)


def translate(tree: Tree, scope: Mapping[str, Value]) -> Value:
    """The value of a tree whose names are those of `scope`."""
    match tree:
        case Name(name):
            return _look_up(name, scope)
        case bool() | float():
            return Value(constant(tree), "logical" if isinstance(tree, bool) else "number")
        case str():
            raise InputError(f"The text {label(tree):.60} can only be compared with a factor.")
        case Call("(" | "I", (inner,)):
            return translate(inner, scope)
        case Call("factor", (Name() as name,)):
            value = translate(name, scope)
            return value if value.kind == "logical" else value._replace(kind="factor")
        case Call("log", (operand, Call("=", (Name("base"), base)))):
            return translate(Call("log", (operand, base)), scope)
        case Call("==" | "!=" as test, (other, str() as level) | (str() as level, other)):
            factor = translate(other, scope)
            if level not in (factor.levels or ()):
                raise InputError(
                    f"In {label(tree):.80}, {level!r:.40} is not a level of {label(other):.40}. "
                    f"Its levels are {listing(factor.levels or ()) or 'none'}."
                )
            code = constant((factor.levels or ()).index(level))
            return Value(LOGICAL[test, 2](factor.node, code), "logical")
    key = tree.function, len(tree.args)
    if key not in _NUMERIC and key not in LOGICAL:
        raise InputError(
            f"{label(tree):.80} is not allowed here: {tree.function!r:.40} with {key[1]} "
            f"argument(s) is not a known function. Formulas may use {', '.join(FUNCTIONS)}; "
            "pass anything else in data, as a Python function."
        )
    operands = [as_number(arg, scope) for arg in tree.args]
    if key in LOGICAL:
        return Value(LOGICAL[key](*operands), "logical")
    return Value(_NUMERIC[key](*operands))


def as_number(tree: Tree, scope: Mapping[str, Value]) -> Node:
    value = translate(tree, scope)
    if value.kind == "factor":
        raise InputError(
            f"{label(tree):.80} is categorical, so arithmetic on it has no meaning. Use it as a "
            'term, or compare it with a level, as in I(soil == "clay").'
        )
    return value.node


def level_label(value: Value, code: float) -> str:
    return number_label(code) if value.levels is None else value.levels[int(code)]


def _look_up(name: str, scope: Mapping[str, Value]) -> Value:
    if name in scope:
        return scope[name]
    raise unknown_name(name, list(scope))


def unknown_name(name: str, known: list[str]) -> InputError:
    close = difflib.get_close_matches(name[:100], known, 1)
    hint = {"marks": " Marks are not covariates.", "z": " The third coordinate is u3."}.get(
        name, ""
    )
    return InputError(
        f"The formula uses {name!r:.60}, which is neither a coordinate nor a name in data "
        f"({listing(known, 12)}).{f' Did you mean {close[0]!r}?' if close else hint}"
    )
