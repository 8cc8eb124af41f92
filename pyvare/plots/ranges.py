"""Figures of a species' range: its evaluation, its covariates' importance, and its change."""

from __future__ import annotations

from typing import Any

from pyvare.plots.layout import listed_colours, literal, panels
from pyvare.plots.maps import draw_raster, frame_of_raster
from pyvare.results.evaluation import Evaluation
from pyvare.results.importance import Importance
from pyvare.results.range_change import CHANGES, RangeChange

_MOST_BARS, _MOST_MAPS = 25, 12
_COLOURS = {"absent": "#e3e3e3", "lost": "#d55e00", "gained": "#56b4e9", "kept": "#1b5e45"}


def draw_evaluation(evaluation: Evaluation, ax: Any = None, **style: Any) -> Any:
    """The ROC curve of each type, with a dot at the threshold of the best TSS."""
    ax = panels(ax, 1, 1.0, 3.0)[0]
    for name, curve in evaluation.curves.items():
        row = evaluation.table.loc[name]
        label = (
            f"{literal(name)}: " * (name != "all") + f"AUC {row['auc']:.2f}, TSS {row['tss']:.2f}"
        )
        [line] = ax.plot(1 - curve["specificity"], curve["sensitivity"], label=label, **style)
        ax.plot(1 - row["specificity"], row["sensitivity"], "o", color=line.get_color())
    ax.plot([0, 1], [0, 1], ":", color="0.5", label="chance")
    others = "absences" if "absences" in evaluation.table else "the area"
    ax.set(xlabel=f"share of {others} called present", ylabel="share of presences found")
    ax.set_aspect(1)
    ax.legend(loc="lower right", fontsize=9)
    return ax.figure


def draw_importance(importance: Importance, ax: Any = None, **style: Any) -> Any:
    shares = 100 * importance.table["importance"].iloc[:_MOST_BARS]
    ax = panels(ax, 1, max(len(shares) / 14, 0.3), 3.0, columns=1, widen=False)[0]
    bars = ax.barh(range(len(shares)), shares, **style)
    ax.bar_label(bars, fmt="%.0f%%", padding=3)
    ax.set_yticks(range(len(shares)), [literal(name)[:30] for name in shares.index])
    ax.set(xlabel="share of the loss in log-likelihood (%)", ylim=(len(shares) - 0.4, -0.6))
    ax.margins(x=0.15)
    return ax.figure


def draw_range_change(change: RangeChange, ax: Any = None, **style: Any) -> Any:
    by_type = change.map if isinstance(change.map, dict) else {"Change of range": change.map}
    shown = list(by_type.items())[:_MOST_MAPS]
    axes = panels(ax, len(shown), frame_of_raster(shown[0][1]).shape)
    style = {"cmap": listed_colours([_COLOURS[name] for name in CHANGES])} | style
    for panel, (name, raster) in zip(axes, shown, strict=False):
        draw_raster(raster, panel, **style)
        panel.set_title(literal(name))
    return axes[0].figure
