"""What `Fit.count` makes of its region."""

import pandas as pd

from pyvare.data.hooks import adapt, comes_from
from pyvare.data.pattern import as_window
from pyvare.data.zones import Zones
from pyvare.inference.by_zone import counts_by_zone
from pyvare.inference.count import expected_count
from pyvare.inference.fitted import Fitted
from pyvare.results import replicates
from pyvare.results.tables import labelled


def count(
    fitted: Fitted, region: object, kind: str | None, level: float, when: object
) -> pd.DataFrame | pd.Series:
    """By zone, by replicate, by type, or as one Series."""
    types = fitted.dataset.model.types
    region = region if region is None or comes_from(region, "geopandas") else adapt(region)
    if isinstance(region, Zones):
        table, index = counts_by_zone(fitted, region, kind, level, when), region.names
        if types:
            index = pd.MultiIndex.from_product([index, types.levels], names=[index.name, "type"])
        # The ratios have limits of this kind even under a penalty, where the counts have none.
        table.attrs |= {"kind": fitted.kind(kind), "level": level}
        return labelled(table.set_axis(index), fitted, kind)
    window = None if region is None else as_window(region)
    if fitted.dataset.parts and when is None:
        return labelled(replicates.counts(fitted, window, kind, level), fitted, kind)
    table = expected_count(fitted, window, kind, level, when)
    if types:
        return labelled(table.set_axis(list(types.levels)), fitted, kind)
    return labelled(table.iloc[0].rename("count"), fitted, kind)
