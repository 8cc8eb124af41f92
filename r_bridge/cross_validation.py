"""pyvare's answers checked against spatstat's, on the user's own data."""

from __future__ import annotations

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
from r_bridge.simulation import simulate_poisson

_ESTIMATORS: dict[str, Callable[..., Fit]] = {"vare": pyvare.vare, "mcle": pyvare.mcle, "ppm": ppm}


@dataclass(repr=False, eq=False)
class CrossValidation:
    """The `fits` by name, their `comparison`, and the `simulation` study if one was asked for."""

    fits: dict[str, Fit]
    comparison: Report
    simulation: Report | None

    def __repr__(self) -> str:
        return "\n\n".join(repr(part) for part in (self.comparison, self.simulation) if part)

    def _repr_html_(self) -> str:
        return "\n".join(part._repr_html_() for part in (self.comparison, self.simulation) if part)


def cross_validate(
    pattern: Any,
    formula: str,
    data: Mapping[str, Any] | None = None,
    *,
    nsim: int | None = None,
    seed: Any = None,
    **unknown: object,
) -> CrossValidation:
    """Fit the VARE, the native MCLE and ppm(), and compare them.

    With `nsim`, also draw that many Poisson patterns in spatstat from ppm's fit, and report each
    estimator's bias, root mean squared error, coverage of 95% intervals and median time.
    """
    arguments.refuse_unknown("cross_validate", unknown, "nsim and seed")
    if nsim is not None:
        arguments.positive("nsim", nsim, whole=True)
    elif seed is not None:
        raise OptionError(f"seed={seed!r} has no effect without nsim. Leave it out.")
    pattern, data = _converted(pattern), _converted(data)
    fits = {name: estimator(pattern, formula, data) for name, estimator in _ESTIMATORS.items()}
    study = None if nsim is None else _study(fits["ppm"], data, nsim, seed)
    return CrossValidation(fits, pyvare.compare(*fits.values()), study)


def _converted(value: Any) -> Any:
    """Converted once, so that all the fits share one object and its caches."""
    if isinstance(value, dict):
        return {name: _converted(item) for name, item in value.items()}
    return conversion.to_python(value) if conversion.is_r_object(value) else value


def _study(source: Fit, data: Any, nsim: int, seed: Any) -> Report:
    truth, runs, failures = source.coef(), [], dict.fromkeys(_ESTIMATORS, 0)
    for pattern in tqdm(simulate_poisson(source, nsim=nsim, seed=seed), delay=2, leave=False):
        for name, estimator in _ESTIMATORS.items():
            try:
                fit = estimator(pattern, source.formula, data)
            except EstimationError:
                failures[name] += 1
                continue
            limits, error = fit.confint(), fit.coef() - truth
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
    facts = {"Patterns": f"{nsim}, Poisson, drawn in spatstat from the fit of ppm()"}
    return Report("Simulation study", facts, table, warnings=doubts)
