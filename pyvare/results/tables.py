"""The table of coefficients."""

import numpy as np
import pandas as pd
from scipy import special

from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted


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
