"""The few calls from the data classes to later folders, which read foreign objects and draw.

Each names its function here, and finds it when it is called, so no import points backwards.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Adapter = Callable[[Any], Any]

_OWN_ADAPTERS = "pyvare.files.gis.windows:adapt_geometry", "pyvare.files.gis.labelled:adapt_xarray"
_OTHER_ADAPTERS: list[Adapter] = []


def register_adapter(adapter: Adapter) -> None:
    """Teach pyvare a foreign type. `adapter` converts an object, or returns NotImplemented.

    Examples
    --------
    >>> register_adapter(
    ...     lambda item: item.plot if type(item).__name__ == "Site" else NotImplemented
    ... )
    >>> class Site:
    ...     plot = trees.window
    >>> pyvare.PointPattern([[0.5, 0.5]], Site())
    PointPattern(1 points in Box([0, 1] × [0, 1]))
    """
    _OTHER_ADAPTERS.append(adapter)


def adapt(value: object) -> Any:
    """The pyvare form of a foreign object; anything else comes back as it is."""
    if not isinstance(value, Drawable | dict):
        for adapter in (*map(resolve_name, _OWN_ADAPTERS), *_OTHER_ADAPTERS):
            converted = adapter(value)
            if converted is not NotImplemented:
                return converted
    return value


def comes_from(value: object, package: str) -> bool:
    """Whether the type of `value` belongs to a package, found without importing that package."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(value).__mro__)


class Features(NamedTuple):
    """The shapely geometries of a vector layer, their attributes, and their CRS as text."""

    shapes: np.ndarray
    attributes: pd.DataFrame
    crs: str | None


def features_of(source: object) -> Features:
    """A vector layer in plain form, from a file, a geopandas object or a geometry."""
    return resolve_name("pyvare.files.gis.vectors:features_of")(source)


def points_of(source: object, dimension: int) -> tuple[object, str | None]:
    """The coordinates and the CRS of a table, a pattern or a layer; anything else as it is."""
    return resolve_name("pyvare.files.points:points_of")(source, dimension)


class Drawable:
    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw on the matplotlib axes `ax`, or on new ones, and return the figure."""
        return resolve_name("pyvare.plots.figures:draw")(self, ax, **style)
