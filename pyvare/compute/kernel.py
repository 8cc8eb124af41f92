"""The compiled pass over the points.

One kernel serves every formula. It runs a program's steps on a few hundred points at a time, so
that all intermediate values stay in the processor's first cache, and adds up the wanted products.
It is compiled once for a machine, and no formula ever becomes source code.
"""

import weakref
from typing import Any

import numpy as np
from numba import njit, types

from pyvare.compute import elementary
from pyvare.compute.program import KERNEL_OPERATIONS, Program

_LANES = 256
(
    _COORDINATE,
    _FIELD,
    _ADD,
    _SUBTRACT,
    _MULTIPLY,
    _DIVIDE,
    _SQRT,
    _ABSOLUTE,
    _MINIMUM,
    _MAXIMUM,
    _SIGN,
    _GREATER,
    _GREATER_EQUAL,
    _EQUAL,
    _EXP,
    _LOG,
    _SINCOS,
) = range(len(KERNEL_OPERATIONS))

_TAPES: weakref.WeakKeyDictionary[Program, np.ndarray] = weakref.WeakKeyDictionary()


def run(
    program: Program,
    points: np.ndarray,
    columns: list[np.ndarray],
    pairs: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Fill the rows of `values` with the outputs, and return the summed products of `pairs`."""
    if program not in _TAPES:
        rows = [
            (KERNEL_OPERATIONS.index(op), args[0], args[-1], results[0], results[-1])
            for op, args, results in program.steps
        ]
        _TAPES[program] = np.array(rows, np.int64).reshape(-1, 5)
    registers = _aligned_registers(program.registers)
    for index, value in program.constants.items():
        registers[index] = value
    fields = np.array(columns, np.float64).reshape(len(columns), len(points))
    sums = np.zeros(len(pairs))
    outputs = np.array(program.outputs, np.int64)
    _pass(
        _TAPES[program],
        np.ascontiguousarray(points),
        fields,
        registers,
        pairs,
        sums,
        outputs,
        values,
    )
    return sums


def _aligned_registers(count: int) -> np.ndarray:
    # A vector that straddles two cache lines takes twice as long to load or store.
    memory = np.empty(count * _LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count * _LANES].reshape(count, _LANES)


@njit(nogil=True, fastmath={"reassoc", "contract"})
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@njit(nogil=True, error_model="numpy")
def arithmetic(op: int, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    # As on the NumPy path, a NaN in either operand must reach the result.
    if op == _MULTIPLY:
        for i in range(_LANES):
            out[i] = a[i] * b[i]
    elif op == _ADD:
        for i in range(_LANES):
            out[i] = a[i] + b[i]
    elif op == _SUBTRACT:
        for i in range(_LANES):
            out[i] = a[i] - b[i]
    elif op == _DIVIDE:
        for i in range(_LANES):
            out[i] = a[i] / b[i]
    elif op == _SQRT:
        for i in range(_LANES):
            out[i] = np.sqrt(a[i])
    elif op == _ABSOLUTE:
        for i in range(_LANES):
            out[i] = abs(a[i])
    elif op == _MINIMUM:
        for i in range(_LANES):
            out[i] = a[i] if (a[i] < b[i]) | (a[i] != a[i]) else b[i]
    elif op == _MAXIMUM:
        for i in range(_LANES):
            out[i] = a[i] if (a[i] > b[i]) | (a[i] != a[i]) else b[i]
    elif op == _SIGN:
        for i in range(_LANES):
            out[i] = 1.0 if a[i] > 0 else -1.0 if a[i] < 0 else a[i]
    elif op == _GREATER:
        for i in range(_LANES):
            out[i] = (a[i] > b[i]) + (a[i] * 0.0 + b[i] * 0.0)
    elif op == _GREATER_EQUAL:
        for i in range(_LANES):
            out[i] = (a[i] >= b[i]) + (a[i] * 0.0 + b[i] * 0.0)
    elif op == _EQUAL:
        for i in range(_LANES):
            out[i] = (a[i] == b[i]) + (a[i] * 0.0 + b[i] * 0.0)


@njit(nogil=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@njit(nogil=True)
def _copy_axis(points: np.ndarray, axis: int, target: np.ndarray) -> None:
    for i in range(len(points)):
        target[i] = points[i, axis]


def _array(dtype: Any, dimensions: int, readonly: bool = False) -> Any:
    return types.Array(dtype, dimensions, "C", readonly=readonly)


_MATRIX, _INDICES = _array(types.float64, 2), _array(types.int64, 2)
_SIGNATURE = types.void(
    _INDICES,
    _array(types.float64, 2, readonly=True),
    _MATRIX,
    _MATRIX,
    _INDICES,
    _array(types.float64, 1),
    _array(types.int64, 1),
    _MATRIX,
)


@njit(_SIGNATURE, nogil=True, cache=True)
def _pass(
    tape: np.ndarray,
    points: np.ndarray,
    fields: np.ndarray,
    registers: np.ndarray,
    pairs: np.ndarray,
    sums: np.ndarray,
    outputs: np.ndarray,
    values: np.ndarray,
) -> None:
    for start in range(0, len(points), _LANES):
        stop = min(start + _LANES, len(points))
        size = stop - start
        for step in range(len(tape)):
            op, a, b = tape[step, 0], tape[step, 1], tape[step, 2]
            out = registers[tape[step, 3]]
            if op == _COORDINATE:
                _copy_axis(points[start:stop], a, out)
            elif op == _FIELD:
                _copy(fields[a, start:stop], out)
            elif op == _SINCOS:
                elementary.sincos(registers[a, :size], out, registers[tape[step, 4]])
            elif op == _EXP:
                elementary.exp(registers[a, :size], out)
            elif op == _LOG:
                elementary.log(registers[a, :size], out)
            else:
                arithmetic(op, registers[a], registers[b], out)
        for k in range(len(pairs)):
            sums[k] += dot(registers[pairs[k, 0], :size], registers[pairs[k, 1], :size])
        for k in range(len(values)):
            _copy(registers[outputs[k], :size], values[k, start:stop])
