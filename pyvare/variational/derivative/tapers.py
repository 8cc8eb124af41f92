"""Weights that bring a test function to zero at the window's edge."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pyvare.compute.axis import Axis
from pyvare.compute.derivative import Direction, derivatives
from pyvare.compute.graph import ONE, ZERO, Node, apply, coordinate, field
from pyvare.compute.grids import SplineField
from pyvare.compute.program import Source
from pyvare.data.window import Box, Window
from pyvare.variational.derivative.box_mollifier import BoxMollifier
from pyvare.variational.derivative.polygon_mollifier import PolygonMollifier

# Not text, so that no covariate can have this name.
_KEY = ("taper",)
_BOX_WIDTH, _POLYGON_WIDTH = 0.3, 0.2
_TABLE_SIDES = (256, 512, 1024, 2048)
_LEAST_COVER = 0.85
# A B-spline reaches two cells along each axis, so 2√2 cells along a diagonal.
_ZERO_RIM = 2.9
_PADDING = 3


class Taper(NamedTuple):
    """For each direction of differentiation, a weight and its derivative along that direction."""

    directions: list[Direction]
    weights: list[Node]
    slopes: list[Node]
    sources: dict[Any, Source]


def mollifier(window: Window, eps: float) -> Any:
    """The source of the paper's η."""
    return (BoxMollifier if isinstance(window, Box) else PolygonMollifier)(window, eps)


def paper_taper(window: Window, eps: float) -> Taper:
    """The paper differentiates along (1, …, 1) alone."""
    directions = [tuple(range(window.dimension))]
    if eps == 0:
        return Taper(directions, [ONE], [ZERO], {})
    return _sampled(directions, mollifier(window, eps))


def gradient_taper(window: Window) -> Taper:
    """w = a(2 - a), where a rises from 0 to 1 with the distance to the edge."""
    directions: list[Direction] = [(axis,) for axis in range(window.dimension)]
    if not isinstance(window, Box):
        return _sampled(directions, _distance_taper(window))
    weights, slopes = [], []
    for axis, (lower, upper) in enumerate(zip(window.lower, window.upper, strict=True)):
        width, position = _BOX_WIDTH * (upper - lower), coordinate(axis)
        flat = apply("minimum", apply("maximum", position, lower + width), upper - width)
        beyond = (position - flat) * (1 / width)
        weights.append(1 - beyond * beyond)
        slopes.append(beyond * (-2 / width))
    return Taper(directions, weights, slopes, {})


def _sampled(directions: list[Direction], source: Source) -> Taper:
    weight = field(_KEY)
    slopes = [derivatives([weight], direction)[0] for direction in directions]
    return Taper(directions, [weight] * len(directions), slopes, {_KEY: source})


def _distance_taper(window: Window) -> SplineField:
    """A spline, so that the weight and its gradient agree exactly and cost little to read."""
    for count in _TABLE_SIDES:
        weights, x, y = _weights(window, count)
        if np.count_nonzero(weights) * x.step * y.step >= _LEAST_COVER * window.volume:
            break
    return SplineField(weights, x, y)


def _weights(window: Window, count: int) -> tuple[np.ndarray, Axis, Axis]:
    """The taper on about `count`² square cells."""
    sides = window.upper - window.lower
    step = max(math.sqrt(sides.prod()) / count, sides.max() / (16 * count))
    x, y = (
        Axis(lower + step / 2, step, math.ceil(side / step) + 2 * _PADDING, -_PADDING)
        for lower, side in zip(window.lower, sides, strict=True)
    )
    _, inside = window.cover([x.edges, y.edges]).masks()
    depth = (ndimage.distance_transform_edt(inside) - _ZERO_RIM) * step
    rise = (depth / (_POLYGON_WIDTH * math.sqrt(window.volume))).clip(0, 1)
    return rise * (2 - rise), x, y
