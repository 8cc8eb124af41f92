"""The difference between two estimators on the same points, in units of its standard error."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.inference.fitted import Fitted
from pyvare.integration.survey import area_of, exposure_of
from pyvare.likelihood.estimate import influence_at

DISAGREE_FROM = 3.0
# Estimators that are nearly the same still differ by their integration error, which is not random.
_LEAST_ERROR = 0.1

Part = tuple[np.ndarray, Callable[[Places], np.ndarray]]


def scores(fitted: Fitted, reference: Fitted, kind: str) -> np.ndarray:
    """(θ₁ − θ₂) / √(v + floor) for each coefficient, allowing for the fits' sharing their points.

    With the influences ψ₁ and ψ₂, v = Σ (ψ₁ − ψ₂)² over the points. Under clustering v = d K dᵀ,
    where d is the difference of the two Σψ − ∫ψρ in each bin, and K is the reference's kernel.
    """
    if kind == "poisson":
        variance = fitted.dataset.points.reduce(
            functools.partial(_squares, _part(fitted), _part(reference))
        )
    else:
        one, other = (
            m.solution.terms.transform @ m.residuals.influence for m in (fitted, reference)
        )
        variance = reference.residuals.smoother.products(
            one - other, reference.bandwidth
        ).diagonal()
    floor = _LEAST_ERROR**2 * reference.covariance("poisson").matrix.diagonal()
    with np.errstate(invalid="ignore"):
        change = fitted.coefficients.values - reference.coefficients.values
    return change / np.sqrt(np.maximum(variance, 0) + floor)


def _part(fitted: Fitted) -> Part:
    """The map from standard coefficients to the model's, and their ψ at places."""
    dataset, terms = fitted.ready("A comparison"), fitted.solution.terms
    reader = dataset.reader(terms.standardisation, dataset.compiled)
    return terms.transform, functools.partial(
        influence_at, fitted.solution.influence(), reader, terms
    )


def _squares(first: Part, second: Part, places: Places) -> np.ndarray:
    one, other = (linear.mix(matrix, influence(places)) for matrix, influence in (first, second))
    return ((one - other) ** 2).sum(axis=1)


def same_points(first: Fitted, second: Fitted) -> bool:
    """Whether two fits have the same points, and domains of the same area."""
    one, other = first.dataset, second.dataset
    if (one.size, one.controls) != (
        other.size,
        other.controls,
    ) or one.model.type_count != other.model.type_count:
        return False
    if [own.size for own in one.parts.values()] != [own.size for own in other.parts.values()]:
        return False
    if one.domain.period != other.domain.period or (
        one.domain.period
        and not np.isclose(exposure_of(one.domain), exposure_of(other.domain), 1e-6, 0)
    ):
        return False
    # The area of a condition on the coordinates is only counted, on nodes that follow the terms.
    is_counted = one.request.subset == other.request.subset and not one.domain.is_pixelwise([])
    if not np.isclose(area_of(one.domain), area_of(other.domain), 0.01 if is_counted else 1e-6, 0):
        return False
    return np.array_equal(one.sample.points, other.sample.points)
