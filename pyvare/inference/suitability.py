"""Maxent's scale for a fitted intensity, and how novel a place's covariates are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.datasets.binding import Binding
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.inference.mean_predictor import MeanPredictor
from pyvare.integration import survey
from pyvare.integration.integral import NodeRows
from pyvare.integration.rules import Nodes
from pyvare.likelihood.estimator import nodes_for
from pyvare.model.selection import WHOLE, Selection

_DATED_NODES = 2**18
UNSEEN_CLASS = -100.0
"""The similarity of a class that the fit never saw."""


def typical_intensity(fitted: Fitted, selection: Selection = WHOLE) -> np.ndarray:
    """exp(∫ρ log ρ / ∫ρ) for each type: the geometric mean of ρ at the model's own points.

    With p = ρ / ∫ρ and the entropy H = −∫p log p, Maxent's p e^H is ρ over this. For dated events ρ
    is the mean over the period.
    """
    fitted = fitted.whole
    dataset, solution = fitted.ready("The suitability"), fitted.solution
    if dataset.has_controls:
        raise InputError("A fit with controls has chances of its own. Use what='probability'.")
    predictor = LinearPredictor(fitted, dataset, selection)
    if dataset.domain.period is None:
        nodes = nodes_for(dataset, solution.terms, solution.standard).blocks
    else:
        first = Places(dataset.sample.points[:1])
        predictor = MeanPredictor(fitted, dataset, selection, dataset.domain.span, first)
        rule = survey.survey_rule(dataset.domain, False)
        nodes = (rule.thinned(rule.size // _DATED_NODES | 1) if rule.thinned else rule).blocks

    def of_block(own: Nodes | NodeRows) -> np.ndarray:
        rho = np.nan_to_num(predictor.values(predictor.rows(own.places)))
        return np.array([rho, special.xlogy(rho, rho)]) @ own.weights

    mass, weighted_logs = nodes.reduce(of_block)
    return np.exp(weighted_logs / np.maximum(mass, 1e-300))


def cloglog(intensity: np.ndarray, typical: np.ndarray | float) -> np.ndarray:
    """1 − exp(−p e^H), after Phillips and others (2017), Ecography 40, 887–893."""
    return -np.expm1(-intensity / typical)


def similarity(fitted: Fitted, binding: Binding | Dataset) -> Callable[[Places], np.ndarray]:
    """The MESS of Elith, Kearney and Phillips (2010), Methods Ecol. Evol. 1, 330–342, as one row.

    Let f be the share of the fitted domain in which a covariate is lower than its value v. Within
    its range the similarity is 200 min(f, 1 − f). Beyond, it is −100 × the distance from the range
    over the range's length. A place has that of its least similar covariate.
    """
    covariates, samples = binding.domain.covariates, fitted.samples
    unseen = list(binding.model.unseen.values())
    if not samples and not unseen:
        raise InputError("The model has no covariates, so no place is novel.")
    nodes = [covariates.scope[name].node for name in samples]
    evaluate, sorted_samples = Evaluator(Program([*nodes, *unseen]), covariates.sources()), []
    for values, shares in samples.values():
        order = np.argsort(values)
        sorted_samples.append((values[order], np.append(0, np.cumsum(shares[order]))))

    def at(places: Places) -> np.ndarray:
        rows, least = evaluate(places), np.full(len(places), 100.0)
        for v, (values, below) in zip(rows, sorted_samples, strict=False):
            f, inside = below[np.searchsorted(values, v)], np.minimum(v - values[0], values[-1] - v)
            beyond = 100 * inside / max(values[-1] - values[0], 1e-300)
            least = np.minimum(least, np.where(inside > 0, 200 * np.minimum(f, 1 - f), beyond))
        is_unseen = (rows[len(nodes) :] > 0).any(axis=0)
        return np.where(is_unseen, np.minimum(least, UNSEEN_CLASS), least)[None]

    return at
