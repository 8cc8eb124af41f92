"""The reweighted equation Σ g(u) / ρ(u) = 0, for a g that is constant on cells and has integral 0.

All terms here are the standard ones, and the first is 1. "Inflation" is the largest
ratio of a standard error to the likelihood's.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import Blocks, LocalBlocks, spans
from pyvare.compute.places import Places
from pyvare.compute.weighted import Scaled, scaled_exp
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.likelihood import newton
from pyvare.likelihood.maximum import maximise
from pyvare.model.rows import Rows
from pyvare.variational.reweighted.cells import Cells


class PointTerms(NamedTuple):
    """A block of points: their terms, their offset, and the cell of each."""

    terms: np.ndarray
    offset: np.ndarray
    cell: np.ndarray


class CellFunction(NamedTuple):
    """g is the `pilot` intensity times the `centred` terms, whose `covariance` is under it."""

    centred: np.ndarray
    log_pilot: np.ndarray
    pilot: np.ndarray
    covariance: np.ndarray

    def weighted(self, slopes: np.ndarray, block: PointTerms) -> Scaled:
        """1 and the centred terms, times the pilot intensity over the intensity."""
        logs = self.log_pilot.take(block.cell) - linear.mix(slopes, block.terms[1:]) - block.offset
        log_scale, weights = scaled_exp(logs)
        return Scaled(log_scale, self.centred.take(block.cell, axis=1) * weights)


class Root(NamedTuple):
    """`log_total` is the log of the weights' sum, and `share` their effective number over n."""

    test: CellFunction
    slopes: np.ndarray
    inverse_jacobian: np.ndarray
    log_total: float
    inflation: float
    share: float


def from_pilot(points: Blocks, standard: StandardTerms, cells: Cells) -> CellFunction:
    """Build g from the likelihood on the cells."""
    has_area = cells.area > 0
    offset, nowhere = np.where(has_area, cells.offset, -np.inf)[None], Places(np.empty((0, 0)))
    blocks = [
        NodeRows(nowhere, cells.area[s], Rows(cells.terms[:, s].copy(), offset[:, s], None, None))
        for s in spans(len(has_area))
    ]
    sums = points.reduce(functools.partial(_cell_totals, cells.terms))
    on_cells = dataclasses.replace(
        standard,
        loadings=np.eye(standard.size)[None, None],
        counts=sums[:1, None],
        sums=sums,
        levels=1,
    )
    on_cells.strata_share_slopes = True
    # The moments belong to exactly these slopes, so g integrates to zero to the last digit.
    at_pilot = maximise(Quadrature(LocalBlocks.of(blocks), len(has_area)), on_cells).last
    pilot, mean = at_pilot.standard[1:], at_pilot.sums[1:] / at_pilot.sums[0]
    log_pilot = linear.mix(pilot, cells.terms[1:]) + cells.offset
    log_pilot[~has_area] = log_pilot[has_area].min()
    centred = cells.terms
    centred[1:] -= mean[:, None]
    centred *= has_area
    return CellFunction(
        centred, log_pilot, pilot, _centred(at_pilot.information) / at_pilot.sums[0]
    )


def _cell_totals(terms: np.ndarray, block: PointTerms) -> np.ndarray:
    return terms.take(block.cell, axis=1).sum(axis=1)


def expected_inflation(test: CellFunction, probes: PointTerms) -> float:
    """Under the pilot, by a sum over even probes: the points can hide a heavy tail."""
    weighted = test.weighted(test.pilot, probes).values
    intensity = scaled_exp(test.pilot @ probes.terms[1:] + probes.offset).values
    g = weighted * intensity
    mixed, own = linear.cross(g, probes.terms), linear.cross(probes.terms * intensity, probes.terms)
    try:
        # Both sets of rows hold the constant, so the intercept is allowed for on each side.
        inverse = np.linalg.inv(mixed)[1:]
        ratios = np.linalg.eigvals(inverse @ linear.cross(g, weighted) @ inverse.T @ _centred(own))
    except np.linalg.LinAlgError:
        return math.inf
    return math.sqrt(max(ratios.real.max(), 1))


def _centred(sums: np.ndarray) -> np.ndarray:
    """Sums of products of two sets of rows, each less its mean; the first row of each is 1."""
    return sums[1:, 1:] - sums[1:, :1] * sums[0, 1:] / sums[0, 0]


def solve(points: Blocks, standard: StandardTerms, test: CellFunction) -> Root:
    """The slopes at which the mean of the centred terms, weighted by pilot over intensity, is 0."""

    def expand(slopes: np.ndarray) -> newton.Expansion[np.ndarray, tuple[float, np.ndarray]]:
        sums, squares = points.reduce(functools.partial(_sums, test, slopes), _added)
        total = sums.values[0, 0]
        # Normalised, since the plain sums also tend to zero as the weights vanish.
        with np.errstate(all="ignore"):
            score, jacobian = sums.values[1:, 0] / total, _centred(sums.values) / total
            details = sums.log_scale + np.log(total), squares.values / total**2
        return newton.Expansion(-score @ score, score, jacobian, details)

    near, step, last = newton.maximise(
        expand,
        test.pilot,
        lambda step, _: bool(step @ step <= 1e-12),
        lambda slopes: standard.weightiest(np.append(0, slopes)),
    )
    (log_total, squares), inverse = last.details, np.linalg.inv(last.information)
    count = standard.sums[0]
    inflation = math.sqrt(count * np.linalg.eigvalsh(inverse @ squares[1:, 1:] @ inverse.T)[-1])
    return Root(test, near + step, inverse, log_total, inflation, 1 / (count * squares[0, 0]))


def _sums(test: CellFunction, slopes: np.ndarray, block: PointTerms) -> tuple[Scaled, Scaled]:
    log_scale, weighted = test.weighted(slopes, block)
    sums, squares = linear.cross(weighted, block.terms), linear.own_products(weighted)
    return Scaled(log_scale, sums), Scaled(2 * log_scale, squares)


def _added(first: tuple[Scaled, Scaled], second: tuple[Scaled, Scaled]) -> tuple[Scaled, Scaled]:
    return first[0].plus(second[0]), first[1].plus(second[1])
