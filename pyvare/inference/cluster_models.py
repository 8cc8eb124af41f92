"""The Thomas and log-Gaussian Cox models, fitted to a K function."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd


def thomas_k(r: np.ndarray, kappa: float, scale: float) -> np.ndarray:
    """K(r) = πr² + (1 − exp(−r² / 4 scale²)) / kappa."""
    return np.pi * r**2 - np.expm1(-((r / scale) ** 2) / 4) / kappa


def lgcp_k(r: np.ndarray, var: float, scale: float) -> np.ndarray:
    """K(r) = ∫₀ʳ 2πs exp(var exp(−s / scale)) ds, by Simpson's rule between the given r."""
    low, middle, high = (
        2 * np.pi * at * np.exp(min(var, 50) * np.exp(-at / scale))
        for at in (r[:-1], (r[:-1] + r[1:]) / 2, r[1:])
    )
    return np.append(0, np.cumsum((low + 4 * middle + high) * np.diff(r) / 6))


K_FUNCTIONS: dict[str, Callable[[np.ndarray, float, float], np.ndarray]] = {
    "Thomas": thomas_k,
    "LGCP": lgcp_k,
}


def minimum_contrast(table: pd.DataFrame, name: str) -> tuple[float, float, float]:
    """The model's two parameters, and the contrast that they minimise.

    As in kppm(), that is the mean over r of (K_model(r)^¼ − K(r)^¼)².
    """
    from scipy.optimize import least_squares

    r, target = table["r"].to_numpy(), table["K"].to_numpy() ** 0.25
    unit = np.array([r[-1] ** -2 if name == "Thomas" else 1, r[-1]])

    def differences(logs: np.ndarray) -> np.ndarray:
        return (K_FUNCTIONS[name](r, *unit * np.exp(logs)) ** 0.25 - target) / r[-1] ** 0.5

    fits = [
        least_squares(differences, [0, start], bounds=([-12, -7], [12, 2])) for start in (-3, -1)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    first, scale = unit * np.exp(best.x)
    return float(first), float(scale), 2 * best.cost * r[-1] / len(r)
