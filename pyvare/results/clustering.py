"""The clustering that a fit leaves, and patterns that have it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data.hooks import Drawable
from pyvare.data.pattern import PointPattern
from pyvare.errors import InputError, warn
from pyvare.inference import cluster_models, second_order
from pyvare.inference.fitted import Fitted
from pyvare.integration import fields, survey
from pyvare.integration.bins import bins_over
from pyvare.integration.smoothing import Smoother, is_even
from pyvare.results.report import Report
from pyvare.results.simulator import Simulator

_BINS_PER_SCALE, _FEWEST_BINS, _MOST_BINS, _UNEVEN_BINS = 5, 4096, 2**18, 2000


@dataclass(repr=False, eq=False, kw_only=True)
class Clustering(Report, Drawable):
    """`curves` has r, the K function and the pair correlation g, and K for each fitted model.

    `thomas` has kappa, scale and mu, and `lgcp` var and scale, as spatstat names them. `best`
    names the one that is nearer to K.
    """

    curves: pd.DataFrame
    thomas: dict[str, float]
    lgcp: dict[str, float]
    best: str


def clustering_of(fitted: Fitted, rmax: float | None) -> Clustering:
    """K and the two models of it. A Thomas cluster has mu = points / (area × kappa) on average."""
    if fitted.dataset.has_controls:
        raise InputError(
            "Cases cluster wherever people do, so their K function says little. To look for "
            "clusters beyond the controls', add s(x, y)."
        )
    rmax = None if rmax is None else options.length("rmax", rmax)
    curves, warnings = second_order.k_function(fitted, rmax), []
    if rmax is not None and rmax > (longest := curves["r"].iloc[-1]):
        warnings.append(
            f"rmax={rmax:g} is too long for this window, so K stops at {longest:.4g}. Give a "
            "shorter rmax, or none."
        )
        warn(warnings[-1])
    models = {
        name: cluster_models.minimum_contrast(curves, name) for name in cluster_models.K_FUNCTIONS
    }
    for name, (first, scale, _) in models.items():
        curves[name] = cluster_models.K_FUNCTIONS[name](curves["r"].to_numpy(), first, scale)
    (kappa, thomas_scale, _), (var, scale, _) = models.values()
    mean = fitted.dataset.size / survey.area_of(fitted.dataset.domain) / kappa
    thomas, lgcp = {"kappa": kappa, "scale": thomas_scale, "mu": mean}, {"var": var, "scale": scale}
    table = pd.DataFrame([thomas, lgcp], list(models)).assign(
        contrast=[own[2] for own in models.values()]
    )
    best = str(table["contrast"].idxmin())
    facts = {
        "Formula": fitted.dataset.request.formula,
        "Distances": f"up to {curves['r'].iloc[-1]:.4g}",
    }
    notes = [f"The {best} model is the nearer to the K function. mu is the mean size of a cluster."]
    if not fitted.correlation.is_clustered:
        notes.append("There is no evidence of clustering, so these parameters fit noise.")
    return Clustering(
        "Clustering that the fit leaves",
        facts,
        table,
        notes,
        warnings,
        curves=curves,
        thomas=thomas,
        lgcp=lgcp,
        best=best,
    )


class ClusterSimulator:
    """The random field is constant on bins: a fifth of its scale, where that is affordable."""

    def __init__(self, fitted: Fitted, clustering: Clustering, clusters: str | None) -> None:
        # On the globe only the LGCP can always be drawn.
        default = "LGCP" if fitted.dataset.domain.on_globe else clustering.best
        name = options.choice(
            "clusters", default if clusters is None else clusters, ("Thomas", "LGCP")
        )
        self._field: Callable[[np.random.Generator], np.ndarray] | None = None
        if not fitted.correlation.is_clustered:
            # The parameters then fit noise, and can put all points in a few rare clusters.
            self._simulator = Simulator.fitted(fitted)
            return
        domain, is_thomas = fitted.dataset.domain, name == "Thomas"
        given = clustering.thomas if is_thomas else clustering.lgcp
        wanted = survey.area_of(domain) * (_BINS_PER_SCALE / given["scale"]) ** 2
        bins = bins_over(
            domain,
            int(np.clip(wanted, _FEWEST_BINS, _MOST_BINS)) if is_even(domain) else _UNEVEN_BINS,
        )
        field = fields.shot_noise if is_thomas else fields.log_gaussian
        first = given["kappa" if is_thomas else "var"]
        self._field = functools.partial(field, Smoother(domain, bins), first, given["scale"])
        self._simulator = Simulator.fitted(fitted, bins)

    def draw(self, random: np.random.Generator) -> PointPattern:
        if self._field is None:
            warn(
                "There is no evidence of clustering, so this pattern is Poisson. Use "
                "kind='poisson'."
            )
            return self._simulator.poisson(random)
        return self._simulator.poisson(random, self._field(random))
