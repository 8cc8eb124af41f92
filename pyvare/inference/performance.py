"""How well an intensity accounts for some points: likelihood, AUC, and both on held-out blocks."""

from __future__ import annotations

import functools
import math

import numpy as np
import pandas as pd

from pyvare.compute.axis import Axis
from pyvare.compute.places import Places, joined
from pyvare.compute.progress import Job
from pyvare.data.mask import Mask
from pyvare.data.raster import Raster
from pyvare.errors import EstimationError, InputError
from pyvare.estimators.problem import Problem
from pyvare.inference.fitted import FittedModel
from pyvare.integration import bins, quadrature, survey
from pyvare.integration.integral import Gauge, Integral, NodeRows, Quadrature
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader

_MOST_RANKED = 10**6
_BLOCKS_PER_FOLD = 5


def _sum_of_logs(reader: Reader, intensity: Intensity, places: Places) -> float:
    return float(intensity.own_logs(reader(places)).sum())


def _integral(intensity: Intensity, nodes: NodeRows) -> float:
    return float(intensity.values(nodes.rows).sum(axis=0) @ nodes.weights)


def loglik(model: FittedModel) -> float:
    """Σ log ρ − ∫ρ."""
    problem, solution = model.ready("The likelihood"), model.solution
    if problem.design.offset.op == "constant":
        offsets = problem.size * problem.design.offset.value
    else:
        flat = Intensity(np.zeros(solution.basis.loadings.shape[:3]))
        offsets = problem.points.reduce(
            functools.partial(_sum_of_logs, problem.design.reader(), flat)
        )
    return float(solution.standard @ solution.basis.sums + offsets - solution.count)


def nodes_for(problem: Problem, intensity: Intensity) -> Quadrature:
    """Nodes that integrate an intensity of the raw terms."""
    counts = np.full(intensity.table.shape[:2], problem.size / intensity.table[..., 0].size)
    level = np.eye(1, intensity.table.shape[2])
    integral = Integral(problem.domain, problem.design, None, problem.sample or None, None, True)
    return quadrature.settled(integral, lambda _: Gauge(intensity, counts, level))


def auc(problem: Problem, intensity: Intensity) -> float:
    """The chance that a point of any type has a higher intensity than a place drawn evenly."""
    stride = problem.size // _MOST_RANKED + 1
    places = joined(
        problem.points.map(lambda own: own.take(np.arange(0, len(own), stride))).collect()
    )
    # Rounded, so that a point ties with its own pixel.
    at_points = np.sort(
        intensity.values(problem.design.reader()(places)).sum(axis=0).astype(np.float32)
    )

    def of_block(nodes: NodeRows) -> np.ndarray:
        values = intensity.values(nodes.rows).sum(axis=0).astype(np.float32)
        below = (
            np.searchsorted(at_points, values) + np.searchsorted(at_points, values, "right")
        ) / 2
        return np.array([nodes.weights @ below, nodes.weights.sum()])

    outranked, area = nodes_for(problem, intensity).blocks.reduce(of_block)
    return float(1 - outranked / area / len(at_points))


def _folds(problem: Problem, count: int) -> list[Mask]:
    """Square blocks, dealt out so that neighbours differ."""
    domain = problem.domain
    if domain.dimension != 2:
        raise InputError(
            f"Spatial blocks need two dimensions, and this fit has {domain.dimension}."
        )
    x, y = map(
        Axis.spanning, domain.lower, domain.upper, bins.counts_for(domain, count * _BLOCKS_PER_FOLD)
    )
    row, column = np.nonzero(domain.window.cover([x.edges, y.edges]).masks()[0])
    fold = np.full((y.size, x.size), -1)
    fold[row, column] = (column + max(round(count**0.5), 1) * row) % count
    if len(np.unique(fold[row, column])) < count:
        fold[row, column] = np.arange(len(row)) % count
    return [
        Mask(Raster(fold == k, x.centres, y.centres, step=(x.step, y.step)))
        for k in range(fold.max() + 1)
    ]


def held_out(model: FittedModel, count: int) -> pd.DataFrame:
    """A row for each fold. `gain` is the log-likelihood for each point beyond a constant's."""
    problem, rows = model.ready("Validation"), []
    with Job("validating"):
        for fold in _folds(problem, count):
            rest = Mask(fold.raster.like(values=~fold.raster.values))
            train, test = (
                problem.again(
                    problem.request._replace(part=part), None, problem.design.learned
                ).quiet()
                for part in (rest, fold)
            )
            if train.size < len(train.design.columns.names) and not problem.request.penalised:
                raise EstimationError("Without one fold, too few points are left. Use more folds.")
            intensity = model.refitted(train).coefficients.intensity
            expected = nodes_for(test, intensity).blocks.reduce(
                functools.partial(_integral, intensity)
            )
            found = (
                test.points.reduce(functools.partial(_sum_of_logs, test.design.reader(), intensity))
                - expected
            )
            density = train.size / survey.area_of(train.domain)
            flat = test.size * math.log(
                density / test.design.type_count
            ) - density * survey.area_of(test.domain)
            row = {"points": test.size, "expected": expected, "loglik": found}
            rows.append(
                row
                | (
                    {"gain": (found - flat) / test.size, "auc": auc(test, intensity)}
                    if test.size
                    else {}
                )
            )
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="fold"))
