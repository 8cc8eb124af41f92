"""The figure of an effect: ratios to a typical place, on a log axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyvare.plots.layout import label_kind, literal, panels, ratio_ticks
from pyvare.plots.over_time import calendar_axis
from pyvare.results.effect import Effect
from pyvare.results.findings import curves_of, is_curve, reference_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 24
# How far the axis follows a band beyond the curves, and a curve below its peak.
_BEYOND_CURVES, _BELOW_PEAK = 10, 1e4


def draw_effect(effect: Effect, ax: Any = None, **style: Any) -> Any:
    ax, name, curves = panels(ax, 1, 0.75, 3.0)[0], effect.name, curves_of(effect)
    is_dated, is_line = "Time" in effect.facts, is_curve(effect)
    is_numeric = is_line or name in ("hour(t)", "year(t)")
    along = "date" if is_dated and name == "t" else name
    for number, (label, own) in enumerate(curves.items()):
        ratio = own["ratio"].where(own["ratio"] > 0)
        limits = own.get("ratio_lower", ratio), own.get("ratio_upper", ratio)
        if is_line:
            [line] = ax.plot(own[along], ratio, label=literal(label), **style)
            ax.fill_between(own[along], *limits, color=line.get_color(), alpha=0.18, linewidth=0)
            continue
        places = own[along].to_numpy() if is_numeric else np.arange(len(own))
        places = places + 0.5 * (number + 0.5) / len(curves) - 0.25
        [line] = ax.plot(places, ratio, "o", label=literal(label), **style)
        ax.vlines(places, *limits, color=line.get_color())
        for place in places[own["ratio"] == 0]:
            foot = {"transform": ax.get_xaxis_transform(), "color": line.get_color()}
            ax.text(place, 0.03, "no points", rotation=90, ha="center", size=8, **foot)
    if not is_numeric:
        _name_levels(ax, own[name])
    elif (
        is_line
        and effect.rug is not None
        and not (is_dated and (name == "t" or name.endswith("(t)")))
    ):
        foot = {"transform": ax.get_xaxis_transform(), "color": "black", "alpha": 0.3}
        ax.plot(effect.rug, np.full(len(effect.rug), 0.02), "|", markersize=8, **foot)
    _ratio_axis(ax, pd.concat(curves.values()))
    quantity = "relative risk" if effect.quantity == "relative risk" else "rate ratio"
    reference = reference_of(effect)
    reference = f"{name} = {reference}" if "Ratios" in effect.facts else reference
    ax.set(xlabel=literal(name), ylabel=f"{quantity}\nto {literal(reference[:36])}")
    label_kind(ax, effect.facts)
    if is_dated and is_numeric:
        calendar_axis(ax, name)
    if is_line and "Ratios" in effect.facts:
        ax.locator_params("x", nbins=6)
    if len(curves) > 1:
        ax.legend(fontsize=8, ncols=1 + len(curves) // 7)
    return ax.figure


def _name_levels(ax: Axes, levels: pd.Series) -> None:
    stride = (len(levels) - 1) // _MOST_LABELS + 1
    labels = [
        f"{own:.10g}" if isinstance(own, float) else str(own)[:24] for own in levels[::stride]
    ]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len("".join(labels)) > 30 else {}
    ax.set_xticks(range(0, len(levels), stride), list(map(literal, labels)), **slant)
    ax.set_xlim(-0.6, len(levels) - 0.4)


def _ratio_axis(ax: Axes, table: pd.DataFrame) -> None:
    """A band can be vast where there are few points, and must not flatten the curve."""
    table = table[table["ratio"].between(1e-300, 1e300)]
    ratios = np.append(table["ratio"], 1.0)
    low, high = max(ratios.min(), min(ratios.max() / _BELOW_PEAK, 1)), ratios.max()
    low = max(np.nanmin([low, *table.get("ratio_lower", [])]), low / _BEYOND_CURVES)
    high = min(np.nanmax([high, *table.get("ratio_upper", [])]), high * _BEYOND_CURVES)
    margin = max((high / low) ** 0.08, 1.1)
    ax.set_ylim(low / margin, high * margin)
    ax.set_yscale("log")
    ax.axhline(1, color="0.5", linewidth=0.8, zorder=0)
    ratio_ticks(ax.yaxis, *ax.get_ylim())
