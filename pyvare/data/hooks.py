"""Places where later layers plug in, so that no import has to point back to them."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Adapter = Callable[[Any], Any]

_ADAPTERS: list[Adapter] = []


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
    _ADAPTERS.append(adapter)


def adapt(value: object) -> Any:
    """The pyvare form of a foreign object; anything else comes back as it is."""
    if not isinstance(value, Drawable | dict):
        for adapter in _ADAPTERS:
            converted = adapter(value)
            if converted is not NotImplemented:
                return converted
    return value


def comes_from(value: object, package: str) -> bool:
    """Whether the type of `value` belongs to a package, found without importing that package."""
    return any(cls.__module__.partition(".")[0] == package for cls in type(value).__mro__)


@singledispatch
def draw(item: object, ax: Any = None, **style: Any) -> Any:
    """Draw an object; `pyvare.plots` registers how."""
    raise TypeError(f"No plot is registered for {type(item).__name__}.")


class Features(NamedTuple):
    """The shapely geometries of a vector layer, their attributes, and their CRS as text."""

    shapes: np.ndarray
    attributes: pd.DataFrame
    crs: str | None


@singledispatch
def features_of(source: object) -> Features:
    """A vector layer in plain form; `pyvare.files` registers files and geopandas' classes."""
    raise TypeError(f"No reader is registered for {type(source).__name__}.")


@singledispatch
def points_of(source: object, dimension: int) -> tuple[object, str | None]:
    """Coordinates and their CRS; `pyvare.files` registers tables, patterns and layers."""
    return source, None


class Drawable:
    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw on the matplotlib axes `ax`, or on new ones, and return the figure."""
        return draw(self, ax, **style)
