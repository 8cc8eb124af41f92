"""Axes, labels and colour bars that all figures share."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyvare.data.reference import Units, is_geographic, unit_of
from pyvare.errors import require
from pyvare.results.wording import figure as in_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE_HEIGHT = 2.8


def literal(text: object) -> str:
    """Users' text, in which matplotlib must not read mathematics."""
    return str(text).replace("$", r"\$")


def panels(
    ax: Any,
    count: int,
    shape: float,
    across: float = 4.2,
    columns: int | None = None,
    wide: bool = False,
    widen: bool = True,
) -> list[Axes]:
    """The given axes, or a new figure whose panels have this height over their width.

    With `wide`, one more panel runs below them all. A low panel that stands alone may `widen`.
    """
    if ax is not None:
        return list(np.ravel(ax))
    shape = float(np.clip(shape, 0.3, 1.5))
    columns = columns or (1 if shape < 0.7 and count < 4 else min(count, 2 if count <= 4 else 3))
    rows, across = (
        math.ceil(count / columns),
        max(across, 6.0) if widen and columns == 1 and shape < 0.7 else across,
    )
    heights = [across * shape + 1.0] * rows + [_WIDE_HEIGHT] * wide
    size = columns * (across + 1.9), sum(heights)
    figure = require("matplotlib.pyplot", "Plotting", "plot").figure(
        figsize=size, layout="constrained"
    )
    figure.get_layout_engine().set(wspace=0.06)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    places = [*(grid[k] for k in range(count)), *[grid[-1, :]] * wide]
    return [figure.add_subplot(place) for place in places]


def date_axis(ax: Axes) -> None:
    dates = require("matplotlib.dates", "Plotting", "plot")
    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))


class Frame(NamedTuple):
    """The part of the plane that a map shows, and what its coordinates mean."""

    lower: np.ndarray
    upper: np.ndarray
    units: Units | None
    crs: str | None

    @property
    def on_globe(self) -> bool:
        return self.crs is not None and is_geographic(self.crs)

    @property
    def aspect(self) -> float:
        middle = math.radians(self.lower[1] + self.upper[1]) / 2
        return 1 / max(math.cos(middle), 0.2) if self.on_globe else 1.0

    @property
    def shape(self) -> float:
        width, height = self.upper - self.lower
        return float(height / width * self.aspect)

    def label(self, ax: Axes) -> None:
        ax.set_aspect(self.aspect)
        ax.locator_params(nbins=5)
        metres = None if self.units else unit_of(self.crs)
        if self.on_globe:
            ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
        elif metres and (self.upper - self.lower).max() * metres > 5000:
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_formatter(lambda value, _: f"{value * metres / 1000:.10g}")
            ax.set(xlabel="x (km)", ylabel="y (km)")
        else:
            name = self.units or (metres and ("m" if metres == 1 else f"{metres:.4g} m"))
            unit = f" ({literal(name)})" if name else ""
            ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
            ax.set(xlabel=f"x{unit}", ylabel=f"y{unit}")


def colour_bar(ax: Axes, image: Any, label: str = "", extend: str = "neither") -> Any:
    return ax.figure.colorbar(
        image, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label, extend=extend
    )


def listed_colours(colours: Sequence[Any] | np.ndarray) -> Any:
    return require("matplotlib.colors", "Plotting", "plot").ListedColormap(colours)


def class_style(levels: tuple[str, ...]) -> dict[str, Any]:
    colours = require("matplotlib", "Plotting", "plot").colormaps["turbo"](
        np.linspace(0.1, 0.9, len(levels))
    )
    return {"cmap": listed_colours(colours), "vmin": -0.5, "vmax": len(levels) - 0.5}


def ratio_ticks(axis: Any, low: float, high: float) -> None:
    """Round numbers on a log axis, written out."""
    ticker, decades = require("matplotlib.ticker", "Plotting", "plot"), math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if decades < 2.5 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=8))
    axis.set_major_formatter(lambda value, _: in_figures(value))
    axis.set_minor_locator(ticker.NullLocator())


def label_kind(ax: Axes, facts: Mapping[str, str]) -> None:
    """Say which kind of error the bands are of, if a result's facts tell."""
    if match := re.search(r"(\d+%), of kind '(\w+)'", " ".join(facts.values())):
        text = f"{match[1]} limits, {match[2].replace('poisson', 'Poisson')} errors"
        ax.set_title(text, loc="right", size=9, color="0.35")
