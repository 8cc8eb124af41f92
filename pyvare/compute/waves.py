"""Sine and cosine together, on NumPy: a table, and a short series for the remainder."""

import numpy as np

_ENTRIES = 2**13
_STEP = 2 * np.pi / _ENTRIES
_SINE, _COSINE = np.sin(np.arange(_ENTRIES) * _STEP), np.cos(np.arange(_ENTRIES) * _STEP)
# Up to here, dividing an angle by the step costs it under 1e-12.
_LARGEST_ANGLE = 4000.0
_FEWEST_ANGLES = 1500
ROUNDER = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which then sits in the low bits of the sum."""


def sincos(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (
        len(angle) < _FEWEST_ANGLES
        or not -_LARGEST_ANGLE < angle.min() <= angle.max() < _LARGEST_ANGLE
    ):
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
