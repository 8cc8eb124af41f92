"""Checks on options, made before anything reaches R."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from pyvare import InputError, OptionError

_MOST_PIXELS = 10**8


def refuse_unknown(function: str, unknown: Mapping[str, object], known: str) -> None:
    if unknown:
        raise OptionError(f"{function}() has no option {min(unknown)!r}. It has {known}.")


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name}={value!r} is not known. Use one of {', '.join(allowed)}.")
    return value


def positive(name: str, value: Any, *, whole: bool = False) -> float:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf):
        raise InputError(
            f"{name}={value!r} must be a {'whole' if whole else 'finite'} number above 0."
        )
    return float(value)


def pair(name: str, value: Any, *, whole: bool = False) -> np.ndarray:
    """One number for both axes, or one for each."""
    given = list(value) if np.ndim(value) else [value, value]
    if len(given) != 2:
        raise InputError(f"{name}={value!r} must be one number or two.")
    checked = np.array([positive(name, item, whole=whole) for item in given])
    if whole and checked.prod() > _MOST_PIXELS:
        raise InputError(f"{name}={value!r} asks for more than {_MOST_PIXELS:,} nodes. Use fewer.")
    return checked
