"""Each coefficient against the scale, with what that says in words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyvare.data.hooks import Drawable
from pyvare.errors import listing
from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted
from pyvare.inference.scales import Ladder
from pyvare.results.report import Report
from pyvare.variational.local.estimator import distance

_FALSE_ALARMS = 0.05


@dataclass(repr=False, eq=False, kw_only=True)
class Scales(Report, Drawable):
    """`table` has term, scale, estimate, se, lower, upper and informed. An infinite scale is the
    likelihood. `tests` has a p_value for each term's changing, and whether it is flagged."""

    tests: pd.DataFrame

    def _shown(self) -> pd.DataFrame:
        """A row for each scale, with each term's estimate and error."""
        table = self.table
        cells = [
            f"{e:.4g} ± {se:.2g}" for e, se in zip(table["estimate"], table["se"], strict=True)
        ]
        wide = table.assign(cell=cells).pivot(index="scale", columns="term", values="cell")
        names = ["likelihood" if scale == np.inf else f"{scale:,.6g}" for scale in wide.index]
        return wide[table["term"].unique()].set_axis(names).rename_axis(columns=None)


def scales_of(fitted: Fitted, kind: str, level: float = 0.95) -> Scales:
    """The local fits of the same model, whatever the fit's own estimator."""
    fitted.refuse_dates("The check of scales")
    fitted.covariance("poisson")  # A penalised fit is refused here.
    ladder, parts = Ladder(fitted), []
    names = ladder.fits[-1].coefficients.columns.labels
    for rung, fit in zip(ladder.rungs, ladder.fits, strict=True):
        values, covariance = fit.coefficients.values, fit.covariance(kind)
        errors = np.sqrt(covariance.matrix.diagonal())
        half_width = quantile(level, covariance.df) * errors
        part = {"term": names, "scale": rung.scale, "estimate": values, "se": errors}
        part |= {"lower": values - half_width, "upper": values + half_width}
        parts.append(pd.DataFrame(part | {"informed": ~rung.is_uninformed}))
    changes = ladder.changes(kind)
    tests = pd.DataFrame({"p_value": changes.p_values}, names).dropna()
    tests["flagged"] = tests["p_value"] < _FALSE_ALARMS

    is_shown = (names != "(Intercept)") | (len(names) == 1)
    table = pd.concat([part[is_shown] for part in parts]).sort_index(kind="stable")
    facts = {"Formula": fitted.dataset.request.formula, "Bands": f"{level:.0%}, of kind {kind!r}"}
    if ladder.dataset.domain.on_globe:
        facts["Scales"] = "in metres"
    report = Scales("Coefficients by scale", facts, table.reset_index(drop=True), tests=tests)
    if tests["flagged"].any():
        report.warnings.append(_finding(fitted, ladder, changes.scores, tests, kind))
    elif len(ladder.rungs) > 1:
        report.notes.append("No slope changes with the scale by more than chance.")
    else:
        report.notes.append("There is no finer scale to compare with, so nothing was tested.")
    if not table["informed"].all():
        vague = table["term"][~table["informed"]].unique()
        report.notes.append(
            f"{listing(vague, 3)} hardly varies within the finer scales, so its errors there are "
            "widened."
        )
    return report


def _finding(
    fitted: Fitted, ladder: Ladder, scores: np.ndarray, tests: pd.DataFrame, kind: str
) -> str:
    """Names the flagged terms, and gives the clearest at the finest scale that shows it."""
    column = int(np.abs(scores).max(axis=1).argmax())
    rung = int((np.abs(scores[column]) >= 0.8 * np.abs(scores[column]).max()).argmax())
    local, top = ladder.fits[rung].coefficients, ladder.fits[-1].coefficients
    is_local = "scale" in fitted.estimate.options
    remedy = "use a scale at which it has levelled off" if is_local else "try test='local'"
    cause = f"Uneven effort or a missing trend is likely: {remedy}."
    if kind == "poisson" and ladder.fits[-1].correlation.is_clustered:
        cause += " The clusters alone may do it: try kind='cluster'."
    return (
        f"The slope of {listing(tests.index[tests['flagged']], 3)} changes with the scale by more "
        f"than chance: {top.columns.names[column]!r} has {local.values[column]:.3g} within "
        f"{distance(ladder.dataset, ladder.rungs[rung].scale)}, and {top.values[column]:.3g} by "
        f"the likelihood. {cause}"
    )


def still_moving(fitted: Fitted, kind: str) -> list[str]:
    """For a local fit, a warning if its slopes differ from those at other scales.

    They are set against the finer scales. Where they agree with those but not with the likelihood,
    some bias is at work, and part of it may be left.
    """
    ladder, scale = Ladder(fitted), fitted.estimate.options["scale"]
    names = fitted.coefficients.columns.labels
    own = [rung.scale for rung in ladder.rungs].index(scale) if len(ladder.rungs) > 1 else 0
    if (is_moving := ladder.changes(kind, own).p_values < _FALSE_ALARMS).any():
        return [
            f"The slope of {listing(names[is_moving], 3)} still changes at finer scales, so it may "
            "be biased by more than its interval allows. Lower scale, or see scales()."
        ]
    is_warned = any("scales()" in text for text in fitted.warnings)
    if not is_warned and (ladder.changes(kind).p_values < _FALSE_ALARMS).any():
        return [
            "The slopes change with the scale. Local contrasts reduce that bias, but the intervals "
            "do not allow for what is left: see scales()."
        ]
    return []
