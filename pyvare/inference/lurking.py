"""Residuals against a covariate: their running sum with its band, and partial residuals."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute import linear
from pyvare.compute.graph import Node
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.estimators.likelihood.estimator import integral_of
from pyvare.inference.covariance import typical_freedom
from pyvare.inference.fitted import FittedModel
from pyvare.integration import lattice, quadrature
from pyvare.integration.binned import BinSums
from pyvare.integration.integral import NodeRows, Quadrature

_CLASSES, _LEAST_POINTS = 24, 8
_DRAWS = 4000


class Lurking(NamedTuple):
    """`table` has a row for each class of the covariate. `p_value` is for the running sum."""

    table: pd.DataFrame
    p_value: float


def _breaks(values: np.ndarray) -> np.ndarray:
    """About equal numbers of points lie between them, and none on them."""
    count = int(np.clip(len(values) // _LEAST_POINTS, 2, _CLASSES))
    distinct = np.unique(values)
    above = np.unique(np.searchsorted(distinct, np.quantile(values, np.arange(1, count) / count)))
    return (distinct[above[above > 0]] + distinct[above[above > 0] - 1]) / 2


def _nodes(model: FittedModel, variable: Node, breaks: np.ndarray) -> Quadrature:
    problem, solution = model.problem, model.solution
    lines = [np.asarray(line) for line in model.residuals.smoother.bins.edges]
    if variable.op == "coordinate":
        axis = variable.value
        lines[axis] = lattice.merged([lines[axis], breaks], lines[axis][0], lines[axis][-1])
    elif not problem.domain.is_pixelwise([variable]) and problem.domain.dimension < 3:
        lines = [lattice.subdivided(line, 3) for line in lines]
    integral = replace(integral_of(problem, solution.basis, True), lines=lines)
    return quadrature.settled(integral, lambda _: solution.basis.gauge(solution.standard))


def against(model: FittedModel, variable: Node, kind: str, level: float) -> Lurking:
    """For a likelihood's fit. The band holds the whole running sum with chance `level`."""
    problem, solution, smoother = model.problem, model.solution, model.residuals.smoother
    basis, value_at = (
        solution.basis,
        Evaluator(Program([variable]), problem.domain.covariates.sources()),
    )
    breaks = _breaks(value_at(problem.sample)[0])
    count, strata, intensity = (
        len(breaks) + 1,
        problem.design.strata,
        basis.intensity(solution.standard),
    )

    def of_nodes(nodes: NodeRows) -> tuple[np.ndarray | BinSums, ...]:
        values, masses = value_at(nodes.places)[0], intensity.values(nodes.rows) * nodes.weights
        slot, mass = np.searchsorted(breaks, values), masses.sum(axis=0)
        key = slot * strata + nodes.rows.group(strata)
        in_bins = np.bincount(
            slot * smoother.bins.size + smoother.bins.of(nodes.places),
            mass,
            count * smoother.bins.size,
        )
        by_type = (BinSums.of(key, count * strata, nodes.rows.base * own) for own in masses)
        return in_bins, np.bincount(slot, mass * np.nan_to_num(values), count), *by_type

    in_bins, totals, *by_type = _nodes(model, variable, breaks).blocks.reduce(of_nodes)
    scale = solution.count / in_bins.sum()
    in_bins = in_bins.reshape(count, -1) * scale
    terms = scale * sum(own.mixed(z, count) for own, z in zip(by_type, basis.loadings, strict=True))
    observed, expected = (
        problem.points.reduce(functools.partial(_counts, value_at, breaks)),
        in_bins.sum(axis=1),
    )

    # Fitting has taken up the part of each class's count that the terms explain.
    explained = terms.T @ model.poisson
    covariance, freedom = np.diag(expected) - explained @ terms, None
    if kind == "cluster" and model.correlation.is_clustered:
        left = in_bins - explained @ model.residuals.terms.sum(axis=0)
        covariance += (
            smoother.mixture(model.correlation.weights, model.correlation.scales)(left) @ left.T
        )
        freedom = typical_freedom(model.covariance("cluster"))
    running = np.cumsum(observed - expected)
    deviation, largest = _null_distribution(covariance, freedom, 1e-3 * problem.size)
    table = pd.DataFrame(
        {
            "value": scale * totals / np.maximum(expected, 1e-300),
            "observed": observed,
            "expected": expected,
            "running": running,
            "band": np.quantile(largest, level) * deviation,
            "partial": np.log((observed + 0.5) / (expected + 0.5)),
        }
    )
    return Lurking(
        table, float((1 + (largest >= np.abs(running / deviation).max()).sum()) / (1 + _DRAWS))
    )


def _counts(value_at: Evaluator, breaks: np.ndarray, places: Places) -> np.ndarray:
    return np.bincount(np.searchsorted(breaks, value_at(places)[0]), minlength=len(breaks) + 1)


def _null_distribution(
    covariance: np.ndarray, freedom: float | None, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The running sum's deviation, and draws of its largest multiple of that.

    A variance of at least `least` allows for the error of the integral.
    """
    random = np.random.default_rng(0)
    root = linear.matrix_power(covariance, 0.5).cumsum(axis=0)
    deviation = np.sqrt((root**2).sum(axis=1) + least)
    largest = np.abs(root @ random.normal(size=(len(root), _DRAWS)) / deviation[:, None]).max(
        axis=0
    )
    return deviation, largest if freedom is None else largest / np.sqrt(
        random.chisquare(freedom, _DRAWS) / freedom
    )
