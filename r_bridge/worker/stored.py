"""A fit that R has stored keeps its figures, whatever this release would estimate."""

import numpy as np
import pandas as pd

import pyvare
from pyvare import interop
from r_bridge.worker.channel import Message, vector

# Between releases an estimate moves by less than these: in standard errors, and in log intensity.
_MOST_ERRORS, _MOST_LOG_RATIO = 1.0, 0.2
_CHANGED = (
    "The covariates no longer give this fit: a function among them reads a variable that has "
    "changed. Restore that variable, or fit again."
)


def restored(rebuilt: pyvare.Fit, recipe: Message) -> pyvare.Fit:
    """`rebuilt`, with the recipe's coefficients and covariances.

    In format 2 a parent's recipe has only unnamed coefficients and their errors. So has every
    recipe from the R package of that format, which stays installed when Python's is upgraded.
    """
    values = vector(recipe["coefficients"]).astype(np.float64)
    terms = vector(recipe.get("terms", rebuilt.coef().index)).tolist()
    if len(terms) != len(values):
        raise pyvare.InputError(_CHANGED)
    covariances = {
        kind: pd.DataFrame(vector(matrix).reshape(len(terms), -1), terms, terms)
        for kind, matrix in (recipe.get("covariances") or {}).items()
    }
    if not covariances and "errors" in recipe:
        ratios = vector(recipe["errors"]) / rebuilt.se("poisson").to_numpy()
        covariances["poisson"] = rebuilt.vcov("poisson") * np.outer(ratios, ratios)
    coefficients = dict(zip(terms, values.tolist(), strict=True))
    fit = interop.adopted(rebuilt, coefficients, covariances, recipe.get("learned"))
    has_functions = any("function" in item for item in (recipe["covariates"] or {}).values())
    if has_functions and not recipe.get("is_probed") and _is_far(fit, rebuilt, bool(covariances)):
        raise pyvare.InputError(_CHANGED)
    return fit


def _is_far(fit: pyvare.Fit, rebuilt: pyvare.Fit, has_errors: bool) -> bool:
    """Without probes, a function's change shows only in the estimate.

    A penalised fit has no errors, so its measure is the root mean square of log(ρ₁/ρ₂) at points.
    """
    if has_errors:
        return bool(((fit.coef() - rebuilt.coef()).abs() > _MOST_ERRORS * fit.se("poisson")).any())
    points = fit.pattern.coords[:: len(fit.pattern) // 1000 + 1]
    with np.errstate(all="ignore"):
        log_ratios = np.log(np.asarray(fit.predict(points)) / np.asarray(rebuilt.predict(points)))
    return bool(np.sqrt(np.nanmean(log_ratios**2)) > _MOST_LOG_RATIO)
