"""Figures of checks and clustering."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyvare.plots.fit_maps import residual_panel
from pyvare.plots.layout import label_kind, literal, panels
from pyvare.plots.over_time import calendar_axis, draw_counts
from pyvare.results.clustering import Clustering
from pyvare.results.diagnosis import Diagnosis
from pyvare.results.over_time import calendar_of
from pyvare.results.replicates import PatternChecks
from pyvare.results.scales import Scales

MOST_CHECKS = 8


def draw_diagnosis(diagnosis: Diagnosis, ax: Any = None, **style: Any) -> Any:
    names = diagnosis.table["p_value"].sort_values(kind="stable").index[:MOST_CHECKS]
    has_map = diagnosis.fitted.dataset.domain.dimension == 2
    period, calendar = diagnosis.fitted.dataset.domain.period, calendar_of(diagnosis.fitted)
    counts = diagnosis.over_time
    axes = iter(panels(ax, 2 * len(names) + has_map, 0.7, 2.8, columns=2, wide=counts is not None))
    for name, running, partial in zip(names, axes, axes, strict=False):
        curve = diagnosis.curves[name]
        if period is not None and name == "t" and name in calendar:
            curve = curve.assign(value=period.moments(curve["value"].to_numpy()))
        running.fill_between(curve["value"], -curve["band"], curve["band"], color="0.88")
        colour = "firebrick" if diagnosis.table["flagged"][name] else "black"
        running.plot(curve["value"], curve["running"], **dict[str, Any](color=colour) | style)
        running.set(xlabel=literal(name), ylabel="running sum of residuals")
        partial.errorbar(
            curve["value"],
            curve["partial"],
            2 * curve["se"],
            fmt=".",
            color=colour,
            linewidth=0.7,
        )
        partial.axhline(0, color="0.6", linewidth=0.8)
        partial.set(xlabel=literal(name), ylabel="log(observed / fitted)")
        for own in (running, partial):
            label_kind(own, diagnosis.facts)
            if name not in calendar:
                own.locator_params("x", nbins=6)
        if name in calendar:
            calendar_axis(running, name)
            calendar_axis(partial, name)
    if has_map and (last := next(axes, None)) is not None:
        residual_panel(last, diagnosis.fitted)
    if counts is not None and (last := next(axes, None)) is not None:
        draw_counts(counts, last)
    return running.figure


def draw_pattern_checks(checks: PatternChecks, ax: Any = None, **style: Any) -> Any:
    ax, table = panels(ax, 1, 0.75, 3.6)[0], checks.table
    ax.axhspan(-2, 2, color="0.88")
    ax.plot(table["expected"], table["residual"], "o", **dict[str, Any](color="black") | style)
    for key, row in table.loc[table["residual"].abs().nlargest(3).index].iterrows():
        place = row["expected"], row["residual"]
        ax.annotate(literal(key), place, (4, 4), textcoords="offset points")
    ax.set(xlabel="fitted count of a pattern", ylabel="Pearson residual")
    ax.set_title("band: ± 2 Poisson errors", loc="right", size=9, color="0.35")
    return ax.figure


def draw_scales(scales: Scales, ax: Any = None, **style: Any) -> Any:
    """The terms that change the most. The likelihood stands apart, on the right."""
    names = scales.tests["p_value"].sort_values(kind="stable").index[:MOST_CHECKS]
    names = [name for name in scales.table["term"].unique() if name in names or names.empty]
    axes = panels(ax, len(names), 0.7, 3.0)
    for name, own in zip(names, axes, strict=False):
        rows = scales.table[scales.table["term"] == name]
        local, top = rows.iloc[:-1], rows.iloc[-1]
        colour = "firebrick" if scales.tests["flagged"].get(name, False) else "black"
        beside = 2 * local["scale"].max() if len(local) else 1.0
        own.fill_between(local["scale"], local["lower"], local["upper"], color="0.88")
        own.plot(local["scale"], local["estimate"], ".-", **dict[str, Any](color=colour) | style)
        own.errorbar(beside, top["estimate"], top["upper"] - top["estimate"], fmt="s", color=colour)
        own.axhline(top["estimate"], color="0.6", linewidth=0.8)
        own.set(xscale="log", xlabel="scale", ylabel=literal(name))
        ticks = local["scale"].iloc[: -1 : max(len(local) // 3, 1)].tolist()
        own.set_xticks(
            [*ticks, beside],
            [*(f"{tick:,.3g}" if tick < 1000 else f"{tick:,.0f}" for tick in ticks), "likelihood"],
        )
        own.minorticks_off()
        label_kind(own, scales.facts)
        # Where a term is uninformed its band is vast, and would flatten the rest.
        seen = rows[rows["informed"]]
        low = min(seen["lower"].min(), rows["estimate"].min())
        high = max(seen["upper"].max(), rows["estimate"].max())
        if low < high:
            own.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
    return axes[0].figure


def draw_clustering(clustering: Clustering, ax: Any = None, **style: Any) -> Any:
    (left, *rest), curves = panels(ax, 2, 0.8, 3.2), clustering.curves
    r, middles = curves["r"], (curves["r"] + curves["r"].shift()) / 2
    left.plot(r, curves["g"], **dict[str, Any](color="black", label="observed") | style)
    for name in ("Thomas", "LGCP"):
        left.plot(middles, curves[name].diff() / (np.pi * r**2).diff(), "--", label=name)
    left.axhline(1, color="0.6", linewidth=0.8)
    left.set(xlabel="distance r", ylabel="pair correlation g(r)")
    left.legend()
    for right in rest[:1]:
        right.plot(r, curves["K"], **dict[str, Any](color="black") | style)
        right.plot(r, curves[["Thomas", "LGCP"]], "--")
        right.plot(r, np.pi * r**2, color="0.6", linewidth=0.8, label="Poisson")
        right.set(xlabel="distance r", ylabel="K(r)")
        right.legend()
    return left.figure
