"""R's operators and elementwise functions, as expression graphs."""

import functools
import math
from collections.abc import Callable

from pyvare.compute.graph import ZERO, Node, apply


def _operation(name: str) -> Callable[..., Node]:
    return functools.partial(apply, name)


def _folded(name: str) -> Callable[..., Node]:
    return lambda *operands: functools.reduce(_operation(name), operands)


def _ten_to(power: Node) -> Node:
    return apply("power", 10, power)


def is_true(node: Node) -> Node:
    return 1 - apply("equal", node, ZERO)


_SAME_NAME = "sqrt exp expm1 log log1p sin cos tan sinh cosh tanh sign floor trunc"
_RENAMED = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "abs": "absolute",
    "ceiling": "ceil",
    "round": "rint",
    "as.integer": "trunc",
}
# Keyed by name and number of arguments.
NUMERIC: dict[tuple[str, int], Callable[..., Node]] = {
    **{(name, 1): _operation(name) for name in _SAME_NAME.split()},
    **{(name, 1): _operation(operation) for name, operation in _RENAMED.items()},
    ("log", 2): lambda a, base: apply("log", a) / apply("log", base),
    ("log2", 1): lambda a: apply("log", a) / math.log(2),
    ("log10", 1): lambda a: apply("log", a) / math.log(10),
    ("atan2", 2): _operation("arctan2"),
    ("round", 2): lambda a, digits: apply("rint", a * _ten_to(digits)) / _ten_to(digits),
    **{("pmin", count): _folded("minimum") for count in range(2, 17)},
    **{("pmax", count): _folded("maximum") for count in range(2, 17)},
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
    ("as.logical", 1): is_true,
    ("xor", 2): lambda a, b: 1 - apply("equal", is_true(a), is_true(b)),
    ("!", 1): lambda a: apply("equal", a, ZERO),
    ("&", 2): lambda a, b: is_true(a) * is_true(b),
    ("|", 2): lambda a, b: apply("maximum", is_true(a), is_true(b)),
}
