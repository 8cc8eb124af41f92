"""What follows a fit to replicates goes by pattern."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from pyvare.data.hooks import Drawable
from pyvare.data.window import Window
from pyvare.datasets.design import as_design
from pyvare.datasets.replicates import Replicates
from pyvare.errors import collected, listing
from pyvare.inference import between_patterns
from pyvare.inference.count import expected_count
from pyvare.inference.fitted import Fitted
from pyvare.results.report import Report

_FALSE_ALARMS = 0.05

Result = TypeVar("Result")


def by_pattern(fitted: Fitted, work: Callable[[Fitted], Result]) -> Any:
    """A dict of what `work` gives for each replicate; or just that, for a single pattern."""
    if not fitted.dataset.parts:
        return work(fitted)
    # Within one collection, a warning that the patterns share is given once.
    with collected():
        return {key: work(fitted.of_pattern(key)) for key in fitted.dataset.parts}


def is_table_of_values(data: object) -> bool:
    """Whether rows hold only numbers and labels, unlike a design with rasters in it."""
    return isinstance(data, pd.DataFrame) and all(
        column.dtype != object or column.map(pd.api.types.is_scalar).all()
        for _, column in data.items()
    )


def predicted(
    fitted: Fitted, data: object, predict: Callable[[Fitted, object], Result]
) -> dict[Hashable, Result]:
    """Each pattern's prediction, under its own cells of the new `data`."""
    keys = list(fitted.dataset.parts)
    design = as_design(
        data, keys, isinstance(fitted.dataset, Replicates) and fitted.dataset.is_list
    )
    with collected():
        return {
            key: predict(
                fitted.of_pattern(key),
                {n: v.iloc[k] if isinstance(v, pd.Series) else v for n, v in design.items()},
            )
            for k, key in enumerate(keys)
        }


def counts(fitted: Fitted, region: Window | None, kind: str | None, level: float) -> pd.DataFrame:
    """A row for each pattern, or for each of its types."""
    tables = by_pattern(fitted, lambda own: expected_count(own, region, kind, level))
    table, keys = pd.concat(tables.values()), pd.Index(tables, name="id", tupleize_cols=False)
    if types := fitted.dataset.model.types:
        return table.set_axis(
            pd.MultiIndex.from_product([keys, types.levels], names=["id", "type"])
        )
    return table.set_axis(keys)


@dataclass(repr=False, eq=False)
class PatternChecks(Report, Drawable):
    """`table` has each pattern's observed and expected count, and Pearson's residual."""


def checks(fitted: Fitted, kind: str) -> PatternChecks:
    """The residual is (O − E) / √E. Its squares add up to about χ² for Poisson patterns.

    The degrees of freedom are Σ (1 − hᵢ), where the fit takes up the share hᵢ = tᵢᵀ W tᵢ / Eᵢ of a
    count's variance, for tᵢ = ∫zρ over the pattern.
    """
    dataset, solution = fitted.ready(), fitted.solution
    fitted.covariance("poisson")  # A penalised fit is refused here.
    w, rows = solution.influence().of_terms, []
    for own in between_patterns.patterns_of(dataset, solution):
        rows.append((own.observed, own.expected, own.term_sums @ w @ own.term_sums))
    observed, expected, taken = np.transpose(rows)
    residual = (observed - expected) / np.sqrt(expected + 1e-300)
    table = pd.DataFrame(
        {"observed": observed.round().astype(int), "expected": expected, "residual": residual},
        pd.Index(dataset.parts, name="id", tupleize_cols=False),
    )
    report = PatternChecks("Checks by pattern", {"Formula": dataset.request.formula}, table)
    df = float((1 - taken / (expected + 1e-300))[expected > 0].sum())
    if df < 0.5:
        report.notes.append("The model fits each pattern's count, which leaves nothing to check.")
        return report
    dispersion, p_value = residual @ residual / df, special.chdtrc(df, residual @ residual)
    report.facts["Dispersion"] = f"{dispersion:.3g} on {df:.3g} df, p = {p_value:.2g}"
    if p_value >= _FALSE_ALARMS:
        report.notes.append("The counts vary no more than those of Poisson patterns would.")
        return report
    worst = listing(table.index[np.argsort(-np.abs(residual))[:3]])
    remarks = report.notes if kind == "cluster" else report.warnings
    remarks.append(
        f"The counts vary {dispersion:.1f} times as much as those of Poisson patterns would, most "
        f"of all in {worst}. Errors of kind 'cluster' allow for that, and so does s(id, bs='re')."
    )
    return report
