"""Figures of windows, patterns, rasters and zones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.shapes import rings_of
from pyvare.data.window import Window
from pyvare.data.zones import Zones
from pyvare.errors import InputError, require
from pyvare.plots.layout import (
    Frame,
    class_style,
    colour_bar,
    listed_colours,
    literal,
    panels,
    ratio_ticks,
)
from pyvare.results.wording import round_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS, _MOST_PIXELS_A_SIDE = 100_000, 2000
_SEPARATE_RINGS_UP_TO = 20
# A hole that is thinner than this share of the map is a gap between digitised neighbours.
_SLIVER = 2e-5
_SCALE = {"cmap", "norm", "vmin", "vmax"}


def frame_of_window(window: Window) -> Frame:
    if window.dimension != 2:
        raise InputError(f"Plots need two dimensions, and this window has {window.dimension}.")
    return Frame(window.lower, window.upper, window.units, window.crs)


def draw_window(window: Window, ax: Any = None, **style: Any) -> Any:
    frame = frame_of_window(window)
    ax, least = panels(ax, 1, frame.shape)[0], _SLIVER * (frame.upper - frame.lower).max()
    lines = shapely.get_rings(shapely.get_parts(window.shape))
    is_hole = ~shapely.is_ccw(lines)
    is_sliver = is_hole & (shapely.area(shapely.polygons(lines)) < least * shapely.length(lines))
    vertices, ring = shapely.get_coordinates(lines[~is_sliver], return_index=True)
    starts = np.flatnonzero(np.diff(ring)) + 1
    few = len(starts) < _SEPARATE_RINGS_UP_TO
    for line in (
        np.split(vertices, starts) if few else [np.insert(vertices, starts, np.nan, axis=0)]
    ):
        ax.plot(*line.T, **{"color": "black", "linewidth": 0.8 if few else 0.4} | style)
    frame.label(ax)
    return ax.figure


def dots(ax: Axes, coords: np.ndarray, style: dict[str, Any]) -> None:
    """Where points coincide, the dot's area grows with their number."""
    places, first, counts = np.unique(coords @ [1, 1j], return_index=True, return_counts=True)
    order = np.argsort(first)
    size = float(np.clip(2500 / max(len(places), 1), 0.15, 12))
    plain: dict[str, Any] = {"s": size, "color": "black", "linewidths": 0}
    if counts.max(initial=0) > 1:
        plain |= {"s": np.minimum(size * counts[order] / counts.mean() ** 0.5, 150), "alpha": 0.55}
        key = f"dot area: 1 to {counts.max()} points"
        paper = {"color": "white", "alpha": 0.85, "pad": 1.5}
        ax.annotate(key, (0.015, 0.015), xycoords="axes fraction", size=7, bbox=paper)
    ax.scatter(*coords[first[order]].T, **plain | style)


def some_points(pattern: PointPattern) -> np.ndarray:
    stride = len(pattern) // MOST_POINTS + 1
    return np.concatenate(pattern.blocks.map(lambda points: points[::stride].copy()).collect())


def draw_pattern(pattern: PointPattern, ax: Any = None, **style: Any) -> Any:
    ax = panels(ax, 1, frame_of_window(pattern.window).shape)[0]
    dots(ax, some_points(pattern), style)
    return draw_window(pattern.window, ax)


def image(ax: Axes, raster: Raster, style: dict[str, Any], factor: float = 1.0) -> Any:
    stride = max(raster.shape) // _MOST_PIXELS_A_SIDE + 1
    values = np.asarray(raster.values[::stride, ::stride], np.float64) * factor
    values = values[
        :: -1 if raster.y[0] > raster.y[-1] else 1, :: -1 if raster.x[0] > raster.x[-1] else 1
    ]
    return ax.imshow(values, origin="lower", extent=raster.extent, interpolation="nearest", **style)


def _legend(ax: Axes, drawn: Any, levels: tuple[str, ...] | None) -> None:
    bar = colour_bar(ax, drawn)
    if type(drawn.norm).__name__ == "TwoSlopeNorm":
        ends = drawn.norm.vmin, drawn.norm.vmax
        ticks = [0, *(np.trunc(end / (step := round_step(abs(end) / 4))) * step for end in ends)]
        bar.set_ticks(ticks)
    if levels:
        bar.set_ticks(range(len(levels)), labels=[literal(level) for level in levels])


def frame_of_raster(raster: Raster) -> Frame:
    corners = np.reshape(raster.extent, (2, 2)).T
    return Frame(corners[0], corners[1], raster.units, raster.crs)


def _colours_for(values: np.ndarray) -> dict[str, Any]:
    """A chance or a suitability gets all of 0 to 1. A novelty, which is at most 100, parts at 0."""
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    if low >= 0 and 0.5 < high <= 1:
        return {"cmap": "viridis", "vmin": 0, "vmax": 1}
    if low < 0 < high <= 100:
        # A jump at 0, so that a value just below it is told from one just above.
        shades = require("matplotlib", "Plotting", "plot").colormaps["BrBG"]
        colours = shades(np.r_[np.linspace(0, 0.25, 128), np.linspace(0.55, 1, 128)])
        norm = require("matplotlib.colors", "Plotting", "plot").TwoSlopeNorm(0, low, high)
        return {"cmap": listed_colours(colours), "norm": norm}
    return {}


def draw_raster(raster: Raster, ax: Any = None, **style: Any) -> Any:
    frame, levels = frame_of_raster(raster), raster.levels
    ax = panels(ax, 1, frame.shape)[0]
    if raster.kind == "logical":
        levels = "false", "true"
        style = class_style(levels) | {"cmap": listed_colours(["#e3e3e3", "#1b5e45"])} | style
    elif levels:
        style = class_style(levels) | style
    elif not _SCALE & style.keys():
        stride = max(raster.shape) // _MOST_PIXELS_A_SIDE + 1
        style = _colours_for(np.asarray(raster.values[::stride, ::stride], float)) | style
    _legend(ax, image(ax, raster, style), levels)
    frame.label(ax)
    return ax.figure


def draw_zones(zones: Zones, ax: Any = None, **style: Any) -> Any:
    corners = shapely.total_bounds(zones.shapes).reshape(2, 2)
    frame = Frame(corners[0], corners[1], None, zones.crs)
    ax, path = panels(ax, 1, frame.shape)[0], require("matplotlib.path", "Plotting", "plot").Path
    outlines = [
        path.make_compound_path(
            *(path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings_of(shape))
        )
        for shape in zones.shapes
    ]
    is_ratio = getattr(zones, "column", "") == "ratio" and zones.kind == "real"
    if is_ratio and not _SCALE & style.keys() and (zones.values > 0).any():
        return _draw_ratios(zones, ax, style)
    style = (
        {"edgecolor": "white", "linewidth": 0.3}
        | (class_style(zones.levels) if zones.levels else {})
        | style
    )
    limits = style.pop("vmin", None), style.pop("vmax", None)
    drawn = require("matplotlib.collections", "Plotting", "plot").PathCollection(outlines, **style)
    drawn.set(array=zones.values, clim=limits, transform=ax.transData)
    _legend(ax, ax.add_collection(drawn), zones.levels)
    finish(ax, frame)
    return ax.figure


def _draw_ratios(zones: Zones, ax: Axes, style: dict[str, Any]) -> Any:
    """Half and double lie equally far from 1, and a few extremes do not wash out the rest."""
    logs = np.log(zones.values[zones.values > 0])
    limit = max(float(np.exp(np.quantile(np.abs(logs), 0.95))), 1.1)
    norm = require("matplotlib.colors", "Plotting", "plot").LogNorm(1 / limit, limit)
    draw_zones(zones, ax, **{"cmap": "RdBu_r", "norm": norm, "edgecolor": "0.6"} | style)
    drawn = ax.collections[-1]
    # A ratio of 0 has no log, and would be left blank.
    drawn.set_array(np.maximum(zones.values, 1 / limit))
    assert drawn.colorbar is not None
    drawn.colorbar.set_label("ratio")
    ratio_ticks(drawn.colorbar.ax.yaxis, 1 / limit, limit)
    return ax.figure


def finish(ax: Axes, frame: Frame) -> None:
    ax.set(xlim=(frame.lower[0], frame.upper[0]), ylim=(frame.lower[1], frame.upper[1]))
    frame.label(ax)
