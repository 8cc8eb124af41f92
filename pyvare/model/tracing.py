"""Python functions turned into expression graphs, by calling them on stand-ins for arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import special

from pyvare.compute.graph import OPERATIONS, Node, apply, constant, coordinate, in_order
from pyvare.compute.program import Program
from pyvare.data import storage
from pyvare.model.arithmetic import LOGICAL

_REWRITTEN: dict[Any, Callable[..., Node]] = {
    np.negative: Node.__neg__,
    np.positive: lambda a: a,
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    np.float_power: Node.__pow__,
    np.fabs: lambda a: apply("absolute", a),
    np.hypot: lambda a, b: (a * a + b * b) ** 0.5,
    np.exp2: lambda a: apply("exp", a * math.log(2)),
    np.log2: lambda a: apply("log", a) / math.log(2),
    np.log10: lambda a: apply("log", a) / math.log(10),
    np.deg2rad: lambda a: a * (math.pi / 180),
    np.radians: lambda a: a * (math.pi / 180),
    np.floor_divide: lambda a, b: apply("floor", a / b),
    np.less: LOGICAL["<", 2],
    np.less_equal: LOGICAL["<=", 2],
    np.not_equal: LOGICAL["!=", 2],
    **dict.fromkeys([np.logical_and, np.bitwise_and], LOGICAL["&", 2]),
    **dict.fromkeys([np.logical_or, np.bitwise_or], LOGICAL["|", 2]),
    **dict.fromkeys([np.logical_not, np.invert], LOGICAL["!", 1]),
    special.expit: lambda a: 0.5 + 0.5 * apply("tanh", 0.5 * a),
    np.where: lambda test, yes, no: apply("where", test, yes, no),
    np.clip: lambda a, low, high: apply("minimum", apply("maximum", a, low), high),
    np.ones_like: lambda a: constant(1),
    np.zeros_like: lambda a: constant(0),
}


@dataclass(frozen=True)
class Traced:
    """A function of the coordinates whose formula is known. Unlike a lambda, it can be pickled."""

    node: Node
    logical: bool

    def __call__(self, *coordinates: Any) -> np.ndarray:
        arrays = np.broadcast_arrays(*coordinates)
        points = np.column_stack([array.ravel() for array in arrays]).astype(np.float64)
        values = Program([self.node]).evaluate(points, {})[0].reshape(arrays[0].shape)
        return values != 0 if self.logical else values

    def __reduce__(self) -> tuple[Any, ...]:
        position = {node: index for index, node in enumerate(in_order([self.node]))}
        steps = [(node.op, [position[arg] for arg in node.args], node.value) for node in position]
        return storage.stored("Function", steps=steps, logical=self.logical)


def restored(steps: list[tuple[str, list[int], Any]], logical: bool) -> Traced:
    nodes: list[Node] = []
    for op, args, value in steps:
        if args:
            nodes.append(apply(op, *(nodes[arg] for arg in args)))
        else:
            nodes.append(constant(value) if op == "constant" else coordinate(value))
    return Traced(nodes[-1], logical)


def trace(function: Callable[..., Any], points: np.ndarray, values: np.ndarray) -> Traced | None:
    """The formula of `function`, if one is found that gives its `values` at `points`."""
    try:
        result = function(*(_Tracer(coordinate(axis)) for axis in range(points.shape[1])))
        traced = Traced(_node_of(result), values.dtype.kind == "b")
    except Exception:  # Whatever a function does with a stand-in, it already worked on arrays.
        return None
    expected, by_formula = values.astype(np.float64), traced(*points.T).astype(np.float64)
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return traced if np.allclose(by_formula, expected, 1e-9, 1e-11 * size, equal_nan=True) else None


def _node_of(value: Any) -> Node:
    if isinstance(value, _Tracer):
        return value.node
    if np.ndim(value):
        raise TypeError("not a single number")
    return constant(value)


class _Tracer(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, node: Node) -> None:
        self.node = node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        target = options.pop("out", [None])[0]
        if method != "__call__" or options:
            return NotImplemented
        result = self._applied(ufunc, inputs)
        if isinstance(target, _Tracer):
            target.node = result.node
            return target
        return result

    def __array_function__(
        self, function: object, types: object, args: object, options: object
    ) -> Any:
        return NotImplemented if options else self._applied(function, args)

    def _applied(self, function: Any, inputs: Any) -> _Tracer:
        nodes = [_node_of(value) for value in inputs]
        if function in _REWRITTEN:
            return _Tracer(_REWRITTEN[function](*nodes))
        if function.__name__ in OPERATIONS:
            return _Tracer(apply(function.__name__, *nodes))
        raise TypeError(f"no rule for {function.__name__}")

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("a stand-in has no values")

    __array__ = __bool__ = _refuse
