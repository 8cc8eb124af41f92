"""The levels, the influence and the Poisson covariance of the reweighted test."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.likelihood import checks, levels
from pyvare.likelihood.estimate import Influence, Solution
from pyvare.variational.reweighted.cell_function import PointTerms, Root


def completed(
    dataset: Dataset, terms: StandardTerms, root: Root, read: Callable[[Places], PointTerms]
) -> Solution:
    """The slopes have the influence J⁻¹(g/ρ + what a point changes through the pilot)."""
    maximum = levels.with_levels(dataset, terms, root.slopes)
    information, standard, size = maximum.last.information, maximum.standard, len(root.slopes)

    @functools.cache
    def influence() -> Influence:
        parts = functools.partial(_parts, read, root)
        products = dataset.points.map(parts).reduce(linear.own_products)
        # Where the model is wrong, the root also moves with the pilot.
        moved = products[:size, size:] @ np.linalg.inv(root.test.covariance) - np.eye(size)
        mixture = root.inverse_jacobian @ np.hstack([np.eye(size), moved / dataset.size])
        return levels.influence_with_levels(information, parts, mixture)

    def poisson() -> np.ndarray:
        """The likelihood's covariance, plus that of the difference from it.

        The likelihood is efficient, so the two parts are uncorrelated. A plain sandwich would agree
        where the model is right, but elsewhere could claim to be more precise than ppm().
        """
        efficient = checks.inverse_information(terms, information)
        difference = influence()._replace(of_terms=influence().of_terms - efficient)
        return efficient + levels.products_at_points(dataset, terms, difference)

    coefficients = terms.coefficients(standard)
    return Solution(terms, standard, information, maximum.total, coefficients, influence, poisson)


def _parts(read: Callable[[Places], PointTerms], root: Root, places: Places) -> np.ndarray:
    """The cells' terms with weights that sum to 1 over the points, then the same without."""
    block = read(places)
    # Where the intensity is zero, a node counts for nothing whatever its weight.
    block = block._replace(offset=np.where(block.offset == -np.inf, np.inf, block.offset))
    log_scale, weighted = root.test.weighted(root.slopes, block)
    weighted *= math.exp(min(log_scale - root.log_total, 700))
    return np.vstack([weighted[1:], root.test.centred[1:].take(block.cell, axis=1)])
