"""The equation of a derivative test in an uncorrelated basis, or the reason why it has no root.

This serves terms that are nearly collinear, such as powers of UTM coordinates, and large models.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare.compute import linear
from pyvare.compute.blocks import spans
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program, Sources
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.rank import invert
from pyvare.errors import EstimationError, listing
from pyvare.model.rows import not_finite
from pyvare.variational.derivative.equation import Equation

_VALUES_AT_ONCE = 2**21
_LARGEST_INVERSE = 1e9


class System(NamedTuple):
    """A's inverse and b, for terms and fields mixed by the two transforms; a vector is diagonal."""

    inverse: np.ndarray
    b: np.ndarray
    transform: np.ndarray
    field_transform: np.ndarray

    def root(self) -> np.ndarray:
        mixed = -self.inverse.dot(self.b)
        return self.transform * mixed if self.transform.ndim == 1 else self.transform @ mixed


class _Parts(NamedTuple):
    """Evaluates the terms, their gradients, slopes, fields and divergences, in that order.

    In each part the columns of all directions stand side by side, below a row for each term.
    """

    evaluate: Evaluator
    names: list[str]
    shapes: list[tuple[int, int]]

    def reduce(self, task: Callable, combine: Callable, places: Places) -> object:
        size = max(64, _VALUES_AT_ONCE // len(self.names))
        parts = (places.take(np.arange(s.start, s.stop)) for s in spans(len(places), size))
        return functools.reduce(combine, (task(*self._at(part)) for part in parts))

    def _at(self, places: Places) -> list[np.ndarray]:
        values = self.evaluate(places)
        if not np.isfinite(values).all():
            row, place = np.argwhere(~np.isfinite(values))[0]
            raise not_finite(self.names[row], values[row, place], places.points[place])
        cuts = np.cumsum([ways * terms for ways, terms in self.shapes])[:-1]
        parts = zip(np.split(values, cuts), self.shapes, strict=True)
        return [np.hstack(np.split(rows, ways)) for rows, (ways, _) in parts]


def _parts(dataset: Dataset, equation: Equation, sources: Sources) -> _Parts:
    terms = equation.terms
    names = [*terms.names, " + ".join(terms.offsets)]
    groups = [
        ("The term", [[*terms.columns, terms.offset]]),
        ("The gradient of", equation.gradients),
        ("The gradient of", equation.slopes),
        ("The test function of", equation.fields),
        ("The derivative of the test function of", [equation.divergences]),
    ]
    labels = [f"{what} {name!r}" for what, ways in groups for w in ways for name in names[: len(w)]]
    program = Program([node for _, ways in groups for way in ways for node in way])
    evaluate = Evaluator(program, sources, dataset.compiled)
    return _Parts(evaluate, labels, [(len(ways), len(ways[0])) for _, ways in groups])


def _triangles(*parts: np.ndarray) -> list[np.ndarray]:
    return [linear.triangle(part) for part in parts[:4]]


def _merged(first: list[np.ndarray], second: list[np.ndarray]) -> list[np.ndarray]:
    return list(map(linear.merge_triangles, first, second))


def _products(transform: np.ndarray, field_transform: np.ndarray, *parts: np.ndarray) -> np.ndarray:
    """A with b as its last column."""
    slopes, fields, divergences = parts[2:]
    columns = np.vstack([linear.mix(transform.T, slopes[:-1]), slopes[-1:]])
    table = linear.cross(linear.mix(field_transform.T, fields), columns)
    table[:, -1] += linear.mix(field_transform.T, divergences).sum(axis=1)
    return table


def whitened_system(dataset: Dataset, equation: Equation, sources: Sources) -> System:
    """Whiten the slopes and the fields by their QR factors, and sum A and b in that basis."""
    parts, terms = _parts(dataset, equation, sources), equation.terms
    size = len(terms.names)
    triangles = dataset.points.reduce(functools.partial(parts.reduce, _triangles, _merged), _merged)
    values, gradients, slopes, fields = (part[:size, :size] for part in triangles)
    magnitude = np.maximum(
        np.linalg.norm(gradients, axis=0), np.linalg.norm(values, axis=0) / equation.extent / 1e3
    )

    def inverted(triangle: np.ndarray, sizes: np.ndarray, one: str, several: str) -> np.ndarray:
        def complain(columns: list[int]) -> EstimationError:
            message = one if len(columns) == 1 else several
            return EstimationError(message.format(listing(terms.names[k] for k in columns)))

        return invert(triangle, sizes, equation.tolerance, complain)

    inverted(
        gradients,
        magnitude,
        "The term {} is constant about the points, so it has no effect to estimate. Drop it.",
        "The terms {} are collinear at the points. Drop one of them.",
    )
    remedy = " The paper's tests see only that direction. Use test='gradient' or mcle."
    transform = inverted(
        slopes,
        magnitude,
        "The term {} is constant along the diagonal (1, …, 1), so its div is 0." + remedy,
        "The terms {} are collinear along the diagonal (1, …, 1)." + remedy,
    )
    remedy = " Choose another test, or a smaller eps."
    field_transform = inverted(
        fields,
        np.linalg.norm(fields, axis=0),
        "The test function of {} is 0 at all points." + remedy,
        "The test functions of {} are collinear at the points." + remedy,
    )
    task = functools.partial(_products, transform, field_transform)
    table = dataset.points.reduce(functools.partial(parts.reduce, task, np.add))
    if np.linalg.svd(table[:, :-1], compute_uv=False)[-1] * _LARGEST_INVERSE < 1:
        raise EstimationError(
            f"The test functions are uncorrelated with the derivatives of {listing(terms.names)}, "
            "so the equation has no single root. Choose another test."
        )
    return System(np.linalg.inv(table[:, :-1]), table[:, -1], transform, field_transform)
