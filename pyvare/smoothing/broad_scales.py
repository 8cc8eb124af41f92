"""An allowance for a field that varies more over long distances than Matérn's model says.

Its range and variance are mostly set by short distances, of which there are many. A smooth
covariate's slope errs by how the field happens to vary over long ones.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyvare.model.field import Field
from pyvare.smoothing.solution import FittedField

_RANGES_APART, _MOST_ALONG = 3, 8


def allowance(fitted: FittedField, field: Field, covariance: np.ndarray) -> np.ndarray:
    """(φ − 1)₊ C Cᵀ, to be added to the `covariance` V of the standard coefficients.

    Let B hold broad bumps, with BᵀQ B = I. Under the model the true field's scores BᵀQ f are
    independent and standard normal, and move the coefficients by C = V GᵀQ B times themselves.
    The fitted field's scores have the covariance P = I − BᵀQ Var(f) Q B. φ is their mean square in
    units of P, over the directions in which the data say enough.
    """
    bumps = _bumps(fitted)
    pulls = fitted.prior.precision @ bumps
    sizes, turn = np.linalg.eigh(bumps.T @ pulls)
    is_distinct = sizes > 1e-8 * sizes[-1]
    pulls = pulls @ (turn[:, is_distinct] / np.sqrt(sizes[is_distinct]))
    whitened = fitted.factors.cholesky.forward(pulls)
    moved = fitted.factors.whitened.T @ whitened
    p, turn = np.linalg.eigh(
        np.eye(pulls.shape[1]) - whitened.T @ whitened - moved.T @ covariance @ moved
    )
    squares = (field.values @ pulls @ turn)[p > 0.3] ** 2 / p[p > 0.3]
    c = covariance @ moved
    return max(squares.mean() - 1 if len(squares) else 0, 0) * c @ c.T


def _bumps(fitted: FittedField) -> np.ndarray:
    """Gaussian bumps on a coarse lattice, at the field's nodes."""
    lattice, ranges = fitted.matern.lattice, fitted.prior.range / fitted.matern.step
    along = []
    for position, axis in zip(lattice.places().T, lattice.axes, strict=True):
        count = int(np.clip(round(axis.size / ranges / _RANGES_APART), 1, _MOST_ALONG))
        centres, spacing = np.linspace(axis.lower, axis.upper, count + 1, retstep=True)
        along.append(np.exp(-(((position[:, None] - centres) / spacing) ** 2)))
    bumps = (along[0][:, :, None] * along[1][:, None]).reshape(len(along[0]), -1)
    return linalg.block_diag(*[bumps] * lattice.copies)
