"""What a bridge to other software asks about a fit, beyond the fit's own methods."""

from __future__ import annotations

import numpy as np

from pyvare.compute.places import joined
from pyvare.data.pattern import PointPattern, as_window
from pyvare.data.window import Window
from pyvare.datasets.data_argument import as_region
from pyvare.inference.choice import same_points
from pyvare.inference.count import expected_count
from pyvare.inference.fitted import Fitted
from pyvare.results.fit import Fit
from pyvare.results.simulator import Simulator


def _by_pattern(fit: Fit) -> list[Fitted]:
    return [fit.fitted.of_pattern(key) for key in fit.fitted.ready().parts] or [fit.fitted]


def are_comparable(first: Fit, second: Fit) -> bool:
    """Whether two fits have the same points, types and domain, as their AICs must.

    Examples
    --------
    >>> are_comparable(pyvare.vare(trees, "x"), pyvare.vare(trees, "x", subset="y < 0.5"))
    False
    """
    return same_points(first.fitted, second.fitted)


def has_likelihood_errors(fit: Fit) -> bool:
    """Whether the fit's errors are those of the Poisson likelihood, as other software's are.

    Examples
    --------
    >>> has_likelihood_errors(pyvare.vare(trees, "x"))
    True
    """
    return fit.fitted.estimator.is_likelihood and not fit.fitted.dataset.request.penalised


def region_of(fit: Fit, region: object) -> Window:
    """A window or a polygon layer, in the CRS of the fit.

    Examples
    --------
    >>> region_of(pyvare.vare(trees, "x"), trees.window)
    Box([0, 1] × [0, 1])
    """
    return as_region(as_window(region), _by_pattern(fit)[0].dataset.domain.window)


def points_in_use(fit: Fit, replicate: int = 0) -> np.ndarray:
    """The coordinates of the points that lie in the subset and have all their covariates.

    Examples
    --------
    >>> bool(points_in_use(pyvare.vare(trees, "x", subset="y < 0.5"))[:, 1].max() < 0.5)
    True
    """
    return joined(_by_pattern(fit)[replicate].dataset.points.collect()).points


def count_in_use(fit: Fit) -> int:
    """The number of points in use, in all replicates, and with any controls.

    Examples
    --------
    >>> count_in_use(pyvare.vare(trees, "x")) == len(trees)
    True
    """
    return fit.fitted.dataset.size + fit.fitted.dataset.controls


def expected_in(fit: Fit, region: object = None, replicate: int = 0) -> float:
    """∫ρ over the domain's part in a region, for all types and dates together.

    Examples
    --------
    >>> round(expected_in(pyvare.vare(trees, "x"))) == len(trees)
    True
    """
    window = None if region is None else as_window(region)
    counts = expected_count(_by_pattern(fit)[replicate], window, "poisson", 0.95)
    return float(counts["estimate"].sum())


def with_types(
    patterns: list[PointPattern], fit: Fit, random: np.random.Generator
) -> list[PointPattern]:
    """The point at u gets type k with the chance ρₖ(u) / Σρ(u). A fit without types adds none.

    Examples
    --------
    >>> with_types([trees], pyvare.vare(trees, "x"), np.random.default_rng(1))[0].marks is None
    True
    """
    if not fit.fitted.dataset.model.types:
        return patterns
    simulator = Simulator.fitted(fit.fitted)
    return [
        PointPattern(own.coords, own.window, simulator.drawn_types(own.coords, random))
        for own in patterns
    ]
