"""Maps of a fit: its intensity, its residuals and its field."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyvare.data.raster import Raster
from pyvare.inference.fitted import Fitted
from pyvare.plots.layout import Frame, colour_bar, literal, panels, ratio_ticks
from pyvare.plots.maps import (
    MOST_POINTS,
    dots,
    draw_window,
    finish,
    frame_of_window,
    image,
    some_points,
)
from pyvare.plots.over_time import draw_counts
from pyvare.results.fit import Fit
from pyvare.results.over_time import counts_over_time
from pyvare.results.residual_map import residual_map
from pyvare.results.surface import Surface, has_map
from pyvare.results.wording import intensity_unit, population_of, time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TYPES, _MOST_PATTERNS = 11, 12
_LEAST_RESIDUAL_LIMIT, _LOG_RANGE = 3.0, 1000
_SHADES: dict[str, Any] = {"cmap": "YlGn", "vmin": 0}


def frame_of(fitted: Fitted) -> Frame:
    domain = fitted.dataset.domain
    return frame_of_window(domain.window)._replace(
        lower=domain.lower, upper=domain.upper, crs=domain.covariates.crs
    )


def residual_panel(ax: Axes, fitted: Fitted) -> None:
    """Standardised, and cut off at a quantile, so that one hot spot cannot wash out the rest."""
    smoothed = residual_map(fitted, standardised=True)
    limit = max(_LEAST_RESIDUAL_LIMIT, float(np.nanquantile(np.abs(smoothed.values), 0.9)))
    drawn = image(ax, smoothed, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})
    colour_bar(ax, drawn, "observed less fitted,\nin Poisson deviations", "both")
    draw_window(fitted.dataset.domain.window, ax)
    ax.set_title("Smoothed residuals")
    finish(ax, frame_of(fitted))


def _draw_replicates(fitted: Fitted, ax: Any, style: dict[str, Any]) -> Any:
    """The first few patterns on their fitted intensities, of all types, on one colour scale."""
    shown = {key: fitted.of_pattern(key) for key in list(fitted.dataset.parts)[:_MOST_PATTERNS]}
    by_type = [Surface.fitted(own).rasters() for own in shown.values()]
    rasters = [own[0].like(values=sum(raster.values for raster in own)) for own in by_type]
    high, frame = (
        max(float(np.nanquantile(own.values, 0.995)) for own in rasters),
        frame_of(fitted),
    )
    (factor, unit), axes = (
        intensity_unit(fitted, high / 2),
        panels(ax, len(shown), frame.shape, 2.6),
    )
    style = _SHADES | {"vmax": high * factor} | style
    for panel, (key, own), raster in zip(axes, shown.items(), rasters, strict=False):
        colour_bar(panel, image(panel, raster, style, factor), literal(f"points {unit}"), "max")
        dots(panel, some_points(own.dataset.pattern), {})
        draw_window(own.dataset.pattern.window, panel)
        panel.set_title(literal(key))
        finish(panel, frame_of(own))
    return axes[0].figure


def _is_in_few_places(intensity: Raster, high: float) -> bool:
    """Then, as with towns in a county, a linear scale would leave most of the map blank."""
    return bool(high > 20 * np.nanquantile(intensity.values, 0.75))


def draw_fit(fit: Fit, ax: Any = None, **style: Any) -> Any:
    return draw_maps(fit, ax, style, with_counts=fit.fitted.dataset.domain.period is not None)


def draw_maps(fit: Fit, ax: Any, style: dict[str, Any], with_counts: bool) -> Any:
    if fit.fitted.dataset.parts:
        return _draw_replicates(fit.fitted, ax, style)
    frame, types = frame_of(fit.fitted), fit.fitted.dataset.model.types
    dataset = fit.fitted.dataset
    rasters = Surface.fitted(fit.fitted).rasters()[:_MOST_TYPES] if has_map(dataset) else []
    quantity = "Relative risk and cases" if dataset.has_controls else "Fitted intensity and points"
    axes = panels(ax, len(rasters) + 1, frame.shape, wide=with_counts)
    for type_code, (panel, intensity) in enumerate(zip(axes, rasters, strict=False)):
        high = float(np.nanquantile(intensity.values, 0.995))
        factor, unit = intensity_unit(fit.fitted, float(np.nanmean(intensity.values)))
        factor, unit = (1.0, "ratio") if dataset.has_controls else (factor, f"points {unit}")
        shades = _SHADES | {"vmax": high * factor}
        if is_log := _is_in_few_places(intensity, high) and not {"norm", "vmin"} & style.keys():
            shades |= {"norm": "log", "vmin": high * factor / _LOG_RANGE}
            intensity = intensity.like(values=np.maximum(intensity.values, high / _LOG_RANGE))
        drawn = image(panel, intensity, shades | style, factor)
        bar = colour_bar(panel, drawn, literal(unit), "both" if is_log else "max")
        if is_log:
            ratio_ticks(bar.ax.yaxis, *drawn.get_clim())
        if types and fit.pattern.marks is not None:
            own = pd.Categorical(fit.pattern.marks[types.column]).codes == type_code
            dots(panel, fit.pattern.coords[own][:MOST_POINTS], {})
        else:
            dots(panel, some_points(fit.pattern), {})
        draw_window(fit.pattern.window, panel)
        panel.set_title(literal(types.levels[type_code]) if types else quantity)
        finish(panel, frame)
    for panel in axes[len(rasters) : len(rasters) + 1]:
        residual_panel(panel, fit.fitted)
    if with_counts and len(axes) > len(rasters) + 1:
        draw_counts(counts_over_time(fit.fitted), axes[len(rasters) + 1])
    return axes[0].figure


def count_maps(fitted: Fitted) -> int:
    """The panels of `draw_maps`."""
    dataset = fitted.dataset
    if dataset.parts:
        return min(len(dataset.parts), _MOST_PATTERNS)
    return 1 + has_map(dataset) * min(dataset.model.type_count, _MOST_TYPES)


def count_fields(fitted: Fitted) -> int:
    model = fitted.dataset.model
    is_by_type = model.smooths.field is not None and model.smooths.field.is_by_type
    return min(model.type_count, _MOST_TYPES) if is_by_type else 1


def rate_panel(ax: Axes, fit: Fit) -> None:
    """The rate per head, under an offset of people. A fit without a map gets its points."""
    dataset, people = fit.fitted.dataset, population_of(fit.fitted)
    if dataset.parts:
        return
    if not has_map(dataset):
        dots(ax, some_points(fit.pattern), {})
        ax.set_title("The cases" if dataset.has_controls else "The points")
    elif people and people.name in dataset.domain.covariates.in_offset and len(fit.coef()) > 1:
        rates = fit.predict(exclude=people.name)
        own = list(rates.values()) if isinstance(rates, dict) else [rates]
        total = own[0].like(values=sum(raster.values for raster in own))
        days, per_time = time_unit(dataset.domain.period)
        drawn = image(ax, total, {"cmap": "YlOrBr", "vmin": 0}, 1000 * days)
        colour_bar(ax, drawn, literal(f"points per 1,000 {people.noun}{per_time}"))
        ax.set_title("Fitted rate")
    else:
        return
    draw_window(fit.pattern.window, ax)
    finish(ax, frame_of(fit.fitted))


def draw_field(fit: Fit, ax: Any = None) -> Any:
    """Its ratio on a log scale, beside the chance that the ratio exceeds 1; a row for each type."""
    frame, term = frame_of(fit.fitted), fit.fitted.dataset.model.smooths.field
    assert term is not None
    ratios, chances = (
        fit.predict(terms=term.name, what=own) for own in ("intensity", "exceedance")
    )
    if not isinstance(ratios, dict):
        ratios, chances = {"": ratios}, {"": chances}
    names = list(ratios)[: count_fields(fit.fitted)]
    axes = iter(panels(ax, 2 * len(names), frame.shape, columns=2))
    for name, left, right in zip(names, axes, axes, strict=False):
        limit = float(np.exp(np.nanquantile(np.abs(np.log(ratios[name].values)), 0.99)))
        style = {"cmap": "PuOr_r", "norm": "log", "vmin": 1 / limit, "vmax": limit}
        bar = colour_bar(left, image(left, ratios[name], style), "ratio", "both")
        ratio_ticks(bar.ax.yaxis, 1 / limit, limit)
        colour_bar(
            right, image(right, chances[name], {"cmap": "PuOr_r", "vmin": 0, "vmax": 1}), "chance"
        )
        for panel, title in ((left, "The field"), (right, "Where it is raised")):
            draw_window(fit.pattern.window, panel)
            panel.set_title(title + f": {literal(name)}" * term.is_by_type)
            finish(panel, frame)
    return left.figure
