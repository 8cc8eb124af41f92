"""How well an intensity accounts for some points: AUC, and scores on held-out blocks."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from scipy import special

from pyvare.compute.blocks import Blocks
from pyvare.compute.places import joined
from pyvare.compute.progress import Job
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.folds import splits
from pyvare.errors import EstimationError, listing
from pyvare.inference.fitted import Fitted
from pyvare.inference.loglik import sum_of_logs
from pyvare.integration import survey
from pyvare.integration.integral import NodeRows
from pyvare.integration.moments import first_moments, total
from pyvare.integration.rules import Nodes
from pyvare.integration.times import TimeNodes, time_rule
from pyvare.likelihood.estimator import nodes_for
from pyvare.model.intensity import Intensity
from pyvare.model.model import Coefficients
from pyvare.model.rows import Reader, Rows
from pyvare.model.values import TIME, TYPE

_MOST_RANKED, _MOST_NODES = 10**6, 2**22


def _even_nodes(dataset: Dataset) -> Blocks:
    """Nodes spread evenly over the places where the offset allows points, whatever the fit."""
    domain, model = dataset.domain, dataset.model
    is_pixelwise = domain.is_pixelwise(model.nodes) and not (model.smooths.field or domain.period)
    rule = survey.survey_rule(domain, is_pixelwise)
    if rule.thinned is not None and rule.size > _MOST_NODES:
        rule = rule.thinned(rule.size // _MOST_NODES + 1 | 1)
    blocks = rule.blocks
    if domain.period is not None:
        blocks = blocks.map(functools.partial(_at_some_time, time_rule(domain, model.nodes)))
    return blocks.map(functools.partial(_where_possible, dataset.reader(lenient=True)))


def _at_some_time(times: TimeNodes, nodes: Nodes) -> Nodes:
    places = nodes.places.labelled({TIME: times.spread(len(nodes.weights))})
    return Nodes(places, nodes.weights * times.weights.sum())


def _where_possible(reader: Reader, nodes: Nodes) -> NodeRows:
    rows = reader(nodes.places)
    if rows.offset is None:
        return NodeRows(*nodes, rows)
    possible = np.flatnonzero((rows.offset > -np.inf).any(axis=0))
    return NodeRows(*nodes.take(possible), rows.take(possible))


def _ranked(intensity: Intensity, rows: Rows) -> np.ndarray:
    """The log intensity of all types together, rounded so that a point ties with its own pixel."""
    with np.errstate(divide="ignore"):
        return np.log(intensity.values(rows).sum(axis=0)).astype(np.float32)


def auc(dataset: Dataset, intensity: Intensity) -> float:
    """P(ρ(X) > ρ(U)) + P(ρ(X) = ρ(U)) / 2, for a point X and a place U that is drawn evenly.

    With controls, U is one of those.
    """
    stride = dataset.size // _MOST_RANKED + 1
    places = joined(
        dataset.points.map(lambda own: own.take(np.arange(0, len(own), stride))).collect()
    )
    at_points = np.sort(_ranked(intensity, dataset.reader()(places)))

    def of_block(nodes: NodeRows) -> np.ndarray:
        values = _ranked(intensity, nodes.rows)
        below = np.searchsorted(at_points, values) + np.searchsorted(at_points, values, "right")
        return np.array([nodes.weights @ below / 2, nodes.weights.sum()])

    outranked, area = _even_nodes(dataset).reduce(of_block)
    chance = float(1 - outranked / area / len(at_points))
    if not dataset.has_controls:
        return chance
    # The nodes hold the cases too, and one case outranks another half of the time.
    return (chance * area - dataset.size / 2) / dataset.controls if dataset.controls else np.nan


def rounded(intensity: np.ndarray) -> np.ndarray:
    """Down to about seven digits, so that a site ties with its own pixel."""
    digits, powers = np.frexp(intensity)
    return np.ldexp(np.floor(digits * 2**24 - 0.3) / 2**24, powers).clip(min=0)


def even_intensities(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """ρ for each type at places all over the domain, and their weights."""
    intensity = fitted.coefficients.intensity
    blocks = _even_nodes(fitted.dataset).map(lambda own: (intensity.values(own.rows), own.weights))
    values, weights = zip(*blocks.collect(), strict=True)
    return rounded(np.hstack(values)), np.concatenate(weights)


def held_out(fitted: Fitted, count: int, block: float | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each fold, and warnings about the folds that cannot be predicted."""
    dataset, rows = fitted.ready("Validation"), []
    unknown: dict[str, None] = {}
    with Job("validating"):
        for train, test in splits(dataset, count, block):
            if train.size < len(train.model.columns.free.names) and not dataset.request.penalised:
                raise EstimationError("Without one fold, too few points are left. Use more folds.")
            trained = fitted.refitted(train)
            rows.append(_scores(trained, test))
            unknown |= dict.fromkeys(_lost(trained.coefficients, fitted.coefficients))
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="fold"))
    if not unknown:
        return table, []
    outcome = "held-out points there have a log-likelihood of -inf"
    if np.isfinite(table["loglik"]).all():
        outcome = "the prediction there is a guess"
    return table, [
        f"The level or term {listing(unknown, 3)} has all its points in one fold, so {outcome}. "
        "Merge it with another level, or use penalty='ridge'."
    ]


def _lost(partial: Coefficients, whole: Coefficients) -> list[str]:
    """The coefficients that all the points determine, and a part of them does not."""
    unknown_in_part, unknown = (
        own.columns.labels[~np.isfinite(own.values)] for own in (partial, whole)
    )
    return list(unknown_in_part.difference(unknown))


def _scores(trained: Fitted, test: Dataset) -> dict[str, float]:
    """ℓ = Σ log ρ − ∫ρ on the test's domain, and its gain for each point over a constant ρ₀.

    For each type, ρ₀ is its number of training points over their area.
    """
    train, intensity, solution = trained.dataset, trained.coefficients.intensity, trained.solution
    nodes = nodes_for(test, solution.terms, solution.standard)
    expected = first_moments(nodes, solution.terms.intensity(solution.standard))[..., 0].sum()
    logs = test.points.reduce(functools.partial(sum_of_logs, test.reader(), intensity))
    cumulant = expected
    if test.has_controls:
        cumulant = total(nodes, solution.terms.intensity(solution.standard).on("cumulant"))
    scores = {"points": test.size, "expected": expected, "loglik": logs - cumulant}
    if not test.size:
        return scores
    if test.has_controls:
        odds = train.size / max(train.controls, 1)
        constant = test.size * np.log(odds) - (test.size + test.controls) * np.log1p(odds)
    else:
        density = _counts(train) / _area(train)
        constant = special.xlogy(_counts(test), density).sum() - density.sum() * _area(test)
    gain = (scores["loglik"] - constant) / test.size if logs > -np.inf else -np.inf
    return scores | {"gain": gain, "auc": auc(test, intensity)}


def _area(dataset: Dataset) -> float:
    return _even_nodes(dataset).reduce(lambda nodes: float(nodes.weights.sum()))


def _counts(dataset: Dataset) -> np.ndarray:
    """The number of points of each type."""
    types = dataset.model.type_count
    if types == 1:
        return np.array([dataset.size])
    return dataset.points.reduce(lambda places: np.bincount(places.labels[TYPE], minlength=types))
