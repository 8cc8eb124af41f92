"""Large-sample mean squared errors by quadrature. Nothing here calls an estimator of pyvare's."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal

from validation import models

_NODES = 480


class Setting(NamedTuple):
    """A model on a grid of nodes. `mass` is the expected number of points about each node."""

    model: models.Model
    half: float
    x: np.ndarray
    y: np.ndarray
    mass: np.ndarray

    @property
    def step(self) -> float:
        return 2 * self.half / _NODES


class Limit(NamedTuple):
    bias: np.ndarray
    covariance: np.ndarray

    @property
    def amse(self) -> float:
        return float(np.mean(self.bias**2 + self.covariance.diagonal()))


@functools.cache
def setting(name: str, half: float) -> Setting:
    x, y = np.meshgrid(models.centres(half, _NODES), models.centres(half, _NODES))
    mass = models.intensity(name, half)(x, y) * (2 * half / _NODES) ** 2
    return Setting(models.MODELS[name], half, x, y, mass)


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _sum_covariance(grid: Setting, f: np.ndarray, process: str) -> np.ndarray:
    """Cov Σf = ∫ffᵀρ + ∬ f(u) f(v)ᵀ ρ(u) ρ(v) (g(u - v) - 1)."""
    weighted, options = f * grid.mass, models.PROCESSES[process]
    if not options:
        return _inner(weighted, f)
    lags = np.arange(-_NODES // 4, _NODES // 4 + 1) * grid.step
    distance, scale = np.hypot(lags, lags[:, None]), options["scale"]
    if "var" in options:
        excess = np.expm1(options["var"] * np.exp(-distance / scale))
    else:
        excess = np.exp(-((distance / scale) ** 2) / 4) / (4 * np.pi * scale**2 * options["kappa"])
    return _inner(weighted, f + signal.fftconvolve(weighted, excess[None], "same", axes=(1, 2)))


def eta(grid: Setting, eps: float) -> tuple[np.ndarray, np.ndarray]:
    """η and its div, by convolution on the grid."""
    reach = int(eps / grid.step) + 1
    u, v = np.meshgrid(*[np.arange(-reach, reach + 1) * grid.step / eps] * 2)
    rest = np.maximum(1 - u**2 - v**2, 1e-3)
    bump = np.exp(-1 / rest) / np.exp(-1 / rest).sum()
    sides = [np.clip((grid.half - eps - abs(c)) / grid.step + 0.5, 0, 1) for c in (grid.x, grid.y)]
    slope = bump * -2 * (u + v) / rest**2 / eps
    value, div = (signal.fftconvolve(sides[0] * sides[1], k, "same") for k in (bump, slope))
    return value, div


def variational(
    grid: Setting, process: str, eps: float, derivatives: tuple[Any, Any] | None = None
) -> Limit:
    """For h = η div z. `derivatives` replaces the exact div z and div div z."""
    exact = (np.array(terms(grid.x, grid.y)) for terms in (grid.model.div, grid.model.div_div))
    div, div_div = derivatives or exact
    weight, slope = eta(grid, eps) if eps else (1.0, 0.0)
    h, div_h = weight * div, weight * div_div + slope * div
    inverse = np.linalg.inv(_inner(h * grid.mass, div))
    root = -inverse @ (div_h * grid.mass).sum(axis=(1, 2))
    f = h * np.tensordot(root, div, 1) + div_h
    return Limit(root - grid.model.theta, inverse @ _sum_covariance(grid, f, process) @ inverse.T)


def likelihood(grid: Setting, process: str, nodes: tuple[Any, ...] | None = None) -> Limit:
    """`nodes` has the x, y and expected weight of a sum that replaces the integral."""
    x, y, weight = nodes or (grid.x, grid.y, np.ones_like(grid.x))
    z, at_nodes = (
        np.array(grid.model.z(grid.x, grid.y)),
        np.array(grid.model.z(x.ravel(), y.ravel())),
    )
    size = grid.mass.sum()
    target = (z * grid.mass).sum(axis=(1, 2)) / size

    def moments(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = weight.ravel() * np.exp(theta @ at_nodes)
        share /= share.sum()
        return at_nodes @ share - target, np.atleast_2d(np.cov(at_nodes, aweights=share, ddof=0))

    root = optimize.root(moments, grid.model.theta, jac=True).x
    inverse = np.linalg.inv(size * moments(root)[1])
    spread = _sum_covariance(grid, z - target[:, None, None], process)
    return Limit(root - grid.model.theta, inverse @ spread @ inverse)


def _by_tile(values: np.ndarray, count: int) -> np.ndarray:
    return values.reshape(count, _NODES // count, count, -1).sum(axis=(1, 3))


def grid_nodes(half: float, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y = np.meshgrid(models.centres(half, count), models.centres(half, count))
    return x, y, np.ones_like(x)


def ppm_nodes(grid: Setting, count: int) -> tuple[np.ndarray, ...]:
    """ppm() shares each tile's area equally between its dummy point and its N data points."""
    expected = _by_tile(grid.mass, count)
    dummy_share = -np.expm1(-expected) / expected  # E 1 / (1 + N)
    to_points = np.kron((1 - dummy_share) / expected, np.ones((_NODES // count,) * 2)) * grid.mass
    x, y, _ = grid_nodes(grid.half, count)
    return np.append(x, grid.x), np.append(y, grid.y), np.append(dummy_share, to_points)


def subgrid_nodes(grid: Setting, count: int) -> tuple[np.ndarray, ...]:
    """A node is in the subgrid if a point lies in one of the nine cells about it."""
    expected = signal.convolve2d(_by_tile(grid.mass, count), np.ones((3, 3)), "same")
    return *grid_nodes(grid.half, count)[:2], -np.expm1(-expected)


def stencil(grid: Setting, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """div z and div div z by differences on the 3 × 3 nodes whose middle is nearest."""
    step = nodes[1] - nodes[0]
    x, y = (
        nodes[np.rint((c - nodes[0]) / step).astype(int).clip(1, len(nodes) - 2)]
        for c in (grid.x, grid.y)
    )
    z: Callable[[int, int], Any] = lambda i, j: np.array(grid.model.z(x + i * step, y + j * step))  # noqa: E731
    first = (z(1, 0) - z(-1, 0) + z(0, 1) - z(0, -1)) / (2 * step)
    straight = z(1, 0) + z(-1, 0) + z(0, 1) + z(0, -1) - 4 * z(0, 0)
    return first, (straight + (z(1, 1) + z(-1, -1) - z(1, -1) - z(-1, 1)) / 2) / step**2
