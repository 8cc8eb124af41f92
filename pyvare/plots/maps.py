"""Figures of windows, patterns, rasters and fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyvare.data.hooks import draw
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.shapes import rings_of
from pyvare.data.window import Window
from pyvare.errors import InputError, require
from pyvare.results.fit import Fit
from pyvare.results.residual_map import residual_map

_MOST_POINTS, _MOST_PIXELS_A_SIDE = 100_000, 2000
_RESIDUAL_BINS, _RESIDUAL_BANDWIDTH = 128**2, 0.05


def _axes(ax: Any, sides: Any, panels: int = 1) -> list[Any]:
    """The given axes, or a new figure whose panels suit a map of this shape."""
    if ax is not None:
        return list(np.ravel(ax))
    pyplot = require("matplotlib.pyplot", "Plotting", "plot")
    shape = float(np.clip(sides[1] / sides[0], 0.3, 1.5))
    rows, columns = (panels, 1) if shape < 0.7 else (1, panels)
    across = 6.0 if shape < 0.7 else 4.2
    size = columns * (across + 1.4), rows * (across * shape + 0.8)
    return list(np.ravel(pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]))


def _planar(window: Window) -> Any:
    if window.dimension != 2:
        raise InputError(f"Plots need two dimensions, and this window has {window.dimension}.")
    return window


def _literal(text: object) -> str:
    """Users' text, in which matplotlib must not read mathematics."""
    return str(text).replace("$", r"\$")


@draw.register
def _window(window: Window, ax: Any = None, **style: Any) -> Any:
    rings = rings_of(_planar(window).shape)
    ax = _axes(ax, window.upper - window.lower)[0]
    for ring in rings:
        ax.plot(*np.vstack([ring, ring[:1]]).T, **{"color": "black", "linewidth": 0.8} | style)
    ax.set_aspect("equal")
    if window.units:
        ax.set_xlabel(_literal(window.units))
    return ax.figure


@draw.register
def _pattern(pattern: PointPattern, ax: Any = None, **style: Any) -> Any:
    ax = _axes(ax, _planar(pattern.window).upper - pattern.window.lower)[0]
    stride = len(pattern) // _MOST_POINTS + 1
    shown = np.concatenate(pattern.blocks.map(lambda points: points[::stride].copy()).collect())
    size = float(np.clip(4000 / max(len(shown), 1), 0.2, 12))
    ax.scatter(*shown.T, **{"s": size, "color": "black", "linewidths": 0} | style)
    return _window(pattern.window, ax)


@draw.register
def _raster(raster: Raster, ax: Any = None, **style: Any) -> Any:
    xmin, xmax, ymin, ymax = raster.extent
    ax = _axes(ax, (xmax - xmin, ymax - ymin))[0]
    stride = max(raster.shape) // _MOST_PIXELS_A_SIDE + 1
    values = np.asarray(raster.values[::stride, ::stride], np.float64)
    values = values[
        :: -1 if raster.y[0] > raster.y[-1] else 1, :: -1 if raster.x[0] > raster.x[-1] else 1
    ]
    levels = ("false", "true") if raster.kind == "logical" else raster.levels
    if levels:
        colours = require("matplotlib", "Plotting", "plot").colormaps["turbo"](
            np.linspace(0.1, 0.9, len(levels))
        )
        listed = require("matplotlib.colors", "Plotting", "plot").ListedColormap(colours)
        style = {"cmap": listed, "vmin": -0.5, "vmax": len(levels) - 0.5} | style
    image = ax.imshow(
        values, origin="lower", extent=raster.extent, interpolation="nearest", **style
    )
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)))
    if levels:
        bar.set_ticks(range(len(levels)), labels=[_literal(level) for level in levels])
    return ax.figure


@draw.register
def _fit(fit: Fit, ax: Any = None, **style: Any) -> Any:
    window = _planar(fit.pattern.window)
    intensity = fit.predict()
    top, *rest = _axes(ax, window.upper - window.lower, panels=2)
    high = np.nanquantile(intensity.values[:: intensity.shape[0] // 500 + 1], 0.995)
    _raster(intensity, top, **{"cmap": "YlGn", "vmin": 0, "vmax": high} | style)
    _pattern(fit.pattern, top)
    top.set_title("Fitted intensity and points")
    for other in rest[:1]:
        smoothed = _smoothed_residuals(fit)
        reach = np.nanmax(np.abs(smoothed.values))
        _raster(smoothed, other, cmap="RdBu_r", vmin=-reach, vmax=reach)
        _window(window, other)
        other.set_title("Smoothed residuals: observed less fitted")
    for panel in (top, *rest[:1]):
        panel.set(xlim=(window.lower[0], window.upper[0]), ylim=(window.lower[1], window.upper[1]))
    return top.figure


def _smoothed_residuals(fit: Fit) -> Raster:
    return residual_map(fit.model)
