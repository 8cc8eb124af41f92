"""Sine and cosine together, on NumPy, whose own are not vectorised."""

import numpy as np
from numpy.lib.introspect import opt_func_info

_ENTRIES = 2**13
_STEP = 2 * np.pi / _ENTRIES
_SINE, _COSINE = np.sin(np.arange(_ENTRIES) * _STEP), np.cos(np.arange(_ENTRIES) * _STEP)
# Up to here, dividing an angle by the step costs it under 1e-12.
_LARGEST_ANGLE = 4000.0
_FEWEST_ANGLES = 1500
ROUNDER = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which then sits in the low bits of the sum."""


# NumPy's tangent has vector instructions on some processors only.
_TANGENT_IS_FAST = any(
    not loop["current"].startswith("baseline")
    for loop in opt_func_info("^tan$", "float64").get("tan", {}).values()
)


def sincos(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(angle) < _FEWEST_ANGLES:
        return np.sin(angle), np.cos(angle)
    return by_tangent(angle) if _TANGENT_IS_FAST else by_table(angle)


def by_tangent(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With t = tan(angle / 2) and q = 2 / (1 + t²), they are tq and q − 1."""
    t = angle * 0.5
    np.tan(t, out=t)
    q = t * t
    q += 1
    np.divide(2, q, out=q)
    t *= q
    q -= 1
    return t, q


def by_table(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the nearest entry, and a short series for the remainder."""
    if not -_LARGEST_ANGLE < angle.min() <= angle.max() < _LARGEST_ANGLE:
        return np.sin(angle), np.cos(angle)
    rest = angle * (1 / _STEP)
    whole = rest + ROUNDER
    entry = whole.view(np.int64) & (_ENTRIES - 1)
    sine, cosine = _SINE.take(entry, mode="clip"), _COSINE.take(entry, mode="clip")
    whole -= ROUNDER
    rest -= whole
    # In place from here on: `rest` becomes the remainder's sine, and `near_one` its cosine.
    near_one = np.multiply(rest, rest, out=whole)
    spare = near_one * (-(_STEP**3) / 6)
    spare += _STEP
    rest *= spare
    near_one *= -(_STEP**2) / 2
    near_one += 1
    np.multiply(sine, rest, out=spare)
    rest *= cosine
    sine *= near_one
    sine += rest
    cosine *= near_one
    cosine -= spare
    return sine, cosine
