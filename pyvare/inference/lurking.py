"""Residuals against a covariate: their running sum with its band, and partial residuals."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyvare.compute import linear
from pyvare.compute.graph import Node
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.inference.covariance import typical_df
from pyvare.inference.fitted import Fitted
from pyvare.integration import lattice
from pyvare.integration.binned import BinSums
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.likelihood.estimator import nodes_for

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


def _nodes(fitted: Fitted, variable: Node, breaks: np.ndarray) -> Quadrature:
    dataset, solution = fitted.dataset, fitted.solution
    lines = [np.asarray(line) for line in fitted.residuals.smoother.bins.edges]
    if variable.op == "coordinate":
        axis = variable.value
        lines[axis] = lattice.merged([lines[axis], breaks], lines[axis][0], lines[axis][-1])
    elif not dataset.domain.is_pixelwise([variable]) and dataset.domain.dimension < 3:
        lines = [lattice.subdivided(line, 3) for line in lines]
    return nodes_for(dataset, solution.terms, solution.standard, lines)


def against(fitted: Fitted, variable: Node, kind: str, level: float) -> Lurking:
    """For a likelihood's fit. The band holds the whole running sum with chance `level`."""
    dataset, solution, smoother = fitted.dataset, fitted.solution, fitted.residuals.smoother
    basis, value_at = (
        solution.terms,
        Evaluator(Program([variable]), dataset.domain.covariates.sources()),
    )
    breaks = _breaks(value_at(dataset.sample)[0])
    count, strata, intensity = (
        len(breaks) + 1,
        dataset.model.strata,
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

    in_bins, totals, *by_type = _nodes(fitted, variable, breaks).blocks.reduce(of_nodes)
    scale = solution.count / in_bins.sum()
    in_bins = in_bins.reshape(count, -1) * scale
    terms = scale * sum(own.mixed(z, count) for own, z in zip(by_type, basis.loadings, strict=True))
    observed, expected = (
        dataset.points.reduce(functools.partial(_counts, value_at, breaks)),
        in_bins.sum(axis=1),
    )

    # Fitting has taken up the part of each class's count that the terms explain.
    explained = terms.T @ fitted.poisson
    covariance, df = np.diag(expected) - explained @ terms, None
    if kind == "cluster" and fitted.correlation.is_clustered:
        left = in_bins - explained @ fitted.residuals.terms.sum(axis=0)
        covariance += (
            smoother.mixture(fitted.correlation.weights, fitted.correlation.scales)(left) @ left.T
        )
        df = typical_df(fitted.covariance("cluster"))
    running = np.cumsum(observed - expected)
    deviation, largest = _null_distribution(covariance, df, 1e-3 * dataset.size)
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
    covariance: np.ndarray, df: float | None, least: float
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
    return deviation, largest if df is None else largest / np.sqrt(
        random.chisquare(df, _DRAWS) / df
    )
