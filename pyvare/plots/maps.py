"""Figures of windows, patterns, rasters, zones and fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.shapes import rings_of
from pyvare.data.window import Window
from pyvare.data.zones import Zones
from pyvare.errors import InputError, require
from pyvare.inference.fitted import Fitted
from pyvare.plots.layout import Frame, class_style, colour_bar, literal, panels
from pyvare.plots.over_time import draw_counts, time_unit
from pyvare.results.fit import Fit
from pyvare.results.over_time import counts_over_time
from pyvare.results.residual_map import residual_map
from pyvare.results.surface import Surface, has_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_PIXELS_A_SIDE, _MOST_TYPES = 100_000, 2000, 11
_SEPARATE_RINGS_UP_TO, _MOST_PATTERNS = 20, 12
# A hole that is thinner than this share of the map is a gap between digitised neighbours.
_SLIVER = 2e-5
_LEAST_RESIDUAL_LIMIT = 3.0


def _frame(window: Window) -> Frame:
    if window.dimension != 2:
        raise InputError(f"Plots need two dimensions, and this window has {window.dimension}.")
    return Frame(window.lower, window.upper, window.units, window.crs)


def draw_window(window: Window, ax: Any = None, **style: Any) -> Any:
    frame = _frame(window)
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


def _points(ax: Axes, coords: np.ndarray, style: dict[str, Any]) -> None:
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


def _shown(pattern: PointPattern) -> np.ndarray:
    stride = len(pattern) // _MOST_POINTS + 1
    return np.concatenate(pattern.blocks.map(lambda points: points[::stride].copy()).collect())


def draw_pattern(pattern: PointPattern, ax: Any = None, **style: Any) -> Any:
    ax = panels(ax, 1, _frame(pattern.window).shape)[0]
    _points(ax, _shown(pattern), style)
    return draw_window(pattern.window, ax)


def image(ax: Axes, raster: Raster, style: dict[str, Any], factor: float = 1.0) -> Any:
    stride = max(raster.shape) // _MOST_PIXELS_A_SIDE + 1
    values = np.asarray(raster.values[::stride, ::stride], np.float64) * factor
    values = values[
        :: -1 if raster.y[0] > raster.y[-1] else 1, :: -1 if raster.x[0] > raster.x[-1] else 1
    ]
    return ax.imshow(values, origin="lower", extent=raster.extent, interpolation="nearest", **style)


def _legend(ax: Axes, drawn: object, levels: tuple[str, ...] | None) -> None:
    bar = colour_bar(ax, drawn)
    if levels:
        bar.set_ticks(range(len(levels)), labels=[literal(level) for level in levels])


def draw_raster(raster: Raster, ax: Any = None, **style: Any) -> Any:
    corners = np.reshape(raster.extent, (2, 2)).T
    frame = Frame(corners[0], corners[1], raster.units, raster.crs)
    ax, levels = (
        panels(ax, 1, frame.shape)[0],
        ("false", "true") if raster.kind == "logical" else raster.levels,
    )
    _legend(ax, image(ax, raster, (class_style(levels) if levels else {}) | style), levels)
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
    style = (
        {"edgecolor": "white", "linewidth": 0.3}
        | (class_style(zones.levels) if zones.levels else {})
        | style
    )
    limits = style.pop("vmin", None), style.pop("vmax", None)
    drawn = require("matplotlib.collections", "Plotting", "plot").PathCollection(outlines, **style)
    drawn.set(array=zones.values, clim=limits, transform=ax.transData)
    _legend(ax, ax.add_collection(drawn), zones.levels)
    _finish(ax, frame)
    return ax.figure


def _finish(ax: Axes, frame: Frame) -> None:
    ax.set(xlim=(frame.lower[0], frame.upper[0]), ylim=(frame.lower[1], frame.upper[1]))
    frame.label(ax)


def _frame_of(fitted: Fitted) -> Frame:
    domain = fitted.dataset.domain
    return _frame(domain.window)._replace(
        lower=domain.lower, upper=domain.upper, crs=domain.covariates.crs
    )


def residual_panel(ax: Axes, fitted: Fitted) -> None:
    """Standardised, and cut off at a quantile, so that one hot spot cannot wash out the rest."""
    smoothed = residual_map(fitted, standardised=True)
    limit = max(_LEAST_RESIDUAL_LIMIT, float(np.nanquantile(np.abs(smoothed.values), 0.9)))
    drawn = image(ax, smoothed, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})
    colour_bar(ax, drawn, "observed less fitted, in Poisson deviations", "both")
    draw_window(fitted.dataset.domain.window, ax)
    ax.set_title("Smoothed residuals")
    _finish(ax, _frame_of(fitted))


def _draw_replicates(fitted: Fitted, ax: Any, style: dict[str, Any]) -> Any:
    """The first few patterns on their fitted intensities, of all types, on one colour scale."""
    shown = {key: fitted.of_pattern(key) for key in list(fitted.dataset.parts)[:_MOST_PATTERNS]}
    by_type = [Surface.fitted(own).rasters() for own in shown.values()]
    rasters = [own[0].like(values=sum(raster.values for raster in own)) for own in by_type]
    high, frame = (
        max(float(np.nanquantile(own.values, 0.995)) for own in rasters),
        _frame_of(fitted),
    )
    (factor, unit), axes = frame.intensity_unit(high), panels(ax, len(shown), frame.shape, 2.6)
    style = {"cmap": "YlGn", "vmin": 0, "vmax": high * factor} | style
    for panel, (key, own), raster in zip(axes, shown.items(), rasters, strict=False):
        colour_bar(panel, image(panel, raster, style, factor), unit, "max")
        _points(panel, _shown(own.dataset.pattern), {})
        draw_window(own.dataset.pattern.window, panel)
        panel.set_title(literal(key))
        _finish(panel, _frame_of(own))
    return axes[0].figure


def draw_fit(fit: Fit, ax: Any = None, **style: Any) -> Any:
    return draw_maps(fit, ax, style, with_counts=fit.fitted.dataset.domain.period is not None)


def draw_maps(fit: Fit, ax: Any, style: dict[str, Any], with_counts: bool) -> Any:
    if fit.fitted.dataset.parts:
        return _draw_replicates(fit.fitted, ax, style)
    frame, types = _frame_of(fit.fitted), fit.fitted.dataset.model.types
    dataset = fit.fitted.dataset
    rasters = Surface.fitted(fit.fitted).rasters()[:_MOST_TYPES] if has_map(dataset) else []
    quantity = "Relative risk and cases" if dataset.has_controls else "Fitted intensity and points"
    axes = panels(ax, len(rasters) + 1, frame.shape, wide=with_counts)
    days, per_time = time_unit(dataset.domain.period)
    for type_code, (panel, intensity) in enumerate(zip(axes, rasters, strict=False)):
        high = float(np.nanquantile(intensity.values, 0.995))
        factor, unit = (1.0, "ratio") if dataset.has_controls else frame.intensity_unit(high * days)
        factor, unit = factor * days, unit + per_time
        drawn = image(
            panel, intensity, {"cmap": "YlGn", "vmin": 0, "vmax": high * factor} | style, factor
        )
        colour_bar(panel, drawn, unit, "max")
        if types and fit.pattern.marks is not None:
            own = pd.Categorical(fit.pattern.marks[types.column]).codes == type_code
            _points(panel, fit.pattern.coords[own][:_MOST_POINTS], {})
        else:
            _points(panel, _shown(fit.pattern), {})
        draw_window(fit.pattern.window, panel)
        panel.set_title(literal(types.levels[type_code]) if types else quantity)
        _finish(panel, frame)
    for panel in axes[len(rasters) : len(rasters) + 1]:
        residual_panel(panel, fit.fitted)
    if with_counts and len(axes) > len(rasters) + 1:
        draw_counts(counts_over_time(fit.fitted), axes[len(rasters) + 1])
    return axes[0].figure


def draw_field(fit: Fit) -> Any:
    """Its ratio on a log scale, beside the chance that the ratio exceeds 1; a row for each type."""
    frame, term = _frame_of(fit.fitted), fit.fitted.dataset.model.smooths.field
    assert term is not None
    ratios, chances = (
        fit.predict(terms=term.name, what=own) for own in ("intensity", "exceedance")
    )
    if not isinstance(ratios, dict):
        ratios, chances = {"": ratios}, {"": chances}
    names = list(ratios)[: _MOST_TYPES if term.is_by_type else 1]
    axes = iter(panels(None, 2 * len(names), frame.shape, columns=2))
    for name, left, right in zip(names, axes, axes, strict=False):
        limit = float(np.exp(np.nanquantile(np.abs(np.log(ratios[name].values)), 0.99)))
        style = {"cmap": "PuOr_r", "norm": "log", "vmin": 1 / limit, "vmax": limit}
        colour_bar(left, image(left, ratios[name], style), "ratio", "both")
        colour_bar(
            right, image(right, chances[name], {"cmap": "PuOr_r", "vmin": 0, "vmax": 1}), "chance"
        )
        for panel, title in ((left, "The field"), (right, "Where it is raised")):
            draw_window(fit.pattern.window, panel)
            panel.set_title(title + f": {literal(name)}" * term.is_by_type)
            _finish(panel, frame)
    return left.figure
