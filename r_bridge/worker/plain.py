"""pyvare's results as the plain vectors and lists that R receives."""

import numpy as np
import pandas as pd

import pyvare
from r_bridge.worker.channel import Message


def columns(table: pd.DataFrame) -> Message:
    return {str(name): column.to_numpy(np.float64) for name, column in table.items()}


def image(raster: pyvare.Raster) -> Message:
    return {"v": np.asarray(raster.values, np.float64), "extent": np.array(raster.extent)}


def images(maps: pyvare.Raster | dict[str, pyvare.Raster]) -> Message:
    """One image, or one for each type."""
    if isinstance(maps, dict):
        return {"types": {name: image(raster) for name, raster in maps.items()}}
    return image(maps)


def report(result: pyvare.Report) -> Message:
    return {
        "title": result.title,
        "facts": result.facts,
        "rows": list(map(str, result.table.index)),
        "table": columns(result.table),
        "notes": [*result.notes, *result.warnings],
    }
