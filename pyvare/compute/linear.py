"""Linear algebra on blocks that hold one row for each variable and one column for each point."""

import numpy as np

from pyvare.compute.blocks import spans

# Pieces this small stay in cache, and BLAS does not spread them over threads of its own.
_PIECE = 4096


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sums over points of all products of a row of `first` and a row of `second`."""
    result = np.zeros((len(first), len(second)))
    for span in spans(first.shape[1], _PIECE):
        result += first[:, span] @ second[:, span].T
    return result


def own_products(rows: np.ndarray) -> np.ndarray:
    return cross(rows, rows)


def mix(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`matrix @ rows`."""
    result = np.empty((*matrix.shape[:-1], rows.shape[1]))
    for span in spans(rows.shape[1], 2 * _PIECE):
        np.matmul(matrix, rows[:, span], out=result[..., span])
    return result


def triangle(rows: np.ndarray) -> np.ndarray:
    """The triangular R with RᵀR = cross(rows, rows), without squaring the condition number."""
    parts = [_upper_factor(rows[:, span].T) for span in spans(rows.shape[1], _PIECE)]
    return parts[0] if len(parts) == 1 else merge_triangles(*parts)


def merge_triangles(*parts: np.ndarray) -> np.ndarray:
    return _upper_factor(np.concatenate(parts))


def _upper_factor(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(matrix, "r"))


def matrix_power(symmetric: np.ndarray, power: float, least: float = 0.0) -> np.ndarray:
    """A power of a symmetric matrix whose eigenvalues are first raised to `least`."""
    values, vectors = np.linalg.eigh(symmetric)
    values = np.maximum(values, max(least, 1e-30 * values[-1], 1e-300))
    return (vectors * values**power) @ vectors.T
