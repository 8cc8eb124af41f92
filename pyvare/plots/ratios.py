"""A map of observed over expected counts, by zone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.data.hooks import features_of
from pyvare.data.shapes import rings_of, valid_polygons
from pyvare.errors import require
from pyvare.plots.layout import Frame, colour_bar, literal, panels

_MOST_TYPES, _WIDEST_DOUBLINGS = 12, 4
_KINDS = {"poisson": "Poisson errors", "cluster": "cluster errors"}


def draw_ratios(layer: object, table: pd.DataFrame) -> Any:
    """`layer` has the zone of each row of `table`. Each type gets a panel, on one colour scale."""
    shapes, _, crs = features_of(layer)
    shapes, corners = valid_polygons(shapes), shapely.total_bounds(shapes).reshape(2, 2)
    frame = Frame(corners[0], corners[1], None, crs)
    types = table.index.get_level_values(1) if table.index.nlevels > 1 else np.full(len(table), "")
    names = pd.unique(types)[:_MOST_TYPES]
    with np.errstate(divide="ignore"):
        doublings = np.log2(table["ratio"].to_numpy(float))
    # One extreme zone must not wash out the rest.
    sizes = np.abs(doublings[np.isfinite(doublings)])
    limit = (
        int(np.clip(np.ceil(np.quantile(sizes, 0.95)), 1, _WIDEST_DOUBLINGS)) if len(sizes) else 1
    )
    colours = require("matplotlib", "Plotting", "plot").colormaps["RdBu_r"]
    fills = colours.with_extremes(bad="0.7")((doublings.clip(-limit, limit) / limit + 1) / 2)
    is_unclear = ((table["ratio_lower"] <= 1) & (table["ratio_upper"] >= 1)).to_numpy()
    scale = require("matplotlib.cm", "Plotting", "plot").ScalarMappable(cmap=colours)
    scale.set_clim(-limit, limit)
    axes, ticks = panels(None, len(names), frame.shape, 5.0), range(-limit, limit + 1)
    for ax, name in zip(axes, names, strict=True):
        own = types == name
        _fill(ax, shapes[own], facecolor=fills[own], edgecolor="0.35", linewidth=0.25)
        _fill(
            ax,
            shapes[own & is_unclear],
            facecolor="none",
            edgecolor="0.45",
            linewidth=0,
            hatch="////",
        )
        bar = colour_bar(ax, scale, "observed / expected", "both")
        bar.set_ticks(ticks, labels=[f"1/{2**-k}" if k < 0 else str(2**k) for k in ticks])
        ax.set(xlim=corners[:, 0], ylim=corners[:, 1], title=literal(name) or "Ratio by zone")
        frame.label(ax)
    _key(axes[0].figure, table)
    return axes[0].figure


def _fill(ax: Any, shapes: np.ndarray, **style: Any) -> None:
    path = require("matplotlib.path", "Plotting", "plot").Path
    outlines = [
        path.make_compound_path(
            *(path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings_of(shape))
        )
        for shape in shapes
    ]
    collections = require("matplotlib.collections", "Plotting", "plot")
    ax.add_collection(collections.PathCollection(outlines, transform=ax.transData, **style))


def _key(figure: Any, table: pd.DataFrame) -> None:
    patch = require("matplotlib.patches", "Plotting", "plot").Patch
    level = f"{100 * table.attrs['level']:g}% " if "level" in table.attrs else ""
    kind = _KINDS.get(table.attrs.get("kind", ""), "errors of unstated kind")
    label = f"{level}limits include 1 ({kind})"
    keys = [patch(facecolor="white", edgecolor="0.45", hatch="////", label=label)]
    if table["ratio"].isna().any():
        keys.append(patch(facecolor="0.7", edgecolor="0.35", label="no ratio"))
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
