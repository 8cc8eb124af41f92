"""The quasi-likelihood is kept only where it is about as precise as the likelihood, or more.

Its weights assume one pair correlation everywhere. Where places differ more than that allows, as
town and country do, they lean on the wrong points, and the residuals show it.
"""

from __future__ import annotations

import numpy as np

from pyvare.errors import collected, warn
from pyvare.inference import difference
from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted

# Its errors carry a margin that the likelihood's do not, so a ratio above 1 says little.
_WORST_ERROR_RATIO = 1.5
_TOTAL_RATIO, _DISAGREE_FROM = 1.2, 2.5


def safeguarded(fitted: Fitted) -> Fitted:
    """Any fit that a user asked for. One without a pilot needs no safeguard."""
    if fitted.estimate.pilot is None:
        return fitted
    with collected() as heard:
        kept = _safer(fitted)
    kept.estimate.warnings = [*fitted.estimate.warnings, *heard]
    return kept


def _safer(quasi: Fitted) -> Fitted:
    """The fit itself or the likelihood's, by the typical ratio √(tr(V₀⁻¹V) / p) of their errors."""
    likelihood = quasi.by_likelihood
    v, v0 = (np.asarray(own.covariance("cluster").standard) for own in (quasi, likelihood))
    ratio = float(np.linalg.solve(v0, v).diagonal().mean()) ** 0.5
    if not ratio <= _WORST_ERROR_RATIO:
        warn(
            f"Weighting for clusters would make the errors {ratio:.2g} times the "
            "likelihood's, as it can on zones and heaped points. So this is the likelihood's fit, "
            "with errors that allow for clustering."
        )
        likelihood.estimate.asked = {}
        return likelihood

    total, n = quasi.solution.count, quasi.dataset.size
    if not 1 / _TOTAL_RATIO < total / n < _TOTAL_RATIO:
        warn(
            f"The quasi-likelihood expects {total:,.0f} points, and there are {n:,}. It gives the "
            "mean over all the clusters there might have been; for a map of these points, use mcle."
        )
    is_slope = quasi.coefficients.columns.labels != "(Intercept)"
    scores = np.nan_to_num(np.abs(difference.scores(quasi, likelihood, "cluster"))) * is_slope
    # The largest of several scores is larger by chance.
    if scores.max() > max(_DISAGREE_FROM, quantile(1 - 0.025 / max(is_slope.sum(), 1), None)):
        worst = int(scores.argmax())
        warn(
            f"The quasi-likelihood and the likelihood disagree on "
            f"{quasi.coefficients.columns.names[worst]!r} by more than chance: the likelihood "
            f"gives {likelihood.coefficients.values[worst]:.4g}. A trend may be missing; see "
            "scales()."
        )
    return quasi
