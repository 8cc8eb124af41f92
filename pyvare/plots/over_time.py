"""Figures and axes for events with dates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyvare.model.calendar import YEAR
from pyvare.plots.layout import date_axis, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": YEAR / 12, "year": YEAR}
_NAMES = {
    "weekday(t)": "Mon Tue Wed Thu Fri Sat Sun",
    "month(t)": "J F M A M J J A S O N D",
}


def draw_counts(counts: pd.DataFrame, ax: Any = None) -> Any:
    """As rates, so that a short step, such as February or a last part of a week, is no dip."""
    ax = panels(ax, 1, 0.3, 8.0, columns=1)[0]
    days = ((counts["end"] - counts["start"]) / pd.Timedelta("1D")).to_numpy()
    unit = min(_DAYS_IN, key=lambda name: abs(np.log(_DAYS_IN[name] / days.max())))
    edges = np.append(counts["start"].to_numpy(), counts["end"].to_numpy()[-1])
    observed, fitted = (counts[own] * _DAYS_IN[unit] / days for own in ("observed", "expected"))
    ax.stairs(observed, edges, fill=True, color="0.8", label="observed")
    ax.stairs(fitted, edges, baseline=None, color="darkgreen", linewidth=1.3, label="fitted")
    ax.set(title="Counts over time", ylabel=f"events per {unit}", xlim=edges[[0, -1]])
    ax.set_ylim(0, 1.2 * max(observed.max(), fitted.max()))
    ax.legend(loc="upper right", ncols=2, frameon=False)
    date_axis(ax)
    return ax.figure


def calendar_axis(ax: Axes, name: str) -> None:
    """Ticks for t as dates, or for a part of the calendar as its number."""
    if name == "t":
        date_axis(ax)
        ax.set_xlabel("date")
    elif name in _NAMES:
        labels = _NAMES[name].split()
        ax.set_xticks(range(1, len(labels) + 1), labels)
    elif name == "hour(t)":
        ax.set_xticks(range(0, 24, 3))
    elif name == "year(t)":
        ax.locator_params("x", integer=True, min_n_ticks=1)
        ax.ticklabel_format(axis="x", useOffset=False)
