"""Cluster errors of replicates, with the patterns as the independent units.

Pattern i has the score uᵢ = Σz − ∫zρ and the information Iᵢ = ∫z zᵀρ. The coefficients err by
W Σuᵢ. With the pattern's leverage Hᵢ = W^½ Iᵢ W^½, their covariance is

    W^½ (Σ eᵢ eᵢᵀ) W^½,    where eᵢ = (1 − Hᵢ)^−½ W^½ uᵢ.

The factor (1 − Hᵢ)^−½ and the degrees of freedom correct for few patterns, after Bell and McCaffrey
(2002), Survey Methodology 28, 169–181.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyvare.compute import weighted
from pyvare.compute.linear import matrix_power
from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.inference.covariance import Covariance, of_coefficients
from pyvare.integration.integral import NodeRows
from pyvare.integration.joint import PATTERN
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.estimator import nodes_for
from pyvare.model.intensity import Intensity
from pyvare.model.rows import Reader

# A pattern with a leverage above this fits some coefficient alone, and leaves it no residual.
_FULL_LEVERAGE = 1 - 1e-7

Sums = list[tuple[np.ndarray, np.ndarray]]
"""Keys, each of a pattern and a group, and Σ b bᵀ for each key."""


class Pattern(NamedTuple):
    """Its counts, its `term_sums` ∫zρ, its `score` u, and a `root` R with RᵀR = ∫z zᵀρ."""

    observed: float
    expected: float
    term_sums: np.ndarray
    score: np.ndarray
    root: np.ndarray


def _by_key(key: np.ndarray, base: np.ndarray, weights: np.ndarray) -> Sums:
    if not len(key):
        return []
    keys, position = np.unique(key, return_inverse=True)
    return [(keys, weighted.products_by(position, len(keys), base, weights))]


def _at_points(reader: Reader, shape: tuple[int, ...], places: Places) -> Sums:
    rows = reader(places)
    key = places.labels[PATTERN] * shape[0] * shape[1] + rows.group(shape[1])
    return _by_key(key, rows.base, np.ones(len(key)))


def _at_nodes(intensity: Intensity, nodes: NodeRows) -> Sums:
    (types, strata), rows = intensity.table.shape[:2], nodes.rows
    key = nodes.places.labels[PATTERN] * types * strata + rows.group(strata)
    masses = enumerate(intensity.values(rows) * nodes.weights)
    return [own for k, mass in masses for own in _by_key(key + k * strata, rows.base, mass)]


def _split(sums: Sums, terms: StandardTerms, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each pattern in turn, the loadings and the sums of its groups."""
    keys, products = map(np.concatenate, zip(*sums, strict=True))
    pattern, group = np.divmod(keys, terms.counts.size)
    order = np.argsort(pattern, kind="stable")
    loadings = terms.loadings.reshape(-1, *terms.loadings.shape[2:])
    for own in np.split(order, np.searchsorted(pattern[order], np.arange(1, count))):
        yield loadings[group[own]], products[own]


def patterns_of(dataset: Dataset, solution: Solution) -> Iterator[Pattern]:
    """In each group z = Lᵀb, so Σz and ∫z zᵀρ follow from the sums of the base."""
    terms, count = solution.terms, len(dataset.parts)
    reader, intensity = dataset.reader(terms.standardisation), terms.intensity(solution.standard)
    at_points = dataset.points.reduce(functools.partial(_at_points, reader, terms.counts.shape))
    nodes = nodes_for(dataset, terms, solution.standard)
    at_nodes = nodes.blocks.reduce(functools.partial(_at_nodes, intensity))
    pairs = zip(_split(at_points, terms, count), _split(at_nodes, terms, count), strict=True)
    for (of_points, sums), (of_nodes, integrals) in pairs:
        term_sums = np.tensordot(integrals[:, 0], of_nodes)
        score = np.tensordot(sums[:, 0], of_points) - term_sums
        values, vectors = np.linalg.eigh(integrals)
        root = np.sqrt(np.maximum(values, 0))[..., None] * vectors.swapaxes(1, 2) @ of_nodes
        counts = sums[:, 0, 0].sum(), integrals[:, 0, 0].sum()
        yield Pattern(*counts, term_sums, score, root.reshape(-1, terms.size))


def covariance(dataset: Dataset, solution: Solution) -> Covariance:
    """What one pattern fits alone keeps its Poisson variance, for want of anything better."""
    terms, patterns = solution.terms, list(patterns_of(dataset, solution))
    # W from the patterns' own information, so that a full leverage is 1 to the last digits.
    penalty = np.linalg.inv(solution.influence().of_terms) - solution.information
    half = matrix_power(sum(own.root.T @ own.root for own in patterns) + penalty, -0.5, 1e-12)
    spread, leverages = np.zeros_like(half), []
    for pattern in patterns:
        # H = Qᵀ diag(h) Q.
        _, lengths, q = np.linalg.svd(pattern.root @ half, full_matrices=False)
        h, e = lengths**2, half @ pattern.score
        is_full = h > _FULL_LEVERAGE
        restore = np.where(is_full, 0, np.maximum(1 - h, 1e-12) ** -0.5)
        e += (restore - 1) * (q @ e) @ q
        spread += np.outer(e, e) + q[is_full].T @ q[is_full]
        leverages.append((h, restore, q))
    standard = half @ spread @ half
    # A random effect has as many coefficients as levels, and no table lists those.
    listed = len(terms.blank.columns.free.names)
    df = np.array([_degrees_of_freedom(own, leverages) for own in terms.transform[:listed] @ half])
    df = np.append(df, np.full(len(terms.transform) - listed, np.median(df) if listed else 1.0))
    return Covariance(of_coefficients(terms, standard), df, None, standard)


def _degrees_of_freedom(
    contrast: np.ndarray, leverages: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> float:
    """Satterthwaite's tr(Ω)² / tr(Ω²), where Ω is the Poisson covariance of the contrast·eᵢ.

    With gᵢ = (1 − Hᵢ)^−½ contrast and aᵢ = Hᵢ gᵢ, it is Ωᵢⱼ = δᵢⱼ gᵢ·aᵢ − aᵢ·aⱼ.
    """
    own, a = np.zeros(len(leverages)), np.zeros((len(leverages), len(contrast)))
    for i, (h, restore, q) in enumerate(leverages):
        g = restore * (q @ contrast)
        own[i], a[i] = g @ (h * g), h * g @ q
    lengths = (a * a).sum(axis=1)
    diagonal = own - lengths
    if diagonal.sum() <= 1e-9 * (contrast @ contrast):
        return 1.0
    squares = diagonal @ diagonal - lengths @ lengths + ((a.T @ a) ** 2).sum()
    return float(np.clip(diagonal.sum() ** 2 / squares, 1, max(len(leverages) - 1, 1)))
