"""Expression graphs laid out as a list of steps, and run on a block of places."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyvare.compute import engine, linear
from pyvare.compute.graph import ONE, OPERATIONS, Curve, Node, Orders, in_order, split_scale
from pyvare.compute.places import LookUp, Places
from pyvare.compute.tape import KERNEL_OPERATIONS, Tape


class Differentiable(Protocol):
    """Supplies a field with its derivatives: a spline, a taper, a Python function."""

    def sample(
        self, points: np.ndarray, orders: Sequence[Orders], compiled: bool
    ) -> Iterable[np.ndarray]:
        """One array over the points for each of `orders`."""


Source = Differentiable | LookUp
Sources = Mapping[Hashable, Source]


class Step(NamedTuple):
    """`args` and `results` number registers, but a coordinate or field has its index in `args`."""

    op: str
    args: tuple[int, ...]
    results: tuple[int, ...]
    curve: Curve | None


class Program:
    """Computes a list of nodes at places."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        nodes = in_order(outputs)
        self.fields: dict[Hashable, list[Orders]] = {}
        for key, orders in (node.value for node in nodes if node.op == "field"):
            self.fields.setdefault(key, []).append(orders)
        columns = [(key, orders) for key, wanted in self.fields.items() for orders in wanted]
        self.steps, register = _schedule(nodes, set(outputs), columns)
        self.constants = {register[node]: node.value for node in nodes if node.op == "constant"}
        self.registers = max(register.values(), default=0) + 1
        self.outputs = [register[node] for node in outputs]
        self.compilable = all(step.op in KERNEL_OPERATIONS for step in self.steps)
        self._only_reads = not any(node.args for node in nodes)
        self._operand_fields = {arg for node in nodes for arg in node.args if arg.op == "field"}
        self._operands = {columns.index(node.value) for node in self._operand_fields}
        self._nodes, self._parts = outputs, dict[tuple[int, ...], Program]()

    @functools.cached_property
    def tape(self) -> Tape:
        steps = [
            (KERNEL_OPERATIONS.index(op), args[0], args[-1], results[0], results[-1])
            for op, args, results, _ in self.steps
        ]
        initial = [self.constants.get(index, 1.0) for index in range(self.registers)]
        return Tape(
            np.array(steps, np.int64).reshape(-1, 5),
            np.array(initial),
            np.array(self.outputs, np.int64),
        )

    def evaluate(
        self,
        places: Places | np.ndarray,
        sources: Sources,
        compiled: bool = False,
        less: np.ndarray | None = None,
    ) -> np.ndarray:
        """The outputs at the places, one row each, and each less its entry of `less`."""
        places = places if isinstance(places, Places) else Places(places)
        result = np.empty((len(self.outputs), len(places)))
        less = np.zeros(len(result)) if less is None else less
        # A table's values go straight to their row: a quarter of the benchmark "regional study".
        tables = self._tables(sources) if compiled else {}
        for row, table in tables.items():
            table.read_into(result[row], places, float(less[row]))
        rows = [row for row in range(len(result)) if row not in tables]
        rest = self._only(tuple(rows)) if tables else self
        if compiled and rest.compilable and not rest._only_reads:
            fields = rest.sample_for_kernel(places, sources)
            engine.kernel().write(rest.tape, rest.points_of(places), fields, rows, less, result)
            return result
        registers = rest.run_numpy(places, rest.sample(places, sources, compiled))
        for row, index in zip(rows, rest.outputs, strict=True):
            if less[row]:
                np.subtract(registers[index], less[row], result[row], dtype=np.float64)
            else:
                result[row] = registers[index]
        return result

    def _tables(self, sources: Sources) -> dict[int, LookUp]:
        """The outputs that are read from a table and serve nothing else, by their row."""
        return {
            row: source
            for row, node in enumerate(self._nodes)
            if node.op == "field"
            and not node.value[1]
            and node not in self._operand_fields
            and isinstance(source := sources[node.value[0]], LookUp)
        }

    def _only(self, rows: tuple[int, ...]) -> Program:
        """The program for some of the outputs."""
        if rows not in self._parts:
            self._parts[rows] = Program([self._nodes[row] for row in rows])
        return self._parts[rows]

    def points_of(self, places: Places) -> np.ndarray:
        """The coordinates, which are left out if no step reads them."""
        if any(step.op == "coordinate" for step in self.steps):
            return places.points
        return np.empty((len(places), 0))

    def sample(self, places: Places, sources: Sources, compiled: bool) -> list[np.ndarray]:
        """The fields' values, in the order in which the steps number them."""
        columns = []
        for key, orders in self.fields.items():
            source = sources[key]
            if isinstance(source, LookUp):
                columns += [
                    np.zeros(len(places)) if order else source.look_up(places) for order in orders
                ]
            else:
                columns.extend(source.sample(places.points, orders, compiled))
        return columns

    def sample_for_kernel(self, places: Places, sources: Sources) -> np.ndarray:
        """As `sample`, but as the rows of one matrix."""
        fields = np.zeros((sum(map(len, self.fields.values())), len(places)))
        rows = iter(fields)
        for key, orders in self.fields.items():
            source, own = sources[key], [next(rows) for _ in orders]
            if not isinstance(source, LookUp):
                sampled = source.sample(places.points, orders, True)
                for row, values in zip(own, sampled, strict=True):
                    row[:] = values
            elif () in orders:
                source.read_into(own[orders.index(())], places, 0.0)
        return fields

    def run_numpy(self, places: Places, columns: list[np.ndarray]) -> list[Any]:
        """The registers after the last step: each an array, or a constant."""
        registers: list[Any] = [self.constants.get(index) for index in range(self.registers)]
        with np.errstate(all="ignore"):
            for op, args, results, curve in self.steps:
                if op == "coordinate":
                    registers[results[0]] = places.along(args[0], np.ascontiguousarray)
                elif op == "field":
                    # A field that is only handed on stays in the type in which it is stored.
                    kind = np.float64 if args[0] in self._operands else None
                    registers[results[0]] = np.asarray(columns[args[0]], kind)
                elif op == "sincos":
                    angle = registers[args[0]]
                    registers[results[0]], registers[results[1]] = np.sin(angle), np.cos(angle)
                else:
                    operation = curve or OPERATIONS[op]
                    registers[results[0]] = operation(*[registers[arg] for arg in args])
        return registers


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A program with its sources, as a function of places that can be sent to another process."""

    program: Program
    sources: Sources
    compiled: bool = False

    def __call__(self, places: Places | np.ndarray) -> np.ndarray:
        return self.program.evaluate(places, self.sources, self.compiled)


class Sums:
    """Computes, for each pair of nodes, the sum over the places of their product.

    Constant factors are left out: multiply the final sums by `scales`.
    """

    def __init__(self, pairs: Sequence[tuple[Node, Node]]) -> None:
        outputs: dict[Node, int] = {ONE: 0}
        distinct: dict[tuple[int, ...], int] = {(0, 0): 0}
        scales, positions = [], []
        for pair in pairs:
            (scale_a, a), (scale_b, b) = map(split_scale, pair)
            factors = [ONE, ONE] if scale_a * scale_b == 0 else [a, b]
            key = tuple(sorted(outputs.setdefault(node, len(outputs)) for node in factors))
            scales.append(scale_a * scale_b)
            positions.append(distinct.setdefault(key, len(distinct)))
        self._program = Program(list(outputs))
        self._pairs = np.array(self._program.outputs, np.int64)[np.array(list(distinct))]
        self.scales, self._positions = np.array(scales), np.array(positions, np.intp)

    def over(self, places: Places, sources: Sources, compiled: bool) -> np.ndarray:
        program = self._program
        if program.compilable and compiled:
            fields = program.sample_for_kernel(places, sources)
            sums = engine.kernel().sums(program.tape, places.points, fields, self._pairs)
        else:
            columns = program.sample(places, sources, compiled)
            registers = program.run_numpy(places, [np.asarray(c, np.float64) for c in columns])
            registers[program.outputs[0]] = np.ones(len(places))
            sums = np.array(
                [linear.dot(registers[a], registers[b]) for a, b in self._pairs.tolist()]
            )
        return sums[self._positions]


def _schedule(
    nodes: list[Node], outputs: set[Node], columns: list[tuple[Hashable, Orders]]
) -> tuple[list[Step], dict[Node, int]]:
    """Give each node a register, reusing those whose values are no longer needed."""
    last_use = {arg: node for node in nodes for arg in node.args}
    waves = {(node.op, node.args): node for node in nodes if node.op in ("sin", "cos")}
    constants = [node for node in nodes if node.op == "constant"]
    register = {node: index for index, node in enumerate(constants)}
    in_use, free, steps = len(register), list[int](), []
    for node in nodes:
        if node not in register:
            op, results = node.op, [node]
            if op in ("sin", "cos"):
                op = "sincos"
                results = [
                    waves.get((name, node.args), Node(name, (), None)) for name in ("sin", "cos")
                ]
            for result in results:
                if not free:
                    free.append(in_use)
                    in_use += 1
                register[result] = free.pop()
            if op in ("coordinate", "field"):
                args = [node.value if op == "coordinate" else columns.index(node.value)]
            else:
                args = [register[arg] for arg in node.args]
            written = tuple(register[result] for result in results)
            steps.append(Step(op, tuple(args), written, node.value if op == "curve" else None))
        # Freed only now: a result that overwrote its argument would not be vectorised.
        free.extend(
            register[arg]
            for arg in dict.fromkeys(node.args)
            if last_use[arg] is node and arg not in outputs and arg.op != "constant"
        )
    return steps, register
