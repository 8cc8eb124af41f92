"""Bases of smooth curves, scaled so that a curve's roughness is its coefficients' sum of squares.

Each gives its straight columns and its curved ones, which are penalised apart. So a covariate
without an effect gets a flat curve, and one with a linear effect a line.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyvare.compute.curves import Cubics, Position
from pyvare.compute.graph import Node, along_curve, apply
from pyvare.errors import InputError
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call
from pyvare.model.values import Context, Sample

_QUANTILES = 999

Basis = tuple[list[Node], list[Node]]


def cubic(context: Context, call: Call, x: Node, k: int, knots: list[float] | None) -> Basis:
    """Natural cubic splines on k knots, which by default cut the domain into equal areas."""
    learned = context.learn(call, lambda: _cubic_pieces(call, context.sample(x), k, knots))
    position = along_curve(Position(tuple(learned["knots"])), x)
    curved = [along_curve(Cubics(tuple(map(tuple, own))), position) for own in learned["pieces"]]
    return [(x - learned["mean"]) / learned["deviation"]], curved


def _cubic_pieces(call: Call, sample: Sample, k: int, given: list[float] | None) -> dict[str, Any]:
    """The curved columns, in the manner of Demmler and Reinsch.

    They have ∫ bᵢ″bⱼ″ proportional to δᵢⱼ. Over the domain they are uncorrelated with each other
    and with x, and have mean 0. The first is the smoothest, and has variance 1.
    """
    from scipy.interpolate import CubicSpline

    x, (low, high) = np.array(sample.quantiles(_QUANTILES)), sample.range()
    inner = x[np.arange(1, k - 1) * len(x) // (k - 1)]
    if len(distinct := np.unique([low, *x, high])) <= k:
        inner = distinct
    elif len(np.unique([low, *inner, high])) < k:
        # Ties, such as the zeros of a distance, would draw several knots to one value.
        inner = np.quantile(distinct, np.linspace(0, 1, k), method="lower")
    knots = np.unique([low, *inner, high] if given is None else given)
    if len(knots) < 3 or not x.std() > 0:
        raise InputError(
            f"{label(call):.80} needs three knots, and so a covariate with three or more values. "
            "Use it as a plain term."
        )
    line, unit = (x - x.mean()) / x.std(), (knots - x.mean()) / x.std()
    # Each cardinal spline is 1 at one knot and 0 at the others.
    cardinal, widths = CubicSpline(unit, np.eye(len(knots)), bc_type="natural"), np.diff(unit)
    # b″ is linear between the knots, so ∫b″² = gᵀ R g, for its values g at the inner knots.
    r = np.diag(widths[1:] + widths[:-1]) / 3 + np.diag(widths[1:-1], 1) / 6
    to_roughness = np.linalg.cholesky(r + np.triu(r, 1).T).T @ cardinal(unit[1:-1], 2)
    # With 0 at both ends, these values at the knots give a unit of roughness each.
    values = np.pad(np.linalg.inv(to_roughness[:, 1:-1]), [(1, 1), (0, 0)])
    within = line.clip(unit[0], unit[-1])
    columns = (cardinal(within) + (line - within)[:, None] * cardinal(within, 1)) @ values
    means, slopes = columns.mean(axis=0), line @ columns / len(x)
    _, sizes, turn = np.linalg.svd(columns - means - np.outer(line, slopes), full_matrices=False)
    turn *= np.sign(turn[np.arange(len(turn)), np.abs(turn).argmax(axis=1)])[:, None]
    values = (values - means - np.outer(unit, slopes)) @ turn.T * len(x) ** 0.5 / sizes[0]

    spline = CubicSpline(unit, values, bc_type="natural")
    pieces = np.pad(spline.c * (widths ** np.c_[[3, 2, 1, 0]])[..., None], [(0, 0), (1, 1), (0, 0)])
    pieces[2, [0, -1]] = spline(unit[[0, -1]], 1) * widths[[0, -1], None]
    pieces[3, 0], pieces[3, -1] = values[0] - pieces[2, 0], values[-1]
    learned = {"knots": knots.tolist(), "pieces": pieces.transpose(2, 0, 1).tolist()}
    return learned | {"mean": float(x.mean()), "deviation": float(x.std())}


def cyclic(context: Context, call: Call, x: Node, k: int, knots: list[float] | None) -> Basis:
    """√2 sin(jω) / j² and √2 cos(jω) / j², less their means, for 0 < j < k / 2.

    The angle ω runs once round between the outer knots, or else over the covariate's range.
    """
    orders = np.arange(1, (k + 1) // 2)

    def find() -> list[list[float]]:
        sample = context.sample(x)
        low, high = sample.range() if knots is None else (min(knots), max(knots))
        if not low < high:
            raise InputError(f"{label(call):.80} needs values that vary, or two knots.")
        values = np.array(sample.quantiles(_QUANTILES))
        angles = np.outer(orders, 2 * np.pi * (values - low) / (high - low))
        return [[low, high], *(wave(angles).mean(axis=1).tolist() for wave in (np.sin, np.cos))]

    (low, high), *means = context.learn(call, find)
    angle = (x - low) * (2 * math.pi / (high - low))
    return [], [
        (apply(wave, angle * j) - own[j - 1]) * (2**0.5 / j**2)
        for j in orders.tolist()
        for wave, own in zip(("sin", "cos"), means, strict=True)
    ]
