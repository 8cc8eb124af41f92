"""What a background adds to the errors, since its sum only estimates the integral."""

import numpy as np

from pyvare.compute import linear
from pyvare.datasets.background_checks import lattice_share
from pyvare.datasets.dataset import Dataset
from pyvare.integration.integral import NodeRows
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.estimator import first_nodes


def background_noise(dataset: Dataset, solution: Solution) -> np.ndarray | None:
    """(1 − share) W (Σ f fᵀ − (Σf)(Σf)ᵀ / m) W, for the standard coefficients.

    Each of the m rows adds f = weight × zρ to the integral in the score, and W z is a point's
    influence. Rows that fill a `share` of a grid are a sample without replacement, so a whole grid
    adds nothing.
    """
    if dataset.background is None or dataset.has_controls:
        return None
    terms, coords = solution.terms, dataset.background.coords
    intensity = terms.intensity(solution.standard)

    def of_block(nodes: NodeRows) -> tuple[np.ndarray, np.ndarray]:
        masses = intensity.values(nodes.rows) * nodes.weights
        f = np.sum([terms.at(nodes.rows, k) * own for k, own in enumerate(masses)], axis=0)
        return f.sum(axis=1), linear.own_products(f)

    sums, products = first_nodes(dataset, terms).blocks.reduce(of_block)
    w, spread = solution.influence().of_terms, products - np.outer(sums, sums) / len(coords)
    return (1 - lattice_share(coords)) * w @ spread @ w.T
