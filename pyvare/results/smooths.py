"""The table of a fit's smooths."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyvare.inference import smooths
from pyvare.inference.fitted import Fitted
from pyvare.smoothing.strengths import positions

_COLUMNS = ["edf", "statistic", "p_value", "sp", "range", "variance"]


def smooths_of(fitted: Fitted, kind: str) -> pd.DataFrame:
    """A row for each curve, random effect and field. What a row does not have is NaN."""
    solution, terms, rows = (
        fitted.smooth,
        fitted.dataset.model.smooths,
        dict[str, dict[str, float]](),
    )
    if solution is None:
        return pd.DataFrame(columns=_COLUMNS, dtype=float)

    def tested(evidence: smooths.Evidence) -> dict[str, float]:
        return {"statistic": evidence.statistic, "p_value": smooths.p_value(fitted, evidence, kind)}

    for name in dict.fromkeys(block.name for block in terms.blocks):
        blocks = [block for block in terms.blocks if block.name == name]
        groups = [positions(block, solution.terms.free) for block in blocks]
        edf, strength = (
            solution.edf[np.concatenate(groups)].sum(),
            solution.strengths[groups[-1][0]],
        )
        rows[name] = {"edf": edf, "sp": strength} | tested(smooths.for_blocks(fitted, blocks, kind))
        if blocks[0].part == "levels":
            rows[name]["variance"] = 1 / strength
    if terms.field is not None:
        row = {"edf": solution.field_edf, "variance": 0.0} | tested(smooths.for_field(solution))
        if solution.field is not None:
            row |= {"range": solution.field.prior.range, "variance": solution.field.prior.variance}
        rows[terms.field.name] = row
    return pd.DataFrame(rows.values(), list(rows), _COLUMNS, float)
