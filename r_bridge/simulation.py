"""Point processes simulated in spatstat.

spatstat draws the stationary process, which is then thinned by the intensity at each point. So the
intensity is exactly the one asked for, and not its value on one of spatstat's pixel grids.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pyvare import Box, Fit, InputError, OptionError, PointPattern, Window, interop
from r_bridge import arguments, conversion, vectors
from r_bridge.session import call, in_r

_MODELS = {
    "exponential": (),
    "gauss": (),
    "stable": ("alpha",),
    "gencauchy": ("alpha", "beta"),
    "matern": ("nu",),
}
_PIXELS_PER_SCALE, _FIELD_SIDES = 3, (128, 1024)


def simulate_poisson(
    intensity: object,
    window: object = None,
    *,
    nsim: int | None = None,
    seed: object = None,
    **unknown: object,
) -> Any:
    """Simulate a Poisson process in spatstat.

    Parameters
    ----------
    intensity : number, function, Raster or Fit
        A Fit brings its own window. One with types gives marked points; they share any clusters.
    window : Window, optional
        Where to simulate.
    nsim, seed : int, optional
        The number of patterns. The same seed gives the same ones.

    Returns
    -------
    PointPattern, or with `nsim` a list

    Examples
    --------
    >>> 900 < len(simulate_poisson(1000, trees.window, seed=1)) < 1100
    True
    """
    arguments.refuse_unknown("simulate_poisson", unknown, "nsim and seed")
    return _simulate("poisson", intensity, window, nsim, seed, lambda window: {})


def simulate_thomas(
    intensity: object,
    window: object = None,
    *,
    kappa: float,
    scale: float,
    nsim: int | None = None,
    seed: object = None,
    **unknown: object,
) -> Any:
    """Simulate Gaussian clusters in spatstat.

    Parameters
    ----------
    intensity, window, nsim, seed
        As in `simulate_poisson`.
    kappa, scale : float
        The number of clusters to a unit of area, and their standard deviation.

    Returns
    -------
    PointPattern, or with `nsim` a list

    Examples
    --------
    >>> len(simulate_thomas(500, trees.window, kappa=20, scale=0.02, nsim=3, seed=1))
    3
    """
    arguments.refuse_unknown("simulate_thomas", unknown, "kappa, scale, nsim and seed")
    options = {
        "kappa": arguments.positive("kappa", kappa),
        "scale": arguments.positive("scale", scale),
    }
    return _simulate("thomas", intensity, window, nsim, seed, lambda window: options)


def simulate_lgcp(
    intensity: object,
    window: object = None,
    *,
    var: float,
    scale: float,
    model: str = "exponential",
    dimyx: object = None,
    nsim: int | None = None,
    seed: object = None,
    **shape: float,
) -> Any:
    """Simulate a log-Gaussian Cox process in spatstat.

    Parameters
    ----------
    intensity, window, nsim, seed
        As in `simulate_poisson`.
    var, scale : float
        The variance and the scale of the Gaussian field.
    model : {"exponential", "gauss", "stable", "gencauchy", "matern"}
        Its correlation. "stable" also takes `alpha`, "gencauchy" `alpha` and `beta`, "matern" `nu`.
    dimyx : int or (int, int), optional
        Its pixels: by default three for each `scale`, but 128 to 1,024 along a side.

    Returns
    -------
    PointPattern, or with `nsim` a list

    Examples
    --------
    >>> simulate_lgcp(500, trees.window, var=1, scale=0.05, seed=1).window
    Box([0, 1] × [0, 1])
    """
    wanted = _MODELS[arguments.choice("model", model, _MODELS)]
    if set(shape) != set(wanted):
        raise OptionError(
            f"model={model!r} takes the further options {wanted}, not {tuple(shape)}."
        )
    given = {"var": var, "scale": scale, **shape}
    checked = {name: arguments.positive(name, value) for name, value in given.items()}
    if checked.get("alpha", 0) > 2:
        raise InputError(f"alpha={shape['alpha']!r} must be at most 2, or this is no correlation.")

    def options(window: Window) -> dict[str, Any]:
        sides = (window.upper - window.lower)[::-1]
        natural = np.ceil(_PIXELS_PER_SCALE * sides / scale).clip(*_FIELD_SIDES)
        pixels = natural if dimyx is None else arguments.pair("dimyx", dimyx, whole=True)
        return {"model": model, "dimyx": pixels, **checked}

    return _simulate("lgcp", intensity, window, nsim, seed, options)


def _simulate(
    process: str,
    intensity: Any,
    window: Any,
    nsim: Any,
    seed: Any,
    options: Callable[[Window], Any],
) -> Any:
    """Draw a stationary `process` in spatstat, and thin it to the intensity."""
    count = 1 if nsim is None else int(arguments.positive("nsim", nsim, whole=True))
    window = conversion.to_python(window) if conversion.is_r_object(window) else window
    if window is not None and not isinstance(window, Window):
        raise InputError(f"window must be a Box, a Polygon or a Mask, not {window!r:.60}.")
    window, thin = interop.thinning(intensity, window)
    if process != "poisson" and window.dimension != 2:
        raise InputError(
            f"spatstat simulates this process in two dimensions, not {window.dimension}."
        )
    try:
        seeds = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed={seed!r} must be a whole number, 0 or more, or None.") from error
    propose = functools.partial(_stationary, process, window, options(window), seeds)
    patterns = [PointPattern(thin(propose), window) for _ in range(count)]
    if isinstance(intensity, Fit):
        patterns = interop.with_types(patterns, intensity, seeds)
    return patterns[0] if nsim is None else patterns


@in_r
def _stationary(
    process: str, box: Box, options: dict[str, Any], seeds: np.random.Generator, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    coordinates, chances = call(
        "simulate_stationary",
        process,
        int(seeds.integers(2**31 - 1)),
        float(rate),
        vectors.doubles(box.lower),
        vectors.doubles(box.upper),
        vectors.listed(map(conversion.encode, options.values())),
        vectors.texts(options),
    )
    points = vectors.view(coordinates).reshape(box.dimension, len(chances))
    return points.T.copy(), vectors.view(chances).copy()
