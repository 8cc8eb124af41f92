"""The table of coefficients."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import special

from pyvare import options
from pyvare.errors import InputError, listing
from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted

Table = TypeVar("Table", pd.DataFrame, pd.Series)


def tidy(fitted: Fitted, kind: str | None, level: float, bandwidth: float | None) -> pd.DataFrame:
    """The statistic is estimate / se, against the normal distribution or Student's on df."""
    values, covariance = fitted.coefficients.values, fitted.covariance(kind, bandwidth)
    errors, df = np.sqrt(covariance.matrix.diagonal()), covariance.df
    statistic, half_width = values / errors, quantile(level, df) * errors
    tail = special.ndtr(-abs(statistic)) if df is None else special.stdtr(df, -abs(statistic))
    table = {
        "estimate": values,
        "se": errors,
        "statistic": statistic,
        "p_value": 2 * tail,
        "lower": values - half_width,
        "upper": values + half_width,
        "df": np.inf if df is None else df,
    }
    columns = fitted.coefficients.columns
    return pd.DataFrame(table, columns.labels.view()).iloc[: len(columns.free.names)]


def labelled(table: Table, fitted: Fitted, kind: str | None) -> Table:
    """With its kind of error in the corner, and in `attrs`."""
    if not fitted.dataset.request.penalised:
        table.attrs["kind"] = fitted.kind(kind)
        name = f"{fitted.kind(kind)} errors"
        (table.columns if isinstance(table, pd.DataFrame) else table.index).name = name
    return table


def per_step(table: pd.DataFrame, per: Mapping[str, float]) -> pd.DataFrame:
    """For a step in some covariates, in place of one unit. Each product with one is scaled too."""
    if not isinstance(per, Mapping):
        raise InputError(f"per={per!r:.60} must give steps by term, as in {{'elev': 100}}.")
    steps = pd.Series(1.0, table.index)
    for name, step in per.items():
        is_own = [name == own or name in own.replace("`", "").split(":") for own in table.index]
        if not any(is_own):
            raise InputError(f"per has {name!r:.60}, and the terms are {listing(table.index)}.")
        steps[is_own] *= options.length(f"per[{name!r}]", step)
    scaled = {name: table[name] * steps for name in ("estimate", "se", "lower", "upper")}
    return table.assign(**scaled, per=steps)


def as_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """exp of the estimate and its limits. As in broom, the error and the test stay as they are."""
    with np.errstate(over="ignore"):
        return table.assign(**np.exp(table[["estimate", "lower", "upper"]]))
