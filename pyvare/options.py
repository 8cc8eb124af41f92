"""Checks on the keyword options of public functions."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real

import numpy as np

from pyvare.errors import InputError, OptionError, listing

Seed = int | np.random.Generator | None


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name}={value!r} is not known. Use one of {listing(allowed)}.")
    return value


def count(name: str, value: object) -> int:
    """Return `value` if it is a positive whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name}={value!r} must be a whole number, 1 or more.")
    return int(value)


def counts_per_axis(name: str, value: object, dimension: int) -> tuple[int, ...]:
    """Read one count for all axes, or one for each."""
    given = list(value) if hasattr(value, "__iter__") else [value] * dimension
    if len(given) != dimension:
        raise InputError(f"{name}={value!r} must be one number, or {dimension}: one for each axis.")
    return tuple(count(name, item) for item in given)


def length(name: str, value: object, *, zero: bool = False) -> float:
    """Return `value` if it is a finite number above zero, or zero where that is allowed."""
    if not isinstance(value, bool) and isinstance(value, Real):
        is_vast = isinstance(value, int) and value.bit_length() > 1000
        number = math.inf if is_vast else float(value)
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return number
    raise InputError(
        f"{name}={value!r} must be a finite number, {'0 or more' if zero else 'above 0'}."
    )


def refuse_unknown(function: str, unknown: Mapping[str, object], known: Collection[str]) -> None:
    """Refuse options that `function` does not have."""
    if unknown:
        raise OptionError(
            f"{function}() has no option {listing(unknown)}. Its options are {listing(known)}."
        )


def refuse_unused(reason: str, **given: object) -> None:
    """Refuse options that were set but would change nothing."""
    for name, value in given.items():
        if value is not None:
            raise OptionError(f"{name}={value!r} has no effect {reason}. Leave it out.")


def generator(seed: Seed) -> np.random.Generator:
    """Random numbers from a seed, a NumPy generator, or None for fresh ones."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed={seed!r} must be a whole number, 0 or more, or None.") from error
