"""Pickles that hold only public constructor arguments, under a format number."""

import pkgutil
from typing import Any

from pyvare.errors import InputError

FORMAT = 6

# What rebuilds each class of object. These names are stored, so they stay; the functions may move.
_BUILDERS = {
    "Box": "pyvare.data.window:Box",
    "Changing": "pyvare.data.changing:Changing",
    "Distance": "pyvare.data.distance:restored",
    "Fit": "pyvare.results.fit:restored",
    "Function": "pyvare.model.tracing:restored",
    "Mask": "pyvare.data.mask:Mask",
    "PointPattern": "pyvare.data.pattern:restored",
    "Polygon": "pyvare.data.polygon:Polygon.from_rings",
    "Raster": "pyvare.data.raster:Raster",
    "ResampledRaster": "pyvare.data.raster:resampled",
    "Zones": "pyvare.data.zones:restored",
}


def stored(class_name: str, version: int = 1, /, **arguments: Any) -> tuple[Any, ...]:
    """The return value for a `__reduce__` method. `version` is the first format to hold it."""
    return _restore, (version, class_name, arguments)


def _restore(version: int, class_name: str, arguments: dict[str, Any]) -> Any:
    if version > FORMAT:
        raise InputError(
            f"This pickle has format {version}, and this pyvare reads up to {FORMAT}. Upgrade "
            "pyvare."
        )
    return pkgutil.resolve_name(_BUILDERS[class_name])(**arguments)


# Pickles then name `pyvare._restore` alone, and modules are free to move.
_restore.__module__ = "pyvare"
