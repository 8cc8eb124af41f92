"""Linear algebra on blocks that hold one row for each variable and one column for each point."""

from typing import Any

import numpy as np

from pyvare.compute.blocks import spans

# Pieces this small stay in cache, and BLAS does not spread them over threads of its own.
_PIECE, _PRODUCTS_IN_A_PIECE = 8192, 2**18
# Up to here, separate dot products are faster than a matrix product.
_FEW_PRODUCTS = 40
# With more rows than this, BLAS's own threads pay.
_FEW_ROWS = 22
_HALVED_FROM = 12
# Unlike np.dot, `@` and np.vecdot make other threads wait unless they give about so many results.
_RESULTS_TO_SHARE, _LEAST_PIECE = 512, 128


def _piece(products: int) -> int:
    """How many points to take at once, if each needs so many products: a power of 2."""
    fitting = _PRODUCTS_IN_A_PIECE // max(products, 1)
    return min(1 << fitting.bit_length() >> 1, _PIECE) if products <= _FEW_ROWS**2 else _PIECE


def dot(first: np.ndarray, second: np.ndarray) -> Any:
    """Sums of products along the last axis."""
    result = np.vecdot(first[..., :_PIECE], second[..., :_PIECE])
    for start in range(_PIECE, first.shape[-1], _PIECE):
        result += np.vecdot(first[..., start : start + _PIECE], second[..., start : start + _PIECE])
    return result


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sums over points of all products of a row of `first` and a row of `second`."""

    def of_pieces(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if products <= _FEW_PRODUCTS:
            return np.vecdot(a[..., None, :], b[..., None, :, :])
        return a @ b.swapaxes(-1, -2)

    products, count = len(first) * len(second), first.shape[1]
    piece = _piece(products)
    if count <= piece:
        return of_pieces(first, second)
    # One call multiplies a stack of all the whole pieces.
    piece = min(piece, max(count * products // _RESULTS_TO_SHARE, _LEAST_PIECE))
    whole = count // piece * piece
    a, b = (own[:, :whole].reshape(len(own), -1, piece).swapaxes(0, 1) for own in (first, second))
    return of_pieces(a, b).sum(axis=0) + of_pieces(first[:, whole:], second[:, whole:])


def own_products(rows: np.ndarray) -> np.ndarray:
    """Σ z zᵀ, over the columns z of `rows`."""
    return cross(rows, rows)


def weighted_products(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w z zᵀ, over the columns z of `rows`."""
    sums = np.zeros((len(rows), len(rows)))
    if len(rows) <= _HALVED_FROM or weights.min(initial=0) < 0:
        for span in spans(rows.shape[1], 4 * _PIECE):
            sums += cross(rows[:, span] * weights[span], rows[:, span])
        return sums
    # BLAS works out only half of a matrix times its own transpose.
    for span in spans(rows.shape[1], _PIECE):
        scaled = rows[:, span] * np.sqrt(weights[span])
        sums += np.dot(scaled, scaled.T)
    return sums


def mix(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`matrix @ rows`."""
    if rows.shape[1] <= (piece := _piece(matrix.size)):
        return matrix @ rows
    result = np.empty((*matrix.shape[:-1], rows.shape[1]))
    for span in spans(rows.shape[1], piece):
        np.matmul(matrix, rows[:, span], out=result[..., span])
    return result


def triangle(rows: np.ndarray) -> np.ndarray:
    """The triangular R with RᵀR = cross(rows, rows), without squaring the condition number."""
    piece = _PIECE // len(rows) if len(rows) <= _FEW_ROWS else _PIECE
    parts = [_upper_factor(rows[:, span].T) for span in spans(rows.shape[1], piece)]
    return parts[0] if len(parts) == 1 else merge_triangles(*parts)


def merge_triangles(*parts: np.ndarray) -> np.ndarray:
    return _upper_factor(np.concatenate(parts))


def _upper_factor(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(matrix, "r"))


def matrix_power(symmetric: np.ndarray, power: float, least: float = 0.0) -> np.ndarray:
    """vectors diag(values^power) vectorsᵀ, with the eigenvalues first raised to `least`.

    Those that are only rounding are raised too, as where a random effect adds up to the intercept.
    """
    values, vectors = np.linalg.eigh(symmetric)
    values = np.maximum(values, max(least, 1e-12 * values[-1], 1e-300))
    return (vectors * values**power) @ vectors.T
