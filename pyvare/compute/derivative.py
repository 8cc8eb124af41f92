"""Exact derivatives of expression graphs, by forward-mode arithmetic."""

import math
from collections.abc import Callable, Sequence

from pyvare.compute.graph import (
    ONE,
    ZERO,
    Node,
    along_curve,
    apply,
    constant,
    field,
    in_order,
    total,
)

Direction = tuple[int, ...]
"""The axes whose unit vectors are summed: (0,) is ∂/∂x, and all axes give the paper's "div"."""

# Each rule gives the partial derivatives of `result` with respect to its arguments.
_PARTIALS: dict[str, Callable[..., tuple[Node, ...]]] = {
    "add": lambda result, a, b: (ONE, ONE),
    "subtract": lambda result, a, b: (ONE, -ONE),
    "multiply": lambda result, a, b: (b, a),
    "divide": lambda result, a, b: (1 / b, -result / b),
    "power": lambda result, a, b: (b * a ** (b - 1), result * apply("log", a)),
    "sqrt": lambda result, a: (0.5 / result,),
    "exp": lambda result, a: (result,),
    "expm1": lambda result, a: (apply("exp", a),),
    "log": lambda result, a: (1 / a,),
    "log1p": lambda result, a: (1 / (a + 1),),
    "sin": lambda result, a: (apply("cos", a),),
    "cos": lambda result, a: (-apply("sin", a),),
    "tan": lambda result, a: (1 + result * result,),
    "arcsin": lambda result, a: (1 / (1 - a * a) ** 0.5,),
    "arccos": lambda result, a: (-1 / (1 - a * a) ** 0.5,),
    "arctan": lambda result, a: (1 / (1 + a * a),),
    "arctan2": lambda result, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda result, a: (apply("cosh", a),),
    "cosh": lambda result, a: (apply("sinh", a),),
    "tanh": lambda result, a: (1 - result * result,),
    "erf": lambda result, a: (2 / math.sqrt(math.pi) * apply("exp", -a * a),),
    "absolute": lambda result, a: (apply("sign", a),),
    "minimum": lambda result, a, b: (apply("greater", b, a), apply("greater_equal", a, b)),
    "maximum": lambda result, a, b: (apply("greater", a, b), apply("greater_equal", b, a)),
}


def derivatives(nodes: Sequence[Node], direction: Direction) -> list[Node]:
    """The derivative of each node along `direction`. Steps count as flat.

    By the chain rule, slope[node] = Σ partial × slope[arg] over the node's arguments, where
    partial = ∂node/∂arg. A coordinate's slope is 1 if it is in `direction`, and otherwise 0.
    """
    slope: dict[Node, Node] = {}
    for node in in_order(nodes):
        if node.op == "coordinate":
            slope[node] = constant(node.value in direction)
        elif node.op == "field":
            key, orders = node.value
            slope[node] = total(field(key, tuple(sorted((*orders, axis)))) for axis in direction)
        elif node.op == "curve" and (curve := node.value.derivative()) is not None:
            slope[node] = along_curve(curve, node.args[0]) * slope[node.args[0]]
        elif node.op in _PARTIALS and any(slope[arg] is not ZERO for arg in node.args):
            partials = _PARTIALS[node.op](node, *node.args)
            slope[node] = total(
                partial * slope[arg]
                for partial, arg in zip(partials, node.args, strict=True)
                if slope[arg] is not ZERO
            )
        else:
            slope[node] = ZERO
    return [slope[node] for node in nodes]
