"""The table of coefficients."""

import numpy as np
import pandas as pd
from scipy import special

from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import FittedModel


def tidy(
    model: FittedModel, kind: str | None, level: float, bandwidth: float | None
) -> pd.DataFrame:
    (columns, values, *_), (matrix, freedom, *_) = (
        model.coefficients,
        model.covariance(kind, bandwidth),
    )
    errors = np.sqrt(matrix.diagonal())
    statistic, reach = values / errors, quantile(level, freedom) * errors
    tail = (
        special.ndtr(-abs(statistic))
        if freedom is None
        else special.stdtr(freedom, -abs(statistic))
    )
    table: dict[str, np.ndarray | float] = {
        "estimate": values,
        "se": errors,
        "statistic": statistic,
        "p_value": 2 * tail,
    }
    table |= {
        "lower": values - reach,
        "upper": values + reach,
        "df": np.inf if freedom is None else freedom,
    }
    return pd.DataFrame(table, columns.labels.view())
