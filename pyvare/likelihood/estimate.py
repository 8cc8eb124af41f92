"""What an estimator hands on to inference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.places import Places
from pyvare.datasets.standard import StandardTerms
from pyvare.model.model import Coefficients
from pyvare.model.rows import Reader


class Influence(NamedTuple):
    """To first order, the standard coefficients err by Σψ − ∫ψρ.

    ψ is `of_terms` times the standard terms, plus `of_extra` times the rows that `extra` gives at
    places. `extra` can be sent to another process, and `reading` is how it reads rasters. It
    `is_binned` if it is constant within the bins of the residuals.
    """

    of_terms: np.ndarray
    extra: Callable[[Places], np.ndarray] | None = None
    of_extra: np.ndarray | None = None
    reading: str = "nearest"
    is_binned: bool = False


def influence_at(
    influence: Influence, reader: Reader, terms: StandardTerms, places: Places
) -> np.ndarray:
    """ψ at points. `reader` gives the standardised base."""
    psi = linear.mix(influence.of_terms, terms.at(reader(places)))
    if influence.extra is not None and influence.of_extra is not None:
        psi += linear.mix(influence.of_extra, influence.extra(places))
    return psi


@dataclass(eq=False)
class Solution:
    """The `standard` coefficients, and the `information` ∫ z zᵀ ρ of the standard terms.

    `poisson` gives their covariance for a Poisson process. `count` is ∫ρ. An `allowance` is added
    to every kind of covariance. The `integration_error` is in standard errors, where it is known.
    """

    terms: StandardTerms
    standard: np.ndarray
    information: np.ndarray
    count: float
    coefficients: Coefficients
    influence: Callable[[], Influence]
    poisson: Callable[[], np.ndarray]
    allowance: np.ndarray | None = None
    integration_error: float = 0.0


@dataclass(eq=False)
class Estimate:
    """`options` repeats the fit, with nothing left to choose.

    A variational test finds its `slopes` without an integral, and leaves the rest to `solve`.
    `asked` is `options` without what was chosen to suit this model. An estimator that starts from
    the likelihood gives that as its `pilot`.
    """

    method: str
    options: dict[str, Any]
    solve: Callable[[], Solution]
    slopes: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    asked: dict[str, Any] | None = None
    pilot: Estimate | None = None
