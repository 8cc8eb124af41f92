"""The compiled pass over the points.

One kernel serves every formula. It runs a program's steps on a few hundred points at a time, so
that all intermediate values stay in the processor's first cache, and adds up the wanted products.
It is compiled once for a machine, and no formula ever becomes source code.
"""

import numpy as np
from numba import njit, types

from pyvare.compute.compiled import elementary
from pyvare.compute.compiled import moments as moments
from pyvare.compute.compiled import pixel_kernel as pixel_kernel
from pyvare.compute.compiled import screening_kernels as screening
from pyvare.compute.compiled import segment_kernel as segment_kernel
from pyvare.compute.compiled.caching import cached
from pyvare.compute.tape import KERNEL_OPERATIONS, Tape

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


def sums(tape: Tape, points: np.ndarray, fields: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The summed products of `pairs` of registers."""
    totals = np.zeros(len(pairs))
    unwanted = np.empty(0, np.int64), np.empty(0), np.empty((0, 0))
    _pass(*tape, np.ascontiguousarray(points), fields, pairs, totals, *unwanted)
    return totals


def write(
    tape: Tape,
    points: np.ndarray,
    fields: np.ndarray,
    rows: list[int],
    less: np.ndarray,
    values: np.ndarray,
) -> None:
    """Put the outputs in these `rows` of `values`, each less that row's entry of `less`."""
    unwanted = np.empty((0, 2), np.int64), np.empty(0)
    target = np.array(rows, np.int64), less, values
    _pass(*tape, np.ascontiguousarray(points), fields, *unwanted, *target)


@njit(nogil=True)
def _registers(initial: np.ndarray) -> np.ndarray:
    # A vector that straddles two cache lines takes twice as long to load or store.
    memory = np.empty(len(initial) * _LANES + 8)
    skip = 8 - np.int64(memory.ctypes.data) % 64 // 8
    registers = memory[skip : skip + len(initial) * _LANES].reshape(len(initial), _LANES)
    for index in range(len(initial)):
        for i in range(_LANES):
            registers[index, i] = initial[index]
    return registers


@njit(nogil=True, fastmath={"reassoc", "contract"})
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@njit(nogil=True, error_model="numpy")
def arithmetic(op: int, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Fill the register `out` with operation number `op` of the registers `a` and `b`."""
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
def _copy(source: np.ndarray, target: np.ndarray, less: float) -> None:
    for i in range(len(source)):
        target[i] = source[i] - less


@njit(nogil=True)
def _copy_axis(points: np.ndarray, axis: int, target: np.ndarray) -> None:
    for i in range(len(points)):
        target[i] = points[i, axis]


_VECTOR, _MATRIX, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[:, ::1]
_PROGRAM = _INDICES, _VECTOR, types.int64[::1]
_TARGET = types.int64[::1], _VECTOR, _MATRIX


@cached(types.void(*_PROGRAM, screening.POINTS, _MATRIX, _INDICES, _VECTOR, *_TARGET))
def _pass(
    tape: np.ndarray,
    initial: np.ndarray,
    outputs: np.ndarray,
    points: np.ndarray,
    fields: np.ndarray,
    pairs: np.ndarray,
    totals: np.ndarray,
    rows: np.ndarray,
    less: np.ndarray,
    values: np.ndarray,
) -> None:
    """Run the tape on the points, `_LANES` at a time.

    totals[k] gains Σ a b over the points, where a and b are the registers of pairs[k]. The row
    r = rows[k] of `values` gets the register outputs[k], minus less[r].
    """
    registers = _registers(initial)
    for start in range(0, len(points), _LANES):
        stop = min(start + _LANES, len(points))
        size = stop - start
        for step in range(len(tape)):
            op, a, b = tape[step, 0], tape[step, 1], tape[step, 2]
            out = registers[tape[step, 3]]
            if op == _COORDINATE:
                _copy_axis(points[start:stop], a, out)
            elif op == _FIELD:
                _copy(fields[a, start:stop], out, 0.0)
            elif op == _SINCOS:
                elementary.sincos(registers[a, :size], out, registers[tape[step, 4]])
            elif op == _EXP:
                elementary.exp(registers[a, :size], out)
            elif op == _LOG:
                elementary.log(registers[a, :size], out)
            else:
                arithmetic(op, registers[a], registers[b], out)
        for k in range(len(pairs)):
            totals[k] += dot(registers[pairs[k, 0], :size], registers[pairs[k, 1], :size])
        for k, row in enumerate(rows):
            _copy(registers[outputs[k], :size], values[row, start:stop], less[row])


# Set last, since other threads can see this module while it is still compiling.
READY = True
