"""A program in the form that the compiled kernel runs."""

from typing import NamedTuple

import numpy as np

KERNEL_OPERATIONS = (
    "coordinate",
    "field",
    "add",
    "subtract",
    "multiply",
    "divide",
    "sqrt",
    "absolute",
    "minimum",
    "maximum",
    "sign",
    "greater",
    "greater_equal",
    "equal",
    "exp",
    "log",
    "sincos",
)


class Tape(NamedTuple):
    """A row of `steps` has an operation's number, two registers read, and two written."""

    steps: np.ndarray
    initial: np.ndarray
    outputs: np.ndarray
