"""The paper's models and processes. Derivatives are written by hand, apart from pyvare's own."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pyvare
import r_bridge

K = 4 * np.pi
Terms = Callable[[Any, Any], list[Any]]


class Model(NamedTuple):
    formula: str
    theta: tuple[float, ...]
    z: Terms
    div: Terms
    div_div: Terms


_WAVES = Model(
    "sin(4*pi*x) + sin(4*pi*y)",
    (1, 4),
    lambda x, y: [np.sin(K * x), np.sin(K * y)],
    lambda x, y: [K * np.cos(K * x), K * np.cos(K * y)],
    lambda x, y: [-(K**2) * np.sin(K * x), -(K**2) * np.sin(K * y)],
)
MODELS = {
    "1": Model(
        "I(x^2 * y^2)",
        (-2,),
        lambda x, y: [x**2 * y**2],
        lambda x, y: [2 * x * y * (x + y)],
        lambda x, y: [2 * x**2 + 8 * x * y + 2 * y**2],
    ),
    "2": _WAVES,
    "3": Model(
        "sin(4*pi*x*y)",
        (2,),
        lambda x, y: [np.sin(K * x * y)],
        lambda x, y: [K * (x + y) * np.cos(K * x * y)],
        lambda x, y: [2 * K * np.cos(K * x * y) - (K * (x + y)) ** 2 * np.sin(K * x * y)],
    ),
    "4": Model(
        "x + I(x^2) + I(x^3)",
        (-1, -1, -0.5),
        lambda x, y: [x, x**2, x**3],
        lambda x, y: [1 + 0 * x, 2 * x, 3 * x**2],
        lambda x, y: [0 * x, 2 + 0 * x, 6 * x],
    ),
    "grid": _WAVES._replace(theta=(1, 1)),
}
PAPER_MODELS = ("1", "2", "3", "4")
PROCESSES: dict[str, dict[str, Any]] = {
    "poisson": {},
    "lgcp1": {"var": 0.5, "scale": 1 / 15},
    "lgcp2": {"var": 1.5, "scale": 1 / 30},
    "thomas1": {"kappa": 100, "scale": 0.05},
    "thomas2": {"kappa": 300, "scale": 0.1},
}
POINTS_PER_AREA = 50


def square(half: float) -> pyvare.Box:
    return pyvare.Box([-half, -half], [half, half])


def centres(half: float, count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) * (2 * half / count) - half


@functools.cache
def intensity(name: str, half: float) -> Callable[[Any, Any], Any]:
    """A model's intensity, with 200 points expected on W₁ (`half` = 1) and 800 on W₂."""
    model = MODELS[name]

    def shape(x: Any, y: Any) -> Any:
        return np.exp(sum(slope * z for slope, z in zip(model.theta, model.z(x, y), strict=True)))

    level = POINTS_PER_AREA / shape(*np.meshgrid(centres(half, 1000), centres(half, 1000))).mean()
    return lambda x, y: level * shape(x, y)


def simulate(options: dict[str, Any], rho: Any, window: Any, seed: int) -> pyvare.PointPattern:
    """In spatstat: a Thomas process if `options` has kappa, an LGCP if it has var, else Poisson."""
    if "kappa" in options:
        return r_bridge.simulate_thomas(rho, window, seed=seed, **options)
    if "var" in options:
        pixels = round(64 * float(window.upper[0] - window.lower[0]))
        return r_bridge.simulate_lgcp(rho, window, seed=seed, dimyx=pixels, **options)
    return r_bridge.simulate_poisson(rho, window, seed=seed)


def paper_pattern(seed: int, name: str, half: float, process: str = "poisson") -> Any:
    return simulate(PROCESSES[process], intensity(name, half), square(half), seed)


def waves_formula(dimension: int) -> str:
    """The set-up of Tables 2 and 3, in which every slope is 1."""
    return " + ".join(f"I(sin(4*pi*u{k + 1})/{dimension})" for k in range(dimension))


def waves_points(seed: int, dimension: int, size: int) -> np.ndarray:
    """The coordinates are independent, and 4πu - π/2 has a von Mises distribution."""
    random, shape = np.random.default_rng(seed), (size, dimension)
    within_period = random.vonmises(np.pi / 2, 1 / dimension, shape) / K % 0.5
    return within_period + random.integers(-2, 2, shape) / 2


def cube(dimension: int) -> pyvare.Box:
    return pyvare.Box([-1] * dimension, [1] * dimension)
