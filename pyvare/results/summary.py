"""The wording of a fit's summary."""

import pandas as pd

from pyvare.errors import listing
from pyvare.estimators.estimate import Estimate
from pyvare.estimators.problem import Problem
from pyvare.inference.cluster import FEW_PATCHES
from pyvare.inference.linearised import Covariance
from pyvare.results.report import Report

_CLUSTERED_FROM = 1.5
_TITLES = {
    "vare": "Variational estimator (VARE)",
    "mcle": "Maximum composite likelihood (MCLE)",
    "ppm": "Maximum composite likelihood, by spatstat's ppm()",
    "kppm": "Cluster process, by spatstat's kppm()",
}


def short_name(estimate: Estimate) -> str:
    test = estimate.options.get("test")
    return estimate.method if test is None else f"vare {test if isinstance(test, str) else 'own h'}"


def _test_text(estimate: Estimate) -> str:
    chosen = estimate.options
    is_extension = chosen["test"] in ("gradient", "reweighted")
    settings = "" if chosen.get("eps") is None else f", eps={chosen['eps']:g}"
    if chosen.get("derivatives"):
        settings += f", derivatives by {chosen['derivatives']}"
    origin = "an extension, not in the paper" if is_extension else "as in the paper"
    return f"{chosen['test']!r}{settings} ({origin})"


def summarise(
    problem: Problem,
    estimate: Estimate,
    table: pd.DataFrame,
    intervals: dict[str, pd.DataFrame],
    cluster: Covariance | None,
) -> Report:
    """`table` has the estimates and their errors."""
    facts = {
        "Formula": problem.formula,
        "Points": f"{problem.size:,} in {problem.pattern.window!r}",
    }
    if "test" in estimate.options:
        facts["Test"] = _test_text(estimate)
    notes, warnings, kind = [*estimate.notes, *problem.notes], list(problem.doubts), "poisson"
    if cluster is not None:
        ratios = table["se (cluster)"] / table["se (poisson)"]
        if cluster.bandwidth is not None:
            notes.append(f"The cluster errors use a kernel of bandwidth {cluster.bandwidth:.3g}.")
        if cluster.freedom is not None and (few := cluster.freedom < FEW_PATCHES).any():
            notes.append(
                f"The cluster errors of {listing(table.index[few])} rest on fewer than "
                f"{FEW_PATCHES} independent patches. Take them as lower limits."
            )
        if ratios.max() > _CLUSTERED_FROM:
            kind = "cluster"
            warnings.append(
                "The points are clustered, or a covariate is missing: the cluster errors are up to "
                f"{ratios.max():.1f} times the Poisson ones. Use kind='cluster'."
            )
    facts["Intervals"] = f"95%, of kind {kind!r}"
    return Report(_TITLES[estimate.method], facts, table.join(intervals[kind]), notes, warnings)
