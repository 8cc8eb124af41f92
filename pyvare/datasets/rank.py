"""Which columns of a matrix the earlier ones determine, but for rounding."""

from collections.abc import Callable

import numpy as np


def clear_inverse(
    triangle: np.ndarray, magnitude: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """The inverse of a triangular factor, unless a column is lost in rounding.

    A column is lost if what sets it apart is below `tolerance` times the `magnitude` of the
    columns that make it up.
    """
    if (
        len(triangle) < len(magnitude)
        or not (abs(triangle.diagonal()) > tolerance * magnitude).all()
    ):
        return None
    inverse = np.linalg.inv(triangle / magnitude)
    is_clear = np.abs(inverse).sum(axis=0).max(initial=0) * tolerance <= 1
    return inverse / magnitude[:, None] if is_clear else None


def independent(matrix: np.ndarray, magnitude: np.ndarray, tolerance: float) -> np.ndarray:
    """The positions of the columns that are not lost, by Gram and Schmidt's method."""
    scaled = matrix / np.where(magnitude > 0, magnitude, 1.0)
    count = scaled.shape[1]
    directions, inverse = np.zeros((count, len(scaled))), np.zeros((count, count))
    kept: list[int] = []
    for position, column in enumerate(scaled.T):
        size = len(kept)
        shares = directions[:size] @ column
        rest = column - shares @ directions[:size]
        rest -= (directions[:size] @ rest) @ directions[:size]
        length, recipe = np.linalg.norm(rest), inverse[:size, :size] @ shares
        if length > tolerance * (1 + np.abs(recipe).sum()):
            directions[size] = rest / length
            inverse[: size + 1, size] = np.append(-recipe, 1) / length
            kept.append(position)
    return np.array(kept, np.intp)


def invert(
    triangle: np.ndarray,
    magnitude: np.ndarray,
    tolerance: float,
    complain: Callable[[list[int]], Exception],
) -> np.ndarray:
    """The inverse of a triangular factor, or a complaint about the first dependent columns."""
    inverse = clear_inverse(triangle, magnitude, tolerance)
    if inverse is not None:
        return inverse
    count = len(magnitude)
    lost = np.setdiff1d(np.arange(count), independent(triangle, magnitude, tolerance))
    last = int(lost[0]) if len(lost) else count - 1
    lengths = np.linalg.norm(triangle, axis=0)
    if lengths[last] <= 10 * tolerance * magnitude[last]:
        raise complain([last])
    parts = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last])) * lengths[:last]
    raise complain([*np.flatnonzero(parts > 1e-5 * lengths[last]).tolist(), last])
