"""Expression graphs over the coordinates. Equal expressions are one and the same node."""

from __future__ import annotations

import functools
import math
import threading
import weakref
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any, Protocol

import numpy as np
from scipy import special

Orders = tuple[int, ...]
"""The axes along which a field is differentiated, sorted: () is its value, (0, 1) is ∂²/∂x∂y."""


def _truth(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    # Adding a*0 + b*0 keeps a NaN operand from passing as "false".
    return lambda a, b: compare(a, b) + (a * 0.0 + b * 0.0)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "arcsin": np.arcsin,
    "arccos": np.arccos,
    "arctan": np.arctan,
    "arctan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "erf": special.erf,
    "absolute": np.absolute,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "sign": np.sign,
    "trunc": np.trunc,
    "floor": np.floor,
    "ceil": np.ceil,
    "rint": np.rint,
    "remainder": np.remainder,
    "greater": _truth(np.greater),
    "greater_equal": _truth(np.greater_equal),
    "equal": _truth(np.equal),
    "where": lambda test, yes, no: np.where(test != 0, yes, no) + test * 0.0,
}
KINKS = frozenset({"absolute", "minimum", "maximum"})
JUMPS = frozenset(
    {
        "sign",
        "trunc",
        "floor",
        "ceil",
        "rint",
        "remainder",
        "greater",
        "greater_equal",
        "equal",
        "where",
    }
)


class Curve(Protocol):
    """A function of one variable that is held as a table, such as a spline. It is hashable."""

    @property
    def roughness(self) -> str | None:
        """ "jump", "kink", or None if it has two derivatives."""

    def __call__(self, values: np.ndarray, /) -> np.ndarray: ...

    def derivative(self) -> Curve | None:
        """None if the function is flat between its jumps."""


class Node:
    """A constant, a coordinate, a sampled field, or an operation on other nodes."""

    __slots__ = ("__weakref__", "args", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("subtract", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("multiply", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("divide", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("divide", other, self)

    def __pow__(self, other: Node | float) -> Node:
        return apply("power", self, other)

    def __neg__(self) -> Node:
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__


_NODES: weakref.WeakValueDictionary[Hashable, Node] = weakref.WeakValueDictionary()
_LOCK = threading.Lock()


def _node(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    key = (op, tuple(map(id, args)), value.hex() if op == "constant" else value)
    with _LOCK:
        return _NODES.setdefault(key, Node(op, args, value))


def constant(value: float) -> Node:
    return _node("constant", value=float(value) + 0.0)


def coordinate(axis: int) -> Node:
    return _node("coordinate", value=axis)


def field(key: Hashable, orders: Orders = ()) -> Node:
    """A value that the source called `key` supplies at each point."""
    return _node("field", value=(key, orders))


ZERO, ONE = constant(0), constant(1)
_LARGEST_UNROLLED_POWER = 32


def apply(op: str, *operands: Node | float) -> Node:
    """The node for an operation, simplified."""
    args = tuple(item if isinstance(item, Node) else constant(item) for item in operands)
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    first, last = args[0], args[-1]
    if op in ("add", "subtract") and last is ZERO:
        return first
    if op in ("add", "subtract") and first is ZERO:
        return last if op == "add" else -last
    if op == "multiply":
        return _product(first, last)
    if op == "divide" and (first is ZERO or last is ONE):
        return first
    if op == "divide" and last.op == "constant" and math.frexp(last.value)[0] == 0.5:
        return first * (1 / last.value)  # Exact, for a power of two.
    if op == "power" and last.op == "constant":
        if last.value == 0.5:
            return apply("sqrt", first)
        if last.value.is_integer() and abs(last.value) <= _LARGEST_UNROLLED_POWER:
            return _whole_power(first, int(last.value))
    return _node(op, args)


def along_curve(curve: Curve, argument: Node) -> Node:
    if argument.op == "constant":
        return constant(curve(np.array([argument.value]))[0])
    return _node("curve", (argument,), curve)


def substitute(root: Node, old: Node, new: Node) -> Node:
    """The expression `root` with `new` in the place of `old`."""
    made = {old: new}
    for node in in_order([root]):
        if node not in made:
            args = [made[arg] for arg in node.args]
            if node.op == "curve":
                made[node] = along_curve(node.value, *args)
            else:
                made[node] = apply(node.op, *args) if args else node
    return made[root]


def split_scale(node: Node) -> tuple[float, Node]:
    """Write a node as a constant times the rest."""
    if node.op == "constant":
        return node.value, ONE
    if node.op == "multiply" and node.args[0].op == "constant":
        return node.args[0].value, node.args[1]
    return 1.0, node


def _product(first: Node, second: Node) -> Node:
    # Constants move outward, where they merge and a sum over points can leave them out.
    (scale_a, a), (scale_b, b) = split_scale(first), split_scale(second)
    scale = scale_a * scale_b
    rest = b if a is ONE else a if b is ONE else _node("multiply", (a, b))
    if scale == 0 or rest is ONE:
        return constant(scale)
    return rest if scale == 1 else _node("multiply", (constant(scale), rest))


def _whole_power(base: Node, exponent: int) -> Node:
    if exponent <= 0:
        return ONE / _whole_power(base, -exponent) if exponent else ONE
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


def total(nodes: Iterable[Node]) -> Node:
    return functools.reduce(Node.__add__, nodes, ZERO)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots`, each after its arguments. No recursion: graphs can be deep."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def is_polynomial(outputs: Iterable[Node], fields: Collection[Hashable] = ()) -> bool:
    """Whether expressions are polynomials in the coordinates and in these of their fields."""
    varying: set[Node] = set()
    for node in in_order(outputs):
        is_named = node.op == "field" and node.value[0] in fields
        if is_named or node.op == "coordinate" or varying.intersection(node.args):
            varying.add(node)
    return all(
        node.op in ("coordinate", "field", "add", "subtract", "multiply")
        or (node.op == "divide" and node.args[1] not in varying)
        for node in varying
    )
