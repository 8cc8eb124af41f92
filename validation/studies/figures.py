"""The paper's figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pyvare
from pyvare.variational.derivative.tapers import mollifier
from validation import models, theory
from validation.plan import Plan
from validation.report import Section
from validation.studies.table4 import subgrid

_EPSILONS = (0, 0.05, 0.1, 0.2, 0.4, 0.8)


def replicate(seed: int, name: str) -> list[float]:
    pattern, formula = models.paper_pattern(seed, name, 2), models.MODELS[name].formula
    fits = [pyvare.vare(pattern, formula, test="div", eps=eps) for eps in _EPSILONS]
    return [fit.theta.iloc[0] for fit in [pyvare.mcle(pattern, formula), *fits]]


def _panels(count: int, width: float = 3.3) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * count, 3.1), layout="constrained")
    return figure, np.ravel(figure.subplots(1, count))


def _mollifier() -> Figure:
    figure, axes = _panels(4)
    x, y, _ = theory.grid_nodes(1, 200)
    for eps, left, right in zip((0.2, 0.4), axes[::2], axes[1::2], strict=True):
        source = mollifier(models.square(1), eps)
        value, *slopes = source.sample(
            np.column_stack([x.ravel(), y.ravel()]), [(), (0,), (1,)], False
        )
        for ax, values, title, colours in (
            (left, value, "η", "viridis"),
            (right, slopes[0] + slopes[1], "div η", "RdBu_r"),
        ):
            pyvare.Raster(values.reshape(x.shape), x[0], y[:, 0]).plot(ax, cmap=colours)
            ax.set_title(f"{title}, ε = {eps}")
    return figure


def _intensities() -> Figure:
    figure, axes = _panels(4)
    x, y, _ = theory.grid_nodes(1, 200)
    for name, ax in zip(models.PAPER_MODELS, axes, strict=True):
        pyvare.Raster(models.intensity(name, 1)(x, y), x[0], y[:, 0]).plot(ax, cmap="YlGn")
        models.paper_pattern(1, name, 1).plot(ax, s=5)
        ax.set_title(f"Model {name}")
    return figure


def _box_plots(plan: Plan) -> Figure:
    figure, axes = _panels(2, 5)
    results = plan.replicate(replicate, [("2",), ("4",)])
    for ((name,), estimates), ax in zip(results.items(), axes, strict=True):
        ax.boxplot(
            estimates, tick_labels=["MCLE", *map(str, _EPSILONS)], flierprops={"markersize": 2}
        )
        ax.axhline(models.MODELS[name].theta[0], color="grey", linestyle="--")
        ax.set(title=f"Model {name} on W₂", xlabel="ε", ylabel="θ₁")
    return figure


def _subgrid() -> Figure:
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    ax: Any = figure.subplots()
    points = models.paper_pattern(1, "2", 1).coords
    ax.scatter(*theory.grid_nodes(1, 40)[:2], s=9, color="grey")
    ax.scatter(
        *subgrid(points, 1, 40).T, s=22, facecolor="white", edgecolor="black", linewidths=0.6
    )
    ax.scatter(*points.T, marker="x", s=14, color="crimson", linewidths=0.9)
    ax.set(aspect="equal", title="Points (crosses) and the subgrid (open circles)")
    return figure


def run(plan: Plan) -> Section:
    section = Section("The paper's figures")
    section.picture(_mollifier(), plan.figure_path("eta"), "η and its div on W₁")
    section.picture(_intensities(), plan.figure_path("models"), "The four intensities")
    section.picture(_box_plots(plan), plan.figure_path("eps"), "The first slope for each ε")
    section.picture(_subgrid(), plan.figure_path("subgrid"), "The subgrid of the stencil")
    return section
