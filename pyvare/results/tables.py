"""The table of coefficients."""

import numpy as np
import pandas as pd
from scipy import special

from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted


def tidy(fitted: Fitted, kind: str | None, level: float, bandwidth: float | None) -> pd.DataFrame:
    (columns, values, *_), (matrix, df, *_) = (
        fitted.coefficients,
        fitted.covariance(kind, bandwidth),
    )
    errors = np.sqrt(matrix.diagonal())
    statistic, reach = values / errors, quantile(level, df) * errors
    tail = special.ndtr(-abs(statistic)) if df is None else special.stdtr(df, -abs(statistic))
    table: dict[str, np.ndarray | float] = {
        "estimate": values,
        "se": errors,
        "statistic": statistic,
        "p_value": 2 * tail,
    }
    table |= {
        "lower": values - reach,
        "upper": values + reach,
        "df": np.inf if df is None else df,
    }
    return pd.DataFrame(table, columns.labels.view())
