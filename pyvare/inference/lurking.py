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
from pyvare.integration.bins import Bins
from pyvare.integration.integral import Margin, NodeRows
from pyvare.integration.times import TimeBins
from pyvare.likelihood.bin_nodes import margin_in_bins
from pyvare.model.values import TIME_FIELD
from pyvare.quasi.correlation import correlation_of

_CLASSES, _LEAST_POINTS = 24, 8
_DRAWS = 4000


class Lurking(NamedTuple):
    """`table` has a row for each class of the covariate. `p_value` is for the running sum."""

    table: pd.DataFrame
    p_value: float


def _breaks(values: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """About equal numbers of `values` lie between them, and no `possible` one on them."""
    count = int(np.clip(len(values) // _LEAST_POINTS, 2, _CLASSES))
    distinct = np.unique(possible[np.isfinite(possible)])
    above = np.unique(np.searchsorted(distinct, np.quantile(values, np.arange(1, count) / count)))
    above = above[(above > 0) & (above < len(distinct))]
    return (distinct[above] + distinct[above - 1]) / 2


def _nodes(fitted: Fitted, variable: Node, breaks: np.ndarray) -> Margin:
    dataset, bins = fitted.dataset, fitted.residuals.smoother.bins
    if isinstance(bins, TimeBins):
        cuts = np.append(bins.times, breaks if variable is TIME_FIELD else [])
        return margin_in_bins(dataset, fitted.solution, bins, [cuts], [variable])
    lines = list(bins.edges)
    if variable.op == "coordinate":
        axis = variable.value
        lines[axis] = lattice.merged([lines[axis], breaks], lines[axis][0], lines[axis][-1])
    elif not dataset.domain.is_pixelwise([variable]) and dataset.domain.dimension < 3:
        lines = [lattice.subdivided(line, 3) for line in lines]
    return margin_in_bins(dataset, fitted.solution, bins, lines)


def against(fitted: Fitted, variable: Node, kind: str, level: float) -> Lurking:
    """For a likelihood's fit. The band holds the whole running sum with chance `level`.

    For the observed and expected counts O and E of a class, the running sum adds up O − E. The
    partial residual is log((O + ½) / (E + ½)), with the error √(var(O − E) + ½) / (E + ½).
    """
    dataset, whole = fitted.dataset, fitted
    if dataset.domain.covariates.varies_in(variable) == {"time"}:
        fitted = fitted.in_time
    value_at = Evaluator(Program([variable]), dataset.domain.covariates.sources())
    values, background = value_at(dataset.sample)[0], dataset.domain.background
    # A background on a grid stands for the strips about its lines, which must not be cut.
    possible = values if background is None else value_at(dataset.domain.with_zones(background))[0]
    by_class = functools.partial(_classes, fitted, variable, value_at, _breaks(values, possible))
    classes = spread = by_class("chance")
    if dataset.has_controls:
        spread = by_class("variance")
        spread = spread._replace(points=classes.points - classes.mass + spread.mass)
    observed, expected = classes.points.sum(axis=1), classes.mass.sum(axis=1)
    is_clustered = kind == "cluster" and fitted.correlation.is_clustered
    covariance = _covariance(fitted, spread, is_clustered)
    df = typical_df(whole.covariance("cluster")) if is_clustered else None

    running = np.cumsum(observed - expected)
    deviation, largest = _null_distribution(covariance, df, 1e-3 * dataset.size)
    table = pd.DataFrame(
        {
            "value": classes.value_sums / np.maximum(expected, 1e-300),
            "observed": observed,
            "expected": expected,
            "running": running,
            "band": np.quantile(largest, level) * deviation,
            "partial": np.log((observed + 0.5) / (expected + 0.5)),
            "se": np.sqrt(np.maximum(covariance.diagonal(), 0) + 0.5) / (expected + 0.5),
        }
    )
    exceeding = (largest >= np.abs(running / deviation).max()).sum()
    return Lurking(table, float((1 + exceeding) / (1 + _DRAWS)))


class _Classes(NamedTuple):
    """Sums within the classes of a covariate v, for all types together.

    points      the number of points   (classes, bins)
    mass        ∫ρ                     (classes, bins)
    term_sums   ∫zρ                    (terms, classes)
    value_sums  ∫vρ                    (classes,)
    """

    points: np.ndarray
    mass: np.ndarray
    term_sums: np.ndarray
    value_sums: np.ndarray


def _classes(
    fitted: Fitted, variable: Node, value_at: Evaluator, breaks: np.ndarray, on: str
) -> _Classes:
    """With controls, the masses are `on` the scale of the "chance" or of its "variance"."""
    solution, bins = fitted.solution, fitted.residuals.smoother.bins
    margin = _nodes(fitted, variable, breaks)
    count, strata, intensity = len(breaks) + 1, margin.loadings.shape[1], margin.intensity.on(on)

    def of_nodes(nodes: NodeRows) -> tuple[np.ndarray | BinSums, ...]:
        values, masses = value_at(nodes.places)[0], intensity.values(nodes.rows) * nodes.weights
        slot, mass = np.searchsorted(breaks, values), masses.sum(axis=0)
        key = slot * strata + nodes.rows.group(strata)
        in_bins = np.bincount(slot * bins.size + bins.of(nodes.places), mass, count * bins.size)
        by_type = (BinSums.of(key, count * strata, nodes.rows.base * own) for own in masses)
        return in_bins, np.bincount(slot, mass * np.nan_to_num(values), count), *by_type

    mass, value_sums, *by_type = margin.blocks.reduce(of_nodes)
    pairs = zip(by_type, margin.loadings, strict=True)
    term_sums = np.sum([own.mixed(z, count) for own, z in pairs], axis=0)
    points = fitted.dataset.points.reduce(functools.partial(_counts, value_at, breaks, bins))
    scale = 1.0 if fitted.dataset.has_controls else solution.count / mass.sum()
    return _Classes(
        points.reshape(count, -1),
        scale * mass.reshape(count, -1),
        scale * term_sums,
        scale * value_sums,
    )


def _counts(value_at: Evaluator, breaks: np.ndarray, bins: Bins, places: Places) -> np.ndarray:
    key = np.searchsorted(breaks, value_at(places)[0]) * bins.size + bins.of(places)
    return np.bincount(key, minlength=(len(breaks) + 1) * bins.size)


def _covariance(fitted: Fitted, classes: _Classes, is_clustered: bool) -> np.ndarray:
    """That of O − E over the classes: diag(E) − H + U C Uᵀ + that of the heaps.

    With T = ∫zρ by class and the coefficients' Poisson covariance V, the fit takes up H = Tᵀ V T.
    Of the mass by class and bin it leaves U = mass − Tᵀ V Z, where Z = ∫zρ by bin. C is g − 1
    between bins, summed over the clusters' shapes if they have two.
    """
    explained = classes.term_sums.T @ fitted.poisson
    h = explained @ classes.term_sums
    covariance = np.diag(classes.mass.sum(axis=1)) - h
    if not is_clustered:
        return covariance
    correlation, residuals = fitted.correlation, fitted.residuals
    u = classes.mass - explained @ residuals.term_sums.sum(axis=0)
    if residuals.second_smoother is not None:
        other = residuals._replace(smoother=residuals.second_smoother)
        if (second := correlation_of(other, fitted.poisson)).is_clustered:
            covariance += other.smoother.mixture(second.weights, second.scales)(u) @ u.T
    times_c = residuals.smoother.mixture(correlation.weights, correlation.scales)
    return covariance + times_c(u) @ u.T + _of_heaps(classes, h, correlation.weights.sum())


def _of_heaps(classes: _Classes, h: np.ndarray, c_at_zero: float) -> np.ndarray:
    """The covariance from dispersion within bins, as where points share an address.

    A pair correlation on bins spreads such a heap over the classes in its bin, and makes its
    variance grow as ρ², not ρ. With the dispersion φ = Σ (points − mass)² / Σ mass over classes
    and bins, a class lacks the variance d = max((φ − 1) E − C(0) Σ_bins mass², 0). After the fit,

        L diag(d) Lᵀ + (Σd / ΣE) L H,    where L = I − H diag(E)⁻¹,

    is left. The second part comes from the terms' spread within the classes.
    """
    expected = classes.mass.sum(axis=1)
    phi = ((classes.points - classes.mass) ** 2).sum() / expected.sum()
    d = np.maximum((phi - 1) * expected - c_at_zero * (classes.mass**2).sum(axis=1), 0)
    left = np.eye(len(h)) - h / np.maximum(expected, 1e-300)
    return (left * d) @ left.T + d.sum() / expected.sum() * left @ h


def _null_distribution(
    covariance: np.ndarray, df: float | None, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The running sum's deviation, and draws of its largest multiple of that.

    The draws are of max_j |S_j| / deviation_j / √(χ²(df) / df), where S is the running sum of a
    normal vector with this `covariance`. Adding the variance `least` allows for the error of the
    integral.
    """
    random = np.random.default_rng(0)
    root = linear.matrix_power(covariance, 0.5).cumsum(axis=0)
    deviation = np.sqrt((root**2).sum(axis=1) + least)
    running = root @ random.normal(size=(len(root), _DRAWS))
    largest = np.abs(running / deviation[:, None]).max(axis=0)
    if df is not None:
        largest /= np.sqrt(random.chisquare(df, _DRAWS) / df)
    return deviation, largest
