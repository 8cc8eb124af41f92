"""The log-likelihood, and its difference between nested models.

An integral that errs by e standard errors puts the log-likelihood of n points off by about e√n.
So nodes that do for the coefficients may not do here.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from pyvare.compute.places import Places
from pyvare.errors import warn
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.integration import quadrature
from pyvare.integration.integral import NodeRows
from pyvare.integration.moments import total
from pyvare.likelihood.estimator import first_nodes, nodes_for
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader
from pyvare.model.selection import WHOLE

# In units of log-likelihood.
_NEGLIGIBLE, _NOTABLE = 0.1, 1.0
# What the rules allow by themselves, in standard errors, and by how much that may be tightened.
_USUAL_TOLERANCE, _MOST_STRICTNESS = 0.025, 8.0


def sum_of_logs(reader: Reader, intensity: Intensity, places: Places) -> float:
    return float(intensity.own_logs(reader(places)).sum())


def loglik(fitted: Fitted) -> float:
    """Σ log ρ − ∫ρ; or with controls Σ log ρ over the cases, less Σ log(1 + ρ) over all."""
    return _at_points(fitted) - _cumulant(fitted)


def gain(small: Fitted, large: Fitted) -> float:
    """ℓ₁ − ℓ₀ of nested models. Both integrals are on the larger's nodes, whose errors cancel."""
    if large.dataset.domain.period is not None or all(map(_is_settled, (small, large))):
        return loglik(large) - loglik(small)
    predictors = [LinearPredictor(own, own.ready(), WHOLE) for own in (small, large)]

    def excess(nodes: NodeRows) -> float:
        lower, upper = (own.values(own.rows(nodes.places)).sum(axis=0) for own in predictors)
        return float(np.nan_to_num(upper - lower) @ nodes.weights)

    nodes = nodes_for(large.dataset, large.solution.terms, large.solution.standard)
    return _at_points(large) - _at_points(small) - nodes.blocks.reduce(excess)


def _at_points(fitted: Fitted) -> float:
    """Σ log ρ."""
    dataset, solution = fitted.ready("The likelihood"), fitted.solution
    field = solution.coefficients.field
    if dataset.model.offset.op == "constant" and field is None:
        offsets = dataset.size * dataset.model.offset.value
    else:
        flat = Intensity(np.zeros(solution.terms.loadings.shape[:3]), field)
        offsets = dataset.points.reduce(functools.partial(sum_of_logs, dataset.reader(), flat))
    return float(solution.standard @ solution.terms.sums + offsets)


def _is_settled(fitted: Fitted) -> bool:
    """Whether the fit's own ∫ρ is good enough for the log-likelihood."""
    return fitted.solution.integration_error * math.sqrt(fitted.dataset.size) <= _NEGLIGIBLE


def _cumulant(fitted: Fitted) -> float:
    """∫ρ, on finer nodes than the fit's if need be; or with controls Σ log(1 + ρ)."""
    dataset, terms, standard = fitted.dataset, fitted.solution.terms, fitted.solution.standard
    if dataset.has_controls:
        return total(nodes_for(dataset, terms, standard), terms.intensity(standard).on("cumulant"))
    if _is_settled(fitted):
        return fitted.solution.count
    root = math.sqrt(dataset.size)
    strictness = float(np.clip(_USUAL_TOLERANCE * root / _NEGLIGIBLE, 1, _MOST_STRICTNESS))
    gauge = terms.gauge(standard)._replace(strictness=strictness)
    nodes, error = quadrature.with_error(first_nodes(dataset, terms), gauge)
    if (error := error / strictness * root) > _NOTABLE:
        warn(
            f"The integral may put the log-likelihood off by {error:.2g}, and AIC by twice that. "
            "Compare nested models by anova, drop1 or step, in which that cancels."
        )
    return total(nodes, gauge.intensity)
