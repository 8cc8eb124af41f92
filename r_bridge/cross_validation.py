"""pyvare's answers checked against spatstat's, on the user's own data."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import pyvare
from pyvare import EstimationError, Fit, OptionError, Report
from r_bridge import arguments, conversion
from r_bridge.fitting import ppm
from r_bridge.simulation import simulate_lgcp, simulate_poisson, simulate_thomas


def _estimators(kind: str) -> dict[str, Callable[..., Fit]]:
    ours: dict[str, Callable[..., Fit]] = {"vare": pyvare.vare, "mcle": pyvare.mcle}
    return ours | ({"quasi": pyvare.quasi} if kind == "cluster" else {}) | {"ppm": ppm}


@dataclass(repr=False, eq=False)
class CrossValidation:
    """The `fits` by name, their `comparison`, and the `simulation` study if one was asked for.

    Examples
    --------
    >>> "ppm" in r_bridge.cross_validate(trees, "elev", {"elev": elev}).fits
    True
    """

    fits: dict[str, Fit]
    comparison: Report
    simulation: Report | None

    def __repr__(self) -> str:
        return "\n\n".join(repr(part) for part in (self.comparison, self.simulation) if part)

    def _repr_html_(self) -> str:
        return "\n".join(part._repr_html_() for part in (self.comparison, self.simulation) if part)


def cross_validate(
    pattern: object,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    nsim: int | None = None,
    seed: object = None,
    kind: str = "poisson",
    **unknown: object,
) -> CrossValidation:
    """Fit the VARE, the native MCLE and ppm(), and compare them.

    With `nsim`, also draw that many Poisson patterns in spatstat from ppm's fit, and report each
    estimator's bias, root mean squared error, coverage of 95% intervals and median time. With
    kind="cluster" the patterns follow the better model of `Fit.clustering`, the intervals are of
    that kind, and `quasi` is fitted too.

    Parameters
    ----------
    pattern, formula, data
        As in `pyvare.vare`.
    nsim, seed : int, optional
    kind : {"poisson", "cluster"}

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> list(cross_validate(trees, "elev", {"elev": elev}).fits)
    ['vare', 'mcle', 'ppm']
    """
    arguments.refuse_unknown("cross_validate", unknown, "nsim, seed and kind")
    arguments.choice("kind", kind, ("poisson", "cluster"))
    if nsim is not None:
        arguments.positive("nsim", nsim, whole=True)
    elif seed is not None:
        raise OptionError(f"seed={seed!r} has no effect without nsim. Leave it out.")
    pattern, data = _converted(pattern), _converted(data)
    if isinstance(pattern, pyvare.PointPattern) and pattern.period is not None:
        raise pyvare.InputError(
            "cross_validate compares with spatstat, which cannot use the events' dates. Read the "
            "points without time and period, which pools all dates."
        )
    fits = {
        name: estimator(pattern, formula, data) for name, estimator in _estimators(kind).items()
    }
    study = None if nsim is None else _study(fits["ppm"], data, nsim, seed, kind)
    return CrossValidation(fits, pyvare.compare(*fits.values(), kind=kind), study)


def _converted(value: object) -> Any:
    """Converted once, so that all the fits share one object and its caches."""
    if isinstance(value, dict):
        return {name: _converted(item) for name, item in value.items()}
    return conversion.to_python(value) if conversion.is_r_object(value) else value


def _simulator(source: Fit, kind: str) -> tuple[Callable[..., list[pyvare.PointPattern]], str]:
    if isinstance(source.predict(source.pattern.coords[:0]), pd.DataFrame):
        raise OptionError("nsim is for models of one type. For this one, use Fit.simulate.")
    if kind == "poisson":
        return simulate_poisson, "Poisson"
    models = source.clustering()
    if models.best == "LGCP":
        return functools.partial(
            simulate_lgcp, var=models.lgcp["var"], scale=models.lgcp["scale"]
        ), "LGCP"
    return functools.partial(
        simulate_thomas, kappa=models.thomas["kappa"], scale=models.thomas["scale"]
    ), "Thomas"


def _study(source: Fit, data: object, nsim: int, seed: object, kind: str) -> Report:
    """Each estimator's bias, error and coverage, on `nsim` patterns drawn from `source`."""
    (simulate, process), estimators = _simulator(source, kind), _estimators(kind)
    truth, runs, failures = source.coef(), [], dict.fromkeys(estimators, 0)
    for pattern in tqdm(simulate(source, nsim=nsim, seed=seed), delay=2, leave=False):
        for name, estimator in estimators.items():
            try:
                fit = estimator(pattern, source.formula, data)
            except EstimationError:
                failures[name] += 1
                continue
            limits, error = fit.confint(kind=kind), fit.coef() - truth
            covered = (limits["lower"] <= truth) & (truth <= limits["upper"])
            runs += [(name, term, error[term], covered[term], fit.seconds) for term in truth.index]
    frame = pd.DataFrame(runs, columns=["estimator", "term", "error", "covered", "seconds"])
    table = frame.groupby(["estimator", "term"], sort=False).agg(
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        rmse=("error", lambda errors: np.sqrt(np.mean(errors**2))),
        coverage=("covered", "mean"),
        seconds=("seconds", "median"),
    )
    doubts = [f"{name} failed on {count} patterns." for name, count in failures.items() if count]
    facts = {"Patterns": f"{nsim}, {process}, drawn in spatstat from the fit of ppm()"}
    return Report("Simulation study", facts, table, warnings=doubts)
