"""R functions as covariates, evaluated in R at exactly the places asked for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import pyvare
from pyvare import interop
from r_bridge import vectors
from r_bridge.session import call, handed_out, in_r


class RFunction:
    """A function of x and y, whatever R calls them. One that gives a factor keeps its `levels`."""

    def __init__(self, function: object) -> None:
        self.function, self.levels = function, list[str]()

    @in_r
    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        arrays = (vectors.doubles(np.asarray(own, np.float64)) for own in (x, y))
        values, levels, is_logical = call(
            "evaluate_function", self.function, vectors.listed(arrays), vectors.texts(self.levels)
        )
        self.levels, numbers = list(levels), vectors.view(values).copy()
        return numbers > 0 if is_logical[0] and np.isfinite(numbers).all() else numbers


@in_r
def as_function(function: object) -> Callable[..., np.ndarray]:
    """A plain distfun becomes `distance_to`, which needs no R and is faster."""
    features = call("features_of_distfun", function)
    if len(features):
        return pyvare.distance_to(interop.from_r(vectors.as_value(features)))
    return RFunction(handed_out(function))
