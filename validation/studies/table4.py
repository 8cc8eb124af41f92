"""The paper's Table 4: covariates known only on a grid, or only about the points."""

import functools
from typing import Any

import numpy as np
from scipy import ndimage

import pyvare
from validation import models, printed, theory, verdicts
from validation.plan import Plan
from validation.report import Section

_MODEL = models.MODELS["grid"]


def _padded(nodes: np.ndarray) -> np.ndarray:
    """One more node at each end, so that points at the edge have a stencil about them too."""
    return np.pad(nodes, 1, "reflect", reflect_type="odd")


@functools.cache
def _rasters(half: float, count: int) -> dict[str, pyvare.Raster]:
    line = _padded(models.centres(half, count))
    terms = _MODEL.z(*np.meshgrid(line, line))
    return {name: pyvare.Raster(z, line, line) for name, z in zip("ab", terms, strict=True)}


def subgrid(points: np.ndarray, half: float, count: int) -> np.ndarray:
    """The nodes of the 3 × 3 stencils about the points: the paper's G₀."""
    column, row = ((points + half) * count / (2 * half)).astype(int).clip(1, count - 2).T
    middles, line = np.zeros((count, count), bool), models.centres(half, count)
    middles[row, column] = True
    return line[np.argwhere(ndimage.maximum_filter(middles, 3, mode="constant"))[:, ::-1]]


def replicate(seed: int, half: int) -> list[Any]:
    pattern = models.paper_pattern(seed, "grid", half)
    fits = [pyvare.vare(pattern, _MODEL.formula, test="div", eps=0)]
    for count in printed.TABLE_4[half][1]:
        fits += [
            pyvare.vare(
                pattern, "a + b", _rasters(half, count), test="div", eps=0, derivatives="stencil"
            ),
            pyvare.mcle(pattern, _MODEL.formula, dummy="grid", n_dummy=count**2),
            pyvare.mcle(pattern, _MODEL.formula, dummy=subgrid(pattern.coords, half, count)),
        ]
    return [fit.theta for fit in fits]


def run(plan: Plan) -> Section:
    section = Section("Table 4: covariates on a grid")
    section.say("""
        AMSE for model 2 with θ = (1, 1) and Poisson points. VARE(loc) is `derivatives="stencil"`,
        and MCLE(loc) has equal weights on the nodes of those stencils. Our nodes are the cells'
        centres, and the stencil's grid has one more ring of them beyond the window. The paper does
        not say where its nodes lie. The last column repeats the calculation with nodes that run
        from edge to edge; neither placement gives its figures for the coarsest grids.""")
    rows = []
    for (half,), estimates in plan.replicate(
        replicate, [(1,)] if plan.quick else [(1,), (2,)]
    ).items():
        grid, (exact, by_grid) = theory.setting("grid", half), printed.TABLE_4[half]
        cases: list[Any] = [("", "VARE", exact, theory.variational(grid, "poisson", 0), {})]
        for count, paper in by_grid.items():
            centred, spanning = (
                theory.variational(grid, "poisson", 0, theory.stencil(grid, _padded(nodes)))
                for nodes in (models.centres(half, count), np.linspace(-half, half, count))
            )
            whole = theory.likelihood(grid, "poisson", theory.grid_nodes(half, count))
            local = theory.likelihood(grid, "poisson", theory.subgrid_nodes(grid, count))
            cases += [
                (f"{count}²", "VARE(loc)", paper[0], centred, {"edge to edge": spanning.amse}),
                (f"{count}²", "MCLE", paper[1], whole, {}),
                (f"{count}²", "MCLE(loc)", paper[2], local, {}),
            ]
        errors = verdicts.squared_errors(estimates, _MODEL.theta).T
        for (size, estimator, figure, limit, extra), column in zip(cases, errors, strict=True):
            cell, ours = (
                {"window": f"W{half}", "grid": size, "estimator": estimator},
                verdicts.mean_of(column),
            )
            rows.append(
                cell | verdicts.judge(plan, section, str(cell), ours, figure, limit.amse) | extra
            )
    section.table(rows)
    return section
